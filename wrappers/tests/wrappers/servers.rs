//! Servers that browsers and curl put up with, and pages whose content is elsewhere.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
use qss_wrappers::{Limits, Reach, Source};
use serde_json::json;

use crate::site::{Site, ok, redirect, reply};
use crate::watch::{Watch, assert_fails, spec};

fn page(html: &str) -> Vec<u8> {
    reply(200, &["Content-Type: text/html"], html)
}

fn gzip(text: &str) -> Vec<u8> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
    packer.write_all(text.as_bytes()).unwrap();
    packer.finish().unwrap()
}

#[tokio::test]
async fn sloppy_replies_are_read() {
    let mut raw = DeflateEncoder::new(Vec::new(), Compression::fast());
    raw.write_all(b"[1, 2]").unwrap();
    let mut zlib = ZlibEncoder::new(Vec::new(), Compression::fast());
    zlib.write_all(b"[1, 2]").unwrap();
    let members = [gzip("[1, "), gzip("2]"), b"<!-- cached -->".to_vec()].concat();
    let replies = [
        reply(200, &["Content-Encoding: deflate"], raw.finish().unwrap()),
        reply(200, &["Content-Encoding: deflate"], zlib.finish().unwrap()),
        reply(200, &["Content-Encoding: gzip"], members),
        reply(200, &["Content-Encoding: gzip"], "[1, 2]"),
        reply(200, &["X-Cache : miss", "X-Policy: a;\r\n b", "Powered By: forms"], "[1, 2]"),
        reply(200, &["X-Via: proxy"; 150], "[1, 2]"),
    ];
    for (place, bytes) in replies.into_iter().enumerate() {
        let site = Site::new(move |_| bytes.clone()).await;
        assert_eq!(Watch::new(&site.url, "").poll().await, Ok(json!([1, 2])), "reply {place}");
    }
    let site = Site::new(|_| reply(200, &["Content-Encoding: gzip"], &gzip("[1, 2]")[..14])).await;
    assert_fails(Watch::new(&site.url, "").poll().await, "cut short");
}

#[tokio::test]
async fn html_is_named_only_to_a_server_that_refuses_otherwise() {
    let site = Site::new(|request| {
        match (&*request.path, request.header("accept").unwrap().contains("text/html")) {
            (_, true) => page("<p>Open</p>"),
            ("/api", false) => ok("[1]"),
            _ => reply(406, &[], ""),
        }
    })
    .await;
    assert_eq!(Watch::new(&site.url, "").poll().await, Ok(json!({"text": ["Open"]})));
    assert_eq!(Watch::new(&format!("{}/api", site.url), "").poll().await, Ok(json!([1])));
}

#[tokio::test]
async fn validators_stay_with_their_own_address() {
    let has_moved = Arc::new(AtomicBool::new(false));
    let moved = Arc::clone(&has_moved);
    let site = Site::new(move |request| match (&*request.path, request.header("if-none-match")) {
        ("/", _) => redirect(302, if moved.load(Ordering::SeqCst) { "/2" } else { "/1" }),
        (_, Some(_)) => reply(304, &[], ""),
        (path, None) => reply(200, &["ETag: \"a\""], format!("[{}]", &path[1..])),
    })
    .await;
    let mut watch = Watch::new(&site.url, "");
    assert_eq!(watch.poll().await, Ok(json!([1])));
    assert_eq!(watch.poll().await, Ok(json!(null)));
    has_moved.store(true, Ordering::SeqCst);
    assert_eq!(watch.poll().await, Ok(json!([2])));
}

#[tokio::test]
async fn a_redirect_changes_only_a_post_and_obeys_robots() {
    let site = Site::new(|request| match &*request.path {
        "/" => redirect(301, "/private"),
        "/robots.txt" => ok("User-agent: *\nDisallow: /private"),
        _ => ok(json!([request.method, request.body]).to_string()),
    })
    .await;
    let sent = async |keys| Watch::new(&site.url, keys).poll().await;
    assert_eq!(sent("method = 'PUT'\nbody = 'a'").await, Ok(json!(["PUT", "a"])));
    assert_eq!(sent("body = 'a'").await, Ok(json!(["GET", ""])));
    assert_fails(sent("robots = true").await, "robots.txt forbids");
}

#[tokio::test]
async fn no_content_and_an_accepted_status_are_snapshots() {
    let replies = std::sync::Mutex::new(vec![
        ok(r#"{"item": [1]}"#),
        reply(404, &["Content-Type: text/html"], "<p>Not found</p>"),
        ok(r#"{"item": [2]}"#),
        reply(204, &[], ""),
    ]);
    let site = Site::new(move |_| replies.lock().unwrap().remove(0)).await;
    let mut watch = Watch::new(&site.url, "");
    watch.source = watch.source.clone().with_accepted_statuses(&[404]);
    for want in
        [json!({"item": [1]}), json!({"text": ["Not found"]}), json!({"item": [2]}), json!({})]
    {
        assert_eq!(watch.poll().await, Ok(want));
    }
}

#[tokio::test]
async fn a_page_that_only_forwards_is_followed_within_reach() {
    let private = Site::new(|_| page("<p>Secret</p>")).await;
    let refresh =
        |content: &str| page(&format!("<meta http-equiv=Refresh content=\"{content}\"><p>Here"));
    let away = format!("0;{}", private.url);
    let site = Site::at("127.0.0.2", None, move |request| match &*request.path {
        "/" => refresh("3; URL='/shop'"),
        "/session" => refresh("900; url=/shop"),
        "/live" => refresh("1; url=/live"),
        "/clock" => refresh("30; url=/clock?t=1"),
        "/ping" => refresh("0; url=/pong"),
        "/pong" => refresh("0; url=/ping"),
        "/away" => refresh(&away),
        _ => page("<p>Shop</p>"),
    })
    .await;
    let poll = async |path: &str| {
        let mut watch = Watch::new(&format!("{}{path}", site.url), "");
        watch.reach = Reach::Public { allow: vec!["127.0.0.2/32".parse().unwrap()] };
        watch.poll().await
    };
    assert_eq!(poll("/").await, Ok(json!({"text": ["Shop"]})));
    assert_eq!(poll("/session").await, Ok(json!({"text": ["Here"]})));
    assert_eq!(poll("/live").await, Ok(json!({"text": ["Here"]})));
    assert_eq!(poll("/clock").await, Ok(json!({"text": ["Here"]})));
    assert_fails(poll("/ping").await, "loop");
    assert_fails(poll("/away").await, "not a public address");
    assert!(private.requests().is_empty());
}

#[tokio::test]
async fn frames_of_the_same_site_are_read_in_their_places() {
    let other = Site::at("127.0.0.2", None, |_| page("<p>Advert</p>")).await;
    let outer = format!(
        "<p>Before</p><iframe id=pool src=in/pool></iframe><iframe src={}></iframe>\
         <iframe src=/gone></iframe><iframe srcdoc='<p>Inline'></iframe><p>After</p>",
        other.url
    );
    let is_down = Arc::new(AtomicBool::new(false));
    let down = Arc::clone(&is_down);
    let site = Site::new(move |request| match &*request.path {
        "/" => reply(200, &["ETag: \"a\""], &outer),
        "/old" => page("<html><frameset><frame src=/in/pool><frame src=/note></frameset></html>"),
        "/in/pool" if down.load(Ordering::SeqCst) => reply(403, &[], ""),
        "/in/pool" => page("<title>Inner</title><p>The pool is <a href=hours>open</a></p>"),
        "/note" => reply(200, &["Content-Type: text/plain"], "a < b"),
        _ => reply(404, &[], ""),
    })
    .await;
    let mut watch = Watch::new(&site.url, "retries = 0");
    let snapshot = watch.poll().await.unwrap();
    assert_eq!(snapshot["text"], json!(["Before", "The pool is open", "Inline", "After"]));
    assert!(snapshot["link"].to_string().contains(&format!("{}/in/hours", site.url)), "{snapshot}");
    assert!(other.requests().is_empty());
    let text = async |path, keys| {
        Watch::new(&format!("{}{path}", site.url), keys).poll().await.unwrap()["text"].take()
    };
    assert_eq!(text("/", "without = '#pool'").await, json!(["Before", "Inline", "After"]));
    assert_eq!(text("/old", "").await, json!(["The pool is open", "a < b"]));

    is_down.store(true, Ordering::SeqCst);
    assert_fails(watch.poll().await, "a frame");
    assert!(site.requests().iter().all(|request| request.header("if-none-match").is_none()));
}

#[tokio::test]
async fn frames_in_frames_count_against_the_page() {
    let site = Site::new(|request| {
        let frame = |n| format!("<p>A<iframe src='{}{n}/'></iframe>", request.path);
        page(&(0..8).map(frame).collect::<String>())
    })
    .await;
    Watch::new(&site.url, "").poll().await.unwrap();
    assert_eq!(site.requests().len(), 1 + 8);
}

#[tokio::test]
async fn a_feed_does_not_lose_its_entries_to_no_content() {
    let feed = ok("<rss><channel><item><title>A</title></item></channel></rss>");
    let replies = std::sync::Mutex::new(vec![feed, reply(204, &[], "")]);
    let site = Site::new(move |_| replies.lock().unwrap().remove(0)).await;
    let mut watch = Watch::new(&site.url, "");
    watch.poll().await.unwrap();
    assert_fails(watch.poll().await, "empty");
}

#[tokio::test]
async fn a_page_with_nothing_of_its_own_says_what_to_do() {
    let site = Site::new(|request| {
        page(match &*request.path {
            "/shell" => "<body><p>Loading…</p><script src=app.js></script>",
            "/frame" => "<body><iframe src=https://other.example/stock></iframe>",
            _ => "<body><p>No JavaScript jobs, nor downloading</p><script src=count.js></script>",
        })
    })
    .await;
    let poll = async |path: &str| Watch::new(&format!("{}{path}", site.url), "").poll().await;
    assert_fails(poll("/shell").await, "render = true");
    assert_fails(poll("/frame").await, "watch https://other.example/stock");
    assert_eq!(poll("/small").await, Ok(json!({"text": ["No JavaScript jobs, nor downloading"]})));
}

#[tokio::test]
async fn a_login_passes_on_its_forms_hidden_fields() {
    const FORM: &str = "<form action=/find><input name=word><input type=hidden name=t value=no></form>\
        <form method=post action=/session><input type=hidden name=t value='a b'><input name=word>";
    let site =
        Site::new(|request| match (&*request.path, &*request.body, request.header("cookie")) {
            ("/in", _, None) => page(FORM),
            ("/in", ..) => page("<p>You are signed in</p>"),
            ("/session", "t=a+b&word=w", _) => reply(200, &["Set-Cookie: session=7"], ""),
            ("/", _, Some("session=7")) => ok("[7]"),
            _ => reply(403, &[], ""),
        })
        .await;
    let mut watch = Watch::new(&site.url, "login = { url = '/in', form = { word = 'w' } }");
    assert_eq!(watch.poll().await, Ok(json!([7])));
    assert_eq!(watch.poll().await, Ok(json!([7])));
    assert_eq!(site.requests().iter().filter(|request| request.path == "/session").count(), 2);
}

#[tokio::test]
async fn a_token_from_the_login_stays_text() {
    let site = Site::new(|request| match &*request.path {
        "/in" => ok(r#"{"data": {"token": "a\"&b"}}"#),
        path => ok(json!([path, request.header("authorization"), request.body]).to_string()),
    })
    .await;
    let url = format!("{}/?t=${{login:data.token}}", site.url);
    let keys = "login = { url = '/in' }\nauth = { bearer = '${login:data.token}' }\n\
        body = '[\"${login:data.token}\"]'";
    let sent = json!(["/?t=a%22%26b", "Bearer a\"&b", r#"["a\"&b"]"#]);
    assert_eq!(Watch::new(&url, keys).poll().await, Ok(sent));
    let keys = "login = { url = '/in' }\nheaders = { X-Key = '${login:key}' }";
    assert_fails(Watch::new(&site.url, keys).poll().await, "nothing at `key`");
}

#[tokio::test]
async fn now_is_the_polls_time_in_its_zone() {
    let site = Site::new(|request| ok(json!([request.path]).to_string())).await;
    let path = "/${now:%Y/%m/%d}?to=${now + 1 month:%d.%m.%Y %H}&from=${now-1 day:%F}";
    let mut watch = Watch::new(&format!("{}{path}", site.url), "");
    let zone = jiff::tz::TimeZone::fixed(jiff::tz::offset(2));
    let time = doem::Timestamp::parse("2026-01-30T23:00:00Z", &zone).unwrap();
    watch.fetcher = watch.fetcher.at(time, &zone);
    assert_eq!(watch.poll().await, Ok(json!(["/2026/01/31?to=28.02.2026%2001&from=2026-01-30"])));
    for (wrong, cause) in
        [("${now + 7 dys:%F}", "no length of time"), ("${login:t}", "needs a `login`")]
    {
        let error = Source::new(&spec(&format!("http://a.example/{wrong}"), ""), ".".as_ref());
        assert!(error.unwrap_err().message.contains(cause), "{wrong}");
    }
}

#[tokio::test]
async fn waiting_for_a_large_reply_holds_no_turn_at_the_host() {
    let large = format!("[\"{}\"]", "x".repeat(9 << 20));
    let site = Site::new(move |request| match &*request.path {
        "/" => reply(200, &["Link: </2>; REL=next"], &large),
        _ => ok("[]"),
    })
    .await;
    let watch = Watch::limited(
        &site.url,
        "next = 'Link'",
        Limits { host_requests: 1, ..Limits::default() },
    );
    let fetch = async || {
        let fetcher = watch.fetcher.for_account(1);
        let reply = fetcher.fetch(&watch.source, &Reach::Anywhere, &mut Default::default()).await;
        reply.unwrap().unwrap().page_count()
    };
    assert_eq!(tokio::join!(fetch(), fetch(), fetch()), (2, 2, 2));
}

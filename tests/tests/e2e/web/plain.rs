//! The pages without a browser: logins, forms, headers, and what an account may see.

use qss_tests::{Client, Cluster, Installation, Server, Site};
use serde_json::json;

use super::login::{Login, between, header};
use super::{LOOPBACK, PASSWORD, shop_page, start};
use crate::{WALL, page_with_menu, table, told};

#[tokio::test]
async fn a_login_is_a_guarded_cookie_that_ends() {
    let (qss, server, _site, link) = start("").await;
    let (first, http) = (Login::at(&server, &link, "admin").await, server.client(""));
    assert_eq!(first.get(&link).await.status(), 404);
    assert_eq!(
        header(&http.request("GET", "/new?url=x").send().await.unwrap(), "location"),
        "/login?next=%2Fnew%3Furl%3Dx"
    );

    let log_in = async |password: &str, next: &str, (name, value): (&str, &str)| {
        let form = [("name", "admin"), ("password", password), ("next", next)];
        http.request("POST", "/login").header(name, value).form(&form).send().await.unwrap()
    };
    let own = ("origin", server.url.as_str());
    assert_eq!(log_in("wrong", "/", own).await.status(), 401);
    for elsewhere in
        [("origin", "https://example.org"), ("origin", "null"), ("sec-fetch-site", "same-site")]
    {
        assert_eq!(log_in(PASSWORD, "/", elsewhere).await.status(), 403);
    }
    for (next, led_to) in [
        ("/settings", "/settings"),
        ("//example.org", "/"),
        ("/\\example.org", "/"),
        ("https://example.org", "/"),
    ] {
        let response = log_in(PASSWORD, next, own).await;
        assert_eq!(header(&response, "location"), led_to);
        assert!(header(&response, "set-cookie").ends_with("; HttpOnly; SameSite=Lax"));
    }

    let second = Login::at(&server, "/login", "admin").await;
    let mixed =
        Login { csrf: first.csrf.clone(), cookie: second.cookie.clone(), http: server.client("") };
    assert_eq!(mixed.post("/logout", &[]).await.status(), 403);
    second.submit("/logout", &[]).await;
    assert_eq!([first.get("/").await.status(), second.get("/").await.status()], [200, 303]);
    assert_eq!(
        first
            .post("/settings/password", &[("current", "wrong"), ("password", "another one")])
            .await
            .status(),
        400
    );
    first.submit("/settings/password", &[("current", PASSWORD), ("password", "another one")]).await;
    assert_eq!(first.get("/").await.status(), 303);

    qss.configure("server.public_url = 'https://qss.example.org'");
    server.says("the config was reloaded").await;
    let proxied = log_in("another one", "/", ("origin", "https://qss.example.org")).await;
    assert!(header(&proxied, "set-cookie").ends_with("; Secure"));
}

#[tokio::test]
async fn pages_and_copies_have_their_policies() {
    let (_qss, server, site, link) = start(LOOPBACK).await;
    let (login, url) =
        (Login::at(&server, &link, "admin").await, site.set("/shop", shop_page(&[("Kettle", 40)])));
    login.submit("/new", &[("url", &url), ("name", "shop"), ("save", "1")]).await;
    for path in [
        "/",
        "/login",
        "/nowhere",
        "/subscriptions/shop",
        "/subscriptions/shop/edit",
        "/subscriptions/other",
    ] {
        let response = login.get(path).await;
        let policy = header(&response, "content-security-policy");
        assert!(
            policy.starts_with("default-src 'none'; style-src 'self'; script-src 'self';"),
            "{path}: {policy}"
        );
        assert!(
            policy.contains("frame-ancestors 'none'") && !policy.contains("unsafe"),
            "{path}: {policy}"
        );
    }
    for copy in [
        login.get("/subscriptions/shop/copy").await,
        login.post("/draft/copy", &[("url", &url)]).await,
    ] {
        let policy = header(&copy, "content-security-policy").to_owned();
        assert!(
            policy.starts_with("sandbox") && !policy.contains("script") && !policy.contains("http"),
            "{policy}"
        );
        assert!(copy.text().await.unwrap().contains("Kettle"));
    }
}

#[tokio::test]
async fn editing_keeps_the_keys_and_secrets_that_the_form_does_not_show() {
    let (qss, server, site, _) = start(LOOPBACK).await;
    let login = Login::new_account(&qss, &server, "user").await;
    let api = server.client(qss.qss(&["user", "token", "user"]).await.ok().stdout.trim());
    let (url, hook) = (
        site.set("/shop?token=SECRET", crate::shop(&[("Kettle", 40)])),
        site.set("/hook/SECRET", ""),
    );
    let source = json!({"url": url, "headers": {"Authorization": "SECRET"}});
    let spec = json!({"name": "shop", "source": source, "schedule": "on request", "notify": [hook], "confirm": 2, "keys": {"item": ["name"]}});
    let mut before = api.ok("POST", "subscriptions", spec).await;

    let page = login.read("/subscriptions/shop/edit").await.replace("&#34;", "\u{1}");
    assert!(!page.contains("SECRET"));
    let rest = between(between(&page, "name=\"rest\"", '<'), ">", '<').replace('\u{1}', "\"");
    let (url, notify) = (
        between(&page, "name=\"url\" value=\"", '"'),
        between(&page, "name=\"notify\" value=\"", '"'),
    );
    let form = [
        ("name", "shop"),
        ("url", url),
        ("notify", notify),
        ("rest", &rest),
        ("schedule", "on request"),
        ("tags", "a, b"),
    ];
    login.submit("/subscriptions/shop/edit", &[&form[..], &[("save", "1")]].concat()).await;
    (before["tags"], before["baseline"]) = (json!(["a", "b"]), json!(true));
    assert_eq!(api.get("subscriptions/shop").await, before);

    login.submit("/subscriptions/shop/poll", &[]).await;
    assert_eq!(site.received("/shop?token=SECRET")[0].header("authorization"), "SECRET");
    login.post("/subscriptions/shop/draft/test", &form).await;
    assert_eq!(site.received("/hook/SECRET").len(), 1);
}

#[tokio::test]
async fn a_field_is_ignored_with_one_button_and_rows_are_downloaded() {
    let (_qss, server, site, link) = start(LOOPBACK).await;
    let login = Login::at(&server, &link, "admin").await;
    let set = |views: u32| {
        site.set("/shop", json!({"the.goods": [{"name": "=1+1", "stats": {"page.views": views}}]}))
    };
    login
        .submit(
            "/new",
            &[("url", &set(1)), ("name", "shop"), ("schedule", "on request"), ("save", "1")],
        )
        .await;
    set(2);
    login.submit("/subscriptions/shop/poll", &[]).await;
    let csv = login.read("/subscriptions/shop/download?format=csv&q=select+this.%25.name").await;
    assert_eq!(csv.trim_start_matches('\u{feff}'), "name\n'=1+1\n");

    let path = between(&login.read("/subscriptions/shop").await, "name=\"path\" value=\"", '"')
        .replace("&#34;", "\"");
    assert_eq!(path, r#""the.goods".stats."page.views""#);
    login.submit("/subscriptions/shop/ignore", &[("path", &path)]).await;
    login.submit("/subscriptions/shop/poll", &[]).await;
    set(3);
    assert!(
        header(&login.post("/subscriptions/shop/poll", &[]).await, "location")
            .ends_with("done=unchanged")
    );
    assert!(!login.read("/subscriptions/shop").await.contains("<ins>"));
}

async fn the_home_page_has_its_views(config: &str) {
    let (_qss, server, site, link) = start(config).await;
    let login = Login::at(&server, &link, "admin").await;
    for name in ["alpha", "beta", "gamma"] {
        let url = site.set(&format!("/{name}"), crate::shop(&[("Kettle", 40)]));
        login
            .submit(
                "/new",
                &[("url", &url), ("name", name), ("schedule", "on request"), ("save", "1")],
            )
            .await;
    }
    site.answer("/beta", 404, "");
    site.set("/gamma", crate::shop(&[("Kettle", 30)]));
    for action in ["alpha/pause", "beta/poll", "gamma/poll"] {
        login.submit(&format!("/subscriptions/{action}"), &[]).await;
    }
    let listed = async |query: &str| {
        let page = login.read(&format!("/?{query}")).await;
        page.split("class=\"name\"")
            .skip(1)
            .map(|rest| between(rest, ">", '<'))
            .collect::<Vec<_>>()
            .join(" ")
    };
    let views = [
        ("", "gamma alpha beta"),
        ("only=unread", "gamma"),
        ("only=trouble", "beta"),
        ("only=paused", "alpha"),
        ("q=ET", "beta"),
    ];
    for (query, names) in views {
        assert_eq!(listed(query).await, names);
    }
    login.submit("/read", &[]).await;
    assert_eq!(listed("only=unread").await, "");
    assert_eq!(login.get("/subscriptions/gamma").await.status(), 200);
}

#[tokio::test]
async fn the_home_page_has_its_views_on_sqlite() {
    the_home_page_has_its_views(LOOPBACK).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_home_page_has_its_views_on_postgres() {
    let cluster = Cluster::start();
    the_home_page_has_its_views(&format!("{LOOPBACK}server.database = '{}'", cluster.url)).await;
}

/// Every page and download that an account gets of a subscription, as one text.
async fn outlets(login: &Login, name: &str) -> String {
    let query = "q=select+this.%23,+Old,+New+from+this.%23%3Cupd+from+Old+to+New%3E";
    let fixed = [
        "",
        "?view=changes",
        "/records",
        "/records?at=2026-01-02",
        "/compare?from=2026-01-01",
        "/compare?from=2020-01-01",
    ];
    let mut paths: Vec<String> = fixed
        .into_iter()
        .chain(["/page", "/copy", "/query", "/activity", "/edit"])
        .map(Into::into)
        .collect();
    paths.extend([
        format!("/query?{query}"),
        format!("/download?{query}"),
        format!("/download?format=csv&{query}"),
    ]);
    paths.extend((0..30).map(|id| format!("/record?id={id}")));
    let mut all = login.read("/").await;
    for path in paths {
        all += &login.read(&format!("/subscriptions/{name}{path}")).await;
    }
    for path in ["edit", "draft/filter", "draft/test"] {
        all += &login
            .post(&format!("/subscriptions/{name}/{path}"), &[("filter", "select this.#")])
            .await
            .text()
            .await
            .unwrap();
    }
    all
}

#[tokio::test]
async fn a_protected_value_is_on_no_page_without_its_certificate() {
    let site = Site::start().await;
    let keys = "schedule = 'on request'\nalert_after = 1\nshare = { clerk = [], boss = ['payroll'] }\nsecurity = { 'item.Salary' = 'payroll' }\n";
    let filter = "filter = 'select I from this.item I, I.%<upd at T> where T > t[-1]'";
    let url = site.set("/SECRET", "");
    let qss = Installation::new(
        &(table("report", &url, keys) + &table("filtered", &url, &format!("{keys}{filter}"))),
    );
    let staff = |role: &str, salary: &str| {
        let rows = format!(
            "<tr><td>First post of all<td>{role}<td>{salary}<tr><td>Second post of all<td>cook<td>SECRET0<tr><td>Third post of all<td>cook<td>SECRET0"
        );
        (
            200,
            format!(
                "<!DOCTYPE html><title>Staff</title><table><tr><th>Name<th>Role<th>Salary{rows}</table>"
            ),
        )
    };
    let replies = [
        staff("cook", "SECRET1"),
        staff("cook", "SECRET2"),
        staff("waiter", "SECRET3"),
        (404, "SECRET4".into()),
    ];
    for (day, (status, body)) in replies.iter().enumerate() {
        site.answer("/SECRET", *status, body);
        qss.once(&format!("2026-01-0{}", day + 1)).await;
    }
    let server = qss.serve().await;
    let (clerk, boss) = (
        Login::new_account(&qss, &server, "clerk").await,
        Login::new_account(&qss, &server, "boss").await,
    );
    for name in ["report", "filtered"] {
        let seen = outlets(&clerk, name).await;
        assert!(seen.contains("<ins>waiter</ins>"));
        for hidden in ["SECRET", ">Salary<", "item.Salary", "HTTP 404"] {
            assert!(
                !seen.contains(hidden),
                "{:?}",
                seen.lines().find(|line| line.contains(hidden))
            );
        }
        let timeline = clerk.read(&format!("/subscriptions/{name}?view=changes")).await;
        assert!(!timeline.contains("2026-01-02"), "a change to protected values alone is no step");
        assert!(outlets(&boss, name).await.contains("<ins>SECRET2</ins>"));
    }
}

#[tokio::test]
async fn the_demo_prints_a_link_that_logs_in() {
    let qss = Installation::new("");
    let demo = Server::spawn(qss.command(qss_tests::binary("qss")).arg("demo"));
    let link = demo.says("See it live at ").await;
    let http = Client::new(link.split("/demo/").next().unwrap(), "");
    let cookie = header(&http.request("GET", &link).send().await.unwrap(), "set-cookie")
        .split(';')
        .next()
        .unwrap()
        .to_owned();
    let home = Login { http, cookie, csrf: String::new() }.read("/").await;
    assert!(home.contains("New on Lytton") && home.contains('→'), "{home}");
}

#[tokio::test]
async fn the_activity_lists_what_was_muted_and_a_button_has_it_told() {
    let (qss, server, site, link) = start(LOOPBACK).await;
    let login = Login::at(&server, &link, "admin").await;
    let api = server.client(qss.qss(&["user", "token", "admin"]).await.ok().stdout.trim());
    let url = site.set("/shop", page_with_menu(40, "Jobs"));
    let keys = "schedule = 'on request'\nshare = { reader = [] }";
    qss.configure(&(LOOPBACK.to_owned() + &table("fixed", &url, keys)));
    server.says("the config was reloaded").await;
    let own = json!({"name": "own", "source": url, "schedule": "on request"});
    api.ok("POST", "subscriptions", own).await;
    for link in ["Jobs", "&lt;b&gt;Careers"] {
        site.set("/shop", page_with_menu(40, link));
        api.poll("own").await;
        api.poll("fixed").await;
    }

    let fixed = login.read("/subscriptions/fixed/activity").await;
    assert!(fixed.contains("mute = [") && !fixed.contains("/unmute"), "{fixed}");
    let menu = [("reason", "menu")];
    assert_eq!(login.post("/subscriptions/fixed/unmute", &menu).await.status(), 403);
    let reader = Login::new_account(&qss, &server, "reader").await;
    let shared = reader.read("/subscriptions/fixed/activity").await;
    assert!(shared.contains("Polls") && !shared.contains("Careers"), "{shared}");

    let own = login.read("/subscriptions/own/activity").await;
    assert!(own.contains("Careers") && !own.contains("<b>Careers"), "{own}");
    assert_eq!(between(&own, "name=\"reason\" value=\"", '"'), "menu");
    assert_eq!(login.post("/subscriptions/own/unmute", &[("reason", "x")]).await.status(), 400);
    login.submit("/subscriptions/own/unmute", &menu).await;
    let mute = api.get("subscriptions/own").await["mute"].to_string();
    assert!(mute.contains("clock") && !mute.contains("menu"), "{mute}");
    assert!(login.read("/subscriptions/own/activity").await.contains("Told from now on"));
    site.set("/shop", page_with_menu(40, "Vacancies"));
    assert!(told(&api.poll("own").await).concat().contains("Vacancies"));
}

#[tokio::test]
async fn a_button_beside_the_error_accepts_a_refused_reply() {
    let (_qss, server, site, link) = start(LOOPBACK).await;
    let login = Login::at(&server, &link, "admin").await;
    let url = site.set("/shop", page_with_menu(40, "Jobs"));
    login.submit("/new", &[("url", &url), ("name", "shop"), ("save", "1")]).await;
    site.set("/shop", WALL);
    login.submit("/subscriptions/shop/poll", &[]).await;
    let page = login.read("/subscriptions/shop").await;
    assert!(page.contains("closed this shop") && page.contains("/shop/accept"), "{page}");
    login.submit("/subscriptions/shop/accept", &[]).await;
    let page = login.read("/subscriptions/shop").await;
    assert!(page.contains("Gone") && !page.contains("/shop/accept"), "{page}");
}

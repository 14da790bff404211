//! A reply with status 200 that is not the source, and changes that only look like one.

use qss_wrappers::Unlike;

use crate::pages::{GOODS, page, shop};
use crate::watch::Watch;

const DECLARED: &str = "records.good = { select = 'li.card', fields = { name = 'h3' } }";
const BOT_CHECK: &str =
    "<html><title>Just a moment</title><h1>Checking your browser</h1><p>Ray 17</p>";
const ITEMS: &str = r#"{"status": "ok", "items": [{"id": 1}, {"id": 2}]}"#;

fn verdict(keys: &str, before: &str, now: &str) -> Option<Unlike> {
    let mut watch = Watch::new("source", keys);
    watch.read(before).unwrap();
    watch.read(now).err().map(|error| error.unlike().unwrap_or_else(|| panic!("{error}")))
}

#[test]
fn a_page_that_is_not_the_page_is_refused() {
    let steps = "<ul><li><a href=/1>Wait</a> a while<li><a href=/2>Reload</a> the page<li><a href=/3>Write</a> to us</ul>";
    for keys in ["", DECLARED] {
        let looks_like_error =
            |now: &str| verdict(keys, &shop(&GOODS), now).map(|unlike| unlike.looks_like_error);
        assert_eq!(looks_like_error(BOT_CHECK), Some(true));
        assert_eq!(looks_like_error(&format!("{BOT_CHECK}{steps}")), Some(true));
        assert_eq!(looks_like_error("<title>Aviso</title><h1>Volvemos pronto</h1>"), Some(false));
    }
    assert!(verdict(DECLARED, &shop(&GOODS), &shop(&GOODS).replace("=card", "=tile")).is_some());
    for check in
        [BOT_CHECK, "<html><script src=/challenge.js></script>", "<html><title>Un instant…</title>"]
    {
        assert!(verdict("", &page("<h1>Visas</h1><p>Closed.</p>"), check).is_some(), "{check}");
    }
}

#[test]
fn a_list_that_empties_inside_its_page_is_real() {
    let warned =
        |page: String| page.replace("</main>", "<p>Unauthorized copying is forbidden.</p></main>");
    for keys in ["", DECLARED] {
        assert_eq!(verdict(keys, &shop(&GOODS), &shop(&[])), None);
        assert_eq!(
            verdict(keys, &shop(&GOODS), &page("<h1>Kitchen</h1><p>Nothing today.</p>")),
            None
        );
        assert_eq!(verdict(keys, &warned(shop(&GOODS)), &warned(shop(&[]))), None);
    }
    assert_eq!(
        verdict("", &page("<h1>All is well</h1>"), &page("<h1>Service unavailable</h1>")),
        None
    );
}

#[test]
fn a_notice_inside_the_pages_frame_is_a_change() {
    let notice = page("<h1>Kitchen</h1><p>We are down for maintenance.</p>");
    assert_eq!(verdict("", &shop(&GOODS), &notice), None);
}

#[test]
fn a_refused_reply_is_read_once_it_is_trusted() {
    let mut watch = Watch::new("source", "");
    watch.read(shop(&GOODS)).unwrap();
    watch.read(BOT_CHECK).unwrap_err();
    watch.memory = watch.memory.trusting();
    assert_eq!(watch.read(BOT_CHECK).unwrap()["title"], "Just a moment");
}

#[test]
fn data_that_is_an_error_is_refused() {
    for now in [r#"{"error": "quota"}"#, r#"{"errors": [{"code": 1}]}"#, BOT_CHECK] {
        assert!(verdict("", ITEMS, now).is_some_and(|unlike| unlike.looks_like_error), "{now}");
    }
    assert!(
        verdict("", ITEMS, r#"{"moved": "/v2"}"#).is_some_and(|unlike| !unlike.looks_like_error)
    );
    assert!(
        verdict("", r#"{"service": "mail", "state": "up"}"#, r#"{"error": "quota"}"#).is_some()
    );
    assert!(verdict("format = 'csv'", "a,b\n1,2\n", "Too many requests").is_some());
    assert!(
        verdict("format = 'csv'", "a,b\n1,2\n", "Warning: no database\nin export.php\n").is_some()
    );
    assert!(
        verdict("", r#"[{"id": 1}]"#, r#"[{"message": "expired", "errorCode": "SESSION"}]"#)
            .is_some()
    );
    assert!(
        verdict("", ITEMS, "{}").is_some() && verdict("format = 'json'", ITEMS, "null").is_some()
    );
}

#[test]
fn data_that_empties_or_reports_trouble_is_real() {
    let feed = |items: &str| format!("<rss><channel><title>News</title>{items}</channel></rss>");
    for (before, now) in [
        (ITEMS, r#"{"status": "ok", "items": []}"#),
        (ITEMS, r#"{"status": "ok", "items": [], "error": null}"#),
        (ITEMS, r#"{"status": "ok"}"#),
        (ITEMS, r#"{"results": [{"id": 1}]}"#),
        (ITEMS, r#"{"status": "error", "items": []}"#),
        ("[1, 2]", "[]"),
        (
            r#"{"service": "mail", "status": "ok"}"#,
            r#"{"service": "mail", "status": "error", "error": "disk full"}"#,
        ),
        (r#"{"a": {"n": 1}, "b": {"n": 2}, "c": {"n": 3}}"#, r#"{"d": {"n": 4}}"#),
        ("a,b\n1,2\n", "a,b\n"),
        (&feed("<item><title>One</title></item>"), &feed("")),
    ] {
        assert_eq!(verdict("", before, now), None, "{now}");
    }
}

#[test]
fn the_same_new_shape_has_the_same_number() {
    let shape = |now: &str| verdict("", &shop(&GOODS), now).unwrap().shape;
    assert_eq!(shape(BOT_CHECK), shape(&BOT_CHECK.replace("17", "18")));
    assert_ne!(shape(BOT_CHECK), shape("<title>Aviso</title><h1>Volvemos pronto</h1>"));
}

#[test]
fn a_hidden_value_that_a_refused_reply_repeats_is_masked_whole() {
    let mut watch = Watch::new("source", "headers.Authorization = 'Bearer abcd-xyz-efgh'");
    watch.source = watch.source.clone().with_hidden_values("source", &["abcd-xyz-efgh".into()]);
    watch.read(shop(&GOODS)).unwrap();
    let error = watch.read(BOT_CHECK.replace("Ray 17", "No key abcd-xyz-efgh")).unwrap_err();
    assert!(error.to_string().contains("No key ***”"), "{error}");
}

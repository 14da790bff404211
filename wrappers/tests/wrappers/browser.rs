//! `render = true`, in a real browser.

use qss_wrappers::browser::Browser;
use qss_wrappers::{Fetcher, Limits, Reach};
use serde_json::json;

use crate::site::{Request, Site, ok, reply};
use crate::watch::{Watch, assert_fails};

fn search_page(request: &Request) -> Vec<u8> {
    const PAGE: &str = "<html><input><button>Go</button><ul></ul><script>
        document.querySelector('button').onclick = async () => {
            const found = await fetch('/find/' + document.querySelector('input').value);
            document.querySelector('ul').innerHTML = await found.text();
        };</script>";
    match (request.path.strip_prefix("/find/"), request.header("x-key")) {
        (Some(word), Some("k")) => ok(format!("<li>{word} pot</li><li>{word} pan</li>")),
        (None, Some("k")) => reply(200, &["Content-Type: text/html"], PAGE),
        _ => reply(403, &["Content-Type: text/html"], "<p>No.</p>"),
    }
}

#[tokio::test]
async fn without_chromium_the_error_says_how_to_get_it() {
    let site = Site::new(search_page).await;
    let mut watch = Watch::new(&site.url, "render = true");
    watch.fetcher = Fetcher::new(Limits::default(), Some("no-such-browser".into()));
    assert_fails(watch.poll().await, "apt install chromium");
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_page_is_filled_in_by_its_script() {
    let site = Site::new(search_page).await;
    let keys = "render = true\nheaders = { X-Key = 'k' }\nrecords.hit = { select = 'li' }\nwait_for = 'li'\n\
        steps = [{ type = 'input', text = 'iron' }, { click = 'button' }]";
    let mut watch = Watch::new(&site.url, keys);
    assert_eq!(watch.poll().await, Ok(json!({"hit": ["iron pot", "iron pan"]})));
    let mut stranger = Watch::new(&site.url, "render = true");
    stranger.fetcher = watch.fetcher.clone();
    assert_fails(stranger.poll().await, "HTTP 403");
    watch.fetcher.shutdown().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_browser_that_dies_is_started_again() {
    let browser = Browser::new(Limits::default(), None);
    let mut doomed = browser.open(&Reach::Anywhere, None).await.unwrap();
    let _ = doomed.call("Browser.close", json!({})).await;
    assert!(doomed.wait_for("#never").await.is_err());
    let mut tab = browser.open(&Reach::Anywhere, None).await.unwrap();
    assert_eq!(tab.evaluate("6 * 7").await.unwrap(), 42);
    browser.close().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_page_reaches_no_further_than_its_source() {
    let private = Site::new(|_| ok("secret")).await;
    let page = format!(
        "<html><script>fetch('{}', {{ mode: 'no-cors' }}).then(() => 'reached', () => 'refused')
            .then(outcome => document.body.innerHTML = `<p>${{outcome}}</p>`)</script><body>",
        private.url
    );
    let allowed =
        Site::at("127.0.0.2", None, move |_| reply(200, &["Content-Type: text/html"], &page)).await;
    let mut watch = Watch::new(&allowed.url, "render = true\nwait_for = 'p'");
    watch.reach = Reach::Public { allow: vec!["127.0.0.2/32".parse().unwrap()] };
    assert_eq!(watch.poll().await, Ok(json!({"text": ["refused"]})));
    assert!(private.requests().is_empty());
    watch.reach = Reach::Anywhere;
    assert_eq!(watch.poll().await, Ok(json!({"text": ["reached"]})));
    watch.fetcher.shutdown().await;
}

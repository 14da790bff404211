//! What people do, in Chromium.

use qss_tests::{Client, Installation, Server, eventually};
use serde_json::json;

use super::browser::Person;
use super::{LOOPBACK, PASSWORD, shop_page, start};

const STOCK: [(&str, u32); 4] = [("Kettle", 40), ("Ladle", 6), ("Toaster", 25), ("Sieve", 4)];

fn stock_with(kettle: u32, ladle: u32) -> String {
    shop_page(&[("Kettle", kettle), ("Ladle", ladle), STOCK[2], STOCK[3]])
}

/// The administrator's way to change things behind the browser's back.
pub async fn api(qss: &Installation, server: &Server) -> Client {
    server.client(qss.qss(&["user", "token", "admin"]).await.ok().stdout.trim())
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_first_run_makes_an_administrator_once() {
    let (_qss, _server, site, link) = start("").await;
    let mut person = Person::set_up(&link).await;
    assert_eq!(person.read("h1").await, "What would you like to watch?");

    person.fill("[name=url]", &site.set("/shop", shop_page(&STOCK))).await;
    person.follow(".hero button").await;
    assert!(person.read(".problem").await.contains("[server] allow_private = ["));
    assert!(site.received("/").is_empty());

    person.open(&link).await;
    assert!(person.read(".problem").await.contains("it has been used"));
    person.open("/settings").await;
    person.follow("[action='/logout'] button").await;
    person.open("/accounts").await;
    person.fill("[name=name]", "admin").await;
    person.fill("[name=password]", PASSWORD).await;
    person.follow("button").await;
    assert_eq!(person.read("h1").await, "Accounts");
    person.leave().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn an_address_becomes_an_alert_that_appears_live() {
    let (qss, server, site, link) = start(LOOPBACK).await;
    let (mut person, hook) = (Person::set_up(&link).await, site.set("/hook", ""));
    person.fill("[name=url]", &site.set("/shop", shop_page(&STOCK))).await;
    person.follow(".hero button").await;
    assert_eq!(person.read("#found p").await, "4 items under item");
    assert!(person.read("tbody tr").await.starts_with("Kettle $40"));

    person.choose("[name='s0.what']", "price").await;
    person.choose("[name='s0.verb']", "falls below").await;
    person.fill("[name='s0.value']", "30").await;
    person.sees("#filter", "newly number(R.price) < 30").await;
    person.fill("[name=schedule]", "every blue moon").await;
    person.sees("#times .problem", "blue").await;
    person.fill("[name=schedule]", "every day at 3:17am").await;
    person.sees("#times", "03:17").await;
    person.fill("[name=destination]", &hook).await;
    person.click("[data-send]").await;
    person.sees("#trials", "A test was sent").await;
    person.follow("#save").await;
    assert_eq!(person.read("h1").await, "Corner shop");
    assert!(
        person.read("#timeline").await.contains("No alerts yet"),
        "the ladle was cheap from the start"
    );

    assert!(person.read(".about").await.contains("Tells when price falls below 30"));
    person.run("window.isSamePage = true").await;
    site.set("/shop", stock_with(28, 7));
    let api = api(&qss, &server).await;
    api.poll("Corner%20shop").await;
    person.sees(".moments", "Kettle price $40 → $28 (−30%)").await;
    assert_eq!(person.run("window.isSamePage").await, true);
    let sent = eventually("the webhook", async || site.accepted("/hook").get(1).cloned()).await;
    assert_eq!(crate::told(&sent), ["Kettle: price $40 → $28 (−30%)"]);

    person.open("/").await;
    assert_eq!(person.run("document.querySelector('.unread')").await, json!(null));
    for price in [38, 19] {
        site.set("/shop", stock_with(price, 7));
        api.poll("Corner%20shop").await;
    }
    person.sees(".unread", "Kettle: price $38 → $19 (−50%)").await;
    person.click("[title=Pause]").await;
    person.sees(".subscriptions", "Paused").await;
    person.fill("[type=search]", "bakery").await;
    person.sees("#subscriptions", "Nothing here").await;
    person.leave().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn another_list_is_picked_in_a_copy_of_the_page() {
    let (_qss, _server, site, link) = start(LOOPBACK).await;
    let mut person = Person::set_up(&link).await;
    person.fill("[name=url]", &site.set("/shop", shop_page(&STOCK))).await;
    person.follow(".hero button").await;
    person.pick(".day:nth-child(2) .hours").await;
    assert_eq!(person.read("[name=within]").await, "#hours");
    let table = person.read("tbody").await;
    assert!(table.contains("Tuesday") && !table.contains("Kettle"), "{table}");

    person.click("#pick").await;
    person.until("!!document.querySelector('#picker iframe').style.height").await;
    for key in ["ArrowDown", "ArrowDown", "ArrowUp"] {
        person.press(key).await;
    }
    person.sees("#marked", "A list of 4, from Kettle").await;
    person.run("window.isLeft = true").await;
    person.press("Enter").await;
    person.arrive().await;
    assert_eq!(person.read("[name=within]").await, "ul");
    person.leave().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_filter_is_tried_on_the_past() {
    let (qss, server, site, link) = start(LOOPBACK).await;
    let (mut person, api) = (Person::set_up(&link).await, api(&qss, &server).await);
    api.ok(
        "POST",
        "subscriptions",
        json!({"name": "shop", "source": site.set("/shop", ""), "schedule": "on request"}),
    )
    .await;
    for (kettle, ladle) in [(40, 6), (35, 6), (28, 6), (28, 8), (45, 8)] {
        site.set("/shop", stock_with(kettle, ladle));
        api.poll("shop").await;
    }
    person.open("/subscriptions/shop/edit").await;
    person.choose("[name='s0.what']", "price").await;
    person.choose("[name='s0.verb']", "goes down").await;
    person.sees("#verdict", "fired at 2 of the last 4 changes").await;
    let past = person.read("#verdict").await;
    assert!(
        past.contains("$40 → $35") && past.contains("$35 → $28") && !past.contains("$45"),
        "{past}"
    );

    person.fill("#filter", "select R.title from this.item R were").await;
    person.sees("#verdict .problem", "^").await;
    person.fill("#filter", "select R.title from this.item R where R.price > 42").await;
    person.sees("#verdict", "fired at 1 of").await;
    assert_eq!(person.read("#s0 :checked").await, "something fits the filter below");

    person.choose("[name='s0.what']", "price").await;
    person.choose("[name='s0.verb']", "rises above").await;
    person.fill("[name='s0.value']", "7").await;
    person.follow("#save").await;
    person.follow(".tabs [href$=edit]").await;
    assert_eq!(person.read("[name='s0.value']").await, "7");
    person.sees("#verdict", "Ladle price $6 → $8 (+33%)").await;
    person.leave().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_source_whose_every_field_is_markup_stays_text() {
    let (_qss, _server, site, link) = start(LOOPBACK).await;
    let run = format!("top.isHit = true; fetch(`{}/hit`)", site.url);
    let markup = |word: &str| {
        format!(
            "{word}\"'></textarea></option></title><img class=hit src=x onerror='{run}'><script>{run}</script>"
        )
    };
    let escaped = |word: &str| markup(word).replace('&', "&amp;").replace('<', "&lt;");
    let page = |price: u32| {
        let row = |name: &str| {
            format!(
                "<tr><td><a href='javascript:{run}'>{}</a><td>{}<td>{price}",
                escaped(name),
                escaped(&format!("note {price}"))
            )
        };
        format!(
            "<!DOCTYPE html><title>{}</title><link rel=stylesheet href=/hit><body onload='{run}'><script>{run}</script><img src=/hit>\
            <style>body {{ background: url({}/hit) }}</style><table><tr><th>Name<th>{}<th>{}{}</table>",
            escaped("Title"),
            site.url,
            escaped("Note"),
            escaped("Price"),
            ["Kettle", "Ladle", "Sieve"].map(row).concat()
        )
    };
    let is_unharmed = "!window.isHit && !document.querySelector('.hit, main script, [onerror], [href^=javascript]')";

    let mut person = Person::set_up(&link).await;
    person.fill("[name=url]", &site.set("/page", page(10))).await;
    person.follow(".hero button").await;
    person.pick("td").await;
    assert!(person.read("tbody").await.contains(&markup("Kettle")));
    person.choose("[name='s0.what']", "Price").await;
    person.sees("#filter", "<script>").await;
    assert_eq!(person.run(is_unharmed).await, true);
    person.follow("#save").await;
    site.set("/page", page(9));
    person.follow("#heading button").await;
    person.sees(".moments", "10 → 9").await;

    let home = person.run("location.pathname").await.as_str().unwrap().to_owned();
    let compare = "/compare?from=2020-01-01";
    for path in [
        "",
        "/records",
        compare,
        "/page",
        "/copy",
        "/query?q=select+this.item",
        "/activity",
        "/edit",
        "/../..",
        "?view=changes",
    ] {
        person.open(&format!("{home}{path}")).await;
        assert_eq!(person.run(is_unharmed).await, true, "{path}");
        assert!(person.read("body").await.contains("\"'><"), "{path}");
    }
    person.follow(".title a").await;
    assert!(person.read(".chart").await.contains("<script>"));
    assert_eq!(person.run(is_unharmed).await, true);
    assert!(site.received("/hit").is_empty());
    person.leave().await;
}

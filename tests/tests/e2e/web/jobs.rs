//! The jobs that people come for, in Chromium.

use qss_tests::{Daemon, Mailbox, Security, free_port};
use serde_json::json;

use super::browser::Person;
use super::journeys::api;
use super::{LOOPBACK, PASSWORD, shop_page, start};
use crate::told;

fn product_page(price: u32, sizes: [(&str, &str); 2]) -> String {
    let offer = |(name, stock): (&str, &str)| {
        let availability = format!("https://schema.org/{stock}");
        json!({"@type": "Offer", "name": name, "price": price, "priceCurrency": "EUR", "availability": availability})
    };
    let product = json!({"@type": "Product", "name": "Wool coat", "offers": sizes.map(offer)});
    let row = |chest| format!("<tr><td>{chest} cm<td>{} cm<td>{} cm", chest - 20, chest + 5);
    format!(
        "<!DOCTYPE html><title>Wool coat | Corner shop</title>\
         <script type=application/ld+json>{product}</script><main><h1>Wool coat</h1><p>{price} €</p>\
         <table><tr><th>Chest<th>Waist<th>Hips{}</table></main>",
        [84, 92, 100, 108].map(row).concat()
    )
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_pasted_address_becomes_a_restock_alert_in_three_clicks() {
    let (qss, server, site, link) = start(LOOPBACK).await;
    let mut person = Person::set_up(&link).await;
    let sold_out = product_page(80, [("S", "OutOfStock"), ("M", "OutOfStock")]);
    person.fill("[name=url]", &site.set("/coat", sold_out)).await;
    person.follow(".hero button").await;
    assert_eq!(person.read(".product").await, "A product Wool coat 80 EUR Out of stock");
    person.click("[name='o0.restock']").await;
    person.follow("#save").await;

    let api = api(&qss, &server).await;
    let poll = async |price, small, medium| {
        site.set("/coat", product_page(price, [("S", small), ("M", medium)]));
        told(&api.poll("Wool%20coat").await)
    };
    assert!(poll(70, "OutOfStock", "OutOfStock").await.is_empty());
    assert_eq!(poll(70, "InStock", "OutOfStock").await, ["Wool coat: out of stock → in stock"]);
    person.open("/").await;
    assert_eq!(person.read(".offer").await, "70 EUR −12% In stock");

    person.open("/subscriptions/Wool%20coat/edit").await;
    person.click("[name='o0.restock']:checked").await;
    person.click("[aria-label=M] [name$=restock]").await;
    person.fill("[name='o0.amount']", "59,99 €").await;
    person.sees(".offers", "“59,99 €” is read as 59.99").await;
    person.follow("#save").await;
    assert_eq!(poll(70, "OutOfStock", "InStock").await, ["M: out of stock → in stock"]);
    assert_eq!(poll(50, "OutOfStock", "InStock").await, ["Wool coat: price 70 → 50 EUR (−29%)"]);
    person.leave().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn only_new_items_with_a_word_are_told() {
    let (qss, server, site, link) = start(LOOPBACK).await;
    let mut person = Person::set_up(&link).await;
    let mut stock = vec![("Kettle", 40), ("Ladle", 6), ("Toaster", 25), ("Sieve", 4)];
    person.fill("[name=url]", &site.set("/shop", shop_page(&stock))).await;
    person.follow(".hero button").await;
    person.choose("[name='s0.what']", "a new item appears").await;
    person.fill("[name='s0.c0.value']", "kettle, urn").await;
    person.sees(".reading", "“kettle” or “urn”, in any case. 1 of 4 items meets this now.").await;
    assert_eq!(
        person.read("#filter").await,
        r#"on this.<add>item R when texts(R) grep "(?i)kettle|urn" tell R as added"#
    );
    assert_eq!(site.received("/shop").len(), 1, "typing fetches nothing");
    person.follow("#save").await;

    stock.extend([("Urn", 90), ("Whisk", 3)]);
    stock[0].1 = 30;
    site.set("/shop", shop_page(&stock));
    let lines = told(&api(&qss, &server).await.poll("Corner%20shop").await);
    assert!(matches!(&lines[..], [line] if line.starts_with("New: Urn")), "{lines:?}");
    person.sees(".about", "a new item appears, if any field contains kettle, urn").await;
    person.leave().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn text_that_disappears_is_told() {
    let (qss, server, site, link) = start(LOOPBACK).await;
    let mut person = Person::set_up(&link).await;
    let page = |opens: &str, notice: &str| {
        format!(
            "<!DOCTYPE html><title>Pool</title><main><h1>The town pool</h1>\
             <p>The pool opens at {opens} on every weekday, and lanes can be booked at the desk.\
             {notice}<p>Children swim for free when they come with an adult.</main>"
        )
    };
    let closed = "<p>The sauna is closed for repairs.";
    person.fill("[name=url]", &site.set("/pool", page("seven", closed))).await;
    person.follow(".hero button").await;
    assert!(person.read(".document").await.starts_with("A document of 4 paragraphs Pool"));
    person.choose("[name='s0.what']", "the page stops saying").await;
    person.fill("[name='s0.value']", "sauna is shut").await;
    person.sees(".doubtful", "The page does not say this now").await;
    person.fill("[name='s0.value']", "sauna is closed").await;
    person.sees(".reading", "The page says this now").await;
    person.follow("#save").await;

    let api = api(&qss, &server).await;
    site.set("/pool", page("eight", closed));
    assert!(told(&api.poll("Pool").await).is_empty());
    site.set("/pool", page("eight", ""));
    assert_eq!(told(&api.poll("Pool").await), ["The page no longer says “sauna is closed”"]);
    person.leave().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn mail_is_set_up_in_the_browser() {
    let (qss, server, site, link) = start("").await;
    let mailbox = Mailbox::start(Security::Plain).await;
    let mut person = Person::set_up(&link).await;
    person.open("/settings").await;
    person.fill("[name=host]", &format!("127.0.0.1:{}", mailbox.port)).await;
    person.fill("[name=from]", "qss@example.org").await;
    person.choose("[name=security]", "None").await;
    person.fill("[name=to]", "me@example.org").await;
    person.follow("#mail .primary").await;
    let advice = person.read("#mail .problem pre").await;
    assert_eq!(advice, r#"[server] allow_private = ["127.0.0.1"]"#);

    qss.configure(&advice.replace("] a", "]\na"));
    server.says("the config was reloaded").await;
    person.follow("#mail .primary").await;
    assert_eq!(person.read(".done").await, "The test was sent.");
    assert_eq!(mailbox.mail(0).await.to, "me@example.org");

    person.open("/").await;
    person.fill("[name=url]", &site.set("/shop", crate::shop(&[("Kettle", 40)]))).await;
    person.follow(".hero button").await;
    person.fill("[name=name]", "Kettle").await;
    person.fill("[name=destination]", "me@example.org").await;
    person.follow("#save").await;
    site.set("/shop", crate::shop(&[("Kettle", 30)]));
    person.follow("#heading button").await;
    assert_eq!(mailbox.mail(1).await.subject, "[Kettle] price 40 → 30 (−25%)");
    person.leave().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn two_hundred_addresses_are_pasted_and_paused() {
    let (qss, server, site, link) = start(LOOPBACK).await;
    let mut person = Person::set_up(&link).await;
    let address = |number| site.set(&format!("/shop{number}"), crate::shop(&[("Kettle", number)]));
    let addresses: Vec<String> = (1..=200).map(address).collect();
    person.follow(".many a").await;
    person.fill("[name=addresses]", &addresses.join("\n")).await;
    person.fill("[name=tags]", "shops").await;
    person.follow("#save").await;
    assert_eq!(person.read("h1").await, "Added 200 subscriptions");
    let api = api(&qss, &server).await;
    api.ok("POST", "subscriptions", json!({"name": "other", "source": addresses[0]})).await;

    person.open("/?tag=shops").await;
    person.click("[name=matching]").await;
    assert_eq!(person.read("#chosen").await, "200 selected");
    person.choose("[name=action]", "Pause").await;
    person.follow("#bulk button").await;
    person.open("/").await;
    person.sees(".pills", "All 201").await;
    person.sees(".pills", "Paused 200").await;

    person.click("[name=name][value$=shop1]").await;
    person.choose("[name=action]", "Set the schedule").await;
    person.fill("#bulk [name=value]", "twice a day").await;
    person.follow("#bulk button").await;
    assert_eq!(api.get("subscriptions/127.0.0.1-shop1").await["schedule"], "twice a day");
    person.leave().await;
}

#[tokio::test]
#[ignore = "needs Chromium and nginx"]
async fn everything_works_below_a_path_whether_or_not_the_proxy_takes_it_off() {
    for upstream_path in ["", "/"] {
        let listen = format!("127.0.0.1:{}", free_port());
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}
            http {{
                access_log off; client_body_temp_path .; proxy_temp_path .;
                fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
                server {{
                    listen 127.0.0.1:{{port}};
                    location /qss/ {{ proxy_pass http://{listen}{upstream_path}; }}
                    location / {{ return 404; }}
                }}
            }}"
        );
        let nginx =
            Daemon::start("nginx -p . -e stderr -c nginx.conf", &[("nginx.conf", &config)]).await;
        let base = format!("{}/qss", nginx.url());
        let qss = qss_tests::Installation::new(&format!("{LOOPBACK}server.public_url = '{base}'"));
        let mut serve = qss.command(qss_tests::binary("qss"));
        let server = qss_tests::Server::spawn(serve.args(["serve", "--listen", &listen]));
        let site = qss_tests::Site::start().await;
        let mut person = Person::set_up(&server.says("account, open ").await).await;

        let shop = |price| shop_page(&[("Kettle", price), ("Ladle", 6), ("Sieve", 4), ("Urn", 9)]);
        person.fill("[name=url]", &site.set("/shop", shop(40))).await;
        person.follow(".hero button").await;
        person.pick("li h3").await;
        person.choose("[name='s0.what']", "price").await;
        person.sees("#filter", "changed(R.price)").await;
        person.follow("#save").await;

        let token = qss.qss(&["user", "token", "admin"]).await.ok().stdout;
        site.set("/shop", shop(30));
        let mut poll = qss.command(qss_tests::binary("qsc"));
        poll.args(["poll", "Corner shop"]).env("QSC_SERVER", &base).env("QSC_TOKEN", token.trim());
        qss_tests::run(&mut poll).await.ok();
        person.sees(".moments", "$40 → $30").await;

        let strays = "[...document.querySelectorAll('[href], [src], form[action]')]\
            .map(it => new URL(it.getAttribute('href') ?? it.getAttribute('src') ?? it.getAttribute('action'), location))\
            .filter(url => url.origin === location.origin && !url.pathname.startsWith('/qss/')).map(String)";
        for page in
            ["$=records", "$=page", "$=query", "$=activity", "$=edit", "$=settings", "='/qss/'"]
        {
            person.follow(&format!("nav [href{page}]")).await;
            assert_eq!(person.run(strays).await, json!([]), "{page}");
        }
        person.click("[title=Pause]").await;
        person.sees(".subscriptions", "Paused").await;
        person.follow("[href$=settings]").await;
        person.follow("[action$=logout] button").await;
        person.open(&format!("{base}/accounts")).await;
        person.fill("[name=name]", "admin").await;
        person.fill("[name=password]", PASSWORD).await;
        person.follow("button").await;
        assert_eq!(person.run("location.pathname").await, "/qss/accounts");
        person.leave().await;
    }
}

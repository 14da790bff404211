//! Mending by buttons, and what an administrator sets and sees, without a browser.

use qss_tests::{Mailbox, Security};
use serde_json::json;

use super::login::{Login, between};
use super::{LOOPBACK, start};
use crate::told;

#[tokio::test]
async fn a_field_is_renamed_with_its_rule_and_the_renaming_tells_nobody() {
    let (qss, server, site, link) = start(LOOPBACK).await;
    let login = Login::at(&server, &link, "admin").await;
    let api = server.client(qss.qss(&["user", "token", "admin"]).await.ok().stdout.trim());
    let set = |cost: u32| site.set("/shop", json!([{"name": "Kettle", "c1": cost}]));
    let filter = "on this.item R when fell(R.c1) tell R, before(R)";
    let keys =
        json!({"name": "shop", "source": set(40), "schedule": "on request", "filter": filter});
    api.ok("POST", "subscriptions", keys).await;
    api.poll("shop").await;
    let rename = async |field, name| {
        let form = [("list", r#"["item"]"#), ("field", field), ("name", name)];
        login.post("/subscriptions/shop/rename", &form).await.status()
    };
    assert_eq!(rename(r#"["c1"]"#, "name").await, 409);
    assert_eq!([rename(r#"["c1"]"#, "fee").await, rename(r#"["fee"]"#, "price").await], [303; 2]);
    assert_eq!(
        login.post("/subscriptions/shop/ignore", &[("path", "item.price")]).await.status(),
        409
    );
    assert_eq!(api.get("subscriptions/shop/messages").await, json!([]));
    set(30);
    assert_eq!(told(&api.poll("shop").await), ["Kettle: price 40 → 30 (−25%)"]);

    let step = api.get("subscriptions/shop").await["clean"].clone();
    assert!(login.read("/subscriptions/shop/records").await.contains("c1 is called price"));
    login.submit("/subscriptions/shop/undo", &[("entry", step[0].as_str().unwrap())]).await;
    let undone = api.get("subscriptions/shop").await;
    assert_eq!((&undone["clean"], &undone["filter"]), (&json!(null), &json!(filter)));
}

#[tokio::test]
async fn a_restless_block_of_text_is_quieted_and_the_others_are_still_told() {
    let (qss, server, site, link) = start(LOOPBACK).await;
    let login = Login::at(&server, &link, "admin").await;
    let api = server.client(qss.qss(&["user", "token", "admin"]).await.ok().stdout.trim());
    let set = |viewers: u32, day: &str| {
        let text =
            format!("<p>{viewers} people are viewing<p>The house is open on {day} for a look");
        site.set("/house", format!("<!DOCTYPE html><title>House</title><main>{text}</main>"))
    };
    let form = [("url", &*set(28, "Monday")), ("name", "house"), ("schedule", "on request")];
    login.submit("/new", &[&form[..], &[("save", "1")]].concat()).await;
    set(31, "Monday");
    api.poll("house").await;
    let page = login.read("/subscriptions/house").await;
    let pattern = between(&page, "name=\"pattern\" value=\"", '"');
    login.submit("/subscriptions/house/quiet", &[("pattern", pattern)]).await;
    set(45, "Friday");
    let lines = told(&api.poll("house").await);
    assert!(matches!(&lines[..], [line] if line.contains("Friday")), "{lines:?}");
}

#[tokio::test]
async fn the_mail_servers_password_is_not_shown_nor_sent_to_another_host() {
    let (qss, server, _site, link) = start(LOOPBACK).await;
    let login = Login::at(&server, &link, "admin").await;
    let mailbox = Mailbox::start(Security::Plain).await;
    let save = async |host: &str, password: &str, to: &str| {
        let port = mailbox.port.to_string();
        let fixed =
            [("port", &*port), ("security", "none"), ("user", "qss"), ("from", "qss@example.org")];
        let form = [&fixed[..], &[("host", host), ("password", password), ("to", to)]].concat();
        login.post("/settings/mail", &form).await
    };
    assert_eq!(save("127.0.0.1", "SECRET", "").await.status(), 303);
    assert_eq!(save("127.0.0.1", "", "").await.status(), 303);
    assert!(save("localhost", "", "").await.text().await.unwrap().contains("Type the password"));
    assert!(!save("a/b", "SECRET", "").await.text().await.unwrap().contains("SECRET"));
    assert!(!login.read("/settings").await.contains("SECRET"));

    // The reach is checked again for each mail.
    qss.configure("# Nothing is allowed.");
    server.says("the config was reloaded").await;
    login.submit("/settings/destinations", &[("destination", "me@example.org")]).await;
    let test =
        login.post("/settings/destinations/test", &[("notify", "mailto:me@example.org")]).await;
    assert!(test.text().await.unwrap().contains("not a public address"));
}

#[tokio::test]
async fn only_an_administrator_sees_that_the_config_is_broken() {
    let (qss, server, _site, link) = start("").await;
    let admin = Login::at(&server, &link, "admin").await;
    let user = Login::new_account(&qss, &server, "user").await;
    qss.configure("[smtp]\npasword = 'SECRET'");
    server.says("the config is wrong").await;
    let home = admin.read("/").await;
    assert!(home.contains("config file is broken") && home.contains("qss.toml:"), "{home}");
    assert!(!home.contains("SECRET"));
    assert!(!user.read("/").await.contains("config file is broken"));
    qss.configure("# Mended.");
    server.says("the config was reloaded").await;
    assert!(!admin.read("/").await.contains("config file is broken"));
}

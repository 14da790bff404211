//! Many subscriptions at once, and what new ones start with, through the API.

use qss_tests::{Client, Installation, Server, Site, eventually};
use serde_json::{Value as Json, json};

use crate::shop;

async fn start(config: &str) -> (Installation, Server, Client, Site) {
    let qss = Installation::new(&format!("server.allow_private = ['127.0.0.1']\n{config}"));
    let token = qss.add_user("user", false).await;
    let server = qss.serve().await;
    let client = server.client(&token);
    (qss, server, client, Site::start().await)
}

async fn import(client: &Client, query: &str, file: impl Into<reqwest::Body>) -> Json {
    let request = client.request("POST", &format!("/api/v1/import{query}"));
    request.body(file).send().await.unwrap().json().await.unwrap()
}

#[tokio::test]
async fn a_new_subscription_takes_the_defaults_of_its_account_and_its_tags() {
    let (_qss, _server, client, site) = start("").await;
    let url = site.set("/shop", shop(&[("Kettle", 40)]));
    let usual = site.set("/hook/SECRET1", "");
    let defaults = json!({
        "account": {"schedule": "on request", "notify": [usual]},
        "tags": {"urgent": {"notify": [site.set("/pager", "")], "confirm": 2}},
    });
    let shown = client.ok("PUT", "defaults", defaults).await;
    assert!(!shown.to_string().contains("SECRET"), "{shown}");
    assert_eq!(client.ok("PUT", "defaults", shown.clone()).await, shown);
    let wrong = json!({"account": {"schedule": "every blue moon"}});
    assert_eq!(client.call("PUT", "defaults", wrong).await.0, 400);

    let make = async |keys: Json| client.ok("POST", "subscriptions", keys).await;
    let urgent = make(json!({"name": "urgent", "source": url, "tags": "urgent"})).await;
    assert_eq!((&urgent["schedule"], &urgent["confirm"]), (&json!("on request"), &json!(2)));
    assert_eq!(urgent["notify"], shown["tags"]["urgent"]["notify"]);
    let silent = make(json!({"name": "silent", "source": url, "notify": []})).await;
    assert_eq!(silent["notify"], Json::Null);
    make(json!({"name": "plain", "source": url})).await;
    client.ok("POST", "subscriptions/plain/test", Json::Null).await;
    assert_eq!(site.received("/hook/SECRET1").len(), 1);
}

#[tokio::test]
async fn an_import_says_what_it_left_out_and_an_export_comes_back() {
    let (_qss, _server, client, site) = start("server.max_subscriptions = 3").await;
    let [one, two, three] = ["/one", "/two", "/three"].map(|path| site.set(path, shop(&[])));
    let list = format!("\u{feff}First {one} a\r\nFirst {two}\r\nfile:///etc/hostname\r\n");
    let result = import(&client, "?tags=b", list.clone()).await;
    assert_eq!(result["imported"], json!(["First", "First (2)"]));
    assert!(result["skipped"][0]["reason"].as_str().unwrap().contains("only the config file"));
    assert_eq!(client.get("subscriptions/First").await["tags"], json!(["a", "b"]));
    assert_eq!(import(&client, "", list).await["skipped"][0]["reason"], "it is there already");

    let export = async || {
        client.request("GET", "/api/v1/export").send().await.unwrap().text().await.unwrap()
    };
    let config = export().await;
    client.ok("POST", "bulk", json!({"matching": {}, "action": "delete"})).await;
    let utf16 =
        format!("\u{feff}{config}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    import(&client, "", utf16).await;
    assert_eq!(export().await, config);

    // It is longer than an ordinary request may be.
    let padding = "# ".to_owned() + &"x".repeat(300_000);
    let entry = |name| {
        format!(
            "[[subscription]]\nname = '{name}'\nsource = '{three}?${{HOME}}'\n\
             schedule = 'every second'\nnotify = 'me@example.org'\n"
        )
    };
    let result = import(&client, "", format!("{padding}\n{}{}", entry("3"), entry("4"))).await;
    assert_eq!(result["imported"], json!(["3"]));
    assert_eq!(result["lost"].as_array().unwrap().len(), 2, "{result}");
    assert!(result["skipped"][0]["reason"].as_str().unwrap().contains("max_subscriptions"));
    assert_eq!(client.get("subscriptions/3").await["source"], format!("{three}?${{HOME}}"));
    assert!(result["warnings"][0].as_str().unwrap().contains("no environment"));

    let shared = format!("source.s.url = '{three}?{}'\n", "x".repeat(200_000));
    let copies = shared + &"[[subscription]]\nsource = 's'\n".repeat(1000);
    for vast in [copies, format!("{three}\n").repeat(10_001)] {
        assert!(import(&client, "", vast).await["error"].as_str().unwrap().contains("split it"));
    }
}

#[tokio::test]
async fn a_bulk_action_reaches_only_the_accounts_own_and_names_what_it_could_not_do() {
    let (qss, server, client, site) = start("").await;
    let other = server.client(&qss.add_user("other", false).await);
    let url = site.set("/shop", shop(&[("Kettle", 40)]));
    for (owner, name, tag) in [(&client, "a", "x"), (&client, "b", "y"), (&other, "c", "x")] {
        let keys = json!({"name": name, "source": url, "tags": tag, "schedule": "on request"});
        owner.ok("POST", "subscriptions", keys).await;
    }
    let bulk = async |request: Json| client.ok("POST", "bulk", request).await;
    assert_eq!(
        bulk(json!({"matching": {"tag": "x"}, "action": "pause"})).await["done"],
        json!(["a"])
    );
    let tagged = bulk(json!({"names": ["b", "c"], "action": "tag", "tags": ["x"]})).await;
    assert_eq!(tagged["failed"], json!([{"name": "c", "reason": "there is no such subscription"}]));
    for mistaken in [
        json!({"action": "delete"}),
        json!({"action": "delete", "matching": {"tags": "x"}}),
        json!({"action": "delete", "matching": {"tag": ""}}),
        json!({"action": "delete", "matching": {}, "tag": "x"}),
        json!({"action": "redirect", "names": ["a"], "notify": ["https://example.org/***7d42"]}),
    ] {
        assert_eq!(client.call("POST", "bulk", mistaken.clone()).await.0, 400, "{mistaken}");
    }

    let hook = site.set("/hook", "");
    site.answer("/hook", 500, "");
    bulk(json!({"names": ["b"], "action": "redirect", "notify": [hook]})).await;
    bulk(json!({"names": ["b"], "action": "poll"})).await;
    eventually("the poll", async || client.get("subscriptions/b/polls").await.get(0).cloned())
        .await;
    site.set("/shop", shop(&[("Kettle", 30)]));
    client.poll("b").await;
    let troubled = async || client.get("subscriptions?only=trouble").await.get(0).cloned();
    assert_eq!(eventually("an undelivered message", troubled).await["name"], "b");
}

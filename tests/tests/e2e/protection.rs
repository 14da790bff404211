//! `security`: protected arcs exist only for accounts that hold the certificates.

use qss_tests::{Client, Installation, Site};
use serde_json::{Value as Json, json};

use crate::table;

/// Everything that the API gives this account about the subscription, as one text.
async fn outlets(client: &Client, document: &Json, name: &str) -> String {
    let mut all = vec![client.get("subscriptions").await];
    for (path, methods) in
        document["paths"].as_object().unwrap().iter().filter(|(path, _)| path.contains("{name}"))
    {
        let path = path.replace("{name}", name);
        for method in methods.as_object().unwrap().keys().map(|method| method.to_uppercase()) {
            let query = "select this.#, this.#<upd from Old to New>, Old, New, this.item.salry";
            let bodies = [
                json!({"query": query}),
                json!({"query": "select this.#", "translated": true}),
                json!({"filter": "select this.#"}),
            ];
            for body in bodies {
                all.push(client.call(&method, &path, body).await.1);
            }
            all.push(client.call(&method, &format!("{path}?format=oem"), Json::Null).await.1);
        }
    }
    all.push(
        client
            .get(
                client.get(&format!("subscriptions/{name}")).await["status"]["feed_url"]
                    .as_str()
                    .unwrap(),
            )
            .await,
    );
    all.push(client.events_until(0, "the end").await.into());
    json!(all).to_string()
}

#[tokio::test]
async fn a_protected_value_reaches_no_outlet_without_its_certificate() {
    let site = Site::start().await;
    let keys = "schedule = 'on request'\nalert_after = 1\nshare = { clerk = [], boss = ['payroll'] }\nsecurity = { 'item.salary' = 'payroll' }\n";
    let filter = "filter = 'select I from this.item I, I.%<upd at T> where T > t[-1]'";
    let url = site.set("/staff", "");
    let qss = Installation::new(
        &(table("report", &url, keys) + &table("filtered", &url, &format!("{keys}{filter}"))),
    );
    let staff = |role, salary| json!({"item": [{"name": "Post 1", "role": role, "salary": salary}, {"name": "Post 2", "role": "cook", "salary": "SECRET0"}]});
    let bodies = [
        staff("cook", "SECRET1"),
        staff("cook", "SECRET2"),
        json!({"error": "SECRET3"}),
        staff("the end", "SECRET4"),
    ];
    for (day, body) in bodies.iter().enumerate() {
        site.set("/staff", body);
        qss.once(&format!("2026-01-0{}", day + 1)).await;
    }
    let (clerk, boss, outsider) = (
        qss.add_user("clerk", false).await,
        qss.add_user("boss", false).await,
        qss.add_user("outsider", false).await,
    );
    let server = qss.serve().await;
    let document = server.client("").get("openapi.json").await;
    for name in ["report", "filtered"] {
        let seen = outlets(&server.client(&clerk), &document, name).await;
        assert!(
            seen.contains("the end") && !seen.contains("SECRET") && !seen.contains("salary"),
            "{seen}"
        );
        let messages =
            server.client(&clerk).get(&format!("subscriptions/{name}/messages")).await.to_string();
        assert!(
            !messages.contains("2026-01-02"),
            "a change to protected values alone is no message: {messages}"
        );
        assert!(outlets(&server.client(&boss), &document, name).await.contains("SECRET2"));
        assert_eq!(
            server
                .client(&outsider)
                .call("GET", &format!("subscriptions/{name}"), Json::Null)
                .await
                .0,
            404
        );
    }
}

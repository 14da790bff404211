//! Backups, and databases from other releases.

use qss_tests::{Installation, Site, eventually};

use crate::faults::restless;
use crate::{shop, table};

#[tokio::test]
async fn a_backup_made_while_running_restores() {
    let site = Site::start().await;
    let config = table("shop", &restless(&site, "/shop"), "schedule = 'every second'");
    let qss = Installation::new(&config);
    let (token, server) = (qss.add_user("admin", true).await, qss.serve().await);
    eventually("some history", async || (qss.count("SELECT count(*) FROM notice") > 0).then_some(())).await;
    let backup = qss.folder().join("backup.db").to_str().unwrap().to_owned();
    qss.qss(&["backup", &backup]).await.ok();
    qss.qss(&["backup", &backup]).await.fails(1, "exists already");
    qss.qss(&["restore", &backup]).await.fails(1, "left untouched");

    let restored = Installation::new(&config.replace("every second", "on request"));
    restored.qss(&["restore", &backup]).await.ok();
    let second = restored.serve().await;
    let changes = async |server: &qss_tests::Server| {
        server.client(&token).get("subscriptions/shop/export").await["changes"].as_array().unwrap().clone()
    };
    let (copied, all) = (changes(&second).await, changes(&server).await);
    assert!(copied.len() >= 2 && all.starts_with(&copied));
    assert_eq!(second.client(&token).poll("shop").await["status"], "changed");
}

#[tokio::test]
async fn a_database_from_a_newer_release_is_refused_untouched() {
    let qss = Installation::new("");
    qss.add_user("admin", true).await;
    assert_eq!(qss.count("UPDATE schema_version SET version = 1000 RETURNING version"), 1000);
    let before = std::fs::read(qss.database()).unwrap();
    qss.qss(&["once"]).await.fails(1, "from a newer QSS");
    assert!(std::fs::read(qss.database()).unwrap() == before);
}

#[tokio::test]
async fn a_history_outlives_its_entry_in_the_config_until_it_is_forgotten() {
    let site = Site::start().await;
    let qss = Installation::new(&table("shop", &site.set("/shop", shop(&[("Kettle", 40)])), ""));
    qss.once("2026-01-01").await;
    qss.qss(&["forget", "shop"]).await.fails(2, "still in the config");
    qss.configure("");
    qss.serve().await.stop().await;
    assert_eq!(qss.count("SELECT count(*) FROM head"), 1);
    qss.qss(&["forget", "shop"]).await.ok();
    assert_eq!(qss.count("SELECT count(*) FROM head"), 0);
}

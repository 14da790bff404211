//! Several nodes on one PostgreSQL database.

use qss_tests::{Cluster, Installation, Server, Site, eventually};
use serde_json::json;

use crate::faults::{assert_delivered, restless};
use crate::{shop, table, told};

const NAMES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL's server programs"]
async fn three_nodes_survive_a_kill_a_pause_and_a_restart_of_the_database() {
    let (cluster, site) = (Cluster::start(), Site::start().await);
    let config = |schedule| {
        let keys = format!("schedule = '{schedule}'\nnotify = '{}/hook'", site.url);
        let server = format!("[server]\ndatabase = '{}'\nlease = '2 seconds'\n", cluster.url);
        NAMES.iter().fold(server, |config, name| {
            config + &table(name, &format!("{}/source-{name}", site.url), &keys)
        })
    };
    NAMES.iter().for_each(|name| _ = restless(&site, &format!("/source-{name}")));
    site.set("/hook", "");
    let qss = Installation::new(&config("every second"));
    let token = qss.add_user("admin", true).await;
    let (killed, paused, steady) = (qss.serve().await, qss.serve().await, qss.serve().await);

    let told_of = |name| {
        site.accepted("/hook").iter().filter(|message| message["subscription"] == name).count()
    };
    let all_go_on = async || {
        let before = NAMES.map(told_of);
        eventually("more alerts", async || {
            NAMES.iter().zip(before).all(|(name, before)| told_of(name) > before + 1).then_some(())
        })
        .await;
    };
    // Only a request of the node's own can be the one that is held, since the others are stopped
    // meanwhile.
    let catch_mid_poll = async |node: &Server, others: &[&Server]| {
        others.iter().for_each(|other| other.signal("STOP"));
        let asked = site.received("/source-a").len();
        eventually("its turn", async || {
            (site.received("/source-a").len() > asked + 1).then_some(())
        })
        .await;
        site.hold(&["/source-a"]);
        eventually("a poll in flight", async || {
            site.received("/source-a").pop().filter(|request| request.status == 0)
        })
        .await;
        node.signal("STOP");
        site.hold(&[]);
        others.iter().for_each(|other| other.signal("CONT"));
    };
    all_go_on().await;
    catch_mid_poll(&killed, &[&paused, &steady]).await;
    killed.kill().await;
    all_go_on().await;

    catch_mid_poll(&paused, &[&steady]).await;
    all_go_on().await;
    paused.signal("CONT");
    paused.says("so the poll was dropped").await;

    cluster.restart();
    all_go_on().await;
    tokio::join!(paused.stop(), steady.stop());
    qss.configure(&config("on request"));
    let last = qss.serve().await;
    eventually("an empty outbox", async || {
        (cluster.count("SELECT count(*) FROM outbox WHERE state != 'sent'") == 0).then_some(())
    })
    .await;

    for name in NAMES {
        let recorded = assert_delivered(&last.client(&token), &site, name).await;
        // Each reply has a price of its own, so one recorded twice or late would break this chain.
        let kettle = |change: &serde_json::Value| {
            change["rows"]
                .as_array()
                .unwrap()
                .iter()
                .find(|row| row["record"]["name"] == "Kettle")
                .unwrap()["fields"]["price"]
                .clone()
        };
        let prices: Vec<_> = recorded.iter().map(kettle).collect();
        assert!(
            prices.windows(2).all(|pair| pair[0]["new"] == pair[1]["old"]
                && pair[1]["new"].as_u64() > pair[1]["old"].as_u64()),
            "{prices:?}"
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn an_installation_migrates_whole_and_nodes_push_each_others_messages() {
    let (cluster, site) = (Cluster::start(), Site::start().await);
    let subscription = table(
        "shop",
        &site.set("/shop", shop(&[("Kettle", 40)])),
        &format!("schedule = 'on request'\nnotify = '{}/hook'", site.url),
    );
    let qss = Installation::new(&subscription);
    let token = qss.add_user("admin", true).await;
    qss.once("2026-01-01").await;
    site.set("/shop", shop(&[("Kettle", 30)]));
    qss.once("2026-01-02").await;

    qss.qss(&["migrate"]).await.fails(2, "server.database");
    let on_sqlite = qss.serve().await;
    qss.configure(&format!("server.database = '{}'\n{subscription}", cluster.url));
    qss.qss(&["migrate"]).await.fails(1, "stop it first");
    on_sqlite.stop().await;
    qss.qss(&["migrate"]).await.ok();
    qss.qss(&["migrate"]).await.fails(1, "left untouched");
    site.set("/hook", "");
    let (one, other) = (qss.serve().await, qss.serve().await);
    let waiting =
        eventually("the message that was waiting", async || site.accepted("/hook").pop()).await;
    assert_eq!(waiting, site.received("/hook")[0].json());

    site.set("/shop", shop(&[("Kettle", 20)]));
    let (listener, poller) = (one.client(&token), other.client(&token));
    let (_, polled) = tokio::join!(listener.events_until(1, r#""new":20"#), poller.poll("shop"));
    assert_eq!(told(&polled), ["Kettle: price 30 → 20 (−33%)"]);
    poller
        .ok(
            "POST",
            "subscriptions",
            json!({"name": "new", "source": site.url, "schedule": "on request"}),
        )
        .await;

    qss.qss(&["backup", "backup.db"]).await.ok();
    qss.configure("");
    qss.qss(&["restore", "backup.db", "--data", "elsewhere"]).await.ok();
    assert_eq!(
        qss.qss(&["user", "list", "--data", "elsewhere"]).await.stdout,
        "admin (administrator)\n"
    );
}

/// The number of each whole `message` event in a stream's text.
fn message_ids(stream: &str) -> Vec<i64> {
    let whole = stream.rsplit_once("\n\n").map_or("", |(whole, _)| whole);
    let messages = whole.split("\n\n").filter(|event| event.contains("event: message"));
    let ids = messages.flat_map(str::lines).filter_map(|line| line.strip_prefix("id: "));
    ids.map(|id| id.parse().unwrap()).collect()
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL's server programs"]
async fn two_nodes_share_the_polls_and_a_client_that_goes_between_them_misses_nothing() {
    let cluster = Cluster::start();
    let site = Site::start().await;
    let mut config = format!("server.database = '{}'\n", cluster.url);
    for number in 0..30 {
        let source = restless(&site, &format!("/{number}"));
        config += &table(&format!("shop{number}"), &source, "schedule = 'every 3 seconds'");
    }
    let qss = Installation::new(&config);
    let token = qss.add_user("admin", true).await;
    let nodes = [qss.serve().await, qss.serve().await];

    let mut heard = Vec::new();
    for node in nodes.iter().cycle() {
        let last = heard.last().copied().unwrap_or(0);
        let stream = node.client(&token).events_until(last, "event: message").await;
        heard.extend(message_ids(&stream));
        if heard.len() >= 120 {
            break;
        }
    }
    assert!(heard.is_sorted_by(|earlier, later| earlier < later), "{heard:?}");
    let last = heard.last().unwrap();
    let committed = cluster.count(&format!("SELECT count(*) FROM notice WHERE id <= {last}"));
    assert_eq!(heard.len() as i64, committed);

    // `lease` names the node that polled a subscription last.
    let fewest = "SELECT count(s.id) FROM node n LEFT JOIN subscription s ON s.lease = n.id \
        GROUP BY n.id ORDER BY 1 LIMIT 1";
    assert_eq!(cluster.count("SELECT count(*) FROM node"), 2);
    eventually("polls by both nodes", async || (cluster.count(fewest) >= 3).then_some(())).await;
}

//! Crashes, signals and a full disk lose nothing.

use std::collections::BTreeMap;
use std::time::Duration;

use qss_tests::{Client, Installation, Mailbox, Reply, Security, Server, Site, binary, eventually};
use serde_json::{Value as Json, json};

use crate::{shop, table, told};

/// A source that is different at every request, so that every poll has something to tell.
pub fn restless(site: &Site, path: &str) -> String {
    let mut version = 0;
    site.on(path, move |_| {
        version += 1;
        let (coming, returning) =
            (format!("Special {version}"), ["Ladle", "Whisk", "Sieve"][version as usize % 3]);
        Reply::new(200, shop(&[("Kettle", version), (&coming, 5), (returning, 7)]))
    });
    format!("{}{path}", site.url)
}

/// Asserts that the webhook got each recorded change, in order, and nothing else, and that a
/// duplicate is its original in every way. Gives the changes.
pub async fn assert_delivered(admin: &Client, site: &Site, name: &str) -> Vec<Json> {
    let recorded = admin.get(&format!("subscriptions/{name}/export")).await["changes"]
        .as_array()
        .unwrap()[1..]
        .to_vec();
    let (mut originals, mut delivered) = (BTreeMap::new(), Vec::new());
    for message in site
        .accepted("/hook")
        .into_iter()
        .filter(|message| message["subscription"] == name && message["status"] == "changed")
    {
        match originals.insert(message["id"].to_string(), message.clone()) {
            Some(original) => assert_eq!(message, original),
            None => delivered.push(json!({"time": message["time"], "rows": message["rows"]})),
        }
    }
    assert_eq!(delivered, recorded);
    recorded
}

/// `QSS_KILLS=1000` gives the long form.
#[tokio::test(flavor = "multi_thread")]
async fn sigkill_at_any_moment_loses_no_alert() {
    let kills = std::env::var("QSS_KILLS").map_or(15, |kills| kills.parse().unwrap());
    let (site, mailbox, mut random) = (
        Site::start().await,
        Mailbox::start(Security::Plain).await,
        fastrand::Rng::with_seed(8470),
    );
    let config = |schedule| {
        let keys = |name| {
            format!(
                "schedule = '{schedule}'\nnotify = ['{}/hook', 'mailto:{name}@example.org']",
                site.url
            )
        };
        ["a", "b", "c"].iter().fold(mailbox.table(), |config, name| {
            config + &table(name, &format!("{}/source-{name}", site.url), &keys(name))
        })
    };
    let qss = Installation::new(&config("every second"));
    ["a", "b", "c"].iter().for_each(|name| _ = restless(&site, &format!("/source-{name}")));
    let token = qss.add_user("admin", true).await;

    for _ in 0..kills {
        site.answer("/hook", if random.u8(..4) == 0 { 503 } else { 200 }, "");
        mailbox.refuse((random.u8(..4) == 0).then_some(("RCPT", "451 not now")));
        let mut server =
            Server::spawn(qss.command(binary("qss")).args(["serve", "--listen", "127.0.0.1:0"]));
        // Most are killed while they are kept busy with polls and deliveries, and some as they
        // start.
        if random.u8(..8) > 0 {
            server.listening().await;
        }
        let (admin, is_listening) = (server.client(&token), !server.url.is_empty());
        let busy = async |name: &str| loop {
            for action in ["poll", "retry"].into_iter().filter(|_| is_listening) {
                admin.ok("POST", &format!("subscriptions/{name}/{action}"), Json::Null).await;
            }
            tokio::task::yield_now().await;
        };
        let moment =
            Duration::from_micros(random.u64(..if is_listening { 250_000 } else { 30_000 }));
        _ = tokio::time::timeout(moment, async { tokio::join!(busy("a"), busy("b"), busy("c")) })
            .await;
        server.kill().await;
    }

    site.set("/hook", "");
    mailbox.refuse(None);
    qss.configure(&config("on request"));
    // If the last kills all fell in one subscription's polls, its next poll fails for that alone.
    let last = qss.qss(&["once"]).await;
    if last.code != Some(0) {
        last.fails(1, "the server died each time");
    }
    let (server, mut changes) = (qss.serve().await, 0);
    for name in ["a", "b", "c"] {
        let recorded = assert_delivered(&server.client(&token), &site, name).await;
        // A poll that is killed several times running counts as failed, and that is told too.
        let of_health = [format!("{name} is failing"), format!("{name} is working again")];
        let mut mails: Vec<_> = mailbox
            .mails()
            .into_iter()
            .filter(|mail| mail.to.starts_with(name) && !of_health.contains(&mail.subject))
            .map(|mail| (mail.id, mail.subject))
            .collect();
        mails.dedup();
        assert_eq!(mails.len(), recorded.len());
        assert!(
            mails
                .iter()
                .zip(&recorded)
                .all(|((_, subject), change)| subject.contains(&told(change)[0]))
        );
        assert!(qss.history(name).is_feasible());
        changes += recorded.len();
    }
    assert!(changes > 0);
    println!(
        "{kills} kills, {changes} changes, {} duplicates or notices of failure",
        site.accepted("/hook").len() + mailbox.mails().len() - 2 * changes
    );
}

/// A limit on the size of files makes writes fail as a full disk does, and needs no privileges.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_fails_polls_cleanly_and_they_resume() {
    let site = Site::start().await;
    let keys = format!("schedule = 'every second'\nnotify = '{}'", site.set("/hook", ""));
    let qss = Installation::new(&format!(
        "server.lease = '2 seconds'\n{}",
        table("shop", &site.set("/shop", shop(&[("Kettle", 40)])), &keys)
    ));
    qss.qss(&["once"]).await.ok();
    let mut server = Server::spawn(
        qss.command("sh")
            .args(["-c", "trap '' XFSZ; exec \"$0\" serve --listen 127.0.0.1:0"])
            .arg(binary("qss")),
    );
    server.listening().await;
    let limit_files = |bytes| {
        rlimit::prlimit(
            server.id().cast_signed(),
            rlimit::Resource::FSIZE,
            Some((bytes, rlimit::INFINITY)),
            None,
        )
        .unwrap()
    };

    // The disk fills while a poll is in flight.
    site.hold(&["/shop"]);
    eventually("a request", async || {
        site.received("/shop").pop().filter(|request| request.status == 0)
    })
    .await;
    limit_files(0);
    site.set("/shop", shop(&[("Kettle", 30)]));
    site.hold(&[]);
    assert!(server.says("a poll failed").await.contains("cannot write to the database"));
    assert_eq!(server.client("").call("GET", "/healthz", Json::Null).await.0, 503);
    assert!(site.received("/hook").is_empty(), "nothing is sent before it is committed");

    limit_files(rlimit::INFINITY);
    assert_eq!(
        told(&eventually("the webhook", async || site.accepted("/hook").pop()).await),
        ["Kettle: price 40 → 30 (−25%)"]
    );
    server.stop().await;
    assert!(qss.history("shop").is_feasible());
}

/// The shell sends the signal, because it can do so within microseconds of the first line.
#[tokio::test]
async fn sigterm_right_after_the_first_line_is_a_clean_stop() {
    let (site, qss) = (Site::start().await, Installation::new(""));
    let script =
        r#"mkfifo "$1"; "$0" "$@" 2>"$1" & exec 3<"$1"; read -r _ <&3; kill $!; cat <&3; wait $!"#;
    for arguments in
        [&["serve", "--listen", "127.0.0.1:0"][..], &["watch", &site.set("/shop", "[]")]]
    {
        qss_tests::run(qss.command("sh").args(["-c", script]).arg(binary("qss")).args(arguments))
            .await
            .ok();
    }
}

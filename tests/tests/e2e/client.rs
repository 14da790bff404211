//! `qsc` against a real server.

use qss_tests::{Installation, Ran, Server, Site, binary, eventually, run};
use serde_json::{Value as Json, json};
use tokio::process::Command;

use crate::{shop, told};

/// A user whose server may reach the site.
struct User {
    site: Site,
    qss: Installation,
    url: String,
    token: String,
}

impl User {
    async fn new() -> (Self, Server) {
        let qss = Installation::new("[server]\nallow_private = ['127.0.0.1']");
        let (token, server) = (qss.add_user("user", false).await, qss.serve().await);
        (Self { site: Site::start().await, qss, url: server.url.clone(), token }, server)
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.qss.command(binary("qsc"));
        command.args(arguments).env("QSC_SERVER", &self.url).env("QSC_TOKEN", &self.token);
        command
    }

    async fn qsc(&self, arguments: &[&str]) -> Ran {
        run(&mut self.command(arguments)).await
    }

    async fn feed(&self, command: &mut Command, input: &str) -> Ran {
        let file = self.qss.folder().join("input");
        std::fs::write(&file, input).unwrap();
        run(command.stdin(std::fs::File::open(file).unwrap())).await
    }

    async fn json(&self, arguments: &[&str]) -> Json {
        serde_json::from_str(&self.qsc(&[arguments, &["--json"]].concat()).await.ok().stdout)
            .unwrap()
    }

    /// Subscribes to a shop whose kettle costs 40. That takes its baseline.
    async fn subscribe(&self, name: &str, more: &[&str]) {
        let url = self.site.set("/shop", shop(&[("Kettle", 40)]));
        self.qsc(&[&["subscribe", &url, "--name", name, "--every", "on request"], more].concat())
            .await
            .ok();
    }

    async fn change_to(&self, name: &str, price: u32) -> Ran {
        self.site.set("/shop", shop(&[("Kettle", price)]));
        self.qsc(&["poll", name]).await.ok()
    }
}

#[tokio::test]
async fn a_subscription_is_made_polled_paused_and_deleted() {
    let ((user, _server), name) = (User::new().await, "50% off? #1 急須");
    user.subscribe(name, &["--tag", "home"]).await;
    assert_eq!(user.change_to(name, 30).await.stdout, "Kettle: price 40 → 30 (−25%)\n");
    assert_eq!(user.json(&["poll", name]).await["status"], "unchanged");
    assert!(user.qsc(&["list"]).await.ok().stdout.contains("Kettle: price 40 → 30 (−25%)"));
    assert_eq!(user.json(&["list", "--tag", "home"]).await[0]["name"], name);
    assert_eq!(user.json(&["list", "nothing"]).await, json!([]));

    user.qsc(&["pause", "nothing", name]).await.fails(1, "nothing: ");
    assert!(user.qsc(&["show", name]).await.ok().stdout.starts_with("# health: paused\n"));
    user.qsc(&["resume", name]).await.ok();
    assert_eq!(user.json(&["show", name]).await["status"]["health"], "ok");
    assert_eq!(
        user.qsc(&["export", name]).await.ok().lines()[0]["current"],
        shop(&[("Kettle", 30)])
    );
    assert!(user.qsc(&["export", name, "--oem"]).await.ok().stdout.contains("&ov"));

    user.site.answer("/shop", 404, "");
    assert_eq!(
        user.qsc(&["poll", name, "--json"]).await.fails(1, "404").lines()[0]["status"],
        "failed"
    );
    user.qsc(&["unsubscribe", ".."]).await.fails(1, "subscription");
    user.qsc(&["unsubscribe", name]).await.ok();
    assert_eq!(user.json(&["list"]).await, json!([]));
}

#[tokio::test]
async fn a_name_is_found_and_a_mistake_is_told() {
    let (user, _server) = User::new().await;
    let url = user.site.set("/shop", shop(&[]));
    for name in ["127.0.0.1\n", "127.0.0.1-2\n"] {
        assert_eq!(user.qsc(&["subscribe", &url, "--every", "2 hours"]).await.ok().stdout, name);
    }
    assert_eq!(user.json(&["show", "127.0.0.1"]).await["schedule"], "2 hours");
    user.qsc(&["subscribe", &url, "--name", "127.0.0.1"]).await.fails(1, "already");
    user.qsc(&["subscribe", &url, "--filter", "select P"]).await.fails(2, "`P`");
    user.qsc(&["subscribe", &url, "--set", "confrim=2"]).await.fails(2, "confrim");
}

#[tokio::test]
async fn edits_keep_secrets_and_a_refused_one_is_not_lost() {
    let (user, _server) = User::new().await;
    user.subscribe("shop", &["--set", "source.headers.X-Key=hunter2"]).await;
    let edit_with = async |editor: &str| {
        run(user.command(&["edit", "shop"]).env("EDITOR", editor).env("TMPDIR", user.qss.folder()))
            .await
    };
    assert!(edit_with("true").await.ok().stderr.contains("Nothing was changed"));
    edit_with("false").await.fails(1, "the editor failed");
    edit_with("sed -i.bak 's/on request/on trigger/'").await.ok();
    user.qsc(&["edit", "shop", "--url", &user.site.set("/moved", shop(&[]))]).await.ok();
    let shown = user.qsc(&["show", "shop"]).await.ok().stdout;
    assert!(shown.contains("# trigger url: http") && !shown.contains("hunter2"), "{shown}");

    let refused = edit_with("sed -i.bak 's/on trigger/on whim/'").await.fails(2, "--file ");
    let draft = refused.stderr.split("--file ").nth(1).unwrap().lines().next().unwrap();
    assert!(std::fs::read_to_string(draft).unwrap().contains("on whim"));
    user.qsc(&["edit", "shop", "--file", draft, "--every", "on request", "--name", "store"])
        .await
        .ok();
    user.qsc(&["poll", "store"]).await.ok();
    assert_eq!(user.site.received("/moved")[0].header("x-key"), "hunter2");
}

#[tokio::test]
async fn a_login_is_private_and_goes_to_its_own_server_only() {
    let (user, _server) = User::new().await;
    let bare = |arguments: &[&str]| {
        let mut command = user.qss.command(binary("qsc"));
        command.args(arguments);
        command
    };
    user.feed(&mut bare(&["login", &user.url]), "wrong\n").await.fails(1, "the token is wrong");
    let host = user.url.trim_start_matches("http://");
    assert!(
        user.feed(&mut bare(&["login", host]), &format!("{}\r\n", user.token))
            .await
            .ok()
            .stderr
            .contains("as user")
    );
    run(&mut bare(&["list"])).await.ok();
    #[cfg(target_os = "linux")]
    {
        let file = user.qss.folder().join(".config/qsc/login.toml").metadata().unwrap();
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&file) & 0o777, 0o600);
    }
    run(bare(&["list"]).env("QSC_TOKEN", "wrong")).await.fails(1, "`qsc login`");
    run(bare(&["list"]).env("QSC_SERVER", &user.site.url)).await.fails(2, "there is no token");
    assert!(user.site.received("/").is_empty());
    run(user.command(&["list"]).env("QSC_SERVER", &user.site.url))
        .await
        .fails(1, "not how QSS answers");

    let mut add = user.qss.command(binary("qss"));
    user.feed(add.args(["user", "add", "other", "--password-stdin"]), " pass word \n").await.ok();
    assert!(
        user.feed(&mut bare(&["login", "--user", "other"]), " pass word \n")
            .await
            .ok()
            .stderr
            .contains("as other")
    );
    run(&mut bare(&["logout"])).await.ok();
    run(bare(&["list"]).env("QSC_SERVER", &user.url)).await.fails(2, "there is no token");
}

#[tokio::test]
async fn a_history_on_the_server_is_a_source() {
    const UPDATES: &str =
        "select Old, New from shop.item.price<upd at T from Old to New> where T > t[-1]";
    const DOUBLE: &str = "update X := X * 2 from this.item.price X";
    let (user, _server) = User::new().await;
    user.subscribe("shop", &[]).await;
    user.change_to("shop", 30).await;
    let updates = json!([{"old-value": 40, "new-value": 30}]);
    assert_eq!(user.json(&["query", "@shop", UPDATES]).await, updates);
    assert_eq!(user.json(&["query", "@shop", UPDATES, "--translated"]).await, updates);
    assert!(user.qsc(&["query", "@shop", "select this.itme"]).await.ok().stderr.contains("`item`"));
    user.qsc(&["query", "@shop", "select P"]).await.fails(2, "`P`");
    user.qsc(&["query", "@shop", "select this", "--locale", "de"]).await.fails(2, "do not apply");
    user.qsc(&["guide", "@nothing"]).await.fails(1, "nothing: ");
    assert_eq!(user.json(&["guide", "@shop"]).await[2]["samples"], json!([30]));

    let verdict = user.json(&["commute", "@shop", DOUBLE, "select this.item.price"]).await;
    assert_eq!(verdict, json!({"commute": false, "always": false}));
    let words = user.qsc(&["commute", "@shop", DOUBLE, "select this.item.price"]).await.stdout;
    assert!(words.contains(r#"gives {"price":60} if the first runs first"#), "{words}");
    user.qsc(&["commute", "@shop", DOUBLE, "select this.<add>item"]).await.fails(2, "has no past");
    let statements = format!("{UPDATES};\n{DOUBLE};\nselect this.item.price;\n{UPDATES};\n");
    let shell = user
        .feed(&mut user.command(&["shell", "@shop", "--json"]), &statements)
        .await
        .fails(2, "has no past");
    assert_eq!(shell.lines(), [updates, json!([{"price": 60}])]);
    assert_eq!(
        user.json(&["query", "@shop", "select this.item.price"]).await,
        json!([{"price": 30}])
    );
}

#[tokio::test]
async fn a_listener_misses_nothing_across_restarts_of_either_side() {
    let (user, server) = User::new().await;
    user.subscribe("shop", &[]).await;
    user.change_to("shop", 39).await;
    let listener = Server::spawn(&mut user.command(&["listen"]));
    listener.says("Listening").await;
    user.change_to("shop", 38).await;
    listener.says("price 39 → 38 (−3%)").await;

    // The change comes while the listener is stopped, so that only catching up can bring it.
    listener.signal("STOP");
    server.kill().await;
    let again = ["serve", "--listen", user.url.trim_start_matches("http://")];
    let mut server = Server::spawn(user.qss.command(binary("qss")).args(again));
    server.listening().await;
    user.change_to("shop", 37).await;
    listener.signal("CONT");
    listener.says("price 38 → 37 (−3%)").await;
    let output = listener.output();
    assert_eq!(output.matches("Kettle").count(), 2, "{output}");
    listener.kill().await;

    // A listener that is killed may repeat its last message, so these runs end by themselves.
    user.change_to("shop", 36).await;
    let next = async || told(&user.json(&["listen", "--count", "1"]).await);
    let first = next().await;
    assert_eq!(
        if first == ["Kettle: price 38 → 37 (−3%)"] { next().await } else { first },
        ["Kettle: price 37 → 36 (−3%)"]
    );
    user.change_to("shop", 35).await;
    assert_eq!(next().await, ["Kettle: price 36 → 35 (−3%)"]);
}

#[tokio::test]
async fn a_listener_keeps_to_its_names_and_ends_with_its_token() {
    let (user, _server) = User::new().await;
    user.subscribe("chosen", &[]).await;
    user.subscribe("other", &[]).await;
    user.qsc(&["listen", "nothing"]).await.fails(1, "nothing: ");
    let listener = Server::spawn(&mut user.command(&["listen", "chosen"]));
    listener.says("Listening").await;
    user.change_to("other", 30).await;
    user.change_to("chosen", 20).await;
    listener.says("→ 20").await;
    assert!(!listener.output().contains("other"));
    user.qss.qss(&["user", "remove", "user"]).await.ok();
    listener.says("error: the token is wrong").await;
}

#[tokio::test]
async fn destinations_are_tested_and_retried() {
    let (user, _server) = User::new().await;
    let hook = user.site.set("/hook", "");
    user.subscribe("shop", &[]).await;
    user.qsc(&["test", "shop"]).await.fails(1, "no destination");
    user.qsc(&["edit", "shop", "--notify", &hook]).await.ok();
    assert_eq!(user.qsc(&["test", "shop"]).await.ok().stdout, format!("{hook}: sent\n"));

    user.site.answer("/hook", 400, "");
    user.qsc(&["test", "shop"]).await.fails(1, "1 of 1 could not be sent");
    user.change_to("shop", 30).await;
    let has_failed = async || {
        user.qsc(&["show", "shop"])
            .await
            .stdout
            .contains(&format!("# undelivered: 1 ({hook}"))
            .then_some(())
    };
    eventually("the delivery to fail", has_failed).await;
    user.site.set("/hook", "");
    user.qsc(&["retry", "shop"]).await.ok();
    let message =
        eventually("the message", async || user.site.accepted("/hook").into_iter().nth(1)).await;
    assert_eq!(told(&message), ["Kettle: price 40 → 30 (−25%)"]);
}

#[tokio::test]
async fn the_manual_s_session_runs() {
    let (user, _server) = User::new().await;
    let session = include_str!("../../../docs/client.md")
        .split("```console\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let (commands, output): (Vec<&str>, Vec<&str>) =
        session.lines().partition(|line| line.starts_with("$ qsc"));
    let script = commands
        .join("\n")
        .replace("$ qsc", "\"$0\"")
        .replace("https://example.org", &user.site.url);
    let mut sh = user.qss.command("sh");
    sh.args(["-ec", &script])
        .arg(binary("qsc"))
        .env("QSC_SERVER", &user.url)
        .env("QSC_TOKEN", &user.token);
    assert_eq!(run(&mut sh).await.ok().stdout.lines().collect::<Vec<_>>(), output);
}

#[tokio::test]
async fn a_refused_reply_is_shown_and_accepted() {
    let (user, _server) = User::new().await;
    user.subscribe("shop", &[]).await;
    user.qsc(&["accept", "shop"]).await.fails(1, "nothing to accept");
    user.site.set("/shop", json!({"error": "this shop has closed"}));
    user.qsc(&["poll", "shop"]).await.fails(1, "this shop has closed");
    assert!(user.qsc(&["show", "shop"]).await.ok().stdout.contains("`qsc accept`"));
    assert!(user.qsc(&["accept", "shop"]).await.ok().stdout.contains("Removed: Kettle"));
}

#[tokio::test]
async fn many_are_imported_changed_by_their_tag_and_exported() {
    let (user, _server) = User::new().await;
    let hook = user.site.set("/hook", "");
    user.qsc(&["defaults", "--every", "on request"]).await.ok();
    user.qsc(&["defaults", "shops", "--notify", &hook]).await.ok();
    user.subscribe("other", &[]).await;
    let list = format!("one {0}/one\ntwo {0}/two\n", user.site.url);
    let imported = user.feed(&mut user.command(&["import", "-", "--tag", "shops"]), &list).await;
    assert_eq!(imported.ok().stdout, "one\ntwo\n");

    user.qsc(&["pause", "--tag", "shops"]).await.ok();
    user.qsc(&["change", "--tag", "shops", "--every", "2 hours", "--add-tag", "slow"]).await.ok();
    let two = user.json(&["show", "two"]).await;
    assert_eq!((&two["paused"], &two["schedule"]), (&json!(true), &json!("2 hours")));
    assert_eq!(two["notify"], json!([hook]));
    user.qsc(&["unsubscribe", "--tag", ""]).await.fails(2, "blank");
    user.qsc(&["unsubscribe", "--tag", "slow"]).await.ok();
    let config = user.qsc(&["list", "--toml"]).await.ok().stdout;
    assert_eq!(config.matches("[[subscription]]").count(), 1, "{config}");
}

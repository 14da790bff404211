//! Each test runs on SQLite, and on the PostgreSQL server that `QSS_TEST_POSTGRES` names.

use std::sync::LazyLock;

use doem::{Doem, Graph, journal};
use qss_config::{Config, Settings, SourceRef, Subscription, SubscriptionSpec, Trust};

use super::*;
use crate::model::{
    AccountId, AnnotationRow, Claim, Crashes, DeliveryResult, DestinationId, Health, HistoryChange,
    HistoryId, HistoryState, InFlight, MessageId, Notice, NoticeKind, Only, OutboxEntry,
    PollCommit, PollRow, PollStatus, PreparedSubscription, QueueId, Search, SubscriptionId,
    SubscriptionState,
};
use crate::runtime::metrics::Counts;

const MINUTE: Duration = Duration::from_seconds(60);
/// The first subscription, and its history.
const SHOP: SubscriptionId = SubscriptionId(1);
const HISTORY: HistoryId = HistoryId(1);
const QUEUE: QueueId = QueueId(7);

macro_rules! on_both_databases {
    ($($test:ident),*) => {
        mod sqlite {
            $(#[test] fn $test() {
                let folder = tempfile::tempdir().unwrap();
                super::$test(&super::Location::Sqlite(folder.path().join("qss.db")));
            })*
        }
        mod postgres {
            $(#[test]
            #[ignore = "needs PostgreSQL, at the address in QSS_TEST_POSTGRES"]
            fn $test() {
                super::$test(&super::fresh_postgres(stringify!($test)));
            })*
        }
    };
}

mod batches;
mod nodes;

on_both_databases!(
    a_lease_keeps_other_nodes_out,
    a_node_that_lost_its_lease_records_nothing,
    a_commit_that_fails_leaves_nothing,
    a_write_that_fails_among_others_is_undone_alone,
    only_annotations_after_the_horizon_are_loaded,
    a_queue_gives_its_messages_in_order,
    the_logs_are_bounded_but_keep_what_is_undelivered,
    overdue_polls_are_spread_out,
    a_crowded_host_does_not_spread_out_the_others,
    a_message_that_has_failed_is_dropped_in_the_end,
    a_full_host_is_passed_over,
    storage_is_counted,
    a_poll_in_flight_is_repeated_for_a_trigger_but_not_for_a_node_that_starts,
    turns_at_a_host_are_spaced_across_nodes,
    an_account_finds_its_own_and_is_deleted_whole,
    schema_2_fills_its_columns_from_the_json,
    the_paused_and_the_failing_are_found
);

fn fresh_postgres(schema: &str) -> Location {
    crate::runtime::install_cryptography();
    let url =
        std::env::var("QSS_TEST_POSTGRES").expect("QSS_TEST_POSTGRES is a postgres:// address");
    let location = |url: &str| Location::Postgres(super::PostgresAddress::new(url, "".as_ref()));
    Db::connect(&location(&url))
        .unwrap()
        .script(&format!("DROP SCHEMA IF EXISTS {schema} CASCADE; CREATE SCHEMA {schema}"))
        .unwrap();
    location(&format!("{url}?options=-c%20search_path%3D{schema}"))
}

fn wait<T>(work: impl Future<Output = Result<T>>) -> T {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(work).unwrap()
}

fn at(second: i64) -> Timestamp {
    Timestamp::from_seconds(second)
}

fn entry(owner: AccountId, name: &str) -> PreparedSubscription {
    static SETTINGS: LazyLock<Settings> =
        LazyLock::new(|| Config::parse("", "qss.toml".as_ref(), &|_, _| Ok(())).unwrap().settings);
    let spec = SubscriptionSpec::new(name, SourceRef::Text(format!("{name}.json")));
    PreparedSubscription::new(
        owner,
        &spec,
        &Subscription::new(&spec, &SETTINGS, Trust::Administrator).unwrap(),
        at(0),
    )
}

/// A node on a database with one subscription, which is due.
fn node(location: &Location, lease: Duration) -> Store {
    let store = Store::open(location.clone(), lease).unwrap();
    store.sync_config(vec![entry(AccountId::CONFIG, "shop")], true).unwrap();
    store
}

fn claim(store: &Store) -> Claim {
    wait(store.claim(vec![SHOP])).pop().unwrap()
}

fn poll(store: &Store, claim: &Claim, second: i64) -> EncodedCommit {
    EncodedCommit::new(claim, finding(store, claim, second)).unwrap()
}

/// A poll at this second that finds this number, and has a message for [`QUEUE`].
fn finding(store: &Store, claim: &Claim, second: i64) -> PollCommit {
    let time = at(second);
    let snapshot = Graph::from_json(&format!(r#"{{"price": {second}}}"#)).unwrap();
    let mut history = store
        .load(claim.history.id, Timestamp::MAX)
        .unwrap()
        .unwrap_or(Doem::new(Graph::from_json("{}").unwrap()));
    oemdiff::record(&mut history, time, &snapshot, &Default::default());
    let row = |described: journal::Described| AnnotationRow {
        entry: described.entry,
        label: None,
        old: None,
        new: None,
        clues: vec![],
    };
    let change = HistoryChange {
        state: HistoryState { changed: Some(time), ..HistoryState::default() },
        head: Some(journal::head(&history)),
        annotations: journal::entries(&history, time).into_iter().map(row).collect(),
        ..HistoryChange::default()
    };
    let notice = Notice::new(claim.subscription.id, time, NoticeKind::Changed, None);
    PollCommit {
        now: at(0),
        crashes: Crashes::default(),
        state: SubscriptionState {
            attempts: second.cast_unsigned(),
            ..SubscriptionState::default()
        },
        next_due: Some(time + MINUTE),
        log: PollRow { time, status: PollStatus::Changed, told: 1, error: None },
        history: Some(change),
        notices: vec![(notice, vec![hook(time)])],
    }
}

fn hook(due: Timestamp) -> OutboxEntry {
    OutboxEntry { target: DestinationId(1), destination: "hook".into(), queue: QUEUE, due }
}

fn counts(pending_messages: i64, failed_messages: i64) -> Counts {
    Counts { subscriptions: 1, pending_messages, failed_messages }
}

fn record(store: &Store, second: i64) {
    assert_eq!(wait(store.commit_poll(poll(store, &claim(store), second))), Committed::Yes);
}

fn claim_due(store: &Store, now: Timestamp, limit: usize) -> Vec<Claim> {
    let room = InFlight::default().room(limit, std::iter::empty());
    wait(store.claim_due(now, limit, room)).0
}

fn a_lease_keeps_other_nodes_out(location: &Location) {
    let one = node(location, MINUTE);
    let other = node(location, MINUTE);
    assert!(claim_due(&one, at(-1), 10).is_empty());
    assert_eq!([&one, &other].map(|node| claim_due(node, at(0), 10).len()), [1, 0]);
    wait(one.release_all());
    assert_eq!(claim_due(&other, at(0), 10).len(), 1);
}

fn a_node_that_lost_its_lease_records_nothing(location: &Location) {
    let late = node(location, Duration::default());
    let other = node(location, MINUTE);
    let late_poll = poll(&late, &claim(&late), 1);
    record(&other, 2);
    assert_eq!(wait(late.commit_poll(late_poll)), Committed::Superseded);
    assert_eq!(other.change_times(HISTORY, Timestamp::MAX, 10).unwrap(), [at(2)]);
}

fn a_commit_that_fails_leaves_nothing(location: &Location) {
    let store = node(location, MINUTE);
    let doomed = poll(&store, &claim(&store), 1);
    store.write(|db| db.script("DROP TABLE outbox")).unwrap();
    assert!(wait(async { Ok(store.commit_poll(doomed).await) }).is_err());
    assert!(
        store.load(HISTORY, Timestamp::MIN).unwrap().is_none()
            && store.polls(SHOP).unwrap().is_empty()
            && store.notices(SHOP, 9).unwrap().is_empty()
    );
}

fn a_write_that_fails_among_others_is_undone_alone(location: &Location) {
    let store = node(location, MINUTE);
    let (open, gate) = std::sync::mpsc::channel();
    let write = |host: &'static str| {
        store.writer.submit(move |db| {
            db.execute("INSERT INTO host_turn (host, next_turn) VALUES (?1, 0)", params![host])?;
            assert_ne!(host, "panics");
            anyhow::ensure!(host != "fails");
            Ok(())
        })
    };
    // While SQLite's one writer waits here, the writes gather into one transaction.
    let _held = store.writer.submit(move |_| Ok(gate.recv()?));
    let answers = ["first", "fails", "panics", "last"].map(write);
    open.send(()).unwrap();
    assert_eq!(
        answers.map(|answer| answer.blocking_recv().unwrap().is_ok()),
        [true, false, false, true]
    );
    let hosts = store.read(|db| {
        db.all("SELECT host FROM host_turn ORDER BY host", &[], sql::Row::take::<String>)
    });
    assert_eq!(hosts.unwrap(), ["first", "last"]);
}

fn only_annotations_after_the_horizon_are_loaded(location: &Location) {
    let store = node(location, MINUTE);
    for second in 1..=4 {
        record(&store, second);
    }
    let recent = store.load(HISTORY, at(2)).unwrap().unwrap();
    assert_eq!(
        (recent.history().len(), recent.at(at(2)).json(recent.root()).to_string()),
        (2, r#"{"price":2}"#.into())
    );
    assert!(store.load(HISTORY, Timestamp::MIN).unwrap().unwrap().is_feasible());
}

fn a_queue_gives_its_messages_in_order(location: &Location) {
    let store = node(location, MINUTE);
    let other = node(location, MINUTE);
    for second in 1..=2 {
        record(&store, second);
    }
    assert_eq!(
        [&store, &other].map(|node| wait(node.claim_queues(Some(at(9)), 10))),
        [vec![QUEUE], vec![]]
    );
    let settle_next = |result| {
        let next = store.next_message(QUEUE, at(9)).unwrap().unwrap();
        wait(store.settle(next.ids, result));
        next.notices[0].time
    };
    assert_eq!(
        [
            DeliveryResult::Deferred("down".into()),
            DeliveryResult::Failed("refused".into()),
            DeliveryResult::Sent
        ]
        .map(settle_next),
        [at(1), at(1), at(2)]
    );
    wait(store.release_queue(QUEUE, None));
    assert_eq!(store.counts().unwrap(), counts(0, 1));
    assert!(!store.has_due_queues(at(9)).unwrap());
    assert_eq!(store.retry(SHOP, vec![hook(at(9))]).unwrap(), 1);
    assert_eq!(store.counts().unwrap(), counts(1, 0));
    assert!(store.has_due_queues(at(9)).unwrap());
}

fn the_logs_are_bounded_but_keep_what_is_undelivered(location: &Location) {
    let store = node(location, MINUTE);
    for second in 1..=256 {
        record(&store, second);
        wait(store.settle(
            vec![MessageId(second)],
            if second == 1 {
                DeliveryResult::Failed("refused".into())
            } else {
                DeliveryResult::Sent
            },
        ));
    }
    let notices = store.notices(SHOP, 999).unwrap();
    assert_eq!(
        (store.polls(SHOP).unwrap().len(), notices.len(), notices[200].time),
        (32, 201, at(1))
    );
}

fn overdue_polls_are_spread_out(location: &Location) {
    let store = Store::open(location.clone(), MINUTE).unwrap();
    let all = claims::SPREAD_TOGETHER + 500;
    store
        .sync_config(
            (0..all).map(|number| entry(AccountId::CONFIG, &number.to_string())).collect(),
            true,
        )
        .unwrap();
    wait(store.spread_overdue(at(100)));
    assert!(claim_due(&store, at(99), all).is_empty());
    let counts: Vec<usize> =
        (0..all / 100).map(|n| claim_due(&store, at(100 + n as i64), all).len()).collect();
    assert!(
        counts.iter().sum::<usize>() == all && counts.iter().all(|count| *count < 150),
        "{counts:?}"
    );
}

fn a_crowded_host_does_not_spread_out_the_others(location: &Location) {
    let store = Store::open(location.clone(), MINUTE).unwrap();
    let at_host = |host_key, name: String| PreparedSubscription {
        host_key,
        ..entry(AccountId::CONFIG, &name)
    };
    let crowd = (0..1000).map(|number| at_host(1, number.to_string()));
    let others = (0..20).map(|number| at_host(2, format!("other {number}")));
    store.sync_config(others.chain(crowd).collect(), true).unwrap();
    wait(store.spread_overdue(at(100)));
    let due = claim_due(&store, at(100), 2000);
    assert_eq!(due.iter().filter(|claim| claim.subscription.name.starts_with("other")).count(), 20);
    assert!(due.len() < 200, "{}", due.len());
}

fn a_poll_in_flight_is_repeated_for_a_trigger_but_not_for_a_node_that_starts(location: &Location) {
    let store = node(location, MINUTE);
    let is_due_after = |second, meanwhile: &dyn Fn()| {
        store.schedule_by(SHOP, at(second)).unwrap();
        let claim = claim(&store);
        meanwhile();
        wait(store.commit_poll(poll(&store, &store.refresh(claim).unwrap(), second)));
        store.has_due_polls(at(second + 2)).unwrap()
    };
    assert!(!is_due_after(1, &|| wait(store.spread_overdue(at(2)))));
    assert!(is_due_after(5, &|| (0..2).for_each(|_| store.schedule_by(SHOP, at(5)).unwrap())));
    assert!(!is_due_after(9, &|| ()));
}

fn turns_at_a_host_are_spaced_across_nodes(location: &Location) {
    let one = node(location, MINUTE);
    let other = node(location, MINUTE);
    let day = Duration::from_seconds(86_400);
    let days = |node: &Store, host: &str| {
        (wait(node.take_host_turn(host.into(), day)).millis() as f64 / day.millis() as f64).round()
    };
    assert_eq!(
        [days(&one, "a"), days(&other, "a"), days(&one, "a"), days(&other, "b")],
        [0.0, 1.0, 2.0, 0.0]
    );
}

fn an_account_finds_its_own_and_is_deleted_whole(location: &Location) {
    let store = node(location, MINUTE);
    let account = store.add_account("user".into(), false, None).unwrap().unwrap();
    let save = |name| store.save(entry(account.id, name), None, Some(2)).unwrap();
    assert_eq!(
        ["100%", "100%", "1000", "third"].map(save),
        [Ok(()), Err(SaveError::NameTaken), Ok(()), Err(SaveError::OverQuota)]
    );
    let found = |q: &str| {
        store
            .visible_subscriptions(&account, &Search { q: q.into(), ..Search::default() })
            .unwrap()
            .1
    };
    assert_eq!(["", "0%", "shop"].map(found), [2, 1, 0]);
    store.delete_account(account.id).unwrap();
    assert_eq!(store.read(|db| db.value::<i64>("SELECT count(*) FROM history", &[])).unwrap(), 1);
}

fn schema_2_fills_its_columns_from_the_json(location: &Location) {
    let mut db = Db::connect(location).unwrap();
    schema::create_version_1(&mut db).unwrap();
    let rows = [
        (r#"{"paused":true}"#, "{}"),
        (r#"{"security":{"item":"staff"},"filter":"select this"}"#, "{}"),
        (r#"{"baseline":false}"#, r#"{"trouble":{"failures":1}}"#),
        (r#"{"sources":{"security":{"url":"a"}}}"#, r#"{"restless":{"trouble":1}}"#),
        ("damaged", "{}"),
    ];
    for (place, (spec, progress)) in rows.into_iter().enumerate() {
        let subscription = "INSERT INTO subscription (owner, name, spec, revision, search, secret, \
            source_key, history, retired, lease, lease_until, progress) \
            VALUES (0, ?1, ?1, 1, '', '', 0, 0, 0, 0, 0, ?2)";
        db.execute(subscription, params![spec, progress]).unwrap();
        let notice = "INSERT INTO notice (id, subscription, time, kind, since) \
            VALUES (?1, ?1, 0, 'changed', ?2)";
        db.execute(notice, params![place + 1, (place == 0).then_some(at(0))]).unwrap();
    }
    let store = Store::open(location.clone(), MINUTE).unwrap();
    let ids = |rows: &str| {
        store
            .read(|db| {
                db.all(
                    &format!("SELECT id FROM {rows} = 1 ORDER BY id"),
                    &[],
                    sql::Row::take::<i64>,
                )
            })
            .unwrap()
    };
    assert_eq!(ids("subscription WHERE paused"), [1]);
    assert_eq!(ids("subscription WHERE has_security"), [2]);
    assert_eq!(ids("subscription WHERE failing"), [3]);
    assert_eq!(ids("notice WHERE is_report"), [1, 3]);
}

fn the_paused_and_the_failing_are_found(location: &Location) {
    let store = node(location, MINUTE);
    let admin = store.add_account("admin".into(), true, None).unwrap().unwrap();
    let found = || {
        [Only::Failing, Only::Paused].map(|only| {
            let search = Search { only: Some(only), ..Search::default() };
            store.visible_subscriptions(&admin, &search).unwrap().1
        })
    };
    let fail = || {
        let commit = PollCommit {
            now: at(0),
            crashes: Crashes::default(),
            state: SubscriptionState {
                health: Health::Faltering(Default::default()),
                ..Default::default()
            },
            next_due: None,
            log: PollRow { time: at(0), status: PollStatus::Failed, told: 0, error: None },
            history: None,
            notices: Vec::new(),
        };
        wait(store.commit_poll(EncodedCommit::new(&claim(&store), commit).unwrap()));
    };
    fail();
    assert_eq!(found(), [1, 0]);
    record(&store, 1);
    assert_eq!(found(), [0, 0]);
    fail();
    let paused =
        PreparedSubscription { is_paused: true, revision: 1, ..entry(AccountId::CONFIG, "shop") };
    store.sync_config(vec![paused], true).unwrap();
    assert_eq!(found(), [0, 1]);
}

#[test]
#[ignore = "needs PostgreSQL, at the address in QSS_TEST_POSTGRES"]
fn both_sides_of_a_deadlock_are_committed() {
    let store = node(&fresh_postgres("deadlock"), MINUTE);
    let both_hold_a_lock = std::sync::Arc::new(std::sync::Barrier::new(2));
    let subscription = "UPDATE subscription SET lease = lease + 1";
    let history = "UPDATE history SET version = version + 1";
    let answers = [[subscription, history], [history, subscription]].map(|[first, second]| {
        let barrier = both_hold_a_lock.clone();
        let first_try = std::sync::Once::new();
        store.writer.submit(move |db| {
            db.script(first)?;
            first_try.call_once(|| _ = barrier.wait());
            db.script(second)
        })
    });
    for answer in answers {
        answer.blocking_recv().unwrap().unwrap();
    }
    let counts = ["SELECT lease FROM subscription", "SELECT version FROM history"];
    assert_eq!(counts.map(|sql| store.read(|db| db.value::<i64>(sql, &[])).unwrap()), [2, 2]);
}

#[test]
#[ignore = "needs PostgreSQL, at the address in QSS_TEST_POSTGRES"]
fn a_read_only_connection_is_noticed_and_replaced() {
    let store = node(&fresh_postgres("read_only"), MINUTE);
    store.write(|db| db.script("SET default_transaction_read_only = on")).unwrap();
    // Only one of the writers has that connection.
    assert!((0..10_000).any(|_| store.schedule_by(SHOP, at(0)).is_err()) && !store.is_writable());
    wait(store.recover());
    assert!(store.is_writable() && (0..20).all(|_| store.schedule_by(SHOP, at(0)).is_ok()));
}

fn a_message_that_has_failed_is_dropped_in_the_end(location: &Location) {
    let store = node(location, MINUTE);
    record(&store, 1);
    wait(store.settle(vec![MessageId(1)], DeliveryResult::Failed("gone".into())));
    let failed_after = |days: i64| {
        wait(store.sweep(at(days * 86_400)));
        store.counts().unwrap().failed_messages
    };
    assert_eq!([failed_after(89), failed_after(91)], [1, 0]);
}

fn a_full_host_is_passed_over(location: &Location) {
    let store = node(location, MINUTE);
    let host = store.subscription(SHOP).unwrap().unwrap().host_key;
    let claimed_beside = |full_host: u64| {
        let mut room = InFlight::default().room(10, std::iter::empty());
        room.full_hosts = vec![7, full_host];
        wait(store.claim_due(at(0), 10, room)).0.len()
    };
    assert_eq!([claimed_beside(host), claimed_beside(host ^ 1)], [0, 1]);
}

fn storage_is_counted(location: &Location) {
    let store = node(location, MINUTE);
    let used = || store.storage_used(AccountId::CONFIG).unwrap();
    assert_eq!(used(), 0);
    record(&store, 1);
    let after_one = used();
    record(&store, 2);
    assert!(0 < after_one && after_one < used());
}

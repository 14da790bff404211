//! Polls that share a transaction, and what one that found nothing writes.

use std::sync::{Arc, Barrier, RwLock};

use tokio::sync::oneshot;

use super::*;

on_both_databases!(
    polls_that_share_a_commit_each_have_their_own_fate,
    a_poll_that_cannot_be_written_fails_alone,
    a_poll_that_found_nothing_writes_only_its_times,
    turns_that_are_booked_together_are_spaced,
    only_the_leases_that_are_held_are_renewed
);

/// A node with subscriptions numbered from 1, each with a history of its own.
fn node_with(location: &Location, count: usize) -> Store {
    let store = Store::open(location.clone(), MINUTE).unwrap();
    let entries = (1..=count).map(|number| entry(AccountId::CONFIG, &number.to_string()));
    store.sync_config(entries.collect(), true).unwrap();
    store
}

fn claim_these(store: &Store, ids: impl IntoIterator<Item = i64>) -> Vec<Claim> {
    wait(store.claim(ids.into_iter().map(SubscriptionId).collect()))
}

fn first_polls(store: &Store, count: i64) -> Vec<EncodedCommit> {
    claim_these(store, 1..=count).iter().map(|claim| poll(store, claim, 1)).collect()
}

/// Hands the polls in while every writer is busy. The first few may be on their way to a writer by
/// themselves, and all the others are then one batch.
fn submit_together(
    store: &Store,
    polls: Vec<EncodedCommit>,
) -> Vec<oneshot::Receiver<Result<Committed>>> {
    let gate = Arc::new(RwLock::new(()));
    let _closed = gate.write().unwrap();
    for _ in 0..writer::POSTGRES_WRITERS {
        let gate = Arc::clone(&gate);
        drop(store.writer.submit(move |_| Ok(gate.read().is_ok())));
    }
    polls.into_iter().map(|poll| store.commits.submit(poll)).collect()
}

fn numbers(store: &Store, sql: &str) -> Vec<i64> {
    store.read(|db| db.all(sql, &[], sql::Row::take)).unwrap()
}

fn run(store: &Store, sql: &'static str) {
    store.write(move |db| db.script(sql)).unwrap();
}

/// Asserts that these subscriptions have all of a poll, and the others nothing of one.
fn assert_recorded(store: &Store, ids: &[i64]) {
    let columns = [
        "subscription FROM poll",
        "subscription FROM notice",
        "subscription FROM outbox",
        "history FROM head",
        "history FROM annotation",
        "id FROM subscription WHERE progress != '{}'",
    ];
    for column in columns {
        assert_eq!(
            numbers(store, &format!("SELECT DISTINCT {column} ORDER BY 1")),
            ids,
            "{column}"
        );
    }
}

fn polls_that_share_a_commit_each_have_their_own_fate(location: &Location) {
    use Committed::{HistoryMoved, Superseded, Yes};
    let store = node_with(location, 5);
    run(&store, "UPDATE subscription SET history = 1 WHERE id = 4");
    let polls = first_polls(&store, 5);
    run(&store, "UPDATE subscription SET lease = 0 WHERE id = 2");
    run(&store, "UPDATE subscription SET revision = 7 WHERE id = 3");
    let node = store.node;
    let fates = store.write(move |db| commit::commit_all(db, node, &polls)).unwrap();
    assert_eq!(fates, [Yes, Superseded, Superseded, HistoryMoved, Yes]);
    assert_recorded(&store, &[1, 5]);
    let leased = numbers(&store, "SELECT id FROM subscription WHERE lease_until > 0 ORDER BY id");
    assert_eq!(leased, [2, 4]);
}

fn a_poll_that_cannot_be_written_fails_alone(location: &Location) {
    let store = node_with(location, 4);
    let polls = first_polls(&store, 4);
    // The message is the last that a poll writes, and the third one's now breaks a constraint.
    run(
        &store,
        "CREATE UNIQUE INDEX one_each ON outbox (subscription); \
         INSERT INTO outbox (notice, subscription, target, destination, queue, due, state, \
         attempts) VALUES (0, 3, 0, '', 0, 0, 'sent', 0)",
    );
    let answers = submit_together(&store, polls).into_iter();
    let succeeded: Vec<_> = answers.map(|answer| answer.blocking_recv().unwrap().is_ok()).collect();
    assert_eq!(succeeded, [true, true, false, true]);
    run(&store, "DELETE FROM outbox WHERE state = 'sent'");
    assert_recorded(&store, &[1, 2, 4]);
}

fn a_poll_that_found_nothing_writes_only_its_times(location: &Location) {
    let store = node(location, MINUTE);
    // As schema 4 had it. The spaces would not outlast a write.
    const STATE: &str = r#"{ "snapshots": 3, "polled": 1000, "fetched_whole": 1000 }"#;
    store.write(|db| db.execute("UPDATE history SET state = ?1", params![STATE])).unwrap();
    let times = |history| {
        let state = store.history_row(history).unwrap().state;
        (state.snapshots, state.polled, state.fetched_whole)
    };
    assert_eq!(times(HISTORY), (3, Some(at(1)), Some(at(1))));

    let claim = claim(&store);
    let state = HistoryState {
        polled: Some(at(3)),
        fetched_whole: Some(at(2)),
        ..claim.history.state.clone()
    };
    let commit = PollCommit {
        history: Some(HistoryChange { state, ..HistoryChange::default() }),
        notices: Vec::new(),
        ..finding(&store, &claim, 3)
    };
    wait(store.commit_poll(EncodedCommit::new(&claim, commit).unwrap()));
    let stored: String = store.read(|db| db.value("SELECT state FROM history", &[])).unwrap();
    assert_eq!(stored, STATE);
    assert_eq!(times(HISTORY), (3, Some(at(3)), Some(at(2))));

    run(&store, "UPDATE subscription SET retired = 1");
    store.write(|db| sharing::leave_to_retired(db, HISTORY)).unwrap();
    assert_eq!(times(HistoryId(2)), times(HISTORY), "a copy has them too");
}

fn turns_that_are_booked_together_are_spaced(location: &Location) {
    let store = node(location, MINUTE);
    let day = Duration::from_seconds(86_400);
    let turns = ["b", "a", "b", "a", "b"].map(|host| store.take_host_turn(host.into(), day));
    let waits = wait(futures_util::future::try_join_all(turns));
    let days = waits.iter().map(|wait| (*wait).millis() as f64 / day.millis() as f64);
    assert_eq!(Vec::from_iter(days.map(f64::round)), [0.0, 0.0, 1.0, 1.0, 2.0]);
}

fn only_the_leases_that_are_held_are_renewed(location: &Location) {
    let store = node_with(location, 4);
    claim_these(&store, 1..=4);
    run(&store, "UPDATE subscription SET lease_until = 1");
    run(&store, "UPDATE subscription SET lease = 0 WHERE id = 2");
    wait(store.release(SubscriptionId(3)));
    wait(store.renew([1, 2, 3].map(SubscriptionId).into(), vec![QUEUE]));
    assert_eq!(numbers(&store, "SELECT id FROM subscription WHERE lease_until > 1"), [1]);
}

#[test]
#[ignore = "needs PostgreSQL, at the address in QSS_TEST_POSTGRES"]
fn polls_that_are_ready_together_share_a_transaction() {
    let store = node_with(&fresh_postgres("share_a_transaction"), 20);
    for answer in submit_together(&store, first_polls(&store, 20)) {
        assert_eq!(answer.blocking_recv().unwrap().unwrap(), Committed::Yes);
    }
    let transactions = numbers(&store, "SELECT count(DISTINCT xmin::text) FROM poll")[0];
    assert!(transactions <= 2, "{transactions}");
}

#[test]
#[ignore = "needs PostgreSQL, at the address in QSS_TEST_POSTGRES"]
fn a_poll_that_waits_for_a_lock_holds_up_no_other() {
    let location = fresh_postgres("waits_for_a_lock");
    let store = node_with(&location, 4);
    let polls = first_polls(&store, 4);
    let mut editor = Db::connect(&location).unwrap();
    editor.script("BEGIN; SELECT 1 FROM subscription WHERE id = 2 FOR UPDATE").unwrap();
    let mut answers = submit_together(&store, polls);
    let waiting = answers.remove(1);
    for answer in answers {
        assert_eq!(answer.blocking_recv().unwrap().unwrap(), Committed::Yes);
    }
    assert_recorded(&store, &[1, 3, 4]);
    editor.script("COMMIT").unwrap();
    assert_eq!(waiting.blocking_recv().unwrap().unwrap(), Committed::Yes);
}

#[test]
#[ignore = "needs PostgreSQL, at the address in QSS_TEST_POSTGRES"]
fn nodes_that_meet_the_same_rows_in_opposite_orders_do_not_deadlock() {
    let location = fresh_postgres("opposite_orders");
    let one = node_with(&location, 40);
    let other = node_with(&location, 40);
    // Each of the one node's subscriptions shares a queue with one of the other's. In the later
    // rounds it shares a history too.
    let ready = Barrier::new(2);
    let commit = |store: &Store, ids: Vec<i64>, second| {
        let encode = |claim: &Claim| {
            let mut commit = finding(store, claim, second);
            commit.notices[0].1[0].queue = QueueId(claim.subscription.id.0 % 20);
            EncodedCommit::new(claim, commit).unwrap()
        };
        let polls: Vec<_> = claim_these(store, ids).iter().map(encode).collect();
        // Not through the writer, which would hide a deadlock by trying again.
        let mut db = Db::connect(&location).unwrap();
        ready.wait();
        db.begin_writing().unwrap();
        commit::commit_all(&mut db, store.node, &polls).unwrap();
        db.control("COMMIT").unwrap();
        wait(store.release_all());
    };
    for second in 1..=20 {
        if second == 10 {
            run(&one, "UPDATE subscription SET history = id - 20 WHERE id > 20");
        }
        std::thread::scope(|scope| {
            scope.spawn(|| commit(&one, (1..=20).collect(), second));
            commit(&other, (21..=40).rev().collect(), second);
        });
    }
}

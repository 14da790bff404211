//! Which node polls what, and the numbers by which clients catch up on all nodes' notices.

use super::*;
use crate::model::{Account, NoticeId};

on_both_databases!(notices_are_numbered_on_from_an_earlier_release);

fn administrator(store: &Store) -> Account {
    store.add_account("admin".into(), true, None).unwrap().unwrap()
}

/// The numbers of the notices that a client gets, and the one that it goes on from.
fn catch_up(store: &Store, account: &Account, after: i64) -> (Vec<i64>, i64) {
    let batch = store.notices_after(account, Some(NoticeId(after)), 100).unwrap();
    (batch.notices.iter().map(|notice| notice.id.0).collect(), batch.checked_until.0)
}

fn notices_are_numbered_on_from_an_earlier_release(location: &Location) {
    let mut db = Db::connect(location).unwrap();
    schema::create_version_1(&mut db).unwrap();
    // The last one has been deleted, but a client may hold its number.
    let notices = "UPDATE installation SET last_notice = 41; \
        INSERT INTO notice (id, subscription, time, kind) VALUES (40, 1, 0, 'changed')";
    db.script(notices).unwrap();
    let store = node(location, MINUTE);
    let admin = administrator(&store);
    record(&store, 1);
    assert_eq!(catch_up(&store, &admin, 39), (vec![40, 42], 42));
    assert_eq!(catch_up(&store, &admin, 41), (vec![42], 42));
}

#[test]
#[ignore = "needs PostgreSQL, at the address in QSS_TEST_POSTGRES"]
fn a_slow_commit_holds_up_no_other_and_is_not_missed() {
    let location = fresh_postgres("slow_commit");
    let store = node(&location, MINUTE);
    let admin = administrator(&store);
    let mut slow = Db::connect(&location).unwrap();
    let mut begin_with_a_notice = |end_of_the_last: &str| {
        slow.script(&format!("{end_of_the_last}; BEGIN")).unwrap();
        let notice = Notice::new(SHOP, at(0), NoticeKind::Changed, None);
        let notice = notices::EncodedNotice::new(notice, Vec::new()).unwrap();
        notices::insert(&mut slow, vec![&notice]).unwrap();
    };

    begin_with_a_notice("");
    record(&store, 1);
    assert_eq!(catch_up(&store, &admin, 0), (vec![], 0));
    let newcomer = store.notices_after(&admin, None, 100).unwrap();
    assert_eq!(newcomer.checked_until, NoticeId(0));

    begin_with_a_notice("COMMIT");
    record(&store, 2);
    assert_eq!(catch_up(&store, &admin, 0), (vec![1, 2], 2));

    slow.script("ROLLBACK").unwrap();
    assert_eq!(catch_up(&store, &admin, 2), (vec![4], 4));
}

#[test]
#[ignore = "needs PostgreSQL, at the address in QSS_TEST_POSTGRES"]
fn nodes_claim_their_own_portions_and_then_what_others_have_left() {
    let location = fresh_postgres("portions");
    let [one, other] = [(); 2].map(|()| Store::open(location.clone(), MINUTE).unwrap());
    let entries = (0..100).map(|number| entry(AccountId::CONFIG, &number.to_string()));
    one.sync_config(entries.collect(), true).unwrap();
    let count_again = |node: &Store| {
        *lock(&node.portion) = Portion::WHOLE;
        wait(node.heartbeat());
    };
    for node in [&one, &other, &one] {
        count_again(node);
    }

    let portion = claim_due(&one, at(0), 100).len();
    assert!((30..=70).contains(&portion), "{portion}");
    assert!(!one.has_due_polls(at(0)).unwrap());
    assert_eq!(claim_due(&other, at(0), 100).len(), 100 - portion);

    wait(other.release_all());
    assert!(claim_due(&one, at(0), 100).is_empty());
    assert_eq!(claim_due(&one, at(1), 100).len(), 100 - portion);

    // The other has stopped, so it is no longer counted.
    wait(one.release_all());
    count_again(&one);
    assert_eq!(claim_due(&one, at(0), 100).len(), 100);
}

#[test]
#[ignore = "needs PostgreSQL, at the address in QSS_TEST_POSTGRES"]
fn a_commit_that_waits_for_its_queue_holds_back_no_stream_and_is_no_failure() {
    let location = fresh_postgres("waits_for_a_queue");
    let store = node(&location, MINUTE);
    let admin = administrator(&store);
    record(&store, 1);
    let mut editor = Db::connect(&location).unwrap();
    editor.script("BEGIN; SELECT 1 FROM queue FOR UPDATE").unwrap();

    let (notice, entries) = finding(&store, &claim(&store), 2).notices.remove(0);
    let queued = notices::EncodedNotice::new(notice, entries).unwrap();
    let impatient = store.write(move |db| {
        db.limit_waiting_for_locks()?;
        notices::insert(db, vec![&queued])
    });
    assert!(impatient.is_err());
    assert!(store.is_writable());

    // It drew no number while it waited, so the next is 2.
    store
        .write(|db| {
            let notice = Notice::new(SHOP, at(3), NoticeKind::Changed, None);
            notices::insert(db, vec![&notices::EncodedNotice::new(notice, Vec::new())?])
        })
        .unwrap();
    assert_eq!(catch_up(&store, &admin, 0), (vec![1, 2], 2));
    assert_eq!([2, 3].map(|id| store.has_reached(NoticeId(id)).unwrap()), [true, false]);
}

//! Commits polls. A poll's annotations, head, validators, row and messages are all in one
//! transaction, which it shares with the others that are ready.
//!
//! Subscriptions are locked first, then histories, then queues, each in the order of their ids. So
//! two nodes' commits do not wait for each other both ways. Leaving a history to a retired
//! subscription can break that order, and the commit is then tried again.

mod encode;
mod history;

use std::collections::HashMap;

use anyhow::{Context, Result};
use doem::Timestamp;

use super::sql::{Db, params, values};
use super::{Store, WRITE_FAILED, notices, sharing};
use crate::model::{ServerId, SubscriptionId};
pub use encode::EncodedCommit;

/// How many polls of each subscription are logged.
const POLL_LOG: u64 = 32;

#[derive(Debug, PartialEq)]
pub enum Committed {
    Yes,
    /// Another subscription polled the shared history meanwhile. The lease is still held.
    HistoryMoved,
    /// The subscription was edited or deleted, or another node took its lease. Nothing was
    /// recorded.
    Superseded,
}

/// A subscription whose lease this node holds, as it is now.
struct Leased {
    revision: u64,
    next_due: Option<Timestamp>,
}

impl Store {
    pub async fn commit_poll(&self, poll: EncodedCommit) -> Result<Committed> {
        let has_notices = poll.has_notices();
        let committed = self.commits.submit(poll).await?.context(WRITE_FAILED)?;
        if has_notices && committed == Committed::Yes {
            self.announce_notices();
        }
        Ok(committed)
    }

    /// Gives up a lease without recording a poll.
    pub async fn release(&self, subscription: SubscriptionId) -> Result<()> {
        let node = self.node;
        self.transact(move |db| release(db, subscription, node)).await
    }

    /// The same, and puts the next poll off until `retry`.
    pub async fn release_until(
        &self,
        subscription: SubscriptionId,
        retry: Timestamp,
    ) -> Result<()> {
        let node = self.node;
        self.transact(move |db| {
            let postpone = "UPDATE subscription SET next_due = ?3 \
                WHERE id = ?1 AND lease = ?2 AND next_due < ?3";
            db.execute(postpone, params![subscription, node, retry])?;
            release(db, subscription, node)
        })
        .await
    }
}

fn release(db: &mut Db, subscription: SubscriptionId, node: ServerId) -> Result<()> {
    let sql = "UPDATE subscription SET lease_until = 0, crashes = 0 WHERE id = ?1 AND lease = ?2";
    db.execute(sql, params![subscription, node])?;
    Ok(())
}

/// Records those of the polls that may still be, and gives what became of each.
pub(super) fn commit_all(
    db: &mut Db,
    node: ServerId,
    polls: &[EncodedCommit],
) -> Result<Vec<Committed>> {
    let leased = lock_subscriptions(db, node, polls)?;
    let is_current = |poll: &&EncodedCommit| {
        leased.get(&poll.subscription).is_some_and(|row| row.revision == poll.revision)
    };
    for poll in polls.iter().filter(is_current).filter(|poll| poll.folds_history()) {
        sharing::leave_to_retired(db, poll.history)?;
    }
    let mut versions = history::lock(db, polls.iter().filter(is_current))?;

    let mut answers = Vec::new();
    let mut accepted = Vec::new();
    for poll in polls {
        if !is_current(&poll) {
            release(db, poll.subscription, node)?;
            answers.push(Committed::Superseded);
        } else if versions.get(&poll.history) != Some(&poll.history_version) {
            answers.push(Committed::HistoryMoved);
        } else {
            // For any other poll of this history among these, it has now moved.
            versions.remove(&poll.history);
            accepted.push(poll);
            answers.push(Committed::Yes);
        }
    }

    finish(db, &accepted, &leased)?;
    log(db, &accepted)?;
    history::extend(db, &accepted)?;
    notices::insert(db, accepted.iter().flat_map(|poll| &poll.notices).collect())?;
    for poll in accepted.iter().filter(|poll| poll.attempts.is_multiple_of(POLL_LOG)) {
        notices::prune(db, poll.subscription)?;
    }
    Ok(answers)
}

fn lock_subscriptions(
    db: &mut Db,
    node: ServerId,
    polls: &[EncodedCommit],
) -> Result<HashMap<SubscriptionId, Leased>> {
    let sql = format!(
        "WITH given (id, node) AS (VALUES (?1, ?2)) \
         SELECT s.id, s.revision, s.next_due FROM given JOIN subscription s ON s.id = given.id \
         WHERE s.lease = given.node AND s.lease_until > 0 {}",
        db.lock_in_order()
    );
    let rows = polls.iter().map(|poll| values![poll.subscription, node]);
    let leased = db.all_for_each(&sql, rows, |row| {
        Ok((row.take()?, Leased { revision: row.take()?, next_due: row.take()? }))
    })?;
    Ok(leased.into_iter().collect())
}

/// Saves each subscription's state and next time, and gives its lease back.
fn finish(
    db: &mut Db,
    polls: &[&EncodedCommit],
    leased: &HashMap<SubscriptionId, Leased>,
) -> Result<()> {
    let sql = "WITH given (id, next_due, progress, failing, scheduled, crashes) \
        AS (VALUES (?1, ?2, ?3, ?4, ?5, ?6)) \
        UPDATE subscription SET lease_until = 0, next_due = given.next_due, \
        progress = given.progress, failing = given.failing, scheduled = given.scheduled, \
        crashes = given.crashes FROM given WHERE subscription.id = given.id";
    let rows = polls.iter().map(|poll| {
        let due = leased[&poll.subscription].next_due;
        let next_due = if due == poll.was_due { poll.next_due } else { due };
        values![poll.subscription, next_due, &poll.state, poll.is_failing, poll.now, poll.crashes.0]
    });
    db.execute_for_each(sql, rows)
}

fn log(db: &mut Db, polls: &[&EncodedCommit]) -> Result<()> {
    let sql = "INSERT INTO poll (subscription, slot, time, status, told, error) \
        VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (subscription, slot) DO UPDATE \
        SET time = excluded.time, status = excluded.status, told = excluded.told, \
        error = excluded.error";
    let rows = polls.iter().map(|poll| {
        let slot = poll.attempts % POLL_LOG;
        let log = &poll.log;
        values![poll.subscription, slot, log.time, log.status.name(), log.told, log.error.as_ref()]
    });
    db.execute_for_each(sql, rows)
}

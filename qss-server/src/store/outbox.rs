//! The outbox: messages wait here, in a queue for each destination, until they are sent.

use std::collections::BTreeMap;

use anyhow::Result;
use doem::Timestamp;

use super::sql::{Db, Row, params, values};
use super::{Store, machine_time, notices};
use crate::model::{
    Delivery, DeliveryResult, DestinationId, MessageId, Notice, NoticeId, OutboxEntry,
    PendingMessage, PreparedSubscription, QueueId, SubscriptionId,
};

/// The most notices that go into one digest. The rest go into the next message.
const MAX_GATHERED: usize = 500;

/// A notice that is to be queued for one destination.
pub(super) struct NewMessage<'a> {
    pub subscription: SubscriptionId,
    pub notice: NoticeId,
    pub entry: &'a OutboxEntry,
}

/// The oldest row of a queue that is due.
struct QueueHead {
    id: MessageId,
    subscription: SubscriptionId,
    target: DestinationId,
    destination: String,
    due: Timestamp,
    attempts: u64,
    unsubscribed: bool,
}

impl QueueHead {
    fn read(row: &mut Row) -> Result<Self> {
        Ok(Self {
            id: row.take()?,
            subscription: row.take()?,
            target: row.take()?,
            destination: row.take()?,
            due: row.take()?,
            attempts: row.take()?,
            unsubscribed: row.take()?,
        })
    }
}

/// A message that is pending or has failed.
struct Unsent {
    id: MessageId,
    notice: NoticeId,
    target: DestinationId,
    due: Timestamp,
}

impl Unsent {
    /// A subscription's messages in this state, oldest first.
    fn all(db: &mut Db, subscription: SubscriptionId, state: &str) -> Result<Vec<Self>> {
        let sql = format!(
            "SELECT id, notice, target, due FROM outbox \
             WHERE subscription = ?1 AND state = '{state}' ORDER BY id"
        );
        db.all(&sql, params![subscription], |row| {
            Ok(Self { id: row.take()?, notice: row.take()?, target: row.take()?, due: row.take()? })
        })
    }
}

/// Whether a row of `outbox` has failed, or is being tried again.
pub(super) const UNDELIVERED: &str = "state = 'failed' OR state = 'pending' AND attempts > 0";

impl Store {
    /// Costs no write, unlike a claim.
    pub fn has_due_queues(&self, now: Timestamp) -> Result<bool> {
        let sql = "SELECT EXISTS (SELECT 1 FROM queue WHERE next_try <= ?1 AND lease_until <= ?2)";
        self.read(|db| db.value(sql, params![now, machine_time()]))
    }

    /// Takes the leases of up to `limit` queues whose time has come, or of any if `now` is `None`.
    pub async fn claim_queues(&self, now: Option<Timestamp>, limit: usize) -> Result<Vec<QueueId>> {
        let lease = self.new_lease();
        self.transact(move |db| {
            let due = format!(
                "SELECT id FROM queue WHERE next_try <= ?1 AND lease_until <= ?2 \
                 ORDER BY next_try LIMIT ?3 {}",
                db.skip_locked()
            );
            let due_by = now.unwrap_or(Timestamp::MAX);
            let ids: Vec<QueueId> = db.all(&due, params![due_by, lease.start, limit], Row::take)?;
            let take = "UPDATE queue SET lease = ?2, lease_until = ?3 WHERE id = ?1";
            for id in &ids {
                db.execute(take, params![*id, lease.holder, lease.end])?;
            }
            Ok(ids)
        })
        .await
    }

    /// The queue's oldest message that is due, if this node still holds the queue.
    pub fn next_message(&self, queue: QueueId, now: Timestamp) -> Result<Option<PendingMessage>> {
        let first = "SELECT o.id, o.subscription, o.target, o.destination, o.due, o.attempts, \
            EXISTS (SELECT 1 FROM unsubscribed u \
            WHERE u.subscription = o.subscription AND u.target = o.target) \
            FROM outbox o JOIN queue q ON q.id = o.queue \
            WHERE o.queue = ?1 AND o.state = 'pending' AND o.due <= ?2 AND q.lease = ?3 \
            ORDER BY o.id LIMIT 1";
        // Notices that were held until the same time go as one.
        let gathered = format!(
            "SELECT o.id, {} FROM outbox o JOIN notice n ON n.id = o.notice \
             WHERE o.subscription = ?1 AND o.target = ?2 AND o.due = ?3 AND o.state = 'pending' \
             AND (o.id = ?4 OR n.kind IN ('changed', 'unchanged') AND n.time < o.due AND ?5 = 1) \
             AND o.notice >= ?6 ORDER BY o.id LIMIT {MAX_GATHERED}",
            notices::COLUMNS
        );
        self.read(|db| {
            let Some(head) = db.first(first, params![queue, now, self.node], QueueHead::read)?
            else {
                return Ok(None);
            };
            let QueueHead { id, subscription, target, destination, due, attempts, unsubscribed } =
                head;
            let is_held = "SELECT n.id, n.kind IN ('changed', 'unchanged') AND n.time < o.due \
                FROM outbox o JOIN notice n ON n.id = o.notice WHERE o.id = ?1";
            let (notice, is_held): (NoticeId, bool) = db
                .first(is_held, params![id], |row| Ok((row.take()?, row.take()?)))?
                .unwrap_or_default();
            let mut rows = 0;
            let read_while_room = |row: &mut Row| {
                let id: MessageId = row.take()?;
                Ok(Notice::read_if_room(row, &mut rows)?.map(|notice| (id, notice)))
            };
            let all = db.all(
                &gathered,
                params![subscription, target, due, id, is_held, notice],
                read_while_room,
            )?;
            let (ids, notices) = all.into_iter().flatten().unzip();
            Ok(Some(PendingMessage {
                ids,
                target,
                destination,
                attempts,
                due,
                notices,
                unsubscribed,
            }))
        })
    }

    pub async fn settle(&self, ids: Vec<MessageId>, result: DeliveryResult) -> Result<()> {
        let (state, error) = match result {
            DeliveryResult::Sent => ("sent", None),
            DeliveryResult::Deferred(error) => ("pending", Some(error)),
            DeliveryResult::Failed(error) => ("failed", Some(error)),
            DeliveryResult::Cancelled => ("cancelled", None),
        };
        self.transact(move |db| {
            for &id in &ids {
                let settle = "UPDATE outbox SET state = ?2, error = ?3, attempts = attempts + 1 \
                    WHERE id = ?1 AND state = 'pending'";
                db.execute(settle, params![id, state, error.as_ref()])?;
                // The history can give a change report again, so it goes once no message needs it.
                let drop_rows = "UPDATE notice SET rows = NULL \
                    WHERE id = (SELECT notice FROM outbox WHERE id = ?1) AND since IS NOT NULL \
                    AND NOT EXISTS (SELECT 1 FROM outbox o \
                    WHERE o.subscription = notice.subscription AND o.notice = notice.id \
                    AND o.state IN ('pending', 'failed'))";
                db.execute(drop_rows, params![id])?;
            }
            Ok(())
        })
        .await
    }

    /// Gives up a queue's lease. It is tried again at `retry`, or else when its next message is
    /// due.
    pub async fn release_queue(&self, queue: QueueId, retry: Option<Timestamp>) -> Result<()> {
        let node = self.node;
        self.transact(move |db| {
            // The update comes first, so that its lock keeps out a poll that is adding a message.
            let release = "UPDATE queue SET lease_until = 0 WHERE id = ?1 AND lease = ?2";
            if db.execute(release, params![queue, node])? == 1 {
                let earliest = "SELECT min(due) FROM outbox WHERE queue = ?1 AND state = 'pending'";
                match db.value::<Option<Timestamp>>(earliest, params![queue])? {
                    Some(due) => db.execute(
                        "UPDATE queue SET next_try = ?2, failing = ?3 WHERE id = ?1",
                        params![queue, retry.unwrap_or(due), retry.is_some()],
                    )?,
                    None => db.execute("DELETE FROM queue WHERE id = ?1", params![queue])?,
                };
            }
            Ok(())
        })
        .await
    }

    /// How each of a subscription's notices from `first_notice` on has fared.
    pub fn deliveries(
        &self,
        subscription: SubscriptionId,
        first_notice: NoticeId,
    ) -> Result<Vec<Delivery>> {
        let sql = "SELECT notice, destination, state, attempts, error FROM outbox \
            WHERE subscription = ?1 AND notice >= ?2 ORDER BY id";
        let read = |row: &mut Row| {
            Ok(Delivery {
                notice: row.take()?,
                destination: row.take()?,
                state: row.take()?,
                attempts: row.take()?,
                error: row.take()?,
            })
        };
        self.read(|db| db.all(sql, params![subscription, first_notice], read))
    }

    /// How many of a subscription's messages have failed, or are being retried.
    pub fn undelivered(&self, subscription: SubscriptionId) -> Result<u64> {
        let sql =
            format!("SELECT count(*) FROM outbox WHERE subscription = ?1 AND ({UNDELIVERED})");
        self.read(|db| db.value(&sql, params![subscription]))
    }

    /// Tries a subscription's waiting and failed messages again now. One whose destination has been
    /// replaced goes to those of `current` that have not had it. Gives how many had failed.
    pub fn retry(&self, subscription: SubscriptionId, current: Vec<OutboxEntry>) -> Result<usize> {
        self.write(move |db| {
            let failed = Unsent::all(db, subscription, "failed")?;
            for message in &failed {
                match current.iter().find(|entry| entry.target == message.target) {
                    Some(entry) => {
                        let again = "UPDATE outbox SET state = 'pending', attempts = 0, \
                            due = ?2, queue = ?3 WHERE id = ?1";
                        db.execute(again, params![message.id, entry.due, entry.queue])?;
                    }
                    None => redirect(db, subscription, message, &current)?,
                }
            }
            let wake = "INSERT INTO queue (id, next_try, failing, lease, lease_until) \
                VALUES (?1, ?2, 0, 0, 0) ON CONFLICT (id) DO UPDATE \
                SET next_try = ?2, failing = 0";
            for entry in current.iter() {
                db.execute(wake, params![entry.queue, entry.due])?;
            }
            Ok(failed.len())
        })
    }

    pub fn has_unsubscribed(
        &self,
        subscription: SubscriptionId,
        target: DestinationId,
    ) -> Result<bool> {
        let sql = "SELECT count(*) FROM unsubscribed WHERE subscription = ?1 AND target = ?2";
        self.read(|db| db.value(sql, params![subscription, target]))
    }

    pub fn unsubscribe(&self, subscription: SubscriptionId, target: DestinationId) -> Result<()> {
        self.write(move |db| {
            db.execute(
                "INSERT INTO unsubscribed (subscription, target) VALUES (?1, ?2) \
                 ON CONFLICT DO NOTHING",
                params![subscription, target],
            )
            .map(drop)
        })
    }
}

/// If the edit that is about to be saved replaces a destination, the messages that wait for it go
/// to the new one.
pub(super) fn follow_edit(
    db: &mut Db,
    subscription: SubscriptionId,
    edit: &PreparedSubscription,
) -> Result<()> {
    let pending = Unsent::all(db, subscription, "pending")?;
    if pending.is_empty() {
        return Ok(());
    }
    let targets = |spec: &str| {
        anyhow::Ok(OutboxEntry::for_each_destination(
            edit.owner,
            &serde_json::from_str(spec)?,
            edit.prepared_at,
        ))
    };
    let has = |entries: &[OutboxEntry], target| entries.iter().any(|entry| entry.target == target);
    let before = targets(
        &db.value::<String>("SELECT spec FROM subscription WHERE id = ?1", params![subscription])?,
    )?;
    let (kept, mut new): (Vec<_>, Vec<_>) =
        targets(&edit.spec_json)?.into_iter().partition(|entry| has(&before, entry.target));
    for message in pending {
        if !new.is_empty() && !has(&kept, message.target) && !has(&new, message.target) {
            for entry in &mut new {
                entry.due = message.due;
            }
            redirect(db, subscription, &message, &new)?;
        }
    }
    Ok(())
}

/// Cancels a message, and queues its notice for those of `current` that have not had it.
fn redirect(
    db: &mut Db,
    subscription: SubscriptionId,
    message: &Unsent,
    current: &[OutboxEntry],
) -> Result<()> {
    // Its notice may have lost its rows if it has been sent meanwhile.
    let cancel = "UPDATE outbox SET state = 'cancelled' WHERE id = ?1 AND state != 'sent'";
    if db.execute(cancel, params![message.id])? == 0 {
        return Ok(());
    }
    let had = "SELECT count(*) FROM outbox WHERE subscription = ?1 AND notice = ?2 \
        AND target = ?3 AND state != 'cancelled'";
    for entry in current {
        if !db.value::<bool>(had, params![subscription, message.notice, entry.target])? {
            lock_queues(db, [entry])?;
            enqueue(db, &[NewMessage { subscription, notice: message.notice, entry }])?;
        }
    }
    Ok(())
}

/// Locks the queues that these entries are for, and makes each due with its first.
pub(super) fn lock_queues<'a>(
    db: &mut Db,
    entries: impl IntoIterator<Item = &'a OutboxEntry>,
) -> Result<()> {
    let mut first_due = BTreeMap::<QueueId, Timestamp>::new();
    for entry in entries {
        let due = first_due.entry(entry.queue).or_insert(entry.due);
        *due = entry.due.min(*due);
    }
    // A new message does not cut short the back-off of a destination that is failing.
    let wake = "INSERT INTO queue (id, next_try, failing, lease, lease_until) \
        VALUES (?1, ?2, ?3, ?3, ?3) ON CONFLICT (id) DO UPDATE \
        SET next_try = CASE WHEN queue.failing = 0 AND queue.next_try > excluded.next_try \
        THEN excluded.next_try ELSE queue.next_try END";
    db.execute_for_each(wake, first_due.into_iter().map(|(id, due)| values![id, due, 0_i64]))
}

/// Their queues must be locked, so that each queue's numbers are in the order of their commits.
pub(super) fn enqueue(db: &mut Db, messages: &[NewMessage<'_>]) -> Result<()> {
    let insert = "INSERT INTO outbox (notice, subscription, target, destination, queue, due, \
        state, attempts) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)";
    let rows = messages.iter().map(|&NewMessage { subscription, notice, entry }| {
        let OutboxEntry { target, destination, queue, due } = entry;
        values![notice, subscription, *target, destination, *queue, *due, "pending", 0_i64]
    });
    db.execute_for_each(insert, rows)
}

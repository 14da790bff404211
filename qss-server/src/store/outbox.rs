//! The outbox: messages wait here, in a queue for each destination, until they are sent.

use anyhow::Result;
use doem::Timestamp;

use super::sql::{Db, Row, params};
use super::{Store, notices};
use crate::model::{
    Delivery, DeliveryResult, DestinationId, MessageId, Notice, NoticeId, OutboxEntry,
    PendingMessage, PreparedSubscription, QueueId, SubscriptionId,
};

impl Store {
    /// Takes the leases of up to `limit` queues whose time has come, or of any if `now` is `None`.
    pub async fn claim_queues(&self, now: Option<Timestamp>, limit: usize) -> Result<Vec<QueueId>> {
        let (node, (real_now, until)) = (self.node, self.lease_times());
        self.transact(move |db| {
            let due = format!(
                "SELECT id FROM queue WHERE next_try <= ?1 AND lease_until <= ?2 ORDER BY next_try LIMIT ?3 {}",
                db.skip_locked()
            );
            let ids: Vec<QueueId> = db.all(&due, params![now.unwrap_or(Timestamp::MAX), real_now, limit], Row::take)?;
            ids.iter().try_for_each(|id| {
                db.execute("UPDATE queue SET lease = ?2, lease_until = ?3 WHERE id = ?1", params![*id, node, until])
                    .map(drop)
            })?;
            Ok(ids)
        })
        .await
    }

    /// The queue's oldest message that is due, if this node still holds the queue.
    pub fn next_message(&self, queue: QueueId, now: Timestamp) -> Result<Option<PendingMessage>> {
        let first = "SELECT o.id, o.subscription, o.target, o.destination, o.due, o.attempts, EXISTS (SELECT 1 FROM unsubscribed u WHERE u.subscription = o.subscription AND u.target = o.target) \
            FROM outbox o JOIN queue q ON q.id = o.queue WHERE o.queue = ?1 AND o.state = 'pending' AND o.due <= ?2 AND q.lease = ?3 ORDER BY o.id LIMIT 1";
        // Notices that were held until the same time go as one.
        let gathered = format!(
            "SELECT o.id, {} FROM outbox o JOIN notice n ON n.id = o.notice WHERE o.subscription = ?1 AND o.target = ?2 AND o.due = ?3 AND o.state = 'pending' \
            AND (o.id = ?4 OR n.kind IN ('changed', 'unchanged') AND n.time < o.due AND ?5 = 1) AND o.notice >= ?6 ORDER BY o.id LIMIT 500",
            notices::COLUMNS
        );
        self.read(|db| {
            let head = |row: &mut Row| Ok((row.take::<MessageId>()?, row.take::<SubscriptionId>()?, row.take()?, row.take()?, row.take()?, row.take()?, row.take()?));
            let Some((id, subscription, target, destination, due, attempts, unsubscribed)) = db.first(first, params![queue, now, self.node], head)? else { return Ok(None) };
            let is_held = "SELECT n.id, n.kind IN ('changed', 'unchanged') AND n.time < o.due FROM outbox o JOIN notice n ON n.id = o.notice WHERE o.id = ?1";
            let (notice, is_held): (NoticeId, bool) = db.first(is_held, params![id], |row| Ok((row.take()?, row.take()?)))?.unwrap_or_default();
            let all = db.all(&gathered, params![subscription, target, due, id, is_held, notice], |row| Ok((row.take::<MessageId>()?, Notice::read(row)?)))?;
            let (ids, notices) = all.into_iter().unzip();
            Ok(Some(PendingMessage { ids, target, destination, attempts, due, notices, unsubscribed }))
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
                db.execute("UPDATE outbox SET state = ?2, error = ?3, attempts = attempts + 1 WHERE id = ?1 AND state = 'pending'", params![id, state, error.as_ref()])?;
                let drop_rows = "UPDATE notice SET rows = NULL WHERE id = (SELECT notice FROM outbox WHERE id = ?1) AND since IS NOT NULL \
                    AND NOT EXISTS (SELECT 1 FROM outbox o WHERE o.subscription = notice.subscription AND o.notice = notice.id AND o.state IN ('pending', 'failed'))";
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
            // The update comes first, so that its lock keeps out a commit that is adding a message.
            if db.execute(
                "UPDATE queue SET lease_until = 0 WHERE id = ?1 AND lease = ?2",
                params![queue, node],
            )? == 1
            {
                match db.value::<Option<Timestamp>>(
                    "SELECT min(due) FROM outbox WHERE queue = ?1 AND state = 'pending'",
                    params![queue],
                )? {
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
        let sql = "SELECT notice, destination, state, attempts, error FROM outbox WHERE subscription = ?1 AND notice >= ?2 ORDER BY id";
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
        let sql = "SELECT count(*) FROM outbox WHERE subscription = ?1 AND (state = 'failed' OR state = 'pending' AND attempts > 0)";
        self.read(|db| db.value(sql, params![subscription]))
    }

    /// Tries a subscription's waiting and failed messages again now. One whose destination has been
    /// replaced goes to those of `current` that have not had it. Gives how many had failed.
    pub fn retry(&self, subscription: SubscriptionId, current: Vec<OutboxEntry>) -> Result<usize> {
        self.write(move |db| {
            let failed =
                "SELECT id, notice, target FROM outbox WHERE subscription = ?1 AND state = 'failed' ORDER BY id";
            let failed: Vec<(MessageId, NoticeId, DestinationId)> =
                db.all(failed, params![subscription], |row| Ok((row.take()?, row.take()?, row.take()?)))?;
            for (id, notice, target) in &failed {
                match current.iter().find(|entry| entry.target == *target) {
                    Some(entry) => {
                        let again =
                            "UPDATE outbox SET state = 'pending', attempts = 0, due = ?2, queue = ?3 WHERE id = ?1";
                        db.execute(again, params![*id, entry.due, entry.queue])?;
                    }
                    None => redirect(db, subscription, (*id, *notice), &current)?,
                }
            }
            let wake =
                "INSERT INTO queue (id, next_try, failing, lease, lease_until) VALUES (?1, ?2, 0, 0, 0) ON CONFLICT (id) DO UPDATE SET next_try = ?2, failing = 0";
            current.iter().try_for_each(|entry| db.execute(wake, params![entry.queue, entry.due]).map(drop))?;
            Ok(failed.len())
        })
    }

    pub fn unsubscribe(&self, subscription: SubscriptionId, target: DestinationId) -> Result<()> {
        self.write(move |db| {
            db.execute(
                "INSERT INTO unsubscribed (subscription, target) VALUES (?1, ?2) ON CONFLICT DO NOTHING",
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
    let pending = "SELECT id, notice, target, due FROM outbox WHERE subscription = ?1 AND state = 'pending' ORDER BY id";
    let pending: Vec<(MessageId, NoticeId, DestinationId, Timestamp)> =
        db.all(pending, params![subscription], |row| {
            Ok((row.take()?, row.take()?, row.take()?, row.take()?))
        })?;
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
    for (id, notice, target, due) in pending {
        if !new.is_empty() && !has(&kept, target) && !has(&new, target) {
            new.iter_mut().for_each(|entry| entry.due = due);
            redirect(db, subscription, (id, notice), &new)?;
        }
    }
    Ok(())
}

/// Cancels a message, and queues its notice for those of `current` that have not had it.
fn redirect(
    db: &mut Db,
    subscription: SubscriptionId,
    (id, notice): (MessageId, NoticeId),
    current: &[OutboxEntry],
) -> Result<()> {
    // Its notice may have lost its rows if it has been sent meanwhile.
    let cancel = "UPDATE outbox SET state = 'cancelled' WHERE id = ?1 AND state != 'sent'";
    if db.execute(cancel, params![id])? == 0 {
        return Ok(());
    }
    let had = "SELECT count(*) FROM outbox WHERE subscription = ?1 AND notice = ?2 AND target = ?3 AND state != 'cancelled'";
    for entry in current {
        if !db.value::<bool>(had, params![subscription, notice, entry.target])? {
            enqueue(db, subscription, notice, entry)?;
        }
    }
    Ok(())
}

pub(super) fn enqueue(
    db: &mut Db,
    subscription: SubscriptionId,
    notice: NoticeId,
    entry: &OutboxEntry,
) -> Result<()> {
    // A new message does not cut short the back-off of a destination that is failing.
    let queue = "INSERT INTO queue (id, next_try, failing, lease, lease_until) VALUES (?1, ?2, 0, 0, 0) ON CONFLICT (id) DO UPDATE \
        SET next_try = CASE WHEN queue.failing = 0 AND queue.next_try > ?2 THEN ?2 ELSE queue.next_try END";
    db.execute(queue, params![entry.queue, entry.due])?;
    let insert = "INSERT INTO outbox (notice, subscription, target, destination, queue, due, state, attempts) VALUES (?1, ?2, ?3, ?4, ?5, ?6, 'pending', 0)";
    db.execute(
        insert,
        params![notice, subscription, entry.target, &entry.destination, entry.queue, entry.due],
    )
    .map(drop)
}

//! The schedule: claiming the subscriptions that are due, under a lease.

use anyhow::Result;
use doem::Timestamp;

use super::Store;
use super::sql::{Db, Row, params};
use super::subscriptions::COLUMNS;
use crate::model::{Claim, HistoryRow, ServerId, SubscriptionId, SubscriptionRow};

/// How many rows are spread in one transaction. SQLite keeps in memory a copy of each page that a
/// statement changes.
pub(super) const SPREAD_TOGETHER: usize = 2000;

impl Store {
    /// Takes the leases of up to `limit` that are due.
    pub async fn claim_due(&self, now: Timestamp, limit: usize) -> Result<Vec<Claim>> {
        let (node, (real_now, until)) = (self.node, self.lease_times());
        self.transact(move |db| {
            let due = format!(
                "SELECT id FROM subscription WHERE next_due <= ?1 AND lease_until <= ?2 ORDER BY next_due LIMIT ?3 {}",
                db.skip_locked()
            );
            let ids = db.all(&due, params![now, real_now, limit], Row::take)?;
            claim(db, &ids, node, real_now, until)
        })
        .await
    }

    /// Takes the leases of those of these that nobody is polling.
    pub async fn claim(&self, ids: Vec<SubscriptionId>) -> Result<Vec<Claim>> {
        let (node, (real_now, until)) = (self.node, self.lease_times());
        self.transact(move |db| claim(db, &ids, node, real_now, until)).await
    }

    /// The claim as the database has it now. If the subscription has been edited, the old one
    /// stands, and its commit is refused.
    pub fn refresh(&self, claim: Claim) -> Result<Claim> {
        let fresh = self.read(|db| read_claim(db, claim.subscription.id))?;
        let Some(mut fresh) =
            fresh.filter(|fresh| fresh.subscription.revision == claim.subscription.revision)
        else {
            return Ok(claim);
        };
        // The fetch may be older than a trigger that has come since, and the commit must notice
        // that.
        fresh.subscription.next_due = claim.subscription.next_due;
        Ok(fresh)
    }

    /// Makes a subscription due by `time`. A poll in flight does not count, since it may have read
    /// the source already.
    pub fn schedule_by(&self, id: SubscriptionId, time: Timestamp) -> Result<()> {
        // That poll's commit leaves `next_due` alone if it has changed, so under a lease it always
        // grows.
        let schedule_by = "UPDATE subscription SET next_due = CASE WHEN lease_until > 0 AND next_due >= ?2 THEN next_due + 1 ELSE ?2 END \
            WHERE id = ?1 AND (next_due IS NULL OR next_due > ?2 OR lease_until > 0)";
        self.write(move |db| db.execute(schedule_by, params![id, time]).map(drop))
    }

    /// Spreads what is overdue, and not being polled, over the coming time: a hundred to a second
    /// and ten minutes at most.
    pub async fn spread_overdue(&self, now: Timestamp) -> Result<()> {
        let (real_now, _) = self.lease_times();
        let survey = "SELECT count(*), min(id), max(id) FROM subscription WHERE next_due <= ?1 HAVING count(*) > 0";
        let read = |row: &mut Row| Ok((row.take::<i64>()?, row.take::<i64>()?, row.take::<i64>()?));
        let Some((count, first, last)) =
            self.transact(move |db| db.first(survey, params![now], read)).await?
        else {
            return Ok(());
        };
        let seconds = (count / 100).clamp(1, 600);
        for from in (first..=last).step_by(SPREAD_TOGETHER) {
            let spread = "UPDATE subscription SET next_due = ?1 + 1000 * abs(source_key % ?2) \
                WHERE id >= ?4 AND id < ?4 + ?5 AND next_due <= ?1 AND lease_until <= ?3";
            self.transact(move |db| {
                db.execute(spread, params![now, seconds, real_now, from, SPREAD_TOGETHER])
            })
            .await?;
        }
        Ok(())
    }
}

fn claim(
    db: &mut Db,
    ids: &[SubscriptionId],
    node: ServerId,
    real_now: Timestamp,
    until: Timestamp,
) -> Result<Vec<Claim>> {
    let mut claims = Vec::new();
    for id in ids {
        if db.execute(
            "UPDATE subscription SET lease = ?2, lease_until = ?3 WHERE id = ?1 AND lease_until <= ?4",
            params![*id, node, until, real_now],
        )? == 1
        {
            claims.extend(read_claim(db, *id)?);
        }
    }
    Ok(claims)
}

fn read_claim(db: &mut Db, id: SubscriptionId) -> Result<Option<Claim>> {
    let read = format!(
        "SELECT {COLUMNS}, h.id, h.version, h.state FROM subscription s JOIN history h ON h.id = s.history WHERE s.id = ?1"
    );
    db.first(&read, params![id], |row| {
        Ok(Claim { subscription: SubscriptionRow::read(row)?, history: HistoryRow::read(row)? })
    })
}

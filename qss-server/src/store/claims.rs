//! The schedule: claiming the subscriptions that are due, under a lease.

use anyhow::Result;
use doem::Timestamp;

use super::sql::{Db, Row, params};
use super::subscriptions::COLUMNS;
use super::{Lease, Store, machine_time};
use crate::model::{Claim, HistoryRow, SubscriptionId, SubscriptionRow};

/// How many rows are spread in one transaction. SQLite keeps in memory a copy of each page that a
/// statement changes.
pub(super) const SPREAD_TOGETHER: usize = 2000;
/// After downtime, overdue polls start at this rate and not all at once.
const SPREAD_EACH_SECOND: i64 = 100;
/// The rate is exceeded where it would delay a poll by more than this.
const LONGEST_SPREAD_SECONDS: i64 = 600;

/// The subscriptions whose time has passed.
struct Overdue {
    count: i64,
    first_id: i64,
    last_id: i64,
}

impl Store {
    /// Takes the leases of up to `limit` that are due.
    pub async fn claim_due(&self, now: Timestamp, limit: usize) -> Result<Vec<Claim>> {
        let lease = self.new_lease();
        self.transact(move |db| {
            let due = format!(
                "SELECT id FROM subscription WHERE next_due <= ?1 AND lease_until <= ?2 \
                 ORDER BY next_due LIMIT ?3 {}",
                db.skip_locked()
            );
            let ids = db.all(&due, params![now, lease.start, limit], Row::take)?;
            claim(db, &ids, lease)
        })
        .await
    }

    /// Takes the leases of these subscriptions, skipping any that is being polled.
    pub async fn claim(&self, ids: Vec<SubscriptionId>) -> Result<Vec<Claim>> {
        let lease = self.new_lease();
        self.transact(move |db| claim(db, &ids, lease)).await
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
        // A poll's commit overwrites `next_due` only if that is as it was when claimed. So while a
        // lease is held, this must change the value, if only by a millisecond.
        let schedule_by = "UPDATE subscription SET next_due = CASE WHEN lease_until > 0 \
            AND next_due >= ?2 THEN next_due + 1 ELSE ?2 END \
            WHERE id = ?1 AND (next_due IS NULL OR next_due > ?2 OR lease_until > 0)";
        self.write(move |db| db.execute(schedule_by, params![id, time]).map(drop))
    }

    /// Spreads the overdue subscriptions that are not being polled over the coming minutes.
    pub async fn spread_overdue(&self, now: Timestamp) -> Result<()> {
        let real_now = machine_time();
        let survey = "SELECT count(*), min(id), max(id) FROM subscription WHERE next_due <= ?1 \
            HAVING count(*) > 0";
        let read = |row: &mut Row| {
            Ok(Overdue { count: row.take()?, first_id: row.take()?, last_id: row.take()? })
        };
        let Some(overdue) = self.transact(move |db| db.first(survey, params![now], read)).await?
        else {
            return Ok(());
        };
        let seconds = (overdue.count / SPREAD_EACH_SECOND).clamp(1, LONGEST_SPREAD_SECONDS);
        for from in (overdue.first_id..=overdue.last_id).step_by(SPREAD_TOGETHER) {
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

fn claim(db: &mut Db, ids: &[SubscriptionId], lease: Lease) -> Result<Vec<Claim>> {
    let take =
        "UPDATE subscription SET lease = ?2, lease_until = ?3 WHERE id = ?1 AND lease_until <= ?4";
    let mut claims = Vec::new();
    for id in ids {
        if db.execute(take, params![*id, lease.holder, lease.end, lease.start])? == 1 {
            claims.extend(read_claim(db, *id)?);
        }
    }
    Ok(claims)
}

fn read_claim(db: &mut Db, id: SubscriptionId) -> Result<Option<Claim>> {
    let read = format!(
        "SELECT {COLUMNS}, h.id, h.version, h.state \
         FROM subscription s JOIN history h ON h.id = s.history WHERE s.id = ?1"
    );
    db.first(&read, params![id], |row| {
        Ok(Claim { subscription: SubscriptionRow::read(row)?, history: HistoryRow::read(row)? })
    })
}

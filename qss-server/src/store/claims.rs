//! The schedule: claiming the subscriptions that are due, under a lease.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use doem::Timestamp;

use super::sql::{Db, Row, params, values};
use super::subscriptions::COLUMNS;
use super::{Lease, Store, histories, machine_time};
use crate::model::{
    AccountId, CLOCK_TOLERANCE, Claim, Crashes, HistoryRow, Room, SubscriptionId, SubscriptionRow,
};

/// How many rows are spread in one transaction. SQLite keeps in memory a copy of each page that a
/// statement changes.
pub(super) const SPREAD_TOGETHER: usize = 2000;
/// After downtime, overdue polls start at this rate and not all at once.
const SPREAD_EACH_SECOND: i64 = 100;
/// The rate is exceeded where it would delay a poll by more than this.
const LONGEST_SPREAD_SECONDS: i64 = 600;

/// So many of the hosts with the most overdue polls are kept from delaying the others.
const CROWDED_HOSTS: usize = 32;

/// A lease that was never given back is one crash more, up to [`Crashes::SUSPECT`]. Only a trial
/// goes further.
pub(super) const COUNT_CRASH: &str =
    "crashes = CASE WHEN lease_until > 0 AND crashes < 2 THEN crashes + 1 ELSE crashes END";

/// The subscriptions whose time has passed.
struct Overdue {
    count: i64,
    first_id: i64,
    last_id: i64,
}

impl Store {
    /// Costs no write, unlike a claim, so the scheduler can ask at every tick.
    pub fn has_due_polls(&self, now: Timestamp) -> Result<bool> {
        // Without the order, PostgreSQL would expect an early match, and read the whole table.
        let sql = format!(
            "SELECT id FROM subscription WHERE next_due <= ?1 AND lease_until <= ?2 AND {} \
             ORDER BY next_due LIMIT 1",
            self.portion().condition()
        );
        Ok(self.read(|db| db.first(&sql, params![now, machine_time()], |_| Ok(())))?.is_some())
    }

    /// Takes the leases of up to `limit` that are due, are this node's to poll, and have room. Also
    /// answers whether more may be due.
    pub async fn claim_due(
        &self,
        now: Timestamp,
        limit: usize,
        room: Room,
    ) -> Result<(Vec<Claim>, bool)> {
        let lease = self.new_lease();
        let is_ours = self.portion().condition();
        // As text between commas, so that the statement is the same for any number of them.
        let host = |host: &u64| format!(",{},", host.cast_signed());
        let account = |account: &AccountId| format!(",{},", account.0);
        let pair =
            |(owner, host): &(AccountId, u64)| format!(",{}:{},", owner.0, host.cast_signed());
        let hosts: String = room.full_hosts.iter().map(host).collect();
        let accounts: String = room.full_accounts.iter().map(account).collect();
        let pairs: String = room.full_pairs.iter().map(pair).collect();
        self.transact(move |db| {
            let due = format!(
                "SELECT id, owner, host_key, source_key FROM subscription WHERE next_due <= ?1 \
                 AND CAST(?4 AS TEXT) NOT LIKE '%,' || host_key || ',%' \
                 AND CAST(?5 AS TEXT) NOT LIKE '%,' || owner || ',%' \
                 AND CAST(?6 AS TEXT) NOT LIKE '%,' || owner || ':' || host_key || ',%' \
                 AND lease_until <= ?2 AND {is_ours} ORDER BY next_due LIMIT ?3 {}",
                db.skip_locked()
            );
            let mut room = room.clone();
            let mut fetches = HashSet::new();
            let admit = |row: &mut Row| {
                let id: SubscriptionId = row.take()?;
                let owner = row.take()?;
                let host = row.take()?;
                let source: u64 = row.take()?;
                // One that shares a fetch asks its host for nothing more.
                let has_room = fetches.contains(&(owner, source)) || room.take(owner, host);
                if has_room {
                    fetches.insert((owner, source));
                }
                Ok(has_room.then_some(id))
            };
            let due =
                db.all(&due, params![now, lease.start, limit, &hosts, &accounts, &pairs], admit)?;
            let has_more = due.len() == limit || due.contains(&None);
            let ids: Vec<SubscriptionId> = due.into_iter().flatten().collect();
            Ok((take_leases(db, &ids, lease)?, has_more))
        })
        .await
    }

    /// Notes that a subscription's poll is started alone, so that it is to blame if the process
    /// dies.
    pub async fn put_on_trial(&self, id: SubscriptionId) -> Result<()> {
        let sql = "UPDATE subscription SET crashes = ?2 WHERE id = ?1";
        self.transact(move |db| db.execute(sql, params![id, Crashes::ON_TRIAL.0]).map(drop)).await
    }

    /// Makes due the polls and the messages that were put off by a clock that was ahead.
    pub async fn mend_schedule(&self, now: Timestamp) -> Result<()> {
        let ahead = now + CLOCK_TOLERANCE;
        self.transact(move |db| {
            let mend = "UPDATE subscription SET scheduled = ?1, \
                next_due = CASE WHEN next_due > ?1 THEN ?1 ELSE next_due END \
                WHERE scheduled > ?2 RETURNING id";
            for id in db.all(mend, params![now, ahead], Row::take::<SubscriptionId>)? {
                let queues = "UPDATE queue SET next_try = ?2 WHERE next_try > ?3 AND id IN \
                    (SELECT queue FROM outbox WHERE subscription = ?1 AND state = 'pending')";
                db.execute(queues, params![id, now, ahead])?;
                let messages = "UPDATE outbox SET due = ?2 \
                    WHERE subscription = ?1 AND state = 'pending' AND due > ?3";
                db.execute(messages, params![id, now, ahead])?;
            }
            Ok(())
        })
        .await
    }

    /// Takes the leases of these subscriptions, skipping any that is being polled.
    pub async fn claim(&self, ids: Vec<SubscriptionId>) -> Result<Vec<Claim>> {
        let lease = self.new_lease();
        self.transact(move |db| {
            let sql = format!(
                "WITH given (id, now) AS (VALUES (?1, ?2)) \
                 SELECT s.id FROM given JOIN subscription s ON s.id = given.id \
                 WHERE s.lease_until <= given.now {}",
                db.lock_in_order()
            );
            let rows = ids.iter().map(|id| values![*id, lease.start]);
            let mut free = HashSet::<SubscriptionId>::new();
            free.extend(db.all_for_each(&sql, rows, Row::take::<SubscriptionId>)?);
            let in_order: Vec<_> = ids.iter().copied().filter(|id| free.remove(id)).collect();
            take_leases(db, &in_order, lease)
        })
        .await
    }

    /// The claim as the database has it now. If the subscription has been edited, the old one
    /// stands, and its commit is refused.
    pub fn refresh(&self, claim: Claim) -> Result<Claim> {
        let fresh = self.read(|db| read_claims(db, &[claim.subscription.id]))?.pop();
        let Some(mut fresh) =
            fresh.filter(|fresh| fresh.subscription.revision == claim.subscription.revision)
        else {
            return Ok(claim);
        };
        // The fetch may be older than a trigger that has come since, and the commit must notice
        // that.
        fresh.subscription.next_due = claim.subscription.next_due;
        // The row may say by now that this very poll is on trial.
        fresh.subscription.crashes = claim.subscription.crashes;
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

    /// Spreads the overdue subscriptions that are not being polled over the coming minutes. Those
    /// of a crowded host take all of that time, and the others only as much as they need
    /// themselves.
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
        let crowded = self.transact(move |db| crowded_hosts(db, now)).await?;
        let seconds_for =
            |count: i64| (count / SPREAD_EACH_SECOND).clamp(1, LONGEST_SPREAD_SECONDS);
        let long = seconds_for(overdue.count);
        let short =
            seconds_for(overdue.count - crowded.iter().map(|(_, count)| count).sum::<i64>());
        for from in (overdue.first_id..=overdue.last_id).step_by(SPREAD_TOGETHER) {
            let spread = "UPDATE subscription SET next_due = ?1 + 1000 * abs(source_key % \
                CASE WHEN CAST(?6 AS TEXT) LIKE '%,' || host_key || ',%' \
                THEN CAST(?2 AS BIGINT) ELSE CAST(?7 AS BIGINT) END) \
                WHERE id >= ?4 AND id < ?4 + ?5 AND next_due <= ?1 AND lease_until <= ?3";
            let hosts: String = crowded.iter().map(|(host, _)| format!(",{host},")).collect();
            self.transact(move |db| {
                db.execute(
                    spread,
                    params![now, long, real_now, from, SPREAD_TOGETHER, &hosts, short],
                )
            })
            .await?;
        }
        Ok(())
    }
}

/// The hosts that have more than a second's worth of overdue polls, and how many each has.
fn crowded_hosts(db: &mut Db, now: Timestamp) -> Result<Vec<(i64, i64)>> {
    let sql = "SELECT host_key, count(*) FROM subscription WHERE next_due <= ?1 \
        GROUP BY host_key HAVING count(*) > ?2 ORDER BY 2 DESC LIMIT ?3";
    db.all(sql, params![now, SPREAD_EACH_SECOND, CROWDED_HOSTS], |row| {
        Ok((row.take()?, row.take()?))
    })
}

/// The subscriptions must be free, and locked by this transaction.
fn take_leases(db: &mut Db, ids: &[SubscriptionId], lease: Lease) -> Result<Vec<Claim>> {
    let sql = format!(
        "WITH given (id, holder, ends) AS (VALUES (?1, ?2, ?3)) \
         UPDATE subscription SET lease = given.holder, lease_until = given.ends, {COUNT_CRASH} \
         FROM given WHERE subscription.id = given.id"
    );
    db.execute_for_each(&sql, ids.iter().map(|id| values![*id, lease.holder, lease.end]))?;
    read_claims(db, ids)
}

/// In the order of `ids`.
fn read_claims(db: &mut Db, ids: &[SubscriptionId]) -> Result<Vec<Claim>> {
    let sql = format!(
        "WITH given (id) AS (VALUES (?1)) SELECT {COLUMNS}, {} \
         FROM given JOIN subscription s ON s.id = given.id JOIN history h ON h.id = s.history",
        histories::COLUMNS
    );
    let mut claims = db.all_for_each(&sql, ids.iter().map(|id| values![*id]), |row| {
        Ok(Claim { subscription: SubscriptionRow::read(row)?, history: HistoryRow::read(row)? })
    })?;
    let places: HashMap<_, _> = ids.iter().zip(0_usize..).collect();
    claims.sort_by_key(|claim| places[&claim.subscription.id]);
    Ok(claims)
}

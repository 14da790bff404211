//! Numbers the notices, so that a client can catch up from the last number that it has seen.
//!
//! SQLite has one writer, so a counter gives the numbers in the order of their commits.
//!
//! On PostgreSQL a counter would be locked until each commit is flushed, and every node would wait
//! for it. A sequence makes nobody wait, but 8 can be committed while 7 is not, and a client that
//! was given 8 would never ask for 7. So before a transaction draws numbers, it shows where the
//! sequence stands, as the key of a shared advisory lock. That blocks nothing, others can see it at
//! once, and it ends with the transaction. Readers stop at the lowest such key.

use anyhow::Result;

use super::sql::{Db, Row, params};
use crate::model::NoticeId;

/// The top 16 bits of a lock's key, which tell it from the locks of other programs and of other
/// installations. The lower 48 are a notice's number.
const KEY_PREFIX: &str = "(('notice_id'::regclass::oid::bigint % 32767 + 1) << 48)";

/// Gives `count` new numbers, in rising order.
pub(super) fn draw(db: &mut Db, count: usize) -> Result<Vec<NoticeId>> {
    if db.is_postgres() {
        db.script(&format!(
            "SELECT pg_advisory_xact_lock_shared({KEY_PREFIX} + last_value) FROM notice_id"
        ))?;
        let draw = "SELECT nextval('notice_id') FROM generate_series(1, ?1)";
        return db.all(draw, params![count], Row::take);
    }
    let NoticeId(last) = highest(db)?;
    db.execute("UPDATE installation SET last_notice = last_notice + ?1", params![count])?;
    Ok((last + 1..).take(count).map(NoticeId).collect())
}

/// The highest number that has been committed. PostgreSQL's sequence will not do for that, as a
/// crash can set it back.
pub(super) fn highest(db: &mut Db) -> Result<NoticeId> {
    if db.is_postgres() {
        return db.value("SELECT coalesce(max(id), 0) FROM notice", &[]);
    }
    db.value("SELECT last_notice FROM installation", &[])
}

/// A number up to which no more notices will appear. Only a transaction that begins after this one
/// is sure to see them all.
pub(super) fn complete_until(db: &mut Db) -> Result<NoticeId> {
    // The order matters: whoever has drawn a lower number than this took its lock before.
    let newest = highest(db)?;
    if !db.is_postgres() {
        return Ok(newest);
    }
    let lowest_key = format!(
        "SELECT min(key) - {KEY_PREFIX} FROM (SELECT classid::bigint << 32 | objid::bigint AS key \
         FROM pg_locks JOIN pg_database d ON d.oid = database \
         WHERE locktype = 'advisory' AND datname = current_database()) AS locks \
         WHERE key >= {KEY_PREFIX}"
    );
    let in_flight: Option<NoticeId> = db.value(&lowest_key, &[])?;
    Ok(in_flight.map_or(newest, |in_flight| in_flight.min(newest)))
}

/// Makes new numbers greater than `least`, and than any that the tables know of.
pub(super) fn continue_after(db: &mut Db, least: i64) -> Result<()> {
    let counted: i64 = db.value("SELECT last_notice FROM installation", &[])?;
    let newest: i64 = db.value("SELECT coalesce(max(id), 0) FROM notice", &[])?;
    let set = if db.is_postgres() {
        "SELECT setval('notice_id', ?1)"
    } else {
        "UPDATE installation SET last_notice = ?1"
    };
    db.execute(set, params![least.max(counted).max(newest)]).map(drop)
}

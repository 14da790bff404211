//! Which history a subscription has: joining one, leaving with a copy, and deleting one that nobody
//! has.

use anyhow::{Context, Result};

use super::sql::{Db, Row, params};
use crate::model::{HistoryId, SubscriptionId};

/// The tables that hold a history, each with its columns other than `history`.
const HISTORY_TABLES: [(&str, &str); 6] = [
    ("head", "data"),
    ("page", "slot, time, url, html"),
    ("reply", "data"),
    ("muted", "reason, slot, time, texts"),
    ("annotation", "time, seq, kind, object, label, old, new, data"),
    ("departed", "clue, time, seq, object"),
];

pub(super) fn join_or_start(db: &mut Db, share_key: Option<u64>) -> Result<HistoryId> {
    match db.first(
        "SELECT id FROM history WHERE share_key = ?1 ORDER BY id LIMIT 1",
        params![share_key],
        Row::take,
    )? {
        Some(shared) => Ok(shared),
        None => db.insert(
            "INSERT INTO history (share_key, version, state) VALUES (?1, 0, '{}')",
            params![share_key],
        ),
    }
}

/// An edited subscription keeps its history. If others share that and it no longer may, it gets a
/// copy.
pub(super) fn keep_for(
    db: &mut Db,
    subscription: SubscriptionId,
    share_key: Option<u64>,
) -> Result<HistoryId> {
    let current = format!(
        "SELECT history, (SELECT share_key FROM history h WHERE h.id = s.history) \
         FROM subscription s WHERE id = ?1 {}",
        db.for_update()
    );
    let (history, old_key): (HistoryId, Option<u64>) = db
        .first(&current, params![subscription], |row| Ok((row.take()?, row.take()?)))?
        .context("it has been deleted")?;
    if old_key == share_key {
        return Ok(history);
    }
    let is_shared: bool =
        db.value("SELECT count(*) - 1 FROM subscription WHERE history = ?1", params![history])?;
    if is_shared {
        return copy(db, history, share_key);
    }
    db.execute("UPDATE history SET share_key = ?2 WHERE id = ?1", params![history, share_key])
        .map(|_| history)
}

/// Gives the history's retired subscriptions a copy, in which nothing more is folded, in case they
/// come back.
pub(super) fn leave_to_retired(db: &mut Db, history: HistoryId) -> Result<()> {
    let retired = format!(
        "SELECT id FROM subscription WHERE history = ?1 AND retired = 1 {}",
        db.for_update()
    );
    if !db.all(&retired, params![history], |_| Ok(()))?.is_empty() {
        let share_key =
            db.value("SELECT share_key FROM history WHERE id = ?1", params![history])?;
        let copy = copy(db, history, share_key)?;
        db.execute(
            "UPDATE subscription SET history = ?2 WHERE history = ?1 AND retired = 1",
            params![history, copy],
        )?;
    }
    Ok(())
}

fn copy(db: &mut Db, history: HistoryId, share_key: Option<u64>) -> Result<HistoryId> {
    // The lock keeps polls from committing to it meanwhile.
    let lock = format!("SELECT id FROM history WHERE id = ?1 {}", db.for_update());
    db.value::<HistoryId>(&lock, params![history])?;
    let copy = db.insert(
        "INSERT INTO history (share_key, version, state, polled, fetched_whole, annotation_bytes) \
         SELECT ?1, 0, state, polled, fetched_whole, annotation_bytes FROM history WHERE id = ?2",
        params![share_key, history],
    )?;
    for (table, columns) in HISTORY_TABLES {
        db.execute(
            &format!(
                "INSERT INTO {table} (history, {columns}) SELECT ?2, {columns} FROM {table} \
                 WHERE history = ?1"
            ),
            params![history, copy],
        )?;
    }
    Ok(copy)
}

pub(super) fn delete_if_unused(db: &mut Db, id: HistoryId) -> Result<()> {
    let unused = "DELETE FROM history WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM subscription \
        WHERE history = ?1)";
    if db.execute(unused, params![id])? == 1 {
        for (table, _) in HISTORY_TABLES {
            db.execute(&format!("DELETE FROM {table} WHERE history = ?1"), params![id])?;
        }
    }
    Ok(())
}

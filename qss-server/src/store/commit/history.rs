//! What polls write to their histories.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use doem::Annotation;

use super::encode::{EncodedChange, EncodedCommit};
use crate::model::{AnnotationRow, HistoryId, Trim};
use crate::store::muted;
use crate::store::sql::{Db, params, values};

/// About what a row of `annotation` takes besides its data.
const ANNOTATION_OVERHEAD: usize = 100;

type Change<'a> = (HistoryId, &'a EncodedChange);

/// Locks the polls' histories, and gives the version of each.
pub(super) fn lock<'a>(
    db: &mut Db,
    polls: impl Iterator<Item = &'a EncodedCommit>,
) -> Result<HashMap<HistoryId, i64>> {
    let sql = format!(
        "WITH given (id) AS (VALUES (?1)) \
         SELECT h.id, h.version FROM given JOIN history h ON h.id = given.id {}",
        db.lock_in_order()
    );
    let rows = polls.map(|poll| values![poll.history]);
    let versions = db.all_for_each(&sql, rows, |row| Ok((row.take()?, row.take()?)))?;
    Ok(versions.into_iter().collect())
}

/// No two of the polls may share a history.
pub(super) fn extend(db: &mut Db, polls: &[&EncodedCommit]) -> Result<()> {
    advance(db, polls)?;
    let changes: Vec<Change<'_>> =
        polls.iter().filter_map(|poll| Some((poll.history, poll.change.as_ref()?))).collect();
    save_snapshots(db, &changes)?;
    let muted = changes.iter().flat_map(|(id, change)| change.muted.iter().map(|row| (*id, row)));
    muted::insert(db, muted)?;
    insert_annotations(db, &changes)?;
    note_departures(db, &changes)?;
    forget_returned(db, &changes)?;
    for (id, change) in changes {
        if let Some(limits) = change.trim {
            trim(db, id, limits)?;
        }
    }
    Ok(())
}

/// Even a poll that found nothing moves the version on. Otherwise another subscription could record
/// a change at a time before that poll's, and this one would never be told of it.
fn advance(db: &mut Db, polls: &[&EncodedCommit]) -> Result<()> {
    let sql = "WITH given (id, state, polled, fetched_whole, added) \
        AS (VALUES (?1, ?2, ?3, ?4, ?5)) \
        UPDATE history SET version = version + 1, state = coalesce(given.state, history.state), \
        polled = coalesce(given.polled, history.polled), \
        fetched_whole = coalesce(given.fetched_whole, history.fetched_whole), \
        annotation_bytes = annotation_bytes + given.added FROM given WHERE history.id = given.id";
    let rows = polls.iter().map(|poll| {
        let change = poll.change.as_ref();
        let annotations = change.iter().flat_map(|change| &change.annotations);
        let added: usize = annotations.map(|row| row.entry.data.len() + ANNOTATION_OVERHEAD).sum();
        values![
            poll.history,
            change.and_then(|change| change.state.as_ref()),
            change.and_then(|change| change.polled),
            change.and_then(|change| change.fetched_whole),
            added
        ]
    });
    db.execute_for_each(sql, rows)
}

/// Saves the new heads, and the pages and replies that they were read from.
fn save_snapshots(db: &mut Db, changes: &[Change<'_>]) -> Result<()> {
    db.execute_for_each(
        "INSERT INTO head (history, data) VALUES (?1, ?2) \
         ON CONFLICT (history) DO UPDATE SET data = excluded.data",
        changes.iter().filter_map(|(id, change)| Some(values![*id, change.head.as_ref()?])),
    )?;
    db.execute_for_each(
        "INSERT INTO page (history, slot, time, url, html) VALUES (?1, ?2, ?3, ?4, ?5) \
         ON CONFLICT (history, slot) DO UPDATE \
         SET time = excluded.time, url = excluded.url, html = excluded.html",
        changes.iter().filter_map(|(id, change)| {
            let page = change.page.as_ref()?;
            Some(values![*id, page.slot, page.time, &page.url, &page.html])
        }),
    )?;
    db.execute_for_each(
        "INSERT INTO reply (history, data) VALUES (?1, ?2) \
         ON CONFLICT (history) DO UPDATE SET data = excluded.data",
        changes.iter().filter_map(|(id, change)| Some(values![*id, change.replies.as_ref()?])),
    )
}

/// Each new annotation, with its history and its place among its poll's.
fn annotations<'a>(
    changes: &[Change<'a>],
) -> impl Iterator<Item = (HistoryId, usize, &'a AnnotationRow)> {
    changes.iter().flat_map(|&(id, change)| {
        change.annotations.iter().enumerate().map(move |(seq, row)| (id, seq, row))
    })
}

fn insert_annotations(db: &mut Db, changes: &[Change<'_>]) -> Result<()> {
    let sql = "INSERT INTO annotation (history, time, seq, kind, object, label, old, new, data) \
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)";
    let rows = annotations(changes).map(|(id, seq, row)| {
        values![
            id,
            row.entry.time,
            seq,
            row.entry.kind.name(),
            row.entry.object,
            row.label.as_ref(),
            row.old.as_ref(),
            row.new.as_ref(),
            &row.entry.data
        ]
    });
    db.execute_for_each(sql, rows)
}

/// Files each removed record under its clues. Of several with one clue, the last is kept.
fn note_departures(db: &mut Db, changes: &[Change<'_>]) -> Result<()> {
    let mut rows = BTreeMap::new();
    for (id, seq, row) in annotations(changes) {
        for &clue in &row.clues {
            rows.insert((id, clue), values![id, clue, row.entry.time, seq, row.entry.object]);
        }
    }
    let sql = "INSERT INTO departed (history, clue, time, seq, object) \
        VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (history, clue) DO UPDATE \
        SET time = excluded.time, seq = excluded.seq, object = excluded.object";
    db.execute_for_each(sql, rows.into_values())
}

/// What has come back must not be found again in the state that it left in.
fn forget_returned(db: &mut Db, changes: &[Change<'_>]) -> Result<()> {
    let additions: BTreeSet<_> = annotations(changes)
        .filter(|(_, _, row)| row.entry.kind == Annotation::Add)
        .map(|(id, _, row)| (id, row.entry.time))
        .collect();
    let sql = "DELETE FROM departed WHERE history = ?1 AND time < ?2 AND object IN \
        (SELECT object FROM annotation WHERE history = ?1 AND time = ?2 AND kind = 'add')";
    for (id, time) in additions {
        db.execute(sql, params![id, time])?;
    }
    Ok(())
}

fn trim(db: &mut Db, id: HistoryId, Trim { fold_until, forget_until }: Trim) -> Result<()> {
    let forget = "DELETE FROM departed WHERE history = ?1 AND time <= ?2";
    db.execute(forget, params![id, forget_until])?;
    let fold = "DELETE FROM annotation \
        WHERE history = ?1 AND time <= ?2 AND (kind != 'rem' OR time <= ?3)";
    if db.execute(fold, params![id, fold_until, forget_until])? > 0 {
        let measure = "UPDATE history SET annotation_bytes = (SELECT \
            coalesce(sum(length(data)), 0) + count(*) * ?2 FROM annotation WHERE history = ?1) \
            WHERE id = ?1";
        db.execute(measure, params![id, ANNOTATION_OVERHEAD])?;
    }
    Ok(())
}

//! Commits a poll: annotations, head, validators, the poll's row and its messages, in one transaction.

use anyhow::Result;
use doem::{Annotation, Timestamp};

use super::sql::{Db, params};
use super::{AnnotationRow, Notice, Page, Parcel, PollRow, Store, compress, notices, outbox, sharing};

/// How many polls of each subscription are logged.
const POLL_LOG: u64 = 32;

pub struct PollCommit {
    pub subscription: i64,
    pub revision: u64,
    /// What `next_due` was when the poll was claimed. If it has been changed since, that stands.
    pub was_due: Option<Timestamp>,
    pub next_due: Option<Timestamp>,
    pub progress: String,
    /// How many polls there have been, failed ones too.
    pub number: u64,
    pub log: PollRow,
    pub history: HistoryChange,
    pub notices: Vec<(Notice, Vec<Parcel>)>,
}

#[derive(Default)]
pub struct HistoryChange {
    pub id: i64,
    pub version: i64,
    /// `None` for a failed poll, which changes no history.
    pub state: Option<String>,
    head: Option<Vec<u8>>,
    annotations: Vec<AnnotationRow>,
    page: Option<(u64, Timestamp, String, Vec<u8>)>,
    /// Annotations up to the first time are folded away, and records removed up to the second forgotten.
    pub trim: Option<(Timestamp, Timestamp)>,
}

impl HistoryChange {
    pub fn onto(history: &super::HistoryRow) -> Self {
        Self { id: history.id, version: history.version, ..Self::default() }
    }

    pub fn record(&mut self, head: &[u8], annotations: Vec<AnnotationRow>) -> Result<()> {
        self.head = Some(compress(head)?);
        self.annotations.extend(annotations);
        Ok(())
    }

    /// Keeps the page behind the `number`th recorded snapshot, in place of the last but one.
    pub fn keep_page(&mut self, number: u64, page: Page) -> Result<()> {
        self.page = Some((number % 2, page.time, page.url, compress(page.html.as_bytes())?));
        Ok(())
    }
}

#[derive(Debug, PartialEq)]
pub enum Committed {
    Yes,
    /// Another subscription polled the shared history meanwhile. The lease is still held.
    HistoryMoved,
    /// The subscription was edited or deleted, or another node took its lease. Nothing was recorded.
    Superseded,
}

impl Store {
    pub async fn commit_poll(&self, poll: PollCommit) -> Result<Committed> {
        let node = self.node;
        self.transact(move |db| commit(db, node, &poll)).await
    }

    /// Gives up a lease without recording a poll.
    pub async fn release(&self, subscription: i64) -> Result<()> {
        let node = self.node;
        self.transact(move |db| release(db, subscription, node)).await
    }
}

fn release(db: &mut Db, subscription: i64, node: u64) -> Result<()> {
    db.execute("UPDATE subscription SET lease_until = 0 WHERE id = ?1 AND lease = ?2", params![subscription, node])
        .map(drop)
}

fn commit(db: &mut Db, node: u64, poll: &PollCommit) -> Result<Committed> {
    let (id, history) = (poll.subscription, &poll.history);
    let lock = db.for_update();
    let held = format!(
        "SELECT next_due FROM subscription WHERE id = ?1 AND lease = ?2 AND lease_until > 0 AND revision = ?3 {lock}"
    );
    let Some(due) = db.first(&held, params![id, node, poll.revision], |row| row.take::<Option<Timestamp>>())? else {
        return release(db, id, node).map(|()| Committed::Superseded);
    };
    if history.trim.is_some_and(|(folded, _)| folded.is_finite()) {
        sharing::leave_to_retired(db, history.id)?;
    }
    let advance =
        "UPDATE history SET version = version + 1, state = coalesce(?3, state) WHERE id = ?1 AND version = ?2";
    if db.execute(advance, params![history.id, history.version, history.state.as_ref()])? == 0 {
        return Ok(Committed::HistoryMoved);
    }
    let next_due = if due == poll.was_due { poll.next_due } else { due };
    db.execute(
        "UPDATE subscription SET lease_until = 0, next_due = ?2, progress = ?3 WHERE id = ?1",
        params![id, next_due, &poll.progress],
    )?;
    let log = "INSERT INTO poll VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (subscription, slot) DO UPDATE SET time = ?3, status = ?4, told = ?5, error = ?6";
    db.execute(
        log,
        params![id, poll.number % POLL_LOG, poll.log.time, &poll.log.status, poll.log.told, poll.log.error.as_ref()],
    )?;
    extend_history(db, history)?;
    for (notice, parcels) in &poll.notices {
        let notice = notices::insert(db, notice, !parcels.is_empty())?;
        parcels.iter().try_for_each(|parcel| outbox::enqueue(db, id, notice, parcel))?;
    }
    if poll.number.is_multiple_of(POLL_LOG) {
        notices::prune(db, id)?;
    }
    Ok(Committed::Yes)
}

fn extend_history(db: &mut Db, change: &HistoryChange) -> Result<()> {
    let id = change.id;
    if let Some(head) = &change.head {
        db.execute(
            "INSERT INTO head VALUES (?1, ?2) ON CONFLICT (history) DO UPDATE SET data = excluded.data",
            params![id, head],
        )?;
    }
    if let Some((slot, time, url, html)) = &change.page {
        let keep = "INSERT INTO page VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (history, slot) DO UPDATE SET time = ?3, url = ?4, html = excluded.html";
        db.execute(keep, params![id, *slot, *time, url, html])?;
    }
    for (seq, AnnotationRow { entry, label, old, new, clues }) in change.annotations.iter().enumerate() {
        let insert = "INSERT INTO annotation VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)";
        db.execute(
            insert,
            params![
                id,
                entry.time,
                seq,
                entry.kind.name(),
                entry.object,
                label.as_ref(),
                old.as_ref(),
                new.as_ref(),
                &entry.data
            ],
        )?;
        for clue in clues {
            let file = "INSERT INTO departed VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (history, clue) DO UPDATE SET time = ?3, seq = ?4, object = ?5";
            db.execute(file, params![id, *clue, entry.time, seq, entry.object])?;
        }
    }
    // What has come back must not be found again in the state that it left in.
    for time in change
        .annotations
        .iter()
        .filter(|row| row.entry.kind == Annotation::Add)
        .map(|row| row.entry.time)
        .collect::<std::collections::BTreeSet<_>>()
    {
        let returned = "DELETE FROM departed WHERE history = ?1 AND time < ?2 AND object IN (SELECT object FROM annotation WHERE history = ?1 AND time = ?2 AND kind = 'add')";
        db.execute(returned, params![id, time])?;
    }
    if let Some((folded, forgotten)) = change.trim {
        db.execute("DELETE FROM departed WHERE history = ?1 AND time <= ?2", params![id, forgotten])?;
        db.execute(
            "DELETE FROM annotation WHERE history = ?1 AND time <= ?2 AND (kind != 'rem' OR time <= ?3)",
            params![id, folded, forgotten],
        )?;
    }
    Ok(())
}

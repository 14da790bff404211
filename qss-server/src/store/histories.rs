//! Histories: a head, and annotation rows that reach back from it.

use anyhow::{Context, Result};
use doem::journal::Entry;
use doem::{Annotation, Doem, Timestamp};

use super::sql::{Db, Row, params};
use super::{Store, decompress};
use crate::model::{
    AccountId, HistoryId, HistoryRow, HistoryState, Journal, Page, SubscriptionState,
};

pub(super) const COLUMNS: &str = "h.id, h.version, h.state, h.polled, h.fetched_whole";

impl HistoryRow {
    pub(super) fn read(row: &mut Row) -> Result<Self> {
        let id = row.take()?;
        let version = row.take()?;
        let state: Option<HistoryState> = row.json().ok();
        let is_damaged = state.is_none();
        let mut state = state.unwrap_or_default();
        // Before schema 5, these two were in the JSON.
        state.polled = row.take::<Option<Timestamp>>()?.or(state.polled);
        state.fetched_whole = row.take::<Option<Timestamp>>()?.or(state.fetched_whole);
        Ok(Self { id, version, state, is_damaged })
    }
}

impl Store {
    pub fn history_row(&self, id: HistoryId) -> Result<HistoryRow> {
        self.read(|db| row(db, id))
    }

    /// A history with its annotations after `since`, unless nothing has been recorded yet.
    pub fn load(&self, id: HistoryId, since: Timestamp) -> Result<Option<Doem>> {
        self.read(|db| row(db, id).and_then(|history| read_journal(db, &history, since)))?
            .map(|journal| journal.load(&[]))
            .transpose()
    }

    /// What [`Self::load`] reads, before it is put together.
    pub fn journal(&self, history: &HistoryRow, since: Timestamp) -> Result<Option<Journal>> {
        self.read(|db| read_journal(db, history, since))
    }

    /// The removals later than `after` that are filed under these clues, newest first.
    pub fn departed(&self, id: HistoryId, clues: &[u64], after: Timestamp) -> Result<Vec<Entry>> {
        let find = "SELECT a.time, a.kind, a.object, a.data \
            FROM departed d JOIN annotation a USING (history, time, seq) \
            WHERE d.history = ?1 AND d.clue = ?2 AND d.time > ?3";
        let mut departed = Vec::new();
        if !clues.is_empty() {
            self.read(|db| {
                for clue in clues {
                    departed.extend(db.all(find, params![id, *clue, after], entry)?);
                }
                Ok(())
            })?;
        }
        departed.sort_by_key(|entry| std::cmp::Reverse(entry.time));
        Ok(departed)
    }

    /// The latest `limit` times before `before` at which the history changed, newest first.
    pub fn change_times(
        &self,
        id: HistoryId,
        before: Timestamp,
        limit: usize,
    ) -> Result<Vec<Timestamp>> {
        let sql = "SELECT DISTINCT time FROM annotation \
            WHERE history = ?1 AND time < ?2 AND time > ?3 ORDER BY time DESC LIMIT ?4";
        self.read(|db| {
            let folded = row(db, id)?.state.folded.unwrap_or(Timestamp::MIN);
            db.all(sql, params![id, before, folded, limit], Row::take)
        })
    }

    /// The earliest among the last polls of the history's subscriptions, leaving out those that are
    /// retired.
    pub fn oldest_last_poll(&self, id: HistoryId) -> Result<Option<Timestamp>> {
        let sql = "SELECT progress FROM subscription WHERE history = ?1 AND retired = 0";
        let last_poll =
            |row: &mut Row| Ok(row.json().ok().as_ref().and_then(SubscriptionState::last_poll));
        Ok(self.read(|db| db.all(sql, params![id], last_poll))?.into_iter().flatten().min())
    }

    /// The replies that were last kept apart from the pages, packed.
    pub fn kept_replies(&self, id: HistoryId) -> Result<Option<Vec<u8>>> {
        self.read(|db| {
            db.first("SELECT data FROM reply WHERE history = ?1", params![id], Row::take)
        })
    }

    /// How many bytes the histories of an account's subscriptions take.
    pub fn storage_used(&self, owner: AccountId) -> Result<u64> {
        let sql = "SELECT CAST(coalesce(sum(h.annotation_bytes \
            + coalesce((SELECT length(data) FROM head WHERE history = h.id), 0) \
            + coalesce((SELECT length(data) FROM reply WHERE history = h.id), 0) \
            + coalesce((SELECT sum(length(html)) FROM page WHERE history = h.id), 0)), 0) \
            AS BIGINT) \
            FROM history h WHERE h.id IN (SELECT history FROM subscription WHERE owner = ?1)";
        self.read(|db| db.value(sql, params![owner]))
    }

    pub fn has_pages(&self, id: HistoryId) -> Result<bool> {
        self.read(|db| {
            Ok(db.value::<u64>("SELECT count(*) FROM page WHERE history = ?1", params![id])? > 0)
        })
    }

    /// The pages behind the last two recorded snapshots, newest first.
    pub fn pages(&self, id: HistoryId) -> Result<Vec<Page>> {
        let page = |row: &mut Row| {
            Ok(Page {
                time: row.take()?,
                url: row.take()?,
                html: String::from_utf8(decompress(&row.take::<Vec<u8>>()?)?)?,
            })
        };
        self.read(|db| {
            db.all(
                "SELECT time, url, html FROM page WHERE history = ?1 ORDER BY time DESC",
                params![id],
                page,
            )
        })
    }
}

fn row(db: &mut Db, id: HistoryId) -> Result<HistoryRow> {
    let sql = format!("SELECT {COLUMNS} FROM history h WHERE id = ?1");
    db.first(&sql, params![id], HistoryRow::read)?.context("the history has been deleted")
}

fn entry(row: &mut Row) -> Result<Entry> {
    Ok(Entry {
        time: row.take()?,
        kind: row.named(Annotation::ALL, Annotation::name)?,
        object: row.take()?,
        data: row.take()?,
    })
}

fn read_journal(db: &mut Db, history: &HistoryRow, since: Timestamp) -> Result<Option<Journal>> {
    let Some(head) = db.first(
        "SELECT data FROM head WHERE history = ?1",
        params![history.id],
        Row::take::<Vec<u8>>,
    )?
    else {
        return Ok(None);
    };
    let since = history.state.folded.map_or(since, |folded| folded.max(since));
    let later = "SELECT time, kind, object, data FROM annotation \
        WHERE history = ?1 AND time > ?2 ORDER BY time, seq";
    let entries = if history.state.changed > Some(since) {
        db.all(later, params![history.id, since], entry)?
    } else {
        Vec::new()
    };
    Ok(Some(Journal { head: decompress(&head)?, entries }))
}

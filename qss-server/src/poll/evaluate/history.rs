//! A poll's working copy of its history, of which no more is loaded than the poll needs.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use doem::journal::{self, Entry};
use doem::{Doem, Muted, Timestamp};
use jiff::tz::TimeZone;
use oemdiff::{Options, Snapshot};
use qss_wrappers::Reply;

use super::{Fetched, Poll, filter};
use crate::model::{AnnotationRow, HistoryChange, HistoryState, Journal};

/// What a poll can look up about the past.
///
/// It cannot be handed all this in advance: most polls need none of it, and only the new snapshot
/// says which removed records may be coming back.
pub trait Archive {
    /// The head and the annotations after `since`, unless nothing has been recorded yet.
    fn journal(&self, since: Timestamp) -> Result<Option<Journal>>;

    /// The removals later than `after` that are filed under these clues, newest first.
    fn departed(&self, clues: &[u64], after: Timestamp) -> Result<Vec<Entry>>;

    /// The earliest among the last polls of the subscriptions that share the history.
    fn oldest_last_poll(&self) -> Result<Option<Timestamp>>;

    /// The last replies that said anything new, one for each source, if they were kept.
    fn last_replies(&self) -> Result<Option<Vec<Reply>>>;

    /// What has been muted after `since`.
    fn muted(&self, since: Timestamp) -> Result<Vec<Muted>>;

    /// The snapshots in a folder, oldest first.
    fn dated_files(&self, folder: &Path, zone: &TimeZone) -> Result<Vec<(Timestamp, PathBuf)>>;

    fn file(&self, path: &Path) -> Result<Reply>;
}

pub struct WorkingHistory {
    /// What has been done to the history so far, and its state after that.
    pub(super) change: HistoryChange,
    pub(super) loaded: Option<Doem>,
    /// Set if `loaded` has old removals that the diff needed, and that the filter must not see.
    without_departed: Option<Journal>,
}

impl WorkingHistory {
    pub(super) fn new(state: HistoryState) -> Self {
        Self {
            change: HistoryChange { state, ..HistoryChange::default() },
            loaded: None,
            without_departed: None,
        }
    }

    pub fn into_loaded(self) -> Option<Doem> {
        self.loaded
    }

    pub(super) fn note_fetch(&mut self, poll: Poll<'_>, fetched: &Fetched) {
        self.change.state.fetches.clone_from(&fetched.states);
        if fetched.has_body() {
            self.change.state.fetched_whole = Some(poll.time);
        }
    }

    /// Loads the history, with the removed records that may be coming back in the snapshot.
    pub(super) fn load_for_diff(
        &mut self,
        poll: Poll<'_>,
        snapshot: &Snapshot,
        options: &Options,
        archive: &dyn Archive,
    ) -> Result<()> {
        if self.loaded.is_some() || self.change.state.snapshots == 0 {
            return Ok(());
        }
        let Some(journal) = journal_for(poll, archive)? else { return Ok(()) };
        let history = journal.load(&[])?;
        let has_departures = poll.stored.last_departure > Some(options.remember_after);
        let clues =
            if has_departures { snapshot.arrival_clues(&history, options) } else { Vec::new() };
        let departed = archive.departed(&clues, options.remember_after)?;
        if departed.is_empty() {
            self.loaded = Some(history);
        } else {
            // A large history must not be held twice.
            drop(history);
            self.loaded = Some(journal.load(&departed)?);
            self.without_departed = poll.subscription.filter.is_some().then_some(journal);
        }
        Ok(())
    }

    /// The history as the filter is to see it.
    pub(super) fn load_for_filter(
        &mut self,
        poll: Poll<'_>,
        archive: &dyn Archive,
    ) -> Result<&mut Doem> {
        if let Some(journal) = self.without_departed.take() {
            // A large history must not be held twice.
            self.loaded = None;
            self.loaded = Some(journal.load(&[])?);
        } else if self.loaded.is_none()
            && let Some(journal) = journal_for(poll, archive)?
        {
            self.loaded = Some(journal.load(&[])?);
        }
        self.loaded.as_mut().context("the history has no snapshot")
    }

    /// Notes that the loaded history has gained a snapshot, and so has this head and these
    /// annotations.
    pub(super) fn append(
        &mut self,
        time: Timestamp,
        head: Vec<u8>,
        annotations: Vec<AnnotationRow>,
    ) {
        let state = &mut self.change.state;
        state.snapshots += 1;
        state.changed = Some(time);
        if annotations.iter().any(|row| !row.clues.is_empty()) {
            state.last_departure = Some(time);
        }
        if let Some(journal) = &mut self.without_departed {
            journal.head.clone_from(&head);
            journal.entries.extend(annotations.iter().map(|row| row.entry.clone()));
        }
        self.change.head = Some(head);
        self.change.annotations.extend(annotations);
    }
}

/// The history after the filter's horizon, as if it had begun when the subscription joined it.
fn journal_for(poll: Poll<'_>, archive: &dyn Archive) -> Result<Option<Journal>> {
    let horizon = filter::horizon(poll);
    let joined =
        poll.state.joined.filter(|joined| horizon < *joined && poll.stored.folded < Some(*joined));
    let Some(mut journal) = archive.journal(joined.unwrap_or(horizon))? else { return Ok(None) };
    if let Some(joined) = joined {
        journal.entries.insert(0, journal::beginning(joined));
    }
    Ok(Some(journal))
}

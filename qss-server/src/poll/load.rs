//! Loads as much of the history as a poll needs.

use anyhow::Result;
use doem::journal;
use oemdiff::{Options, Snapshot};

use super::Poll;
use crate::store::Journal;

impl Poll<'_> {
    /// The history after the horizon, as if it had begun when the subscription joined it.
    fn journal(&self) -> Result<Option<Journal>> {
        let since = self.horizon();
        let began = self.progress.joined.filter(|joined| since < *joined && self.stored.state.folded < Some(*joined));
        let Some(mut stored) = self.app.store.journal(self.stored, began.unwrap_or(since))? else { return Ok(None) };
        stored.entries.splice(..0, began.map(journal::beginning));
        Ok(Some(stored))
    }

    pub(super) fn load_for_filter(&mut self) -> Result<()> {
        if let Some(journal) = self.without_departed.take() {
            // A large history must not be held twice.
            self.history = None;
            self.history = Some(journal.load(&[])?);
        } else if self.history.is_none() {
            self.history = self.journal()?.map(|journal| journal.load(&[])).transpose()?;
        }
        Ok(())
    }

    /// Also loads the removed records that may be coming back in the snapshot.
    pub(super) fn load_for_diff(&mut self, snapshot: &Snapshot, options: &Options) -> Result<()> {
        let Some(journal) = self.journal()? else { return Ok(()) };
        let history = journal.load(&[])?;
        let remembers = self.stored.state.last_departure > Some(options.remember_after);
        let clues = if remembers { snapshot.arrival_clues(&history, options) } else { Vec::new() };
        let departed = self.app.store.departed(self.stored.id, &clues, options.remember_after)?;
        if departed.is_empty() {
            self.history = Some(history);
        } else {
            drop(history);
            self.history = Some(journal.load(&departed)?);
            self.without_departed = self.subscription.filter.is_some().then_some(journal);
        }
        Ok(())
    }
}

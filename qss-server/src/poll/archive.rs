//! Answers a poll's questions about the past, from the store and from the folder of `start_from`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use doem::journal::Entry;
use doem::{Muted, Timestamp};
use jiff::tz::TimeZone;
use qss_wrappers::Reply;

use super::evaluate::Archive;
use crate::model::{HistoryRow, Journal, KeptReply, replies};
use crate::store::Store;

pub struct StoredArchive<'a> {
    pub store: &'a Store,
    pub history: &'a HistoryRow,
}

impl Archive for StoredArchive<'_> {
    fn journal(&self, since: Timestamp) -> Result<Option<Journal>> {
        self.store.journal(self.history, since)
    }

    fn departed(&self, clues: &[u64], after: Timestamp) -> Result<Vec<Entry>> {
        self.store.departed(self.history.id, clues, after)
    }

    fn oldest_last_poll(&self) -> Result<Option<Timestamp>> {
        self.store.oldest_last_poll(self.history.id)
    }

    fn last_replies(&self) -> Result<Option<Vec<Reply>>> {
        let HistoryRow { id, state, .. } = self.history;
        if state.kept_reply == KeptReply::Reply {
            return self
                .store
                .kept_replies(*id)?
                .map(|packed| replies::unpack(&packed))
                .transpose();
        }
        // An older page is left over from before the source grew too large to keep.
        let page = self
            .store
            .pages(*id)?
            .into_iter()
            .next()
            .filter(|page| Some(page.time) == state.changed);
        Ok(page.and_then(|page| Some(vec![Reply::from_html(&page.html, page.url.parse().ok()?)])))
    }

    fn muted(&self, since: Timestamp) -> Result<Vec<Muted>> {
        Ok(self.store.muted(self.history.id, since)?.into_iter().map(|(_, muted)| muted).collect())
    }

    fn dated_files(&self, folder: &Path, zone: &TimeZone) -> Result<Vec<(Timestamp, PathBuf)>> {
        qss_wrappers::dated_snapshots(folder, zone)
            .map_err(|error| anyhow!("`start_from`: {error}"))
    }

    fn file(&self, path: &Path) -> Result<Reply> {
        let bytes =
            std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        Ok(Reply::from_bytes(bytes, &path.to_string_lossy()))
    }
}

//! Answers a poll's questions about the past, from the store and from the folder of `start_from`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use doem::Timestamp;
use doem::journal::Entry;
use jiff::tz::TimeZone;
use qss_wrappers::Reply;

use super::evaluate::Archive;
use crate::model::{HistoryRow, Journal};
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

//! The differences that polls saw and did not record.

use std::collections::BTreeMap;

use anyhow::Result;
use doem::{Muted, Reason, Timestamp};

use super::Store;
use super::sql::{Db, Row, params, values};
use crate::model::{HistoryChange, HistoryId};
use crate::runtime::compression::{compress, decompress};

/// For each reason, so many of a history's latest polls that muted something are kept.
const KEPT_POLLS: u64 = 8;

/// What one poll muted for one reason.
pub(super) struct EncodedMuted {
    reason: Reason,
    slot: u64,
    time: Timestamp,
    texts: Vec<u8>,
}

impl EncodedMuted {
    pub fn all(change: &HistoryChange) -> Result<Vec<Self>> {
        let Some(time) = change.state.last_muted else { return Ok(Vec::new()) };
        let mut by_reason = BTreeMap::<Reason, Vec<&str>>::new();
        for muted in &change.muted {
            by_reason.entry(muted.reason).or_default().push(&muted.text);
        }
        let encode = |(reason, texts)| {
            let slot = change.state.muting_polls.get(&reason).unwrap_or(&0) % KEPT_POLLS;
            Ok(Self { reason, slot, time, texts: compress(&serde_json::to_vec(&texts)?)? })
        };
        by_reason.into_iter().map(encode).collect()
    }
}

pub(super) fn insert<'a>(
    db: &mut Db,
    muted: impl Iterator<Item = (HistoryId, &'a EncodedMuted)>,
) -> Result<()> {
    let sql = "INSERT INTO muted (history, reason, slot, time, texts) \
        VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (history, reason, slot) DO UPDATE \
        SET time = excluded.time, texts = excluded.texts";
    let rows = muted.map(|(history, muted)| {
        values![history, muted.reason.name(), muted.slot, muted.time, &muted.texts]
    });
    db.execute_for_each(sql, rows)
}

impl Store {
    /// What a history's polls have muted after `since`, as far as that is kept, newest first.
    pub fn muted(&self, history: HistoryId, since: Timestamp) -> Result<Vec<(Timestamp, Muted)>> {
        let sql = "SELECT time, reason, texts FROM muted WHERE history = ?1 AND time > ?2 \
            ORDER BY time DESC, reason";
        let read = |row: &mut Row| {
            let time = row.take()?;
            let reason = row.named(Reason::ALL.iter().copied(), Reason::name)?;
            let texts: Vec<String> = serde_json::from_slice(&decompress(&row.take::<Vec<u8>>()?)?)?;
            Ok(texts.into_iter().map(move |text| (time, Muted::new(reason, text))))
        };
        Ok(self
            .read(|db| db.all(sql, params![history, since], read))?
            .into_iter()
            .flatten()
            .collect())
    }
}

//! How much a file may hold. One that an account sends must not cost the server more than a poll.

use anyhow::{Result, ensure};

/// Fifty times what an account may have by default, and some tens of megabytes while it is read.
const MOST_ENTRIES: usize = 10_000;
/// For a file that is no archive, and for all the copies of what its entries share.
const MOST_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Allowance {
    Any,
    Upload,
}

impl Allowance {
    /// `shared_bytes` is the size of the settings that each entry gets a copy of.
    pub fn check(self, entries: usize, shared_bytes: usize) -> Result<()> {
        if self == Self::Upload {
            ensure!(entries <= MOST_ENTRIES, "it has over {MOST_ENTRIES} entries; split it");
            let copied = entries.saturating_mul(shared_bytes);
            ensure!(copied <= MOST_BYTES, "its entries share too much to be copied; split it");
        }
        Ok(())
    }
}

pub fn check_text(bytes: &[u8]) -> Result<()> {
    ensure!(bytes.len() <= MOST_BYTES, "only an archive may have over {} MiB", MOST_BYTES >> 20);
    Ok(())
}

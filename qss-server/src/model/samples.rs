//! Snapshots that the editor tries its sentences on, so that typing fetches nothing.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use chorel::Context;
use doem::Doem;

use super::AccountId;

/// The kept samples have no more objects than this in all, unless the newest has more by itself.
/// That is some tens of megabytes.
const MOST_OBJECTS: usize = 500_000;

/// A source as it is now.
pub struct Sample {
    pub history: Doem,
    /// The surroundings of a query over it.
    pub context: Context,
    pub is_page: bool,
}

/// Each account's latest sample, with a hash of how it was read. The oldest is first.
#[derive(Default)]
pub struct Samples(VecDeque<(AccountId, u64, Arc<Sample>)>);

impl Samples {
    pub fn get(&self, account: AccountId, reading: u64) -> Option<Arc<Sample>> {
        let mut all = self.0.iter();
        let (.., sample) = all.find(|(owner, key, _)| *owner == account && *key == reading)?;
        Some(Arc::clone(sample))
    }

    pub fn keep(&mut self, account: AccountId, reading: u64, sample: Arc<Sample>) {
        self.0.retain(|(owner, ..)| *owner != account);
        self.0.push_back((account, reading, sample));
        while self.0.len() > 1 && self.objects() > MOST_OBJECTS {
            self.0.pop_front();
        }
    }

    pub fn forget(&mut self, sample: &Weak<Sample>) {
        self.0.retain(|(.., kept)| Arc::as_ptr(kept) != sample.as_ptr());
    }

    fn objects(&self) -> usize {
        self.0.iter().map(|(.., sample)| sample.history.now().capacity()).sum()
    }
}

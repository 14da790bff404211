//! What a reading sets aside from its snapshot, and how that differs between two readings.

use doem::{Hashes, Muted};
use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The text and addresses in a page's menus and hidden parts, in order, each with the reason why it
/// is not in the snapshot.
#[derive(Clone, Debug, Default)]
pub struct Aside(pub(crate) Vec<Muted>);

impl Aside {
    /// A hash that is blind to order, and 0 if nothing was set aside.
    pub fn digest(&self) -> u64 {
        let hash = |entry: &Muted| xxh3_64_with_seed(entry.text.as_bytes(), entry.reason as u64);
        self.0.iter().map(|entry| Hashes::mix(hash(entry), 0)).fold(0, u64::wrapping_add)
    }

    /// What is new since an earlier reading, and then what has gone without anything taking its
    /// place.
    pub fn changes_since(&self, earlier: &Self) -> Vec<Muted> {
        let mut changes = Vec::new();
        let mut arrivals = HashMap::<_, usize>::default();
        for (neighbour, entry) in self.not_in(earlier) {
            *arrivals.entry(neighbour).or_default() += 1;
            changes.push(entry.clone());
        }
        for (neighbour, entry) in earlier.not_in(self) {
            match arrivals.get_mut(&neighbour) {
                Some(unused @ 1..) => *unused -= 1,
                _ => changes.push(entry.clone()),
            }
        }
        changes
    }

    /// Each entry that the other lacks, with the last one before it that both have.
    fn not_in<'a>(&'a self, other: &Self) -> Vec<(Option<&'a Muted>, &'a Muted)> {
        let mut theirs = HashMap::<&Muted, usize>::default();
        for entry in &other.0 {
            *theirs.entry(entry).or_default() += 1;
        }
        let mut neighbour = None;
        let mut only_ours = Vec::new();
        for entry in &self.0 {
            match theirs.get_mut(entry) {
                Some(unused @ 1..) => {
                    *unused -= 1;
                    neighbour = Some(entry);
                }
                _ => only_ours.push((neighbour, entry)),
            }
        }
        only_ours
    }
}

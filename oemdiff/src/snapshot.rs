//! A new snapshot, hashed once for all that is asked of it.

use doem::{ChangeSet, Doem, Graph, Hashes};

use crate::matching::Side;
use crate::{Comparison, Options, changes, clues};

/// A graph with the hashes of its objects. It saves work where more than one question is asked of a
/// graph.
pub struct Snapshot {
    graph: Graph,
    hashes: Hashes,
}

impl Snapshot {
    /// Hashes the graph.
    pub fn new(graph: Graph) -> Self {
        Self { hashes: Hashes::new(graph.view()), graph }
    }

    /// A hash that only snapshots with no change between them share. There is none if objects are
    /// shared or have ids.
    pub fn digest(&self) -> Option<u64> {
        self.side().is_plain_tree().then(|| self.hashes.of(self.graph.root()))
    }

    /// The same as [`arrival_clues`](crate::arrival_clues).
    pub fn arrival_clues(&self, history: &Doem, options: &Options) -> Vec<u64> {
        clues::of_arrivals(history, self.side(), options)
    }

    /// The same as [`diff_confirmed`](crate::diff_confirmed).
    pub fn diff_confirmed(
        &self,
        old: &Doem,
        options: &Options,
        confirm: impl FnMut(u64) -> bool,
    ) -> ChangeSet {
        self.compare(old, options, confirm).changes
    }

    /// The same, with the differences that were muted.
    pub fn compare(
        &self,
        old: &Doem,
        options: &Options,
        mut confirm: impl FnMut(u64) -> bool,
    ) -> Comparison {
        changes::derive(old, self.side(), options, &mut confirm)
    }

    /// The graph.
    pub fn into_graph(self) -> Graph {
        self.graph
    }

    fn side(&self) -> Side<'_> {
        Side { view: self.graph.view(), hashes: &self.hashes }
    }
}

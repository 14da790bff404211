//! An age that starts again from the very words that the history has.
//!
//! The history keeps "last outage: today" while the page goes on to "yesterday" and "2 days ago".
//! When it says "today" again there has been another outage, and yet the snapshot and the history
//! agree.

use doem::{ChangeSet, Doem, NodeId, Op, Value};
use foldhash::HashSet;

use super::{LastShown, MutedValues, clock};
use crate::Options;

pub(crate) struct Restart {
    pub node: NodeId,
    /// What the source showed before, and what it and the history have now.
    pub last_shown: String,
    pub value: Value,
}

/// Finds them among the values that were muted and no longer are, though no change concerns them.
pub(crate) fn find(
    history: &Doem,
    changes: &ChangeSet,
    compared: &HashSet<NodeId>,
    options: &Options,
    still_muted: &MutedValues,
) -> Vec<Restart> {
    let last_age = |serial: u64| match options.muted_values.0.get(&serial)? {
        LastShown::Text(text) if !still_muted.0.contains_key(&serial) => {
            clock::without_ages(text).map(|_| text)
        }
        _ => None,
    };
    if !options.muted_values.0.keys().any(|serial| last_age(*serial).is_some()) {
        return Vec::new();
    }
    let view = history.now();
    let removed = changes.ops.iter().filter_map(|op| match op {
        Op::RemArc(_, _, child) => Some(*child),
        _ => None,
    });
    let gone: HashSet<NodeId> = removed.flat_map(|child| view.reachable(child)).collect();
    let fetches = super::fetches(options, options.previous_fetch);
    let restart = |node: NodeId| {
        let last_shown = last_age(history.serial(node))?;
        let value = view.value(node)?;
        let is_tick = clock::is_tick(last_shown, value.as_str()?, "", true, &fetches);
        (!is_tick).then(|| Restart { node, last_shown: last_shown.clone(), value: value.clone() })
    };
    let nodes = view.reachable(view.root()).into_iter();
    nodes
        .filter(|node| !gone.contains(node) && !compared.contains(node))
        .filter_map(restart)
        .collect()
}

impl Restart {
    /// Keeps it in mind for the next comparison, since it is not yet confirmed.
    pub fn postpone(self, history: &Doem, values: &mut MutedValues) {
        values.0.insert(history.serial(self.node), LastShown::Text(self.last_shown));
    }
}

//! Recovering the original snapshot and the change sets from the annotations.

use std::collections::BTreeMap;

use foldhash::HashSet;

use crate::graph::Node;
use crate::{Arc, ArcChange, ChangeSet, Doem, Graph, InvalidChange, NodeId, Op, Timestamp};

/// Change sets with their times, oldest first.
pub type History = Vec<(Timestamp, ChangeSet)>;

impl Doem {
    /// The database that represents `original` and a history that is valid for it.
    pub fn from_history(original: Graph, history: &History) -> Result<Self, InvalidChange> {
        let mut doem = Self::new(original);
        history.iter().try_for_each(|(time, changes)| doem.apply(*time, changes))?;
        Ok(doem)
    }

    /// The snapshot before any change. Objects keep their ids, so [`Doem::history`] applies to it.
    pub fn original(&self) -> Graph {
        self.snapshot_with_ids(Timestamp::MIN)
    }

    /// The current snapshot, without annotations. Objects keep their ids.
    pub fn into_snapshot(self) -> Graph {
        if self.arc_changes.is_empty() {
            self.graph
        } else {
            self.snapshot_with_ids(Timestamp::MAX)
        }
    }

    fn snapshot_with_ids(&self, time: Timestamp) -> Graph {
        let view = self.at(time);
        let node = |id| match view.value(id) {
            _ if !view.contains(id) => Node::Vacant,
            Some(value) => Node::Atomic(value.clone()),
            None => Node::Complex(view.layout(id, |arc| Some(arc.child))),
        };
        Graph {
            nodes: self.ids().map(node).collect(),
            root: self.root(),
            names: self.graph.names.clone(),
        }
    }

    /// The history that the annotations encode.
    pub fn history(&self) -> History {
        let mut sets: BTreeMap<Timestamp, ChangeSet> = BTreeMap::new();
        let mut record = |time, op| sets.entry(time).or_default().ops.push(op);
        for node in self.ids() {
            if let Some(time) = self.created(node) {
                record(time, Op::CreNode(node, self.at(Timestamp::MIN).value(node).cloned()));
            }
            for update in self.updates(node) {
                record(update.time, Op::UpdNode(node, update.new.cloned()));
            }
            for arc in self.all_arcs(node) {
                for (time, change) in self.arc_changes(node, arc) {
                    let op = if change == ArcChange::Add { Op::AddArc } else { Op::RemArc };
                    record(time, op(node, arc.label.clone(), arc.child));
                }
            }
        }
        sets.into_iter().collect()
    }

    /// Whether some snapshot and valid history give exactly these annotations.
    pub fn is_feasible(&self) -> bool {
        let sets = |history: &History| -> Vec<(Timestamp, HashSet<Op>)> {
            history
                .iter()
                .map(|(time, changes)| (*time, changes.ops.iter().cloned().collect()))
                .collect()
        };
        let history = self.history();
        Self::from_history(self.original(), &history)
            .is_ok_and(|again| sets(&again.history()) == sets(&history))
    }

    /// Undoes every change later than `time`, so that the snapshot at that time is the current one.
    pub fn rewind(&mut self, time: Timestamp) {
        for node in self.ids() {
            let was_added = |arc: &&Arc| {
                let first =
                    (!arc.is_marker()).then(|| self.arc_changes(node, arc).next()).flatten();
                first.is_none_or(|(when, change)| when <= time || change == ArcChange::Rem)
            };
            let slots: Vec<Arc> = self.slots(node).iter().filter(was_added).cloned().collect();
            if !self.at(time).contains(node) {
                self.graph.place(node, Node::Vacant);
            } else if self.updates(node).any(|update| update.time > time) {
                self.graph.place(node, self.at(time).value(node).cloned().into());
            }
            if !self.slots(node).is_empty() || !slots.is_empty() {
                self.set_slots(node, slots);
            }
        }
        self.updates.values_mut().for_each(|all| all.retain(|(when, _)| *when <= time));
        self.arc_changes.values_mut().for_each(|all| all.retain(|(when, _)| *when <= time));
        self.arc_changes.retain(|_, all| !all.is_empty());
        self.created
            .iter_mut()
            .filter(|when| **when > time)
            .for_each(|when| *when = Timestamp::MIN);
        self.latest = self.latest.min(time);
        self.derived = Default::default();
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.graph.nodes.len()).map(NodeId::new)
    }
}

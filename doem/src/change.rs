//! The four basic operations, and sets of them.

use foldhash::{HashMap, HashSet};

use crate::{Arc, Graph, Label, Layout, NodeId, Value, View};

/// A basic change operation. A value of `None` is a complex object.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// Creates an object at an id that is not in use.
    CreNode(NodeId, Option<Value>),
    /// Changes the value of an object that has no arcs.
    UpdNode(NodeId, Option<Value>),
    /// Adds an arc from a complex parent to a child.
    AddArc(NodeId, Label, NodeId),
    /// Removes an arc from a parent to a child.
    RemArc(NodeId, Label, NodeId),
}

/// Operations that take effect together, in whichever order is valid.
#[derive(Clone, Debug, Default)]
pub struct ChangeSet {
    /// The operations.
    pub ops: Vec<Op>,
    /// How objects arrange their arcs afterwards. Order and lists are kept but are no change, so
    /// they travel beside the operations. A layout never adds or removes an arc.
    pub layouts: Vec<(NodeId, Layout)>,
    /// The ids that the source gave to created objects.
    pub names: Vec<(NodeId, String)>,
}

impl From<Vec<Op>> for ChangeSet {
    fn from(ops: Vec<Op>) -> Self {
        Self { ops, ..Self::default() }
    }
}

/// Why a change set does not apply. The database is left as it was.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum InvalidChange {
    /// One operation is not valid.
    #[error("cannot apply {0:?}: {1}")]
    Op(Op, &'static str),
    /// The set's time is not after every earlier one.
    #[error("a change at {0} does not come after the last one")]
    OutOfOrder(crate::Timestamp),
}

pub(crate) type ArcKey = (NodeId, Label, NodeId);

impl ChangeSet {
    /// Checks that some order of the operations is valid for the snapshot, and that all such orders
    /// agree.
    pub fn validate(&self, view: View<'_>) -> Result<(), InvalidChange> {
        let mut complex_after: HashMap<NodeId, bool> = HashMap::default();
        let mut updated = HashSet::default();
        let mut touched = HashSet::default();
        let mut parents = HashSet::default();
        let mut present: HashSet<(NodeId, &Label, NodeId)> = HashSet::default();
        for op in self.ordered() {
            let require = |holds: bool, fault| {
                if holds { Ok(()) } else { Err(InvalidChange::Op(op.clone(), fault)) }
            };
            let exists = |node: &NodeId| view.contains(*node) || complex_after.contains_key(node);
            match op {
                Op::CreNode(node, value) => {
                    require(!exists(node), "the id is in use")?;
                    complex_after.insert(*node, value.is_none());
                }
                Op::UpdNode(node, value) => {
                    require(exists(node), "there is no such object")?;
                    require(updated.insert(*node), "the object is updated twice")?;
                    let removed = |arc: &Arc| touched.contains(&(*node, &arc.label, arc.child));
                    require(
                        !view.contains(*node) || view.arcs(*node).all(removed),
                        "the object still has arcs",
                    )?;
                    complex_after.insert(*node, value.is_none());
                }
                Op::AddArc(parent, label, child) | Op::RemArc(parent, label, child) => {
                    require(exists(parent) && exists(child), "there is no such object")?;
                    if view.contains(*parent) && parents.insert(*parent) {
                        present.reserve(view.arcs(*parent).count());
                        present
                            .extend(view.arcs(*parent).map(|arc| (*parent, &arc.label, arc.child)));
                    }
                    let key = (*parent, label, *child);
                    require(touched.insert(key), "the set changes this arc twice")?;
                    if let Op::RemArc(..) = op {
                        require(present.contains(&key), "there is no such arc")?;
                    } else {
                        let complex = complex_after.get(parent).copied();
                        require(
                            complex.unwrap_or_else(|| view.value(*parent).is_none()),
                            "the parent is atomic",
                        )?;
                        require(!present.contains(&key), "the arc exists already")?;
                    }
                }
            }
        }
        Ok(())
    }

    /// The operations in an order that is valid if any is.
    pub(crate) fn ordered(&self) -> impl Iterator<Item = &Op> {
        let phase = |op: &Op| match op {
            Op::CreNode(..) => 0,
            Op::RemArc(..) => 1,
            Op::UpdNode(..) => 2,
            Op::AddArc(..) => 3,
        };
        (0..4).flat_map(move |now| self.ops.iter().filter(move |op| phase(op) == now))
    }
}

impl Graph {
    /// Applies a change set, or changes nothing.
    pub fn apply(&mut self, changes: &ChangeSet) -> Result<(), InvalidChange> {
        changes.validate(self.view())?;
        let mut removed: HashMap<NodeId, HashSet<(&Label, NodeId)>> = HashMap::default();
        for op in changes.ordered() {
            match op {
                Op::CreNode(node, value) | Op::UpdNode(node, value) => {
                    self.place(*node, value.clone().into())
                }
                Op::RemArc(parent, label, child) => {
                    _ = removed.entry(*parent).or_default().insert((label, *child))
                }
                Op::AddArc(parent, label, child) => {
                    self.layout_mut(*parent)
                        .into_iter()
                        .for_each(|layout| layout.push(label.clone(), *child));
                }
            }
        }
        for (parent, gone) in removed {
            if let Some(layout) = self.layout_mut(parent) {
                layout.slots.retain(|arc| !gone.contains(&(&arc.label, arc.child)));
            }
        }
        self.arrange(changes);
        Ok(())
    }

    /// Takes over the change set's names and layouts. An arc that a layout omits stays behind its
    /// old neighbour.
    pub(crate) fn arrange(&mut self, changes: &ChangeSet) {
        changes.names.iter().for_each(|(node, name)| self.set_name(*node, name));
        for (node, wanted) in &changes.layouts {
            let Some(layout) = self.layout_mut(*node) else { continue };
            let places: HashMap<(&Label, NodeId), usize> = wanted
                .slots
                .iter()
                .enumerate()
                .map(|(place, arc)| ((&arc.label, arc.child), place))
                .collect();
            let markers = wanted.slots.iter().enumerate().filter(|(_, arc)| arc.is_marker());
            let mut slots: Vec<(Option<usize>, Arc)> =
                markers.map(|(place, arc)| (Some(place), arc.clone())).collect();
            let mut place = None;
            for mut arc in layout.slots.drain(..) {
                if let Some(&own) = places.get(&(&arc.label, arc.child)) {
                    place = Some(own);
                    arc.listed = wanted.slots[own].listed;
                }
                if !arc.is_marker() {
                    slots.push((place, arc));
                }
            }
            slots.sort_by_key(|(place, _)| *place);
            *layout = Layout {
                slots: slots.into_iter().map(|(_, arc)| arc).collect(),
                array: wanted.array,
            };
        }
    }
}

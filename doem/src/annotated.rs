//! DOEM: a graph whose objects and arcs carry the annotations `cre`, `upd`, `add` and `rem`.

use std::sync::OnceLock;

use foldhash::{HashMap, HashSet};

use crate::change::ArcKey;
use crate::graph::Node;
use crate::index::Index;
use crate::{
    Arc, ChangeSet, Graph, Hashes, InvalidChange, Label, NodeId, Op, Timestamp, Value, View,
};

/// An OEM database together with its whole history.
///
/// Most `add` annotations are implied and not stored: an arc without annotations of its own was
/// added when the younger of its two ends was created.
#[derive(Clone, Debug)]
pub struct Doem {
    /// Current values, and every arc that was ever present.
    pub(crate) graph: Graph,
    /// [`Timestamp::MIN`] for the objects of the original snapshot. So as to take no room for them,
    /// it may end early.
    pub(crate) created: Vec<Timestamp>,
    /// Times and old values, oldest first.
    pub(crate) updates: HashMap<NodeId, Vec<(Timestamp, Option<Value>)>>,
    /// All annotations of the arcs marked `annotated`, oldest first.
    pub(crate) arc_changes: HashMap<ArcKey, Vec<(Timestamp, ArcChange)>>,
    /// The former arcs of objects that are atomic now.
    pub(crate) shed: HashMap<NodeId, Vec<Arc>>,
    pub(crate) serials: Vec<u64>,
    pub(crate) next_serial: u64,
    pub(crate) latest: Timestamp,
    pub(crate) derived: Derived,
}

/// What is worked out on first use, and dropped at any change.
#[derive(Clone, Debug, Default)]
pub(crate) struct Derived {
    pub index: OnceLock<Index>,
    hashes: OnceLock<Hashes>,
}

/// An annotation on an arc.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArcChange {
    /// The arc was added.
    Add,
    /// The arc was removed.
    Rem,
}

/// An `upd` annotation. A value of `None` is a complex object.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Update<'a> {
    /// When the value changed.
    pub time: Timestamp,
    /// The value before.
    pub old: Option<&'a Value>,
    /// The value after.
    pub new: Option<&'a Value>,
}

impl Doem {
    /// A history that starts from this snapshot and has no annotations yet.
    pub fn new(original: Graph) -> Self {
        let count = original.nodes.len();
        Self {
            graph: original,
            created: Vec::new(),
            updates: HashMap::default(),
            arc_changes: HashMap::default(),
            shed: HashMap::default(),
            serials: (0..count as u64).collect(),
            next_serial: count as u64,
            latest: Timestamp::MIN,
            derived: Derived::default(),
        }
    }

    /// A history that starts from a bare root, in which all else in `first` was created at `time`.
    pub fn created_at(first: Graph, time: Timestamp) -> Self {
        let mut history = Self::new(first);
        history.created = vec![time; history.graph.nodes.len()];
        history.created[history.graph.root.index()] = Timestamp::MIN;
        history.latest = time;
        history
    }

    /// The root.
    pub fn root(&self) -> NodeId {
        self.graph.root
    }

    /// The current snapshot.
    #[inline]
    pub fn now(&self) -> View<'_> {
        self.at(Timestamp::MAX)
    }

    /// The snapshot at a time, with the changes made at that very time.
    #[inline]
    pub fn at(&self, time: Timestamp) -> View<'_> {
        View::of_history(self, time)
    }

    /// The hashes of the current snapshot, which are kept until it changes.
    pub fn hashes(&self) -> &Hashes {
        self.derived.hashes.get_or_init(|| Hashes::new(self.now()))
    }

    /// A number for the object that, unlike its [`NodeId`], survives the [journal](crate::journal).
    #[inline]
    pub fn serial(&self, node: NodeId) -> u64 {
        self.serials[node.index()]
    }

    /// The time of the object's `cre` annotation.
    #[inline]
    pub fn created(&self, node: NodeId) -> Option<Timestamp> {
        Some(self.birth(node)).filter(|time| time.is_finite())
    }

    /// The object's `upd` annotations, oldest first.
    pub fn updates(&self, node: NodeId) -> impl Iterator<Item = Update<'_>> {
        let all = self.updates.get(&node).map_or(&[][..], Vec::as_slice);
        all.iter().enumerate().map(move |(place, (time, old))| {
            let new = all
                .get(place + 1)
                .map_or_else(|| self.now().value(node), |(_, next)| next.as_ref());
            Update { time: *time, old: old.as_ref(), new }
        })
    }

    /// Every arc that the object has or had, in order.
    #[inline]
    pub fn all_arcs(&self, node: NodeId) -> impl DoubleEndedIterator<Item = &Arc> {
        self.slots(node).iter().filter(|arc| !arc.is_marker())
    }

    /// The annotations of one of `parent`'s arcs, oldest first.
    pub fn arc_changes(
        &self,
        parent: NodeId,
        arc: &Arc,
    ) -> impl Iterator<Item = (Timestamp, ArcChange)> + use<'_> {
        let implied = Some(self.implied_add(parent, arc.child))
            .filter(|time| !arc.annotated && time.is_finite());
        implied
            .map(|time| (time, ArcChange::Add))
            .into_iter()
            .chain(self.explicit(parent, arc).iter().copied())
    }

    /// Applies a change set and annotates what it touches, or changes nothing.
    ///
    /// An object that was cut off from the root may be linked again, and then keeps its history.
    pub fn apply(&mut self, time: Timestamp, changes: &ChangeSet) -> Result<(), InvalidChange> {
        if time <= self.latest || !time.is_finite() {
            return Err(InvalidChange::OutOfOrder(time));
        }
        changes.validate(self.now())?;
        self.derived = Derived::default();
        let mut annotated = HashSet::default();
        for op in changes.ordered() {
            match op {
                Op::CreNode(node, value) => self.create(*node, value.clone(), time),
                Op::UpdNode(node, value) => self.update(*node, value.clone(), time),
                Op::RemArc(parent, label, child) => {
                    let implied = self.implied_add(*parent, *child);
                    let first = implied.is_finite().then_some((implied, ArcChange::Add));
                    let all = self.arc_changes.entry((*parent, label.clone(), *child));
                    all.or_insert_with(|| first.into_iter().collect()).push((time, ArcChange::Rem));
                    annotated.insert(*parent);
                }
                Op::AddArc(parent, label, child) => {
                    let key = (*parent, label.clone(), *child);
                    if !self.arc_changes.contains_key(&key)
                        && let Some(layout) = self.graph.layout_mut(*parent)
                    {
                        layout.push(label.clone(), *child);
                    }
                    if self.implied_add(*parent, *child) != time {
                        self.arc_changes.entry(key).or_default().push((time, ArcChange::Add));
                        annotated.insert(*parent);
                    }
                }
            }
        }
        annotated.into_iter().for_each(|parent| self.mark_annotated(parent));
        self.graph.arrange(changes);
        self.latest = time;
        Ok(())
    }

    /// Erases, from every snapshot, the arcs for which `hidden(parent, label)` holds, and their
    /// lists.
    pub fn conceal(
        &mut self,
        parents: impl IntoIterator<Item = NodeId>,
        hidden: impl Fn(NodeId, &Arc) -> bool,
    ) {
        for parent in parents {
            if let Some(slots) = self.slots_mut(parent) {
                slots.retain(|arc| !hidden(parent, arc));
            }
        }
        self.derived = Derived::default();
    }

    fn create(&mut self, node: NodeId, value: Option<Value>, time: Timestamp) {
        self.graph.place(node, value.into());
        self.serials.resize(self.graph.nodes.len(), 0);
        self.set_birth(node, time);
        self.serials[node.index()] = self.next_serial;
        // Only a damaged head comes near the end of the range.
        self.next_serial = self.next_serial.saturating_add(1);
    }

    fn update(&mut self, node: NodeId, value: Option<Value>, time: Timestamp) {
        let (old, former) =
            match std::mem::replace(&mut self.graph.nodes[node.index()], value.into()) {
                Node::Complex(layout) => {
                    (None, layout.slots.into_iter().filter(|arc| !arc.is_marker()).collect())
                }
                Node::Atomic(old) => (Some(old), self.shed.remove(&node).unwrap_or_default()),
                Node::Vacant => (None, Vec::new()),
            };
        if !former.is_empty() {
            self.set_slots(node, former);
        }
        self.updates.entry(node).or_default().push((time, old));
    }

    pub(crate) fn mark_annotated(&mut self, parent: NodeId) {
        let mut slots = self.slots_mut(parent).map(std::mem::take).unwrap_or_default();
        for arc in slots.iter_mut().filter(|arc| !arc.annotated) {
            arc.annotated = self.arc_changes.contains_key(&(parent, arc.label.clone(), arc.child));
        }
        self.set_slots(parent, slots);
    }

    /// The value that the object had at a time, if it has been updated since.
    pub(crate) fn overwritten(&self, node: NodeId, at: Timestamp) -> Option<&Option<Value>> {
        let updates = self.updates.get(&node)?;
        updates.get(updates.partition_point(|(time, _)| *time <= at)).map(|(_, old)| old)
    }

    #[inline]
    pub(crate) fn slots(&self, node: NodeId) -> &[Arc] {
        match &self.graph.nodes[node.index()] {
            Node::Complex(layout) => &layout.slots,
            _ if self.shed.is_empty() => &[],
            _ => self.shed.get(&node).map_or(&[], Vec::as_slice),
        }
    }

    fn slots_mut(&mut self, node: NodeId) -> Option<&mut Vec<Arc>> {
        self.graph
            .layout_mut(node)
            .map(|layout| &mut layout.slots)
            .or_else(|| self.shed.get_mut(&node))
    }

    pub(crate) fn set_slots(&mut self, node: NodeId, slots: Vec<Arc>) {
        match self.graph.layout_mut(node) {
            Some(layout) => layout.slots = slots,
            None => _ = self.shed.insert(node, slots),
        }
    }

    #[inline]
    pub(crate) fn birth(&self, node: NodeId) -> Timestamp {
        self.created.get(node.index()).copied().unwrap_or(Timestamp::MIN)
    }

    pub(crate) fn set_birth(&mut self, node: NodeId, time: Timestamp) {
        self.created.resize(self.graph.nodes.len(), Timestamp::MIN);
        self.created[node.index()] = time;
    }

    #[inline]
    pub(crate) fn implied_add(&self, parent: NodeId, child: NodeId) -> Timestamp {
        self.birth(parent).max(self.birth(child))
    }

    #[inline]
    pub(crate) fn is_present(&self, parent: NodeId, arc: &Arc, at: Timestamp) -> bool {
        if !arc.annotated {
            return self.implied_add(parent, arc.child) <= at;
        }
        let all = self.explicit(parent, arc);
        match all.partition_point(|(time, _)| *time <= at).checked_sub(1) {
            Some(last) => all[last].1 == ArcChange::Add,
            None => all.first().is_none_or(|(_, first)| *first == ArcChange::Rem),
        }
    }

    fn explicit(&self, parent: NodeId, arc: &Arc) -> &[(Timestamp, ArcChange)] {
        let key = |label: &Label| (parent, label.clone(), arc.child);
        arc.annotated
            .then(|| self.arc_changes.get(&key(&arc.label)))
            .flatten()
            .map_or(&[], Vec::as_slice)
    }
}

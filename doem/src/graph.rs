//! The OEM graph: an arena of objects, each with its arcs together and in order.

use std::fmt;
use std::num::NonZeroU32;

use compact_str::CompactString;
use foldhash::HashMap;

use crate::{Label, Value, View};

/// An object's place in its graph.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(
    /// One more than the position, so that an `Option<NodeId>` takes no more room.
    NonZeroU32,
);

impl fmt::Debug for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "NodeId({})", self.index())
    }
}

impl NodeId {
    pub(crate) const MARKER: Self = Self(NonZeroU32::MAX);

    /// The id at this position of the arena.
    ///
    /// # Panics
    /// If the position does not fit 32 bits.
    #[inline]
    pub fn new(index: usize) -> Self {
        Self(
            u32::try_from(index + 1)
                .ok()
                .and_then(NonZeroU32::new)
                .expect("a graph holds fewer than 2^32 objects"),
        )
    }

    /// The position in the arena, for tables kept beside a graph.
    #[inline]
    pub fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// A labelled edge to a child.
#[derive(Clone, Debug)]
pub struct Arc {
    /// The label.
    pub label: Label,
    /// The object that it leads to.
    pub child: NodeId,
    /// Whether the child is a member of a list.
    pub listed: bool,
    /// Whether a history holds explicit annotations for it. Saves a look-up on every other arc.
    pub(crate) annotated: bool,
}

impl Arc {
    /// A marker is no arc. It records that its label is a list, so that an empty list is still
    /// there.
    #[inline]
    pub(crate) fn is_marker(&self) -> bool {
        self.child == NodeId::MARKER
    }
}

/// A complex object's arcs, in order, and which of its labels are lists.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub(crate) slots: Vec<Arc>,
    pub(crate) array: bool,
}

impl Layout {
    /// The layout of a nameless array, whose members hang on `item`.
    pub fn array() -> Self {
        Self { slots: Vec::new(), array: true }
    }

    /// An empty layout with room for so many arcs.
    pub fn with_capacity(arcs: usize) -> Self {
        Self { slots: Vec::with_capacity(arcs), array: false }
    }

    /// Appends an arc that is no member of a list.
    #[inline]
    pub fn push(&mut self, label: Label, child: NodeId) {
        self.push_arc(label, child, false);
    }

    /// Appends an arc, as a member of a list or not.
    #[inline]
    pub fn push_arc(&mut self, label: Label, child: NodeId, listed: bool) {
        // This builds the arc in its place. `push` would copy it from the stack, and stall on
        // reading it back.
        self.slots.extend(std::iter::once_with(|| Arc { label, child, listed, annotated: false }));
    }

    /// Appends a list, which stays a list with one member or none.
    pub fn push_list(&mut self, label: Label, members: impl IntoIterator<Item = NodeId>) {
        self.push_arc(label.clone(), NodeId::MARKER, true);
        members.into_iter().for_each(|member| self.push_arc(label.clone(), member, true));
    }

    /// Inserts arcs after the last one with this name, or else at the end. They join its list if it
    /// is one.
    pub fn insert_beside(&mut self, label: &Label, children: &[NodeId]) {
        let last = self.slots.iter().rposition(|arc| arc.label.same_name(label));
        let (at, listed) =
            last.map_or((self.slots.len(), false), |last| (last + 1, self.slots[last].listed));
        let arcs = children.iter().map(|&child| Arc {
            label: label.clone(),
            child,
            listed,
            annotated: false,
        });
        self.slots.splice(at..at, arcs);
    }

    /// Whether it has neither arcs nor lists.
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) enum Node {
    /// An id that is not in use.
    #[default]
    Vacant,
    Atomic(Value),
    Complex(Layout),
}

impl From<Option<Value>> for Node {
    fn from(value: Option<Value>) -> Self {
        value.map_or_else(|| Self::Complex(Layout::default()), Self::Atomic)
    }
}

/// An OEM database. Only what the root reaches counts as being in it. Read it through
/// [`Graph::view`].
///
/// Methods that take a [`NodeId`] panic if it belongs to another graph and is out of range.
#[derive(Clone, Debug)]
pub struct Graph {
    pub(crate) nodes: Vec<Node>,
    pub(crate) root: NodeId,
    /// Ids that the source gave to its objects.
    pub(crate) names: HashMap<NodeId, CompactString>,
}

impl Default for Graph {
    /// A root with no arcs.
    fn default() -> Self {
        Self {
            nodes: vec![Node::Complex(Layout::default())],
            root: NodeId::new(0),
            names: HashMap::default(),
        }
    }
}

impl Graph {
    /// The root.
    pub fn root(&self) -> NodeId {
        self.root
    }

    /// Makes another object the root.
    pub fn set_root(&mut self, root: NodeId) {
        self.root = root;
    }

    /// Read access.
    #[inline]
    pub fn view(&self) -> View<'_> {
        View::of_graph(self)
    }

    /// Makes an atomic object.
    #[inline]
    pub fn atom(&mut self, value: impl Into<Value>) -> NodeId {
        self.nodes.extend(std::iter::once_with(|| Node::Atomic(value.into())));
        NodeId::new(self.nodes.len() - 1)
    }

    /// Makes a complex object.
    pub fn object(&mut self, layout: Layout) -> NodeId {
        self.push(Node::Complex(layout))
    }

    /// Makes `node` a complex object with exactly these arcs. This is how cycles are built.
    pub fn set_layout(&mut self, node: NodeId, layout: Layout) {
        self.nodes[node.index()] = Node::Complex(layout);
    }

    /// Records the id that the source gave an object. Snapshots that share an id share the object.
    pub fn set_name(&mut self, node: NodeId, name: &str) {
        self.names.insert(node, name.into());
    }

    /// Copies an object and all that it reaches from another graph, keeping sharing and cycles.
    pub fn import(&mut self, from: View<'_>, top: NodeId) -> NodeId {
        let first = self.nodes.len();
        let order = from.reachable(top);
        let copies: HashMap<NodeId, NodeId> =
            order.iter().zip(first..).map(|(&n, i)| (n, NodeId::new(i))).collect();
        for node in order {
            let copy = match from.value(node) {
                Some(value) => self.atom(value.clone()),
                None => self.object(from.layout(node, |arc| Some(copies[&arc.child]))),
            };
            if let Some(name) = from.name(node) {
                self.set_name(copy, name);
            }
        }
        NodeId::new(first)
    }

    /// Replaces the label of each arc of `node` by what `relabel` makes of it.
    pub fn relabel(&mut self, node: NodeId, mut relabel: impl FnMut(&Label) -> Label) {
        if let Some(layout) = self.layout_mut(node) {
            layout.slots.iter_mut().for_each(|arc| arc.label = relabel(&arc.label));
        }
    }

    pub(crate) fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId::new(self.nodes.len() - 1)
    }

    /// Puts an object at an id, growing the arena if need be.
    pub(crate) fn place(&mut self, id: NodeId, node: Node) {
        if self.nodes.len() <= id.index() {
            self.nodes.resize(id.index() + 1, Node::Vacant);
        }
        self.nodes[id.index()] = node;
    }

    /// Every arc that the object has or had, and its markers. An object that became atomic keeps
    /// none here.
    #[inline]
    pub(crate) fn slots(&self, node: NodeId) -> &[Arc] {
        match &self.nodes[node.index()] {
            Node::Complex(layout) => &layout.slots,
            _ => &[],
        }
    }

    pub(crate) fn layout_mut(&mut self, node: NodeId) -> Option<&mut Layout> {
        match self.nodes.get_mut(node.index()) {
            Some(Node::Complex(layout)) => Some(layout),
            _ => None,
        }
    }
}

//! One way to read a snapshot, whether it is a plain graph or a history at some time.

use foldhash::HashSet;

use crate::graph::Node;
use crate::{Arc, Doem, Graph, Layout, NodeId, Timestamp, Value};

/// A snapshot, borrowed from a [`Graph`] or from a [`Doem`] as of some time.
#[derive(Clone, Copy)]
pub struct View<'a> {
    graph: &'a Graph,
    history: Option<&'a Doem>,
    at: Timestamp,
}

impl<'a> View<'a> {
    pub(crate) fn of_graph(graph: &'a Graph) -> Self {
        Self { graph, history: None, at: Timestamp::MAX }
    }

    pub(crate) fn of_history(history: &'a Doem, at: Timestamp) -> Self {
        Self { graph: &history.graph, history: Some(history), at }
    }

    /// The root.
    #[inline]
    pub fn root(self) -> NodeId {
        self.graph.root
    }

    /// One more than the largest index in use: the length of a table with an entry for each object.
    pub fn capacity(self) -> usize {
        self.graph.nodes.len()
    }

    /// Whether the object exists, reachable or not.
    pub fn contains(self, node: NodeId) -> bool {
        !matches!(self.graph.nodes.get(node.index()), None | Some(Node::Vacant))
            && self.history.is_none_or(|history| history.birth(node) <= self.at)
    }

    /// The object's value, or `None` if it is complex.
    #[inline(always)]
    pub fn value(self, node: NodeId) -> Option<&'a Value> {
        if self.at != Timestamp::MAX
            && let Some(old) = self.history.and_then(|history| history.overwritten(node, self.at))
        {
            return old.as_ref();
        }
        match &self.graph.nodes[node.index()] {
            Node::Atomic(value) => Some(value),
            _ => None,
        }
    }

    /// The object's arcs, in order.
    #[inline]
    pub fn arcs(self, node: NodeId) -> impl DoubleEndedIterator<Item = &'a Arc> + Clone + use<'a> {
        self.all_slots(node).iter().filter(move |arc| !arc.is_marker() && self.has_arc(node, arc))
    }

    /// Whether one of the arcs that `parent` has or had is in this snapshot.
    #[inline]
    pub fn has_arc(self, parent: NodeId, arc: &Arc) -> bool {
        !arc.annotated && self.at == Timestamp::MAX
            || self.history.is_none_or(|history| history.is_present(parent, arc, self.at))
    }

    /// The first child with this label.
    #[inline]
    pub fn child(self, node: NodeId, name: &str) -> Option<NodeId> {
        self.arcs(node).find(|arc| arc.label.name() == name).map(|arc| arc.child)
    }

    /// The labels of the object's lists, empty ones too.
    pub fn lists(self, node: NodeId) -> impl Iterator<Item = &'a crate::Label> + use<'a> {
        self.slots(node).filter(|arc| arc.is_marker()).map(|arc| &arc.label)
    }

    /// Whether the object is a nameless array.
    #[inline]
    pub fn is_array(self, node: NodeId) -> bool {
        matches!(&self.graph.nodes[node.index()], Node::Complex(layout) if layout.array)
    }

    /// Whether the object is a list in all but name: three or more complex members of much the same
    /// shape, each under a label of its own, as in `{"a1": {…}, "b2": {…}, "c3": {…}}`.
    pub fn is_keyed(self, node: NodeId) -> bool {
        const SAMPLE: usize = 16;
        let members =
            || self.arcs(node).filter(|arc| !arc.listed && self.value(arc.child).is_none());
        let shape = |arc: &Arc| {
            self.slots(arc.child).map(|field| field.label.digest()).collect::<HashSet<u64>>()
        };
        let shapes: Vec<_> = members().take(SAMPLE).map(shape).collect();
        let alike = |a: &HashSet<u64>, b: &HashSet<u64>| {
            2 * a.intersection(b).count() > a.len().max(b.len())
        };
        let kin = shapes
            .iter()
            .map(|one| shapes.iter().filter(|other| alike(one, other)).count())
            .max()
            .unwrap_or(0);
        kin >= 3 && 3 * kin >= 2 * shapes.len()
    }

    /// The id that the source gave the object.
    #[inline]
    pub fn name(self, node: NodeId) -> Option<&'a str> {
        self.graph.names.get(&node).map(|name| name.as_str())
    }

    /// Every object that the source gave an id, in no order.
    pub fn names(self) -> impl Iterator<Item = (NodeId, &'a str)> {
        self.graph.names.iter().map(|(node, name)| (*node, name.as_str()))
    }

    /// The object's layout with each child replaced by `map`'s answer, or left out if there is
    /// none.
    pub fn layout(self, node: NodeId, mut map: impl FnMut(&'a Arc) -> Option<NodeId>) -> Layout {
        let mut layout = Layout {
            slots: Vec::with_capacity(self.graph.slots(node).len()),
            array: self.is_array(node),
        };
        for arc in self.slots(node) {
            if let Some(child) = if arc.is_marker() { Some(arc.child) } else { map(arc) } {
                layout.push_arc(arc.label.clone(), child, arc.listed);
            }
        }
        layout
    }

    /// `top` and all that it reaches, each once, in document order.
    pub fn reachable(self, top: NodeId) -> Vec<NodeId> {
        let mut order = Vec::new();
        let mut seen = HashSet::default();
        let mut stack = vec![top];
        while let Some(node) = stack.pop() {
            if seen.insert(node) {
                order.push(node);
                stack.extend(self.arcs(node).rev().map(|arc| arc.child));
            }
        }
        order
    }

    /// The snapshot as a graph of its own, holding only what the root reaches.
    pub fn to_graph(self) -> Graph {
        let mut graph = Graph { nodes: Vec::new(), ..Graph::default() };
        graph.root = graph.import(self, self.root());
        graph
    }

    /// The arcs that are present, and the list markers.
    #[inline]
    pub(crate) fn slots(
        self,
        node: NodeId,
    ) -> impl DoubleEndedIterator<Item = &'a Arc> + Clone + use<'a> {
        self.all_slots(node).iter().filter(move |arc| arc.is_marker() || self.has_arc(node, arc))
    }

    /// The same, with the arcs of other times.
    #[inline]
    fn all_slots(self, node: NodeId) -> &'a [Arc] {
        self.history.map_or_else(|| self.graph.slots(node), |history| history.slots(node))
    }
}

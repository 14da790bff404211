//! Hashes of content, blind to order wherever order is no change.

use foldhash::HashMap;

use crate::{Arc, NodeId, View};

/// A hash of each object's content. The order of arcs counts only within a list of numbers.
///
/// In a tree, equal hashes mean equal content. On a cycle the hash depends on where the walk came in,
/// so there it is evidence and no proof.
pub struct Hashes {
    hashes: Vec<u64>,
    state: Vec<State>,
    tree: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    New,
    Open,
    Done,
}

impl Hashes {
    /// Hashes all that the root reaches.
    pub fn new(view: View<'_>) -> Self {
        let mut all = Self::empty(view);
        all.include(view, view.root());
        all
    }

    /// Hashes nothing yet.
    pub fn empty(view: View<'_>) -> Self {
        Self { hashes: vec![0; view.capacity()], state: vec![State::New; view.capacity()], tree: true }
    }

    /// Also hashes this object and all below it, whether the root reaches it or not.
    pub fn include(&mut self, view: View<'_>, top: NodeId) {
        let mut stack = vec![(top, false)];
        while let Some((node, leaving)) = stack.pop() {
            if leaving {
                self.hashes[node.index()] = self.combine(view, node);
                self.state[node.index()] = State::Done;
            } else if self.state[node.index()] != State::New {
                self.tree = false;
            } else if let Some(value) = view.value(node) {
                self.hashes[node.index()] = value.digest();
                self.state[node.index()] = State::Done;
            } else {
                self.state[node.index()] = State::Open;
                stack.push((node, true));
                stack.extend(view.arcs(node).map(|arc| (arc.child, false)));
            }
        }
    }

    /// The hash of one object.
    pub fn of(&self, node: NodeId) -> u64 {
        self.hashes[node.index()]
    }

    /// Whether the object has been hashed.
    pub fn covers(&self, node: NodeId) -> bool {
        self.state[node.index()] == State::Done
    }

    /// Whether no object was reached twice.
    pub fn is_tree(&self) -> bool {
        self.tree
    }

    /// Mixes two hashes, in order. The result is the same in every run and release.
    pub fn mix(first: u64, second: u64) -> u64 {
        let product = u128::from(first ^ 0x9e37_79b9_7f4a_7c15) * u128::from(second ^ 0xd1b5_4a32_d192_ed03);
        (product as u64) ^ ((product >> 64) as u64)
    }

    fn combine(&self, view: View<'_>, node: NodeId) -> u64 {
        // For each list with numbers: a hash of its members in order, or `None` once it shows another type.
        let mut sequences: HashMap<u64, Option<u64>> = HashMap::default();
        let is_number = |arc: &Arc| view.value(arc.child).is_some_and(|value| value.as_f64().is_some());
        let mut sum = 0x51_7c_c1_b7_27_22_0a_95_u64;
        let mut numbers = false;
        for arc in view.arcs(node) {
            sum = sum.wrapping_add(Self::mix(arc.label.digest(), self.of(arc.child)));
            numbers |= arc.listed && is_number(arc);
        }
        for arc in view.arcs(node).filter(|arc| numbers && arc.listed) {
            let sequence = sequences.entry(arc.label.digest()).or_insert(Some(arc.label.digest()));
            *sequence = sequence.filter(|_| is_number(arc)).map(|so_far| Self::mix(so_far, self.of(arc.child)));
        }
        sequences.into_values().flatten().fold(sum, u64::wrapping_add)
    }
}

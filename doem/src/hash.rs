//! Hashes of content, blind to order wherever order is no change.

use foldhash::HashMap;

use crate::{Arc, NodeId, View};

/// A hash of each object's content. The order of arcs counts only within a list of numbers.
///
/// In a tree, equal hashes mean equal content. On a cycle the hash depends on where the walk came
/// in, so there it is evidence and no proof.
#[derive(Clone, Debug)]
pub struct Hashes {
    hashes: Vec<u64>,
    state: Vec<State>,
    tree: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    New,
    Reached,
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
        Self {
            hashes: vec![0; view.capacity()],
            state: vec![State::New; view.capacity()],
            tree: true,
        }
    }

    /// Also hashes this object and all below it, whether the root reaches it or not.
    pub fn include(&mut self, view: View<'_>, top: NodeId) {
        let mut stack = Vec::new();
        self.reach(view, top, &mut stack);
        while let Some(&node) = stack.last() {
            let height = stack.len();
            let state = self.state[node.index()];
            if state == State::Done {
                stack.pop();
                continue;
            }
            // An object that holds only values is done in one pass. Any other comes up again after
            // its children.
            self.state[node.index()] = State::Open;
            let mut sum = 0x51_7c_c1_b7_27_22_0a_95_u64;
            let mut has_lists = false;
            for arc in view.arcs(node) {
                let child = if state == State::Open {
                    self.of(arc.child)
                } else {
                    self.reach(view, arc.child, &mut stack)
                };
                sum = sum.wrapping_add(Self::mix(arc.label.digest(), child));
                has_lists |= arc.listed;
            }
            if stack.len() == height {
                let order = if has_lists { self.order_of_numbers(view, node) } else { 0 };
                (self.hashes[node.index()], self.state[node.index()]) =
                    (sum.wrapping_add(order), State::Done);
            }
        }
    }

    /// Hashes a value at once, and stacks a complex object that is not being hashed yet. Gives its
    /// hash so far.
    #[inline(always)]
    fn reach(&mut self, view: View<'_>, node: NodeId, stack: &mut Vec<NodeId>) -> u64 {
        let hash = &mut self.hashes[node.index()];
        let state = &mut self.state[node.index()];
        self.tree &= *state == State::New;
        match (*state, view.value(node)) {
            (State::Open | State::Done, _) => {}
            (_, Some(value)) => (*hash, *state) = (value.digest(), State::Done),
            (_, None) => {
                *state = State::Reached;
                stack.push(node);
            }
        }
        *hash
    }

    /// The hash of one object.
    #[inline]
    pub fn of(&self, node: NodeId) -> u64 {
        self.hashes[node.index()]
    }

    /// Whether the object has been hashed.
    #[inline]
    pub fn covers(&self, node: NodeId) -> bool {
        self.state[node.index()] == State::Done
    }

    /// Whether no object was reached twice.
    pub fn is_tree(&self) -> bool {
        self.tree
    }

    /// Mixes two hashes, in order. The result is the same in every run and release.
    #[inline]
    pub fn mix(first: u64, second: u64) -> u64 {
        let product =
            u128::from(first ^ 0x9e37_79b9_7f4a_7c15) * u128::from(second ^ 0xd1b5_4a32_d192_ed03);
        (product as u64) ^ ((product >> 64) as u64)
    }

    fn order_of_numbers(&self, view: View<'_>, node: NodeId) -> u64 {
        let is_number =
            |arc: &Arc| view.value(arc.child).is_some_and(|value| value.as_f64().is_some());
        if !view.arcs(node).any(|arc| arc.listed && is_number(arc)) {
            return 0;
        }
        // For each list: a hash of its members in order, or `None` once it shows one that is no
        // number.
        let mut sequences: HashMap<u64, Option<u64>> = HashMap::default();
        for arc in view.arcs(node).filter(|arc| arc.listed) {
            let sequence = sequences.entry(arc.label.digest()).or_insert(Some(arc.label.digest()));
            *sequence = sequence
                .filter(|_| is_number(arc))
                .map(|so_far| Self::mix(so_far, self.of(arc.child)));
        }
        sequences.into_values().flatten().fold(0, u64::wrapping_add)
    }
}

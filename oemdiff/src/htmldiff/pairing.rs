//! Which child of the new element was which child of the old one.
//!
//! Siblings are paired by equal content, then by the words that they share, then by their place. Of
//! the pairs, the longest run that kept its order stays and the others have moved.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::page::{Node, listed};

/// A subtree's words are stood in for by this many of their least hashes.
const SKETCH: usize = 32;
/// How many unpaired siblings on either side of its own place a node is compared with.
const REACH: usize = 50;

/// What a subtree shows, in a tree of the same shape.
pub(super) struct Summary {
    /// Equal for equal content.
    pub digest: u64,
    /// The words, sorted. Empty if there is nothing to see.
    pub sketch: Vec<u64>,
    pub children: Vec<Summary>,
}

fn hash(value: impl std::hash::Hash) -> u64 {
    FixedState::default().hash_one(value)
}

/// Where a link leads or what a picture shows. A link's campaign and a picture's query are often
/// new at each visit.
pub(super) fn target(node: &Node) -> Option<String> {
    let link =
        |href: &str| href.split(['?', '&']).filter(|part| !part.starts_with("utm_")).collect();
    node.attribute("href")
        .map(link)
        .or_else(|| node.attribute("src")?.split('?').next().map(str::to_owned))
}

impl Summary {
    pub fn of(node: &Node) -> Self {
        let children: Vec<Self> = node.children.iter().map(Self::of).collect();
        let mut sketch: Vec<u64> =
            node.text.split_whitespace().chain(target(node).as_deref()).map(hash).collect();
        let parts =
            children.iter().filter(|child| !child.sketch.is_empty()).map(|child| child.digest);
        let digest = hash((&node.name, &sketch, parts.collect::<Vec<_>>()));
        sketch.extend(children.iter().flat_map(|child| &child.sketch));
        sketch.sort_unstable();
        sketch.dedup();
        sketch.truncate(if listed("style link svg textarea", &node.name) { 0 } else { SKETCH });
        Self { digest, sketch, children }
    }

    fn likeness(&self, other: &Self) -> f64 {
        let shared =
            self.sketch.iter().filter(|word| other.sketch.binary_search(word).is_ok()).count();
        2.0 * shared as f64 / (self.sketch.len() + other.sketch.len()) as f64
    }
}

/// For each child of `new`, the place of the child of `old` that it was.
pub(super) fn partners(old: &Node, was: &Summary, new: &Node, is: &Summary) -> Vec<Option<usize>> {
    let visible = |summary: &Summary| -> Vec<usize> {
        (0..summary.children.len()).filter(|at| !summary.children[*at].sketch.is_empty()).collect()
    };
    let mut pairing =
        Pairing { olds: visible(was), news: visible(is), partners: vec![None; new.children.len()] };
    pairing.by_key(|at| was.children[at].digest, |at| Some(is.children[at].digest));
    pairing.by_likeness(|from, to| match old.children[from].name == new.children[to].name {
        true => was.children[from].likeness(&is.children[to]),
        false => 0.0,
    });
    // One of several like elements, such as the items of a list, is not taken for another by its
    // place.
    let shape = |node: &Node| hash((&node.name, node.attribute("class")));
    let mut uses = HashMap::<u64, usize>::default();
    old.children
        .iter()
        .chain(&new.children)
        .for_each(|child| *uses.entry(shape(child)).or_default() += 1);
    let is_field =
        |node: &&Node| matches!(&*node.name, "" | "td" | "th" | "dd") || uses[&shape(node)] == 2;
    pairing.by_key(
        |at| shape(&old.children[at]),
        |at| Some(&new.children[at]).filter(is_field).map(shape),
    );
    pairing.partners
}

struct Pairing {
    /// The places that have no partner yet.
    olds: Vec<usize>,
    news: Vec<usize>,
    partners: Vec<Option<usize>>,
}

impl Pairing {
    fn by_key(&mut self, old_key: impl Fn(usize) -> u64, new_key: impl Fn(usize) -> Option<u64>) {
        let mut waiting = HashMap::<u64, VecDeque<usize>>::default();
        self.olds.iter().for_each(|&at| waiting.entry(old_key(at)).or_default().push_back(at));
        self.news.retain(|&at| {
            self.partners[at] = new_key(at).and_then(|key| waiting.get_mut(&key)?.pop_front());
            self.partners[at].is_none()
        });
        self.olds = waiting.into_values().flatten().collect();
        self.olds.sort_unstable();
    }

    fn by_likeness(&mut self, likeness: impl Fn(usize, usize) -> f64) {
        let mut candidates = Vec::new();
        for (rank, &to) in self.news.iter().enumerate() {
            let near = self.olds.iter().skip(rank.saturating_sub(REACH)).take(2 * REACH);
            candidates.extend(
                near.map(|&from| (likeness(from, to), from, to))
                    .filter(|(score, ..)| *score >= 0.5),
            );
        }
        candidates.sort_by(|one, other| other.0.total_cmp(&one.0));
        let mut taken = foldhash::HashSet::default();
        for (_, from, to) in candidates {
            if self.partners[to].is_none() && taken.insert(from) {
                self.partners[to] = Some(from);
            }
        }
        self.olds.retain(|from| !taken.contains(from));
        self.news.retain(|to| self.partners[*to].is_none());
    }
}

/// Which places are on the longest run whose partners increase.
pub(super) fn longest_in_order(partners: &[Option<usize>]) -> Vec<bool> {
    let (mut ends, mut previous) = (Vec::<usize>::new(), vec![None; partners.len()]);
    for place in (0..partners.len()).filter(|place| partners[*place].is_some()) {
        let length = ends.partition_point(|end| partners[*end] < partners[place]);
        previous[place] = length.checked_sub(1).map(|shorter| ends[shorter]);
        ends.splice(length..ends.len().min(length + 1), [place]);
    }
    let mut stays = vec![false; partners.len()];
    std::iter::successors(ends.last().copied(), |place| previous[*place])
        .for_each(|place| stays[place] = true);
    stays
}

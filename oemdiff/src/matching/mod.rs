//! Decides which new object is which old one, from the root downwards.
//!
//! Only the children of matched parents, under one label, are ever compared. A general tree edit
//! distance was rejected: it is quadratic, and a record that "moves" to another list is, to the
//! people who watch those lists, gone from one and new in the other.

pub(crate) mod prose;
pub(crate) mod records;
mod sequence;

use std::borrow::Cow;

use doem::{Arc, ArcChange, Doem, Hashes, NodeId, View};
use foldhash::HashMap;

use crate::Options;

/// The label of a page's or a document's blocks of text.
pub(crate) const PROSE: &str = "text";

/// Pairs of places in an old and a new list.
type Pairs = Vec<(usize, usize)>;

pub(crate) struct Matching {
    /// For each new object, the old one that it is.
    pub partner: Vec<Option<NodeId>>,
    /// For each new object, whether all below it is known to be unchanged, and so was left
    /// unmatched.
    pub settled: Vec<bool>,
}

/// One snapshot with its hashes.
#[derive(Clone, Copy)]
pub(crate) struct Side<'a> {
    pub view: View<'a>,
    pub hashes: &'a Hashes,
}

impl Side<'_> {
    /// Whether no object is shared, and none has an id.
    pub fn is_plain_tree(self) -> bool {
        self.hashes.is_tree() && self.view.names().next().is_none()
    }
}

pub(crate) fn run(history: &Doem, side: Side<'_>, options: &Options) -> Matching {
    let old = history.now();
    let new = side.view;
    let mut matcher = Matcher {
        history,
        new,
        options,
        trees: side.is_plain_tree() && history.is_tree(),
        old_hashes: Cow::Borrowed(history.hashes()),
        new_hashes: side.hashes,
        taken: vec![false; old.capacity()],
        open: Vec::new(),
        found: Matching {
            partner: vec![None; new.capacity()],
            settled: vec![false; new.capacity()],
        },
    };
    matcher.pair(old.root(), new.root(), false);
    matcher.pair_by_ids();
    while let Some((old, new, in_record)) = matcher.open.pop() {
        matcher.pair_children(old, new, in_record);
    }
    matcher.found
}

struct Matcher<'a> {
    history: &'a Doem,
    new: View<'a>,
    options: &'a Options,
    /// In trees, equal hashes settle a whole subtree. Shared objects must each be matched.
    trees: bool,
    old_hashes: Cow<'a, Hashes>,
    new_hashes: &'a Hashes,
    taken: Vec<bool>,
    /// Matched objects whose children are still to be matched, and whether they lie inside a
    /// record.
    open: Vec<(NodeId, NodeId, bool)>,
    found: Matching,
}

impl Matcher<'_> {
    fn pair(&mut self, old: NodeId, new: NodeId, in_record: bool) {
        let differently_named =
            self.history.now().name(old).zip(self.new.name(new)).is_some_and(|(a, b)| a != b);
        let is_root = new == self.new.root();
        if self.taken[old.index()]
            || self.found.partner[new.index()].is_some()
            || differently_named && !is_root
        {
            return;
        }
        self.taken[old.index()] = true;
        self.found.partner[new.index()] = Some(old);
        if self.trees && self.old_hashes.of(old) == self.new_hashes.of(new) {
            self.found.settled[new.index()] = true;
        } else if self.new.value(new).is_none() {
            self.open.push((old, new, in_record));
        }
    }

    fn pair_by_ids(&mut self) {
        let mut old: Vec<_> = self.history.now().names().collect();
        // Where a removed object and a present one share an id, the present one comes last and
        // wins.
        old.sort_by_key(|(node, _)| (self.old_hashes.covers(*node), *node));
        let old: HashMap<&str, NodeId> = old.into_iter().map(|(node, name)| (name, node)).collect();
        let mut new: Vec<_> =
            self.new.names().filter(|(node, _)| self.new_hashes.covers(*node)).collect();
        new.sort_unstable();
        for (node, partner) in
            new.into_iter().filter_map(|(node, name)| Some((node, *old.get(name)?)))
        {
            if self.old_hashes.covers(partner)
                || self.options.remember_after != doem::Timestamp::MAX
            {
                self.hash_departed(partner);
                self.pair(partner, node, false);
            }
        }
    }

    fn hash_departed(&mut self, node: NodeId) {
        if !self.old_hashes.covers(node) {
            self.old_hashes.to_mut().include(self.history.now(), node);
        }
    }

    fn pair_children(&mut self, old: NodeId, new: NodeId, in_record: bool) {
        let history = self.history;
        let now = self.history.now();
        let mut olds: Vec<&Arc> =
            now.arcs(old).filter(|arc| !self.taken[arc.child.index()]).collect();
        let mut news: Vec<&Arc> = self
            .new
            .arcs(new)
            .filter(|arc| self.found.partner[arc.child.index()].is_none())
            .collect();
        let removal = |arc| {
            history.arc_changes(old, arc).last().filter(|(_, change)| *change == ArcChange::Rem)
        };
        let departed =
            history.all_arcs(old).filter(|arc| !in_record && !self.old_hashes.covers(arc.child));
        let mut departed: Vec<_> =
            departed.filter_map(|arc| Some((removal(arc)?.0, arc))).collect();
        departed.retain(|(time, _)| *time > self.options.remember_after);
        departed.sort_by_key(|(time, _)| std::cmp::Reverse(*time));
        let mut departed: Vec<&Arc> = departed.into_iter().map(|(_, arc)| arc).collect();
        for arcs in [&mut olds, &mut news, &mut departed] {
            arcs.sort_by_key(|arc| arc.label.digest());
        }
        for group in news.chunk_by(|a, b| a.label == b.label) {
            self.pair_group(
                labelled(&olds, group[0]),
                group,
                labelled(&departed, group[0]),
                in_record,
            );
        }
    }

    /// Matches the children under one label.
    fn pair_group(&mut self, olds: &[&Arc], news: &[&Arc], departed: &[&Arc], in_record: bool) {
        let old_view = self.history.now();
        let new_view = self.new;
        let name = news[0].label.name();
        let keys = self.options.keys.get(name);
        let is_list =
            news.len() > 1 || olds.len() > 1 || news[0].listed || olds.iter().any(|arc| arc.listed);
        if !is_list && (keys.is_none() || new_view.value(news[0].child).is_some()) {
            let is_complex = new_view.value(news[0].child).is_none();
            let candidate = olds.first().or(departed.first().filter(|_| is_complex));
            if let Some(old) =
                candidate.filter(|old| old_view.value(old.child).is_none() == is_complex)
            {
                self.hash_departed(old.child);
                self.pair(old.child, news[0].child, in_record);
            }
            return;
        }
        departed.iter().for_each(|arc| self.hash_departed(arc.child));
        let ([old_numbers, old_atoms, old_records], [new_numbers, new_atoms, new_records]) =
            (by_kind(olds, old_view), by_kind(news, new_view));
        let [_, departed_atoms, departed_records] = by_kind(departed, old_view);
        let old = Side { view: old_view, hashes: &self.old_hashes };
        let new = Side { view: new_view, hashes: self.new_hashes };

        let numbers = sequence::align(&hashes(old, &old_numbers), &hashes(new, &new_numbers));
        let mut atoms = equal(&hashes(old, &old_atoms), &hashes(new, &new_atoms));
        prose::pair_by_gist((old, &old_atoms), (new, &new_atoms), &mut atoms);
        if name == PROSE {
            prose::pair_resembling((old, &old_atoms), (new, &new_atoms), &mut atoms);
        }
        let unmatched: Vec<NodeId> = left_over(new_atoms.len(), atoms.iter().map(|pair| pair.1))
            .map(|n| new_atoms[n])
            .collect();
        let returning = equal(&hashes(old, &departed_atoms), &hashes(new, &unmatched));

        let mut pairs: Vec<_> =
            numbers.into_iter().map(|(o, n)| (old_numbers[o], new_numbers[n])).collect();
        pairs.extend(atoms.into_iter().map(|(o, n)| (old_atoms[o], new_atoms[n])));
        pairs.extend(returning.into_iter().map(|(o, n)| (departed_atoms[o], unmatched[n])));
        pairs.extend(records::pair(
            (old, &old_records, &departed_records),
            (new, &new_records),
            keys.map(Vec::as_slice),
        ));
        pairs.into_iter().for_each(|(old, new)| self.pair(old, new, true));
    }
}

/// The children that are numbers in a list, those that are other values, and the complex ones.
fn by_kind(arcs: &[&Arc], view: View<'_>) -> [Vec<NodeId>; 3] {
    let mut kinds: [Vec<NodeId>; 3] = Default::default();
    for arc in arcs {
        let kind = view
            .value(arc.child)
            .map_or(2, |value| usize::from(!arc.listed || value.as_f64().is_none()));
        kinds[kind].push(arc.child);
    }
    kinds
}

/// The arcs with the same label as `like`, among arcs sorted by their label's digest.
fn labelled<'s, 'a>(arcs: &'s [&'a Arc], like: &Arc) -> &'s [&'a Arc] {
    let from = &arcs[arcs.partition_point(|arc| arc.label.digest() < like.label.digest())..];
    &from[..from.partition_point(|arc| arc.label.digest() == like.label.digest())]
}

fn hashes(side: Side<'_>, nodes: &[NodeId]) -> Vec<u64> {
    nodes.iter().map(|node| side.hashes.of(*node)).collect()
}

/// Pairs equal hashes, duplicates in their order.
fn equal(old: &[u64], new: &[u64]) -> Pairs {
    // A place fits 32 bits, as a `NodeId` does. These tables are the peak of a large diff's memory.
    const NONE: u32 = u32::MAX;
    let mut first: HashMap<u64, u32> =
        HashMap::with_capacity_and_hasher(old.len(), Default::default());
    let mut following = vec![NONE; old.len()];
    for (place, hash) in old.iter().enumerate().rev() {
        following[place] = first.insert(*hash, place as u32).unwrap_or(NONE);
    }
    let mut pairs = Vec::with_capacity(old.len().min(new.len()));
    for (place, hash) in new.iter().enumerate() {
        if let Some(next) = first.get_mut(hash).filter(|next| **next != NONE) {
            pairs.push((std::mem::replace(next, following[*next as usize]) as usize, place));
        }
    }
    pairs
}

/// The places below `count` that are not among `used`.
fn left_over(count: usize, used: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    let mut free = vec![true; count];
    used.for_each(|place| free[place] = false);
    (0..count).filter(move |place| free[*place])
}

/// Takes scored pairs, best first, using each place once.
fn best_first(mut scored: Vec<(f64, usize, usize)>) -> Pairs {
    scored.sort_by(|a, b| b.0.total_cmp(&a.0).then((a.1, a.2).cmp(&(b.1, b.2))));
    let mut old_used = foldhash::HashSet::default();
    let mut new_used = foldhash::HashSet::default();
    let free = |(_, old, new): &(f64, usize, usize)| {
        !old_used.contains(old) && new_used.insert(*new) && old_used.insert(*old)
    };
    scored.into_iter().filter(free).map(|(_, old, new)| (old, new)).collect()
}

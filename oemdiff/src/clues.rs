//! Clues by which a store can find the removed records that may be coming back, without loading
//! them all.
//!
//! A store files each removed record under its [`departure_clues`]. Before a diff, it looks up the
//! new snapshot's [`arrival_clues`] and loads what it finds. The matcher then decides. Clues are
//! stored, so a change to them makes records that are away at the time come back as new.

use doem::{Arc, Doem, Graph, Hashes, NodeId};
use foldhash::HashSet;

use crate::Options;
use crate::matching::Side;
use crate::matching::records::declared_key;
use crate::matching::records::role::Role;

/// The clues to one record, the most telling first. There is always one.
pub(crate) fn of(side: Side<'_>, arc: &Arc, options: &Options) -> Vec<u64> {
    let view = side.view;
    let label = arc.label.digest();
    if let Some(key) =
        options.keys.get(arc.label.name()).and_then(|paths| declared_key(side, arc.child, paths))
    {
        return vec![Hashes::mix(label, key)];
    }
    if !arc.listed {
        return vec![label];
    }
    let own = || view.arcs(arc.child).filter(|field| !field.listed).take(64);
    let nested =
        own().flat_map(|field| view.arcs(field.child).filter(|inner| !inner.listed).take(64));
    let role = |field: &Arc| {
        view.value(field.child).map(|value| Role::of(field.label.name(), Some(value)))
    };
    let mut fields: Vec<(Role, &Arc)> =
        own().chain(nested).filter_map(|field| Some((role(field)?, field))).collect();
    fields.sort_by_key(|(role, _)| *role);
    let is_named = fields.first().is_some_and(|(role, _)| *role <= Role::Link);
    let best = fields
        .iter()
        .take(2)
        .map(|(_, field)| Hashes::mix(field.label.digest(), side.hashes.of(field.child)));
    best.chain((!is_named).then(|| side.hashes.of(arc.child)))
        .map(|clue| Hashes::mix(label, clue))
        .collect()
}

/// The clues to file under, for each of these removed arcs. What is no record has none.
pub fn departure_clues<'a>(
    history: &Doem,
    removed: impl IntoIterator<Item = (NodeId, &'a Arc)>,
    options: &Options,
) -> Vec<Vec<u64>> {
    let view = history.now();
    let mut hashes = None;
    let mut holders = None;
    let clues = |(parent, arc): (NodeId, &Arc)| {
        let holders = holders.get_or_insert_with(|| outside_records(view));
        if !holders.contains(&parent) || !arc.listed && view.value(arc.child).is_some() {
            return Vec::new();
        }
        let hashes = hashes.get_or_insert_with(|| Hashes::empty(view));
        hashes.include(view, arc.child);
        of(Side { view, hashes }, arc, options)
    };
    removed.into_iter().map(clues).collect()
}

/// The clues to look up: those of the records in `new` that the history's current snapshot does not
/// hold as they are.
pub fn arrival_clues(history: &Doem, new: &Graph, options: &Options) -> Vec<u64> {
    of_arrivals(history, Side { view: new.view(), hashes: &Hashes::new(new.view()) }, options)
}

pub(crate) fn of_arrivals(history: &Doem, side: Side<'_>, options: &Options) -> Vec<u64> {
    let old = history.now();
    let new = side.view;
    let content =
        |arc: &Arc, hashes: &Hashes| Hashes::mix(arc.label.digest(), hashes.of(arc.child));
    let present: Vec<&Arc> =
        outside_records(old).into_iter().flat_map(|node| old.arcs(node)).collect();
    let present: HashSet<u64> =
        present.into_iter().map(|arc| content(arc, history.hashes())).collect();
    let records = outside_records(new)
        .into_iter()
        .flat_map(|node| new.arcs(node))
        .filter(|arc| arc.listed || new.value(arc.child).is_none());
    let arrivals = records.filter(|arc| !present.contains(&content(arc, side.hashes)));
    let clues: HashSet<u64> = arrivals.flat_map(|arc| of(side, arc, options)).collect();
    clues.into_iter().collect()
}

/// The complex objects that the root reaches without entering a list.
fn outside_records(view: doem::View<'_>) -> HashSet<NodeId> {
    let mut found = HashSet::default();
    let mut open = vec![view.root()];
    while let Some(node) = open.pop() {
        if view.value(node).is_none() && found.insert(node) {
            open.extend(view.arcs(node).filter(|arc| !arc.listed).map(|arc| arc.child));
        }
    }
    found
}

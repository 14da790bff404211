//! Writes the head and the entries for the latest change set.

use super::codec::{self, StoredArc};
use super::wire::put;
use super::{Described, Entry};
use crate::{Annotation, Arc, ArcChange, Doem, NodeId, Timestamp};

pub(super) const FORMAT: u8 = 1;

/// The current snapshot, compactly.
pub fn head(history: &Doem) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(history.now().capacity() * 16);
    put(&mut bytes, &(FORMAT, history.next_serial, history.latest));
    codec::write(
        &mut bytes,
        history,
        history.now(),
        history.root(),
        &mut vec![false; history.now().capacity()],
    );
    bytes
}

/// The one entry of a history made by [`Doem::created_at`].
pub fn first_entry(history: &Doem, time: Timestamp) -> Entry {
    creation(time, 0, history.next_serial)
}

/// An entry that stands for all those up to `time`: whatever later ones do not create was created
/// then.
pub fn beginning(time: Timestamp) -> Entry {
    creation(time, 0, u64::MAX)
}

fn creation(time: Timestamp, first: u64, count: u64) -> Entry {
    let mut data = Vec::new();
    put(&mut data, &count);
    Entry { time, kind: Annotation::Cre, object: first, data }
}

/// The entries for the change set that was applied last, at `time`.
pub fn entries(history: &Doem, time: Timestamp) -> Vec<Described> {
    let before = history.at(time.just_before());
    let now = history.now();
    let mut stored = vec![false; now.capacity()];
    let mut way_in: Vec<Option<(NodeId, &Arc)>> = vec![None; now.capacity()];
    let mut open = vec![history.root()];
    stored[history.root().index()] = true;
    while let Some(node) = open.pop() {
        for arc in
            now.arcs(node).filter(|arc| !std::mem::replace(&mut stored[arc.child.index()], true))
        {
            way_in[arc.child.index()] = Some((node, arc));
            open.extend(now.value(arc.child).is_none().then_some(arc.child));
        }
    }
    let described = |entry, node: NodeId| Described {
        entry,
        node,
        arc: way_in[node.index()].map(|(p, a)| (p, a.clone())),
    };
    let mut all = Vec::new();

    // Serials are handed out in order, so each new subtree is a range of them.
    let is_new = |node: NodeId| history.birth(node) == time;
    let mut new: Vec<NodeId> = history.ids().filter(|node| is_new(*node)).collect();
    new.sort_by_key(|node| history.serial(*node));
    for subtree in
        new.chunk_by(|_, next| way_in[next.index()].is_none_or(|(parent, _)| is_new(parent)))
    {
        all.push(described(
            creation(time, history.serial(subtree[0]), subtree.len() as u64),
            subtree[0],
        ));
    }

    let mut updated: Vec<_> =
        history.updates.iter().filter_map(|(node, all)| Some((*node, all.last()?))).collect();
    updated.sort_by_key(|(node, _)| *node);
    for (node, (_, old)) in updated.into_iter().filter(|(_, (when, _))| *when == time) {
        let mut data = Vec::new();
        put(&mut data, old);
        all.push(described(
            Entry { time, kind: Annotation::Upd, object: history.serial(node), data },
            node,
        ));
    }

    let mut parents: Vec<NodeId> = history.arc_changes.keys().map(|(parent, ..)| *parent).collect();
    parents.sort_unstable();
    parents.dedup();
    for parent in parents {
        let mut previous = None;
        for arc in history.all_arcs(parent) {
            let last = arc.annotated.then(|| history.arc_changes(parent, arc).last()).flatten();
            if let Some((_, change)) = last.filter(|(when, _)| *when == time) {
                let mut data = Vec::new();
                let label = (&arc.label).into();
                let after = previous.filter(|_| change == ArcChange::Rem);
                put(
                    &mut data,
                    &StoredArc { parent: history.serial(parent), label, listed: arc.listed, after },
                );
                if change == ArcChange::Rem && !stored[arc.child.index()] {
                    codec::write(&mut data, history, now, arc.child, &mut stored);
                }
                let kind = if change == ArcChange::Add { Annotation::Add } else { Annotation::Rem };
                let entry = Entry { time, kind, object: history.serial(arc.child), data };
                all.push(Described { entry, node: arc.child, arc: Some((parent, arc.clone())) });
            }
            if before.has_arc(parent, arc) {
                previous = Some((arc.label.digest() as u8, history.serial(arc.child)));
            }
        }
    }
    all
}

//! Rebuilds a history from its head and its later entries.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::codec::{self, Link, StoredArc};
use super::wire::take;
use super::{Damaged, Entry};
use crate::{Annotation, Arc, ArcChange, Doem, Graph, Label, NodeId, Timestamp};

/// Rebuilds a history. `entries` are all those since some time, in the order they were written.
///
/// `departed` are older `rem` entries. Their objects come back as removed children, for a diff to
/// recognise. One that does not fit what else was loaded is passed over.
pub fn load(head: &[u8], entries: &[Entry], departed: &[Entry]) -> Result<Doem, Damaged> {
    let mut bytes = head;
    let (format, next_serial, latest): (u8, u64, Timestamp) = take(&mut bytes)?;
    if format != super::record::FORMAT {
        return Err(Damaged(format!("format {format} is unknown to this release")));
    }
    let mut history = Doem::new(Graph { nodes: Vec::new(), ..Graph::default() });
    history.next_serial = next_serial;
    history.latest = latest;
    // Growing by doubling would hold a large history twice. An object takes four bytes at least.
    let objects = (bytes.len() / 4).min(usize::try_from(next_serial).unwrap_or(usize::MAX));
    let room = objects + objects / 8;
    history.graph.nodes.reserve(room);
    history.serials.reserve(room);
    history.created.reserve(room);
    let links = codec::read(bytes, &mut history)?;
    if links.is_empty() && entries.is_empty() && departed.is_empty() {
        return Ok(history);
    }
    let by_serial = history.ids().map(|node| (history.serial(node), node)).collect();
    let mut loader = Loader { history, by_serial, links, removed: HashMap::default() };

    // Newest first, so that an object removed more than once is taken in its last state.
    for entry in entries.iter().rev().filter(|entry| entry.kind == Annotation::Rem) {
        let (_, objects) = stored_arc(entry)?;
        loader.restore(objects)?;
    }
    loader.link()?;
    entries.iter().try_for_each(|entry| loader.annotate(entry))?;
    departed.iter().try_for_each(|entry| loader.recall(entry))?;
    Ok(loader.finish())
}

fn stored_arc(entry: &Entry) -> Result<(StoredArc<'_>, &[u8]), Damaged> {
    let mut bytes = &entry.data[..];
    Ok((take(&mut bytes)?, bytes))
}

struct Removal {
    time: Timestamp,
    arc: Arc,
    after: Option<(u8, u64)>,
}

struct Loader {
    history: Doem,
    by_serial: HashMap<u64, NodeId>,
    links: Vec<Link>,
    /// For each parent, in the order written.
    removed: HashMap<NodeId, Vec<Removal>>,
}

impl Loader {
    fn node(&self, serial: u64) -> Result<NodeId, Damaged> {
        self.by_serial
            .get(&serial)
            .copied()
            .ok_or_else(|| Damaged(format!("object {serial} is missing")))
    }

    /// The loaded objects that have these serials. The range comes from stored bytes, and can be
    /// far longer than the list of objects, so this goes through the shorter of the two.
    fn loaded_among(&self, serials: Range<u64>) -> Vec<NodeId> {
        if serials.end.saturating_sub(serials.start) <= self.by_serial.len() as u64 {
            return serials.filter_map(|serial| self.by_serial.get(&serial)).copied().collect();
        }
        let within = self.by_serial.iter().filter(|(serial, _)| serials.contains(serial));
        within.map(|(_, node)| *node).collect()
    }

    /// Adds objects that were cut off. Where a later state of one is loaded already, that one
    /// stands.
    fn restore(&mut self, objects: &[u8]) -> Result<(), Damaged> {
        if objects.is_empty() {
            return Ok(());
        }
        let first = self.history.graph.nodes.len();
        self.links.extend(codec::read(objects, &mut self.history)?);
        for node in (first..self.history.graph.nodes.len()).map(NodeId::new) {
            if *self.by_serial.entry(self.history.serial(node)).or_insert(node) != node {
                self.history.graph.place(node, crate::graph::Node::Vacant);
                self.history.graph.names.remove(&node);
                continue;
            }
            for (place, arc) in self.history.slots(node).iter().enumerate() {
                if !arc.is_marker() && arc.child != node {
                    self.links.push((node, place, self.history.serial(arc.child)));
                }
            }
        }
        Ok(())
    }

    fn link(&mut self) -> Result<(), Damaged> {
        for (parent, place, serial) in std::mem::take(&mut self.links) {
            let child = self.node(serial)?;
            if let Some(layout) = self.history.graph.layout_mut(parent) {
                layout.slots[place].child = child;
            }
        }
        Ok(())
    }

    fn annotate(&mut self, entry: &Entry) -> Result<(), Damaged> {
        match entry.kind {
            Annotation::Cre => {
                let end = entry
                    .object
                    .saturating_add(take(&mut &entry.data[..])?)
                    .min(self.history.next_serial);
                for node in self.loaded_among(entry.object..end) {
                    if node != self.history.root() {
                        self.history.set_birth(node, entry.time);
                    }
                }
            }
            Annotation::Upd => {
                let node = self.node(entry.object)?;
                let old = take(&mut &entry.data[..])?;
                self.history.updates.entry(node).or_default().push((entry.time, old));
            }
            Annotation::Add | Annotation::Rem => {
                let (stored, _) = stored_arc(entry)?;
                let parent = self.node(stored.parent)?;
                let child = self.node(entry.object)?;
                let label = Label::from(stored.label);
                let implied = self.history.implied_add(parent, child);
                let changes =
                    self.history.arc_changes.entry((parent, label.clone(), child)).or_default();
                if entry.kind == Annotation::Add {
                    changes.push((entry.time, ArcChange::Add));
                    return Ok(());
                }
                changes.extend(
                    (changes.is_empty() && implied.is_finite())
                        .then_some((implied, ArcChange::Add)),
                );
                changes.push((entry.time, ArcChange::Rem));
                let arc = Arc { label, child, listed: stored.listed, annotated: true };
                self.removed.entry(parent).or_default().push(Removal {
                    time: entry.time,
                    arc,
                    after: stored.after,
                });
            }
        }
        Ok(())
    }

    fn recall(&mut self, entry: &Entry) -> Result<(), Damaged> {
        let (stored, objects) = stored_arc(entry)?;
        if objects.is_empty() || !self.by_serial.contains_key(&stored.parent) {
            return Ok(());
        }
        let mut alone = Doem::new(Graph { nodes: Vec::new(), ..Graph::default() });
        let links = codec::read(objects, &mut alone)?;
        let own: HashSet<u64> = alone.serials.iter().copied().collect();
        let fits = own.iter().all(|serial| !self.by_serial.contains_key(serial))
            && links
                .iter()
                .all(|(_, _, serial)| own.contains(serial) || self.by_serial.contains_key(serial));
        if fits {
            self.restore(objects)?;
            self.link()?;
            self.annotate(entry)?;
        }
        Ok(())
    }

    fn finish(mut self) -> Doem {
        for (parent, removals) in std::mem::take(&mut self.removed) {
            let slots = self.with_removed_arcs(parent, removals);
            self.history.set_slots(parent, slots);
        }
        let parents: HashSet<NodeId> =
            self.history.arc_changes.keys().map(|(parent, ..)| *parent).collect();
        parents.into_iter().for_each(|parent| self.history.mark_annotated(parent));
        self.history
    }

    /// Puts each removed arc back behind the arc that it followed. Undoing the newest removal first
    /// makes every older snapshot come out in its own order.
    fn with_removed_arcs(&self, parent: NodeId, mut removals: Vec<Removal>) -> Vec<Arc> {
        let key = |arc: &Arc| (arc.label.digest() as u8, self.history.serial(arc.child));
        let current = self.history.slots(parent);
        let mut placed: HashSet<(Label, NodeId)> =
            current.iter().map(|arc| (arc.label.clone(), arc.child)).collect();
        let mut known: HashSet<(u8, u64)> =
            current.iter().filter(|arc| !arc.is_marker()).map(key).collect();
        let mut followers: HashMap<Option<(u8, u64)>, Vec<Arc>> = HashMap::default();
        removals.sort_by_key(|removal| std::cmp::Reverse(removal.time));
        for Removal { arc, after, .. } in removals {
            if placed.insert((arc.label.clone(), arc.child)) {
                let after = after.filter(|after| known.contains(after));
                known.insert(key(&arc));
                followers.entry(after).or_default().push(arc);
            }
        }
        let mut pending: Vec<Arc> = current.iter().rev().cloned().collect();
        pending.extend(followers.remove(&None).unwrap_or_default());
        let mut slots = Vec::new();
        while let Some(arc) = pending.pop() {
            if !arc.is_marker() {
                pending.extend(followers.remove(&Some(key(&arc))).unwrap_or_default());
            }
            slots.push(arc);
        }
        slots
    }
}

//! From a matching to the four basic operations.

use doem::{Arc, ChangeSet, Doem, Hashes, NodeId, Op, View};
use foldhash::{HashMap, HashSet};

use crate::matching::{self, Matching, PROSE, Side};
use crate::mute::{Muter, Update, restart};
use crate::{Comparison, Options, clues};

pub(crate) fn derive(
    history: &Doem,
    side: Side<'_>,
    options: &Options,
    confirm: &mut dyn FnMut(u64) -> bool,
) -> Comparison {
    let matching = &matching::run(history, side, options);
    let root = Visit { node: side.view.root(), label: "", in_record: false, arriving: false };
    let mut deriver = Deriver {
        history,
        new: side.view,
        hashes: side.hashes,
        matching,
        options,
        confirm,
        muter: Muter::new(history, side.view, options),
        changes: ChangeSet::default(),
        created: HashMap::default(),
        seen: HashSet::default(),
        open: vec![root],
    };
    while let Some(visit) = deriver.open.pop() {
        match matching.partner[visit.node.index()] {
            _ if matching.settled[visit.node.index()] || !deriver.seen.insert(visit.node) => {}
            Some(old) => deriver.compare(old, visit),
            None => unreachable!("only matched objects are visited"),
        }
    }
    let Deriver { muter, confirm, mut changes, .. } = deriver;
    let verdicts = muter.finish();
    for update in verdicts.news {
        if confirm(history.serial(update.node)) {
            changes.ops.push(Op::UpdNode(update.node, Some(update.new.clone())));
        }
    }
    let mut muted_values = verdicts.values;
    let mut catch_up = ChangeSet::default();
    for restart in restart::find(history, &changes, &verdicts.compared, options, &muted_values) {
        if confirm(history.serial(restart.node)) {
            catch_up.ops.push(Op::UpdNode(restart.node, Some(restart.last_shown.as_str().into())));
            changes.ops.push(Op::UpdNode(restart.node, Some(restart.value)));
        } else {
            restart.postpone(history, &mut muted_values);
        }
    }
    if changes.ops.is_empty() {
        changes = ChangeSet::default();
    }
    Comparison { changes, catch_up, muted: verdicts.muted, muted_values }
}

#[derive(Clone, Copy)]
struct Visit<'a> {
    node: NodeId,
    label: &'a str,
    in_record: bool,
    /// Whether it comes with a record that is being added, and so needs no confirming of its own.
    arriving: bool,
}

struct Deriver<'a> {
    history: &'a Doem,
    new: View<'a>,
    hashes: &'a Hashes,
    matching: &'a Matching,
    options: &'a Options,
    confirm: &'a mut dyn FnMut(u64) -> bool,
    muter: Muter<'a>,
    changes: ChangeSet,
    created: HashMap<NodeId, NodeId>,
    seen: HashSet<NodeId>,
    open: Vec<Visit<'a>>,
}

impl<'a> Deriver<'a> {
    fn id_of(&self, node: NodeId) -> Option<NodeId> {
        self.matching.partner[node.index()].or_else(|| self.created.get(&node).copied())
    }

    fn compare(&mut self, old: NodeId, visit: Visit<'a>) {
        let view = self.history.now();
        let serial = self.history.serial(old);
        let before = view.value(old);
        let after = self.new.value(visit.node);
        if let Some((before, after)) = before.zip(after) {
            if before == after {
                return;
            }
            let in_record = visit.in_record && visit.label != PROSE;
            let update =
                Update { node: old, old: before, new: after, label: visit.label, in_record };
            if visit.arriving || (self.muter.sift(update).is_some() && (self.confirm)(serial)) {
                self.changes.ops.push(Op::UpdNode(old, Some(after.clone())));
            }
            return;
        }
        // An object that changes kind cannot wait with some of its arcs.
        let at_once = visit.arriving || before != after;
        self.changes.ops.extend((before != after).then(|| Op::UpdNode(old, after.cloned())));

        let mut gone =
            HashSet::with_capacity_and_hasher(view.arcs(old).count(), Default::default());
        gone.extend(view.arcs(old).map(|arc| (&arc.label, arc.child)));
        for arc in self.new.arcs(visit.node) {
            let stays =
                self.id_of(arc.child).is_some_and(|child| gone.remove(&(&arc.label, child)));
            let below = Visit {
                node: arc.child,
                label: arc.label.name(),
                in_record: visit.in_record || arc.listed,
                arriving: visit.arriving || !stays,
            };
            if stays {
                self.open.extend(self.matching.partner[arc.child.index()].map(|_| below));
            } else if at_once || self.confirms_addition(serial, arc) {
                let child = self.arrive(below);
                self.changes.ops.push(Op::AddArc(old, arc.label.clone(), child));
            }
        }
        for arc in view.arcs(old).filter(|arc| gone.contains(&(&arc.label, arc.child))) {
            let member = if arc.listed { self.history.serial(arc.child) } else { 0 };
            if at_once || (self.confirm)(place(serial, arc, member)) {
                self.changes.ops.push(Op::RemArc(old, arc.label.clone(), arc.child));
            }
        }
        if after.is_none() {
            self.changes
                .layouts
                .push((old, self.new.layout(visit.node, |arc| self.id_of(arc.child))));
        }
    }

    fn confirms_addition(&mut self, parent: u64, arc: &Arc) -> bool {
        let side = Side { view: self.new, hashes: self.hashes };
        let member = if arc.listed { clues::of(side, arc, self.options)[0] } else { 0 };
        (self.confirm)(place(parent, arc, member))
    }

    /// Gives the id for an object that gets a new arc, creating it and what lies below it if need
    /// be.
    fn arrive(&mut self, top: Visit<'a>) -> NodeId {
        let mut pending = vec![top.node];
        let mut made = Vec::new();
        while let Some(node) = pending.pop() {
            if self.matching.partner[node.index()].is_some() {
                self.open.push(Visit { node, ..top });
            } else if !self.created.contains_key(&node) {
                let id = NodeId::new(self.history.now().capacity() + self.created.len());
                self.created.insert(node, id);
                self.changes.ops.push(Op::CreNode(id, self.new.value(node).cloned()));
                self.changes.names.extend(self.new.name(node).map(|name| (id, name.to_owned())));
                made.extend(self.new.value(node).is_none().then_some((node, id)));
                pending.extend(self.new.arcs(node).rev().map(|arc| arc.child));
            }
        }
        for (node, id) in made {
            let arcs: Vec<Op> = self
                .new
                .arcs(node)
                .filter_map(|arc| Some(Op::AddArc(id, arc.label.clone(), self.id_of(arc.child)?)))
                .collect();
            self.changes.ops.extend(arcs);
            self.changes.layouts.push((id, self.new.layout(node, |arc| self.id_of(arc.child))));
        }
        self.id_of(top.node).expect("it was matched or has just been created")
    }
}

/// Names a field, or one member of a list, from poll to poll.
fn place(parent: u64, arc: &Arc, member: u64) -> u64 {
    Hashes::mix(Hashes::mix(parent, arc.label.digest()), member)
}

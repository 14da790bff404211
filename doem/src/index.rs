//! An index of annotations by kind and time, and the way from each back up to the root.

use foldhash::{HashMap, HashSet};

use crate::{Arc, ArcChange, Doem, NodeId, Timestamp};

/// A kind of annotation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Annotation {
    /// An object was created.
    Cre,
    /// A value was updated.
    Upd,
    /// An arc was added.
    Add,
    /// An arc was removed.
    Rem,
}

impl Annotation {
    /// All four kinds.
    pub const ALL: [Self; 4] = [Self::Cre, Self::Upd, Self::Add, Self::Rem];

    /// The name that queries and stored rows use.
    pub fn name(self) -> &'static str {
        ["cre", "upd", "add", "rem"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Index {
    /// For each kind, the annotated objects (for an arc, its child) in order of time.
    by_time: [Vec<(Timestamp, NodeId)>; 4],
    /// Each object's first incoming arc, as its parent and its place there.
    parent: Vec<Option<(NodeId, u32)>>,
    /// The further incoming arcs of shared objects.
    more_parents: HashMap<NodeId, Vec<(NodeId, u32)>>,
}

impl Index {
    fn new(history: &Doem) -> Self {
        let mut by_time: [Vec<_>; 4] = Default::default();
        let mut parent = vec![None; history.graph.nodes.len()];
        let mut more_parents: HashMap<_, Vec<_>> = HashMap::default();
        for node in history.ids() {
            by_time[Annotation::Cre as usize]
                .extend(history.created(node).map(|time| (time, node)));
            for (arc, place) in
                history.slots(node).iter().zip(0..).filter(|(arc, _)| !arc.is_marker())
            {
                match &mut parent[arc.child.index()] {
                    first @ None => *first = Some((node, place)),
                    Some(_) => more_parents.entry(arc.child).or_default().push((node, place)),
                }
                if !arc.annotated && !history.implied_add(node, arc.child).is_finite() {
                    continue;
                }
                for (time, change) in history.arc_changes(node, arc) {
                    let kind =
                        if change == ArcChange::Add { Annotation::Add } else { Annotation::Rem };
                    by_time[kind as usize].push((time, arc.child));
                }
            }
        }
        for (node, updates) in &history.updates {
            by_time[Annotation::Upd as usize]
                .extend(updates.iter().map(|(time, _)| (*time, *node)));
        }
        by_time.iter_mut().for_each(|annotations| annotations.sort_unstable());
        Self { by_time, parent, more_parents }
    }
}

/// The part of a history's graph that leads to some of its annotations.
pub struct Trail<'a> {
    history: &'a Doem,
    places: HashMap<NodeId, Vec<u32>>,
}

impl<'a> Trail<'a> {
    /// Those arcs, present or past, that are annotated or lead towards an annotation, in order.
    pub fn arcs(&self, node: NodeId) -> impl DoubleEndedIterator<Item = &'a Arc> + use<'a, '_> {
        let slots = self.history.slots(node);
        self.places.get(&node).into_iter().flatten().map(move |place| &slots[*place as usize])
    }
}

impl Doem {
    /// The trail to the annotations of these kinds that are later than `after` and no later than
    /// `until`.
    ///
    /// The index is built on first use. After that a trail costs only as much as it holds.
    pub fn trail(&self, kinds: &[Annotation], after: Timestamp, until: Timestamp) -> Trail<'_> {
        let index = self.index();
        let mut open = Vec::new();
        for kind in kinds {
            let all = &index.by_time[*kind as usize];
            let later = &all[all.partition_point(|(time, _)| *time <= after)..];
            open.extend(later.iter().take_while(|(time, _)| *time <= until).map(|(_, node)| *node));
        }
        let (mut seen, mut places) = (HashSet::default(), HashMap::<NodeId, Vec<u32>>::default());
        while let Some(node) = open.pop() {
            if seen.insert(node) {
                let more = index.more_parents.get(&node).into_iter().flatten();
                for (parent, place) in index.parent[node.index()].iter().chain(more) {
                    places.entry(*parent).or_default().push(*place);
                    open.push(*parent);
                }
            }
        }
        places.values_mut().for_each(|places| places.sort_unstable());
        Trail { history: self, places }
    }

    /// The times at which something changed, oldest first.
    pub fn times(&self) -> Vec<Timestamp> {
        let mut times: Vec<_> =
            self.index().by_time.iter().flatten().map(|(time, _)| *time).collect();
        times.sort();
        times.dedup();
        times
    }

    /// Whether no object has, or ever had, two incoming arcs, and the root none.
    pub fn is_tree(&self) -> bool {
        let mut reached = vec![false; self.graph.nodes.len()];
        reached[self.root().index()] = true;
        self.ids().all(|node| {
            self.all_arcs(node).all(|arc| !std::mem::replace(&mut reached[arc.child.index()], true))
        })
    }

    fn index(&self) -> &Index {
        self.derived.index.get_or_init(|| Index::new(self))
    }
}

//! Whether the order of two statements matters.
//!
//! The test by label sets needs no data. The test against the data runs both orders on copies and
//! compares what comes out. That costs more than the predicates of Chawathe's paper on
//! commutativity, but those miss conflicts, such as an update that moves an object into the other's
//! selection.

use doem::{Doem, Graph, Hashes, NodeId};

use crate::{Context, Error, Query, Session};

/// The verdict on two statements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commutativity {
    /// On this data, both orders give the same database and the same answers.
    pub commute: bool,
    /// Besides, neither writes a label that the other reads or writes, so they commute on any data
    /// of this shape.
    pub always: bool,
}

impl Query {
    /// The test by label sets: whether either writes a label that the other reads or writes.
    ///
    /// Labels do not tell all. A statement also sees what lies below the objects that it returns,
    /// and an object may be shared under two labels. [`commute`] is not misled by either.
    pub fn shares_labels_with(&self, other: &Self) -> bool {
        self.footprint.conflicts_with(&other.footprint)
    }
}

/// Tests two statements against the current snapshot of a history.
pub fn commute(
    one: &Query,
    other: &Query,
    history: &Doem,
    context: &Context,
) -> Result<Commutativity, Error> {
    let run = |first: &Query, second: &Query| {
        let mut session = Session::borrowing(history, context.clone());
        let mut answer = |query| {
            let mut rows: Vec<String> =
                session.run(query)?.json().iter().map(ToString::to_string).collect();
            rows.sort();
            Ok(rows)
        };
        let answers = (answer(first)?, answer(second)?);
        Ok::<_, Error>((answers, state(&session.into_snapshot(), history.now().capacity())))
    };
    let (((one_first, other_second), forward), ((other_first, one_second), backward)) =
        (run(one, other)?, run(other, one)?);
    let commute = one_first == one_second && other_first == other_second && forward == backward;
    let [one, other] = [one, other].map(|query| query.footprint.widened(history.now()));
    Ok(Commutativity { commute, always: commute && !one.conflicts_with(&other) })
}

/// An object's number, the hash of its value, and for each arc the hash of its label and its
/// child's number.
type Numbered = (usize, Option<u64>, Vec<(u64, usize)>);

/// A form that is equal for equal databases. Old objects go by their ids. New ones are numbered as
/// they are first met, taking each object's arcs in an order that does not depend on when they were
/// added.
fn state(graph: &Graph, old_objects: usize) -> Vec<Numbered> {
    let (view, hashes) = (graph.view(), Hashes::new(graph.view()));
    let mut numbers: foldhash::HashMap<NodeId, usize> =
        [(graph.root(), graph.root().index())].into_iter().collect();
    let (mut open, mut objects) = (vec![graph.root()], Vec::new());
    while let Some(node) = open.pop() {
        let is_number = |child| view.value(child).is_some_and(|value| value.as_f64().is_some());
        let mut arcs: Vec<_> = view.arcs(node).collect();
        // The sort is stable, so a list of numbers keeps its order, which counts.
        arcs.sort_by_key(|arc| {
            (
                arc.label.digest(),
                (!arc.listed || !is_number(arc.child))
                    .then(|| (arc.child.index().min(old_objects), hashes.of(arc.child))),
            )
        });
        let number = |arc: &doem::Arc| {
            let next = if arc.child.index() < old_objects {
                arc.child.index()
            } else {
                old_objects + numbers.len()
            };
            open.extend((!numbers.contains_key(&arc.child)).then_some(arc.child));
            (arc.label.digest(), *numbers.entry(arc.child).or_insert(next))
        };
        let arcs = arcs.into_iter().map(number).collect();
        objects.push((numbers[&node], view.value(node).map(doem::Value::digest), arcs));
    }
    objects
}

//! Whether the order of two statements matters.
//!
//! The test by label sets needs no data. The test against the data runs both orders on copies and
//! compares what comes out. That costs more than the predicates of Gorshkova, Nekrestyanov, Novikov
//! and Pavlova (1999), but those miss conflicts, such as an update that moves an object into the
//! other's selection.

use std::collections::BTreeMap;

use doem::{Doem, Graph, Hashes, NodeId, View};
use foldhash::{HashMap, HashSet};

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
    let commute = conflicts(one, other, history, context)?.is_empty();
    let [one, other] = [one, other].map(|query| query.footprint.widened(history.now()));
    Ok(Commutativity { commute, always: commute && !one.conflicts_with(&other) })
}

/// What depends on the order of two statements, for people: the objects that end up otherwise, and
/// the rows that only one order gives. There is nothing if they commute on this data.
pub fn conflicts(
    one: &Query,
    other: &Query,
    history: &Doem,
    context: &Context,
) -> Result<Vec<String>, Error> {
    let forward = Outcome::of([one, other], history, context)?;
    let mut backward = Outcome::of([other, one], history, context)?;
    backward.answers.reverse();
    let mut conflicts =
        objects_in_conflict(&forward.snapshot, &backward.snapshot, history, context);
    let orders = [(&forward, &backward, "first"), (&backward, &forward, "second")];
    for (place, statement) in ["first", "second"].into_iter().enumerate() {
        for (this, that, leader) in orders {
            let others = &that.answers[place];
            let own =
                this.answers[place].iter().filter(|(row, count)| others.get(*row) < Some(count));
            conflicts.extend(own.map(|(row, _)| {
                format!("the {statement} statement gives {row} if the {leader} runs first")
            }));
        }
    }
    Ok(conflicts)
}

/// What comes of running two statements in one order.
struct Outcome {
    /// For each statement, how often it gives each row.
    answers: Vec<BTreeMap<String, usize>>,
    snapshot: Graph,
}

impl Outcome {
    fn of(statements: [&Query; 2], history: &Doem, context: &Context) -> Result<Self, Error> {
        let mut session = Session::borrowing(history, context.clone());
        let mut answers = Vec::new();
        for statement in statements {
            let mut rows = BTreeMap::new();
            for row in session.run(statement)?.json() {
                *rows.entry(row.to_string()).or_default() += 1;
            }
            answers.push(rows);
        }
        Ok(Self { answers, snapshot: session.into_snapshot() })
    }
}

/// Names each object of the original whose value or arcs differ between the two outcomes.
fn objects_in_conflict(
    one: &Graph,
    other: &Graph,
    history: &Doem,
    context: &Context,
) -> Vec<String> {
    let original = history.now();
    if state(one, original.capacity()) == state(other, original.capacity()) {
        return Vec::new();
    }
    let contents = [one, other].map(|graph| (graph.view(), Hashes::new(graph.view())));
    // An old child counts by its id, and a new one by its content.
    let content = |(view, hashes): &(View<'_>, Hashes), node| {
        let child = |child: NodeId| {
            if child.index() < original.capacity() {
                child.index() as u64
            } else {
                hashes.of(child)
            }
        };
        let mut arcs: Vec<_> =
            view.arcs(node).map(|arc| (arc.label.digest(), child(arc.child))).collect();
        arcs.sort_unstable();
        (view.value(node).cloned(), arcs)
    };
    let root = context.roots.first().map_or("source", String::as_str);
    let mut conflicts = Vec::new();
    let mut seen = HashSet::default();
    let mut open = vec![(original.root(), root.to_owned())];
    while let Some((node, path)) = open.pop() {
        if !seen.insert(node) {
            continue;
        }
        match contents.each_ref().map(|outcome| content(outcome, node)) {
            [one, other] if one == other => {}
            [(Some(one), _), (Some(other), _)] => {
                conflicts.push(format!("{path} ends as {one} or as {other}"))
            }
            _ => conflicts.push(format!("{path} ends with other arcs")),
        }
        open.extend(children_with_paths(original, node, &path).into_iter().rev());
    }
    if conflicts.is_empty() {
        conflicts
            .push(format!("what is new under {root} ends in another order, or shared otherwise"));
    }
    conflicts
}

fn children_with_paths(view: View<'_>, node: NodeId, path: &str) -> Vec<(NodeId, String)> {
    /// A longer path is cut, so that a long chain of objects costs no more than its length.
    const LONGEST: usize = 200;
    let path = if path.len() > LONGEST { "…" } else { path };
    let mut counts = HashMap::<&str, usize>::default();
    view.arcs(node).for_each(|arc| *counts.entry(arc.label.name()).or_default() += 1);
    let mut positions = HashMap::<&str, usize>::default();
    let mut children = Vec::new();
    for arc in view.arcs(node) {
        let name = arc.label.name();
        let position = *positions.entry(name).and_modify(|position| *position += 1).or_insert(1);
        let index = if counts[name] > 1 { format!("[{position}]") } else { String::new() };
        children.push((arc.child, format!("{path}.{}{index}", doem::quote_label(name))));
    }
    children
}

/// An object's number, the hash of its value, and for each arc the hash of its label and its
/// child's number.
type Numbered = (usize, Option<u64>, Vec<(u64, usize)>);

/// A form that is equal for equal databases. Old objects go by their ids. New ones are numbered as
/// they are first met, taking each object's arcs in an order that does not depend on when they were
/// added.
fn state(graph: &Graph, old_objects: usize) -> Vec<Numbered> {
    let view = graph.view();
    let hashes = Hashes::new(graph.view());
    let mut numbers: HashMap<NodeId, usize> =
        [(graph.root(), graph.root().index())].into_iter().collect();
    let mut open = vec![graph.root()];
    let mut objects = Vec::new();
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

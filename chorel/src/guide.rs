//! The DataGuide: every label path of a database, once.

use std::rc::Rc;

use doem::{Annotation, Diagnostic, Doem, NodeId, Value, View};
use foldhash::{HashMap, HashSet};

use crate::ir::{NameTest, Part, Route, Source, Statement, Var, Visit};

/// Where objects are shared, a complete guide can be exponentially larger than the data.
const MAX_PATHS: usize = 5000;
const MAX_DEPTH: usize = 32;
const SAMPLES: usize = 3;
const AT_ANY_DEPTH: &str = ", at any depth";

/// A summary of a snapshot's structure.
#[derive(Clone, Debug)]
pub struct DataGuide {
    paths: Vec<GuidePath>,
}

/// What one label path leads to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GuidePath {
    /// The labels from the root, as a query writes them. The members of an object keyed by id are
    /// `%`.
    pub labels: Vec<String>,
    /// How many objects it reaches.
    pub count: usize,
    /// Whether they are members of a list.
    pub is_list: bool,
    /// Their types, the commonest first. A complex object is an `object`.
    pub types: Vec<&'static str>,
    /// A few distinct values.
    pub samples: Vec<Value>,
}

impl DataGuide {
    /// The guide to a snapshot. A path stops where it reaches only objects that a shorter one
    /// reached.
    pub fn new(view: View<'_>) -> Self {
        let mut paths = Vec::new();
        let mut expanded = HashSet::default();
        let mut open = vec![(Vec::new(), vec![view.root()], false)];
        while let Some((labels, nodes, is_list)) = open.pop().filter(|_| paths.len() < MAX_PATHS) {
            let fresh: Vec<NodeId> = nodes
                .iter()
                .copied()
                .filter(|node| view.value(*node).is_none() && expanded.insert(*node))
                .collect();
            if labels.len() < MAX_DEPTH {
                let extend = |(label, nodes, is_list): (String, _, _)| {
                    ([&labels[..], &[label]].concat(), nodes, is_list)
                };
                open.extend(children(view, &fresh).into_iter().rev().map(extend));
            }
            if !labels.is_empty() {
                paths.push(describe(view, labels, &nodes, is_list));
            }
        }
        Self { paths }
    }

    /// The paths, in document order.
    pub fn paths(&self) -> &[GuidePath] {
        &self.paths
    }
}

fn children(view: View<'_>, parents: &[NodeId]) -> Vec<(String, Vec<NodeId>, bool)> {
    let mut places = HashMap::default();
    let mut groups = Vec::new();
    let mut seen = HashSet::default();
    for parent in parents {
        let keyed = view.arcs(*parent).nth(8).is_some() && view.is_keyed(*parent);
        let lists = view.lists(*parent).map(|label| (label.name(), None, true));
        for (name, child, listed) in view
            .arcs(*parent)
            .map(|arc| (arc.label.name(), Some(arc.child), arc.listed))
            .chain(lists)
        {
            let name = Some(name).filter(|_| {
                !keyed || listed || child.is_some_and(|child| view.value(child).is_some())
            });
            let place = *places.entry(name).or_insert(groups.len());
            if place == groups.len() {
                groups.push((
                    name.map_or("%".into(), doem::quote_label).into_owned(),
                    Vec::new(),
                    name.is_none(),
                ));
            }
            groups[place].1.extend(child.filter(|child| seen.insert((place, *child))));
            groups[place].2 |= listed;
        }
    }
    groups
}

fn describe(view: View<'_>, labels: Vec<String>, nodes: &[NodeId], is_list: bool) -> GuidePath {
    let mut types = Vec::<(&str, usize)>::new();
    let mut samples = Vec::new();
    for value in nodes.iter().map(|node| view.value(*node)) {
        let name = value.map_or("object", Value::type_name);
        match types.iter_mut().find(|(known, _)| *known == name) {
            Some((_, count)) => *count += 1,
            None => types.push((name, 1)),
        }
        samples.extend(
            value.filter(|value| samples.len() < SAMPLES && !samples.contains(*value)).cloned(),
        );
    }
    types.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    GuidePath {
        labels,
        count: nodes.len(),
        is_list,
        types: types.into_iter().map(|(name, _)| name).collect(),
        samples,
    }
}

/// These objects, and every complex one that they ever reached.
fn complex_below(history: &Doem, tops: &[NodeId]) -> Rc<[NodeId]> {
    let mut all = tops.to_vec();
    let mut seen = tops.iter().copied().collect::<HashSet<_>>();
    for next in 0.. {
        let Some(&node) = all.get(next) else { break };
        let children = history.all_arcs(node).map(|arc| arc.child);
        all.extend(
            children
                .filter(|child| history.all_arcs(*child).next().is_some() && seen.insert(*child)),
        );
    }
    all.into()
}

/// Builds just the part of the guide that the statement's paths follow, over every arc that ever
/// was.
pub(crate) fn dead_ends(statement: &Statement, history: &Doem) -> Vec<Diagnostic> {
    let mut reached: HashMap<Var, (String, Rc<[NodeId]>)> = HashMap::default();
    let mut warnings: Vec<Diagnostic> = Vec::new();
    reached.insert(Var::ROOT, ("the root".into(), [history.root()].into()));
    statement.query.clone().visit(&mut |part| {
        let Part::Binding(binding) = part else { return };
        let Some((place, parents)) =
            binding.source.origin().and_then(|origin| reached.get(&origin)).cloned()
        else {
            return;
        };
        let is_record = |node: &NodeId| {
            history.now().value(*node).is_none() && history.updates(*node).next().is_none()
        };
        if let Source::Change { change, .. } = &binding.source
            && change.kind == Annotation::Upd
            && !place.ends_with(AT_ANY_DEPTH)
            && !parents.is_empty()
            && parents.iter().all(is_record)
        {
            warnings.push(crate::rewrite::update_of_record(change.span.clone()));
        }
        let Source::Step(step) = &binding.source else {
            return reached.extend(binding.source.target().map(|to| (to, (place, parents))));
        };
        let Route::Arc(test) = &step.route else {
            reached.insert(
                step.to,
                (format!("{place}{AT_ANY_DEPTH}"), complex_below(history, &parents)),
            );
            return;
        };
        let arcs = || parents.iter().flat_map(|parent| history.all_arcs(*parent));
        let mut seen = HashSet::default();
        let passing = arcs().filter(|arc| test.name.allows(arc.label.name())).map(|arc| arc.child);
        let children: Rc<[NodeId]> = passing.filter(|child| seen.insert(*child)).collect();
        let name = if let NameTest::Exact(label) = &test.name { label.name() } else { "%" };
        let is_list = || {
            parents
                .iter()
                .flat_map(|parent| history.now().lists(*parent))
                .any(|list| list.name() == name)
        };
        if children.is_empty()
            && name != "%"
            && !parents.is_empty()
            && !is_list()
            && !warnings.iter().any(|w| w.span == step.span)
        {
            let mut seen = HashSet::default();
            let known: Vec<&str> = arcs()
                .map(|arc| arc.label.name())
                .filter(|name| seen.insert(*name))
                .take(1000)
                .collect();
            let help = match known.len() {
                0 => "there is nothing below it".to_owned(),
                count => format!(
                    "it has `{}`{}",
                    known[..count.min(8)].join("`, `"),
                    if count > 8 { " and more" } else { "" }
                ),
            };
            warnings.push(
                Diagnostic::new(format!("no `{name}` under {place}"), step.span.clone())
                    .with_help(help)
                    .suggesting(name, known),
            );
        }
        reached.insert(step.to, (format!("`{name}`"), children));
    });
    warnings
}

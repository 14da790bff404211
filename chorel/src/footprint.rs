//! The labels that statements read and write.

use std::collections::BTreeSet;

use doem::{Doem, NodeId, Timestamp, Trail, View};
use foldhash::{HashMap, HashSet};

use crate::ir::{
    Action, Expr, Function, NameTest, Part, Query, Route, Source, Statement, Var, Visit,
};

#[derive(Clone, Debug, Default)]
struct LabelSet {
    names: BTreeSet<String>,
    /// A wildcard, or something whose label is not known from the text.
    all: bool,
}

impl LabelSet {
    fn add(&mut self, name: Option<&str>) {
        self.all |= name.is_none();
        self.names.extend(name.map(str::to_owned));
    }

    fn has(&self, name: &str) -> bool {
        self.all || self.names.contains(name)
    }

    fn meets(&self, other: &Self) -> bool {
        let is_empty = |set: &Self| !set.all && set.names.is_empty();
        !is_empty(self)
            && !is_empty(other)
            && (self.all || other.all || !self.names.is_disjoint(&other.names))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Footprint {
    /// The labels on its paths.
    read: LabelSet,
    /// The labels of objects that it uses whole, with all that lies below them.
    whole: LabelSet,
    written: LabelSet,
    /// Whether it uses positions or a `limit`, which can change with no annotation.
    pub reads_order: bool,
}

impl Footprint {
    pub fn of(statements: &[Statement]) -> Self {
        let mut footprint = Self::default();
        statements.iter().for_each(|statement| footprint.add(statement));
        footprint
    }

    fn add(&mut self, statement: &Statement) {
        let (mut labels, mut uses) =
            (HashMap::<Var, String>::default(), HashMap::<Var, i32>::default());
        let mut query = statement.query.clone();
        query.visit(&mut |part| match part {
            Part::Expr(Expr::Var(var)) => *uses.entry(*var).or_default() += 1,
            Part::Expr(Expr::Call(Function::HasList, arguments)) => {
                arguments
                    .free_variables()
                    .into_iter()
                    .for_each(|var| *uses.entry(var).or_default() -= 1);
                *uses.entry(Var::ROOT).or_default() -=
                    i32::from(matches!(arguments[0], Expr::Var(Var::ROOT)));
            }
            Part::Expr(Expr::Named(_)) => self.read.add(None),
            Part::Binding(binding) => {
                let source = &binding.source;
                // Times, old values and positions are no objects, and have nothing below them.
                source.each_variable(&mut |var| {
                    _ = (Some(var) != source.target()).then(|| labels.insert(var, String::new()))
                });
                let label = match source {
                    Source::Step(step) => {
                        self.reads_order |= step.index.is_some();
                        step.route.tests().iter().for_each(|test| self.read.add(exact(&test.name)));
                        if let Route::Arc(test) = &step.route {
                            exact(&test.name).map(str::to_owned)
                        } else {
                            None
                        }
                    }
                    _ => source.origin().and_then(|origin| labels.get(&origin).cloned()),
                };
                labels.extend(source.target().zip(label));
            }
            Part::Select(select) => {
                self.reads_order |= select.limit.is_some();
                labels.extend(
                    select
                        .grouping
                        .iter()
                        .flat_map(|g| &g.aggregates)
                        .map(|a| (a.2, String::new())),
                )
            }
            Part::Expr(_) => {}
        });
        for (var, _) in uses.into_iter().filter(|(_, count)| *count > 0) {
            self.whole.add(labels.get(&var).map(String::as_str));
        }
        match (&statement.action, &query) {
            (Action::Update(_, Some(label), _), _) => self.written.add(Some(label.name())),
            (Action::Update(..), Query::Select(select))
                if let Expr::Var(var) = select.outputs[0].value =>
            {
                self.written.add(labels.get(&var).map(String::as_str));
            }
            (Action::Answer | Action::Tell(_) | Action::Expect(_), _) => {}
            _ => self.written.add(None),
        }
    }

    /// Whether either writes a label that the other reads or writes.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        self.written.meets(&other.read)
            || self.written.meets(&other.written)
            || other.written.meets(&self.read)
    }

    /// Adds what the text does not tell: what lies below the objects that it uses whole, and the
    /// other labels of the shared objects that it may write.
    pub fn widened(&self, view: View<'_>) -> Self {
        let arcs = || view.reachable(view.root()).into_iter().flat_map(|node| view.arcs(node));
        let under = |set: &LabelSet| -> HashSet<NodeId> {
            arcs().filter(|arc| set.has(arc.label.name())).map(|arc| arc.child).collect()
        };
        let mut wider = self.clone();
        let written = under(&self.written);
        arcs()
            .filter(|arc| written.contains(&arc.child))
            .for_each(|arc| wider.written.add(Some(arc.label.name())));
        // A complex object may gain any label, so whoever uses one whole reads them all.
        wider.read.all |=
            self.whole.all || under(&self.whole).iter().any(|node| view.value(*node).is_none());
        wider
    }

    /// Whether, in a tree, the changes at the ends of the trail touch what it reads.
    pub fn is_touched_by(&self, history: &Doem, trail: &Trail<'_>, after: Timestamp) -> bool {
        let mut open = vec![history.root()];
        while let Some(node) = open.pop() {
            for arc in
                trail.arcs(node).filter(|arc| self.whole.all || self.read.has(arc.label.name()))
            {
                let changed = history.arc_changes(node, arc).any(|(time, _)| time > after)
                    || history.updates(arc.child).any(|update| update.time > after);
                if changed || self.whole.has(arc.label.name()) {
                    return true;
                }
                open.push(arc.child);
            }
        }
        history.updates(history.root()).any(|update| update.time > after)
    }
}

fn exact(test: &NameTest) -> Option<&str> {
    if let NameTest::Exact(label) = test { Some(label.name()) } else { None }
}

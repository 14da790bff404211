//! What a query's conditions say about time: which annotations can matter, and how far back it looks.

use doem::{Annotation, Duration, Value};
use foldhash::HashMap;

use super::each_required;
use crate::ir::{ArcChoice, Binding, EdgeOperator, Expr, Function, Part, Query, Relation, Select, Source, Var, Visit};
use crate::properties::TRANSACTION_TIME;

/// Gives each annotation whose time must pass a test like `T > t[-1]` that bound.
pub(super) fn bound_annotations(query: &mut Query) {
    query.visit(&mut |part| match part {
        Part::Select(select) => bound(&mut select.from, &select.conditions),
        Part::Expr(Expr::Exists(bindings, body)) => bound(bindings, std::slice::from_ref(body)),
        _ => {}
    });
}

fn bound(bindings: &mut [Binding], conditions: &[Expr]) {
    let mut bounds = HashMap::default();
    for condition in conditions {
        each_required(condition, &mut Vec::new(), &mut |required, _| bounds.extend(lower_bound(required)));
    }
    for change in bindings.iter_mut().filter_map(|binding| binding.source.change_mut()) {
        change.after = change.time.and_then(|time| bounds.remove(&time));
    }
}

/// A variable, and a time that it must be later than.
fn lower_bound(comparison: &Expr) -> Option<(Var, Expr)> {
    use Relation::{AtLeast, AtMost, Equal, Greater, Less};
    let Expr::Compare(relation, left, right) = comparison else { return None };
    let (var, time) = match (relation, &**left, &**right) {
        (Greater | AtLeast | Equal, Expr::Var(var), time) | (Less | AtMost | Equal, time, Expr::Var(var)) => {
            (*var, time)
        }
        _ => return None,
    };
    let tick = Expr::Const(Value::Duration(Duration::from_millis(1)));
    is_fixed(time).then(|| match relation {
        Greater | Less => (var, time.clone()),
        _ => (var, Expr::Call(Function::Subtract, vec![time.clone(), tick])),
    })
}

/// Whether the expression can be computed without any data.
fn is_fixed(time: &Expr) -> bool {
    match time {
        Expr::Const(_) | Expr::Poll(_) => true,
        Expr::Call(_, arguments) => arguments.iter().all(is_fixed),
        _ => false,
    }
}

/// The bounded annotations that every row needs, each with the variable that it lies at or below.
fn needed_annotations(select: &Select) -> Vec<(Var, Annotation, Expr)> {
    let mut steps: Vec<&Binding> = select.from.iter().collect();
    for condition in &select.conditions {
        each_required(condition, &mut Vec::new(), &mut |required, around| {
            steps.extend(around.iter().filter(|_| lower_bound(required).is_some()));
        });
    }
    let parents: HashMap<Var, Var> =
        steps.iter().filter_map(|b| Some((b.source.target()?, b.source.origin()?))).collect();
    let mut needed = Vec::new();
    for binding in steps {
        let (at, change) = match &binding.source {
            Source::Change { of, change, .. } => (*of, &**change),
            Source::Step(step) if let ArcChoice::Change(change) = &step.arcs => (step.to, change),
            _ => continue,
        };
        let above = std::iter::successors(Some(at), |var| parents.get(var).copied());
        needed.extend(change.after.iter().flat_map(|after| above.clone().map(|var| (var, change.kind, after.clone()))));
    }
    needed
}

/// Lets the steps on the way to a needed annotation start from the index.
pub(super) fn seek_annotations(select: &mut Select) {
    let needed = needed_annotations(select);
    for binding in &mut select.from {
        // A position counts all arcs, not only those that lead somewhere.
        if let Source::Step(step) = &mut binding.source
            && step.index.is_none()
        {
            step.seek = needed.iter().find(|(var, ..)| *var == step.to).map(|(_, kind, after)| (*kind, after.clone()));
        }
    }
}

/// How a query depends on time.
#[derive(Clone, Debug)]
pub(crate) struct TimeUse {
    /// It sees no annotation that is not later than one of these. `None` if it may see any.
    pub horizons: Option<Vec<Expr>>,
    /// The largest k of its `t[-k]`.
    pub deepest_poll: Option<usize>,
    /// Its answer is empty unless something changed after `t[-1]`.
    pub needs_change: bool,
}

pub(crate) fn time_use(unplanned: &Query) -> TimeUse {
    let mut query = unplanned.clone();
    bound_annotations(&mut query);
    let (mut horizons, mut deepest_poll) = (Vec::new(), None);
    query.visit(&mut |part| match part {
        Part::Expr(Expr::Poll(back)) => deepest_poll = deepest_poll.max(Some(*back)),
        Part::Expr(Expr::Edges(operator, _)) if !matches!(operator, EdgeOperator::Nodes) => horizons.push(None),
        Part::Binding(binding) => {
            horizons.extend(binding.source.change_mut().map(|change| change.after.clone()));
            let fixed = |time: &Expr| is_fixed(time).then(|| time.clone());
            match &binding.source {
                Source::AsOf { time, .. } => horizons.push(fixed(time)),
                Source::Step(step) => {
                    if step
                        .route
                        .tests()
                        .iter()
                        .flat_map(|test| &test.properties)
                        .any(|property| property.name == TRANSACTION_TIME)
                    {
                        horizons.push(None);
                    }
                    if let ArcChoice::At(time) = &step.arcs {
                        horizons.push(fixed(time));
                    }
                }
                _ => {}
            }
        }
        _ => {}
    });
    TimeUse { horizons: horizons.into_iter().collect(), deepest_poll, needs_change: needs_change(&query) }
}

fn needs_change(query: &Query) -> bool {
    match query {
        Query::Combine(_, left, right) => needs_change(left) && needs_change(right),
        Query::Select(select) => {
            select.grouping.is_none()
                && needed_annotations(select).iter().any(|(.., after)| matches!(after, Expr::Poll(0 | 1)))
        }
    }
}

//! What a query's conditions say about time: which annotations can matter, and how far back it
//! looks.

use doem::{Annotation, Duration, Value};
use foldhash::HashMap;

use super::each_required;
use crate::ir::{
    ArcChoice, Binding, EdgeOperator, Expr, Function, Part, Query, Relation, Select, Source, Var,
    Visit,
};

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
        each_required(condition, &mut Vec::new(), &mut |required, _| {
            bounds.extend(lower_bound(required))
        });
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
        (Greater | AtLeast | Equal, Expr::Var(var), time)
        | (Less | AtMost | Equal, time, Expr::Var(var)) => (*var, time),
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

/// The bindings that every row needs: its `from`, and the quantified steps around a required bound.
fn needed_bindings(select: &Select) -> Vec<&Binding> {
    let mut needed: Vec<&Binding> = select.from.iter().collect();
    for condition in &select.conditions {
        each_required(condition, &mut Vec::new(), &mut |required, around| {
            needed.extend(lower_bound(required).iter().flat_map(|_| around));
        });
    }
    needed
}

/// The variable at which a binding needs an annotation, its kind, and the time that it must be
/// later than.
fn bounded_annotation(binding: &Binding) -> Option<(Var, Annotation, &Expr)> {
    let (at, change) = match &binding.source {
        Source::Change { of, change, .. } => (*of, &**change),
        Source::Step(step) if let ArcChoice::Change(change) = &step.arcs => (step.to, change),
        _ => return None,
    };
    Some((at, change.kind, change.after.as_ref()?))
}

/// Lets the steps on the way to a needed annotation start from the index.
pub(super) fn seek_annotations(select: &mut Select) {
    let needed = needed_bindings(select);
    let parents: HashMap<Var, Var> = needed
        .iter()
        .filter_map(|binding| binding.source.target().zip(binding.source.origin()))
        .collect();
    let mut seeks = HashMap::default();
    for (at, kind, after) in needed.into_iter().filter_map(bounded_annotation) {
        let mut above = Some(at);
        while let Some(var) = above.filter(|var| !seeks.contains_key(var)) {
            seeks.insert(var, (kind, after.clone()));
            above = parents.get(&var).copied();
        }
    }
    for binding in &mut select.from {
        // A position counts all arcs, not only those that lead somewhere.
        if let Source::Step(step) = &mut binding.source
            && step.index.is_none()
        {
            step.seek = seeks.remove(&step.to);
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
    /// It has a `<during>`, whose values move with `t[0]`.
    pub has_window: bool,
}

pub(crate) fn time_use(unplanned: &Query) -> TimeUse {
    let mut query = unplanned.clone();
    bound_annotations(&mut query);
    let mut horizons = Vec::new();
    let mut deepest_poll = None;
    let mut has_window = false;
    query.visit(&mut |part| match part {
        Part::Expr(Expr::Poll(back)) => deepest_poll = deepest_poll.max(Some(*back)),
        Part::Expr(Expr::Edges(operator, _)) if !matches!(operator, EdgeOperator::Nodes) => {
            horizons.push(None)
        }
        Part::Binding(binding) => {
            horizons.extend(binding.source.change_mut().map(|change| change.after.clone()));
            let fixed = |time: &Expr| is_fixed(time).then(|| time.clone());
            match &binding.source {
                Source::AsOf { time, .. } => horizons.push(fixed(time)),
                Source::During { length, .. } => {
                    has_window = true;
                    horizons.push(fixed(&Expr::Call(
                        Function::Subtract,
                        vec![Expr::Poll(0), length.clone()],
                    )));
                }
                Source::Step(step) => {
                    // A position among annotated arcs counts them from the very first.
                    if step.route.asks_transaction_time()
                        || step.index.is_some() && matches!(step.arcs, ArcChoice::Change(_))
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
    TimeUse {
        horizons: horizons.into_iter().collect(),
        deepest_poll,
        has_window,
        needs_change: needs_change(&query),
    }
}

fn needs_change(query: &Query) -> bool {
    match query {
        Query::Combine(_, left, right) => needs_change(left) && needs_change(right),
        Query::Select(select) => {
            let mut needed = needed_bindings(select).into_iter().filter_map(bounded_annotation);
            select.grouping.is_none()
                && needed.any(|(.., after)| matches!(after, Expr::Poll(0 | 1)))
        }
    }
}

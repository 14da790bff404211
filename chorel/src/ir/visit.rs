//! One walk over the core form, which the analyses and the rewrites share.

use std::collections::BTreeSet;

use super::{
    ArcChoice, ArcTest, Binding, Change, Expr, Index, NameTest, Output, Query, Route, Select,
    Source, State, Var,
};

pub enum Part<'a> {
    Expr(&'a mut Expr),
    Binding(&'a mut Binding),
    Select(&'a mut Select),
}

pub(super) type Visitor<'v> = dyn FnMut(Part<'_>) + 'v;

pub trait Visit {
    /// Calls `visitor` on every part, inner parts first.
    fn visit(&mut self, visitor: &mut Visitor<'_>);

    /// The variables that it uses and does not bind, the root aside.
    fn free_variables(&mut self) -> BTreeSet<Var> {
        let mut used = BTreeSet::new();
        let mut bound = vec![Var::ROOT];
        self.visit(&mut |part| match part {
            Part::Expr(Expr::Var(var)) => _ = used.insert(*var),
            Part::Expr(Expr::Recurse(recursion)) => {
                bound.extend([recursion.subject, recursion.label])
            }
            Part::Expr(_) => {}
            Part::Binding(binding) => {
                used.extend(binding.source.origin());
                binding.source.each_variable(&mut |var| bound.push(var));
            }
            Part::Select(select) => {
                bound.extend(select.grouping.iter().flat_map(|g| &g.aggregates).map(|a| a.2))
            }
        });
        bound.iter().for_each(|var| _ = used.remove(var));
        used
    }
}

impl<T: Visit> Visit for [T] {
    fn visit(&mut self, visitor: &mut Visitor<'_>) {
        self.iter_mut().for_each(|part| part.visit(visitor));
    }
}

impl Visit for Query {
    fn visit(&mut self, visitor: &mut Visitor<'_>) {
        let select = match self {
            Self::Select(select) => select,
            Self::Combine(_, left, right) => {
                return [left, right].into_iter().for_each(|side| side.visit(visitor));
            }
        };
        select.from.visit(visitor);
        select.conditions.visit(visitor);
        if let Some(grouping) = &mut select.grouping {
            grouping.keys.visit(visitor);
            grouping.aggregates.iter_mut().for_each(|(_, argument, _)| argument.visit(visitor));
            grouping.having.as_mut_slice().visit(visitor);
        }
        select.outputs.visit(visitor);
        select.effects.visit(visitor);
        select.order_by.iter_mut().for_each(|(key, _)| key.visit(visitor));
        visitor(Part::Select(select));
    }
}

impl Visit for Output {
    fn visit(&mut self, visitor: &mut Visitor<'_>) {
        self.value.visit(visitor);
        self.ends_in_list.as_mut_slice().visit(visitor);
    }
}

impl Visit for ArcTest {
    fn visit(&mut self, visitor: &mut Visitor<'_>) {
        if let NameTest::Unquote(spelling) = &mut self.name {
            spelling.visit(visitor);
        }
    }
}

impl Visit for Binding {
    fn visit(&mut self, visitor: &mut Visitor<'_>) {
        match &mut self.source {
            Source::Step(step) => {
                match &mut step.route {
                    Route::Arc(test) => test.visit(visitor),
                    Route::Automaton(automaton) => automaton.states.iter_mut().for_each(|state| {
                        if let State::Arc(test, _) = state {
                            test.visit(visitor);
                        }
                    }),
                }
                if let ArcChoice::At(time) = &mut step.arcs {
                    time.visit(visitor);
                }
            }
            Source::Change { .. } => {}
            Source::AsOf { time: expr, .. }
            | Source::During { length: expr, .. }
            | Source::Each(expr, _) => expr.visit(visitor),
            Source::Group(inner) => inner.visit(visitor),
            Source::Lookup(lookup) => {
                lookup.inner.visit(visitor);
                lookup.key.visit(visitor);
                lookup.probe.visit(visitor);
            }
        }
        self.tests.visit(visitor);
        visitor(Part::Binding(self));
    }
}

impl Visit for Expr {
    fn visit(&mut self, visitor: &mut Visitor<'_>) {
        match self {
            Self::Const(_) | Self::Var(_) | Self::Named(_) | Self::Poll(_) => {}
            Self::Set(bindings, inner, _) | Self::Exists(bindings, inner) => {
                bindings.visit(visitor);
                inner.visit(visitor);
            }
            Self::Query(query) => query.visit(visitor),
            Self::List(all)
            | Self::Call(_, all)
            | Self::And(all)
            | Self::Or(all)
            | Self::First(all) => all.visit(visitor),
            Self::Case(cases) => {
                for (when, then) in cases {
                    when.visit(visitor);
                    then.visit(visitor);
                }
            }
            Self::Recurse(recursion) => recursion.visit(visitor),
            Self::Conforms(test) => test.subject.visit(visitor),
            Self::Build(build) => {
                build.skolem.iter_mut().for_each(|(_, arguments)| arguments.visit(visitor));
                build.fields.visit(visitor);
            }
            Self::Aggregate(_, inner) | Self::Edges(_, inner) | Self::Labelled(_, inner) => {
                inner.visit(visitor)
            }
            Self::Once(inner) | Self::IsNull(inner) | Self::Any(inner) | Self::Not(inner) => {
                inner.visit(visitor)
            }
            Self::Compare(_, left, right) | Self::CompareAll(_, left, right) => {
                left.visit(visitor);
                right.visit(visitor);
            }
        }
        visitor(Part::Expr(self));
    }
}

impl Expr {
    /// Moves the expression out, to put something built from it in its place.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::List(Vec::new()))
    }
}

impl Change {
    fn variables(&self) -> impl Iterator<Item = Var> {
        [self.time, self.old, self.new].into_iter().flatten()
    }
}

impl Source {
    /// The variable whose object it starts from.
    pub fn origin(&self) -> Option<Var> {
        match self {
            Self::Step(step) => Some(step.from),
            Self::Change { of, .. } | Self::AsOf { of, .. } | Self::During { of, .. } => Some(*of),
            _ => None,
        }
    }

    /// The variable for the object that it arrives at.
    pub fn target(&self) -> Option<Var> {
        match self {
            Self::Step(step) => Some(step.to),
            Self::Change { to, .. } => *to,
            Self::AsOf { to, .. } | Self::During { to, .. } | Self::Each(_, to) => Some(*to),
            Self::Group(_) | Self::Lookup(_) => None,
        }
    }

    /// The annotation that it ranges over.
    pub fn change_mut(&mut self) -> Option<&mut Change> {
        match self {
            Self::Change { change, .. } => Some(change),
            Self::Step(step) => {
                if let ArcChoice::Change(change) = &mut step.arcs {
                    Some(change)
                } else {
                    None
                }
            }
            _ => None,
        }
    }

    /// Calls `each` with every variable that it binds.
    pub fn each_variable(&self, each: &mut dyn FnMut(Var)) {
        self.target().into_iter().for_each(&mut *each);
        match self {
            Self::Step(step) => {
                if let ArcChoice::Change(change) = &step.arcs {
                    change.variables().for_each(&mut *each);
                }
                if let Some(Index::Variable(position)) = step.index {
                    each(position);
                }
                step.path.into_iter().for_each(each);
            }
            Self::Change { change, .. } => change.variables().for_each(each),
            Self::Group(inner) => {
                inner.iter().for_each(|binding| binding.source.each_variable(each))
            }
            Self::Lookup(lookup) => {
                lookup.inner.iter().for_each(|binding| binding.source.each_variable(each))
            }
            Self::AsOf { .. } | Self::During { .. } | Self::Each(..) => {}
        }
    }

    pub fn variables(&self) -> Vec<Var> {
        let mut all = Vec::new();
        self.each_variable(&mut |var| all.push(var));
        all
    }
}

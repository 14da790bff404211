//! Translates Chorel to plain Lorel over a history's OEM encoding (see [`doem::encoding`]).
//!
//! Annotations become steps along `&` labels, and each use of a value goes through `&val`. An object that
//! is read as of a past time carries that time with it, and the translation spells out in Lorel which of
//! its arcs and values held then.

use doem::{Annotation, Diagnostic, Value};
use foldhash::HashSet;

use crate::ir::{
    Aggregate, ArcChoice, Binding, Change, Expr, Function, NameTest, Part, Relation, Route, Source, Statement, Step,
    Var, Visit,
};
use crate::rewrite::Rewriter;
use crate::syntax::ast::Span;
use crate::{Context, syntax};

/// Whether the arc with the history `H` was present at the time `T`.
const PRESENT: &str = "
    count(select A from H.&add A where A <= T) > count(select R from H.&rem R where R <= T)
    or count(select A from H.&add A where A <= T) = count(select R from H.&rem R where R <= T)
       and (not exists(H.&add) or min(H.&rem) < min(H.&add))";
/// The value that the first update of `X` after the time `T` replaced.
const OLD_VALUE: &str = "select U.&ov from X.&upd U where U.&time > T order by U.&time limit 1";
/// Whether `X` was created after the time `T`.
const UNBORN: &str = "exists(select C from X.&cre C where C > T)";

pub(crate) fn to_lorel(mut statement: Statement, context: &Context) -> Result<Statement, Diagnostic> {
    let dated = dated_variables(&mut statement);
    let mut translator = Translator { context, variables: &mut statement.variables, dated, fault: None };
    statement.query.visit(&mut |part| translator.read_values(part));
    statement.query.visit(&mut |part| match part {
        Part::Binding(binding) => translator.binding(binding),
        // The encoding's arcs do not carry the transaction times that a history gives its own.
        Part::Expr(Expr::Edges(..)) if context.polls.len() > 1 => {
            translator.refuse("a history's edge properties", 0..1)
        }
        _ => {}
    });
    statement.query.visit(&mut |part| {
        if let Part::Expr(expr @ Expr::Call(Function::Val, _)) = part {
            translator.date_value(expr);
        }
    });
    translator.fault.map_or(Ok(statement), Err)
}

/// The variables whose objects may be read as of a past time.
fn dated_variables(statement: &mut Statement) -> HashSet<Var> {
    let (mut dated, mut known) = (HashSet::default(), usize::MAX);
    while std::mem::replace(&mut known, dated.len()) != dated.len() {
        statement.query.visit(&mut |part| {
            let Part::Binding(Binding { source, .. }) = part else { return };
            let dates = match &*source {
                Source::Step(step) => {
                    matches!(&step.arcs, ArcChoice::At(_) | ArcChoice::Change(Change { kind: Annotation::Rem, .. }))
                }
                Source::Each(..) => !dated.is_empty(),
                other => matches!(other, Source::AsOf { .. }),
            };
            if dates || source.origin().is_some_and(|origin| dated.contains(&origin)) {
                dated.extend(source.target());
            }
        });
    }
    dated
}

fn call(function: Function, arguments: impl Into<Vec<Expr>>) -> Expr {
    Expr::Call(function, arguments.into())
}

struct Translator<'a> {
    context: &'a Context,
    variables: &'a mut Vec<Option<String>>,
    dated: HashSet<Var>,
    fault: Option<Diagnostic>,
}

impl Translator<'_> {
    fn fresh(&mut self) -> Var {
        self.variables.push(None);
        Var(self.variables.len() - 1)
    }

    fn refuse(&mut self, what: &str, span: Span) {
        let fault = Diagnostic::new(format!("plain Lorel cannot express {what}"), span);
        self.fault.get_or_insert(fault.with_help("run the query without translating it"));
    }

    /// Binds a new variable to each member of a set.
    fn each(&mut self, members: Expr, bindings: &mut Vec<Binding>) -> Var {
        let var = self.fresh();
        bindings.push(Source::Each(members, var).into());
        var
    }

    /// Some Lorel in which the given names are bound.
    fn lorel(&mut self, text: &str, scope: &[(&str, Var)]) -> Expr {
        let mut context = self.context.clone();
        context.limits.depth = usize::MAX / 1024;
        let parsed = syntax::parse(text, &context).expect("the translator writes valid Lorel");
        let [syntax::ast::Statement::Query(_, expr)] = &parsed[..] else { unreachable!("and no other statement") };
        let mut rewriter = Rewriter::new(&context, text, &[]);
        std::mem::swap(&mut rewriter.variables, self.variables);
        let expr = rewriter.fragment(expr, scope).expect("whose names are all bound");
        std::mem::swap(&mut rewriter.variables, self.variables);
        expr
    }

    /// Wraps in `.&val` each expression whose value is used.
    fn read_values(&mut self, part: Part<'_>) {
        let reads = |how: &Aggregate| !matches!(how, Aggregate::Count | Aggregate::Element);
        let used: Vec<&mut Expr> = match part {
            Part::Expr(Expr::Compare(Relation::Is, ..)) => Vec::new(),
            Part::Expr(Expr::Compare(_, left, right) | Expr::CompareAll(_, left, right)) => vec![left, right],
            Part::Expr(Expr::Call(function, all)) if function.reads_values() => all.iter_mut().collect(),
            Part::Expr(Expr::And(all) | Expr::Or(all)) => all.iter_mut().collect(),
            Part::Expr(Expr::Aggregate(how, inner)) if reads(how) => vec![inner],
            Part::Expr(Expr::IsNull(inner) | Expr::Not(inner) | Expr::Exists(_, inner)) => vec![inner],
            Part::Expr(Expr::Build(build)) => {
                let crate::ir::Build { skolem, fields } = &mut **build;
                let values = fields.iter_mut().map(|field| &mut field.value).filter(|_| skolem.is_some());
                let mut used: Vec<_> = values.collect();
                used.extend(skolem.iter_mut().flat_map(|(_, arguments)| arguments));
                used
            }
            Part::Select(select) => {
                let mut used: Vec<_> =
                    select.conditions.iter_mut().chain(select.order_by.iter_mut().map(|(key, _)| key)).collect();
                if let Some(grouping) = &mut select.grouping {
                    used.extend(
                        grouping.aggregates.iter_mut().filter(|(how, ..)| reads(how)).map(|(_, members, _)| members),
                    );
                    used.extend(grouping.keys.iter_mut().chain(&mut grouping.having));
                }
                used
            }
            Part::Binding(Binding { source: Source::AsOf { time, .. }, .. }) => vec![time],
            Part::Binding(Binding { source: Source::Step(step), .. }) => {
                let Step { arcs, route, .. } = &mut **step;
                let time = if let ArcChoice::At(time) = arcs { Some(time) } else { None };
                let spelling = if let Route::Arc(crate::ir::ArcTest { name: NameTest::Unquote(label), .. }) = route {
                    Some(label)
                } else {
                    None
                };
                time.into_iter().chain(spelling).collect()
            }
            _ => Vec::new(),
        };
        for expr in used {
            if matches!(
                expr,
                Expr::Var(_) | Expr::Set(..) | Expr::Query(_) | Expr::List(_) | Expr::Aggregate(Aggregate::Element, _)
            ) {
                *expr = call(Function::Val, [expr.take()]);
            }
        }
    }

    /// The value of an object read as of some time is the one that its next update replaced, if there was one.
    fn date_value(&mut self, value: &mut Expr) {
        let Expr::Call(_, arguments) = value else { return };
        if self.dated.is_empty() || matches!(&arguments[0], Expr::Var(var) if !self.dated.contains(var)) {
            return;
        }
        let mut bindings = Vec::new();
        let object = self.each(arguments[0].take(), &mut bindings);
        let time = self.each(call(Function::Date, [Expr::Var(object)]), &mut bindings);
        let scope = [("X", object), ("T", time)];
        let unchanged = Expr::Not(Expr::Any(self.lorel(OLD_VALUE, &scope).into()).into());
        let current = self.fresh();
        let current = Expr::Set(
            vec![Binding { tests: vec![unchanged], ..Source::Each(Expr::Var(object), current).into() }],
            Expr::Var(current).into(),
            false,
        );
        *value = Expr::Set(
            bindings,
            call(Function::Val, [Expr::List(vec![self.lorel(OLD_VALUE, &scope), current])]).into(),
            false,
        );
    }

    fn binding(&mut self, binding: &mut Binding) {
        let mut inner = Vec::new();
        match &mut binding.source {
            Source::Step(step) => {
                step.encoded = true;
                let dated = self.dated.contains(&step.from) || matches!(step.arcs, ArcChoice::At(_));
                let plain = !dated && matches!(step.arcs, ArcChoice::Present);
                let is_general = dated && matches!(step.route, Route::Automaton(_));
                let is_counted = !plain && (step.index.is_some() || step.path.is_some());
                if is_general || is_counted || step.route.asks_transaction_time() {
                    self.refuse("this step into the past", step.span.clone());
                }
                if plain {
                    return;
                }
                self.past_step((**step).clone(), &mut inner);
            }
            Source::Change { of, change, to } => {
                let (annotation, time) = match change.kind {
                    Annotation::Cre => (*of, "A.&cre"),
                    _ => (self.members("A.&upd", *of, &mut inner), "A.&time"),
                };
                self.annotation_time(time, annotation, *of, change, &mut inner);
                for (var, path, label) in [(change.old, "A.&ov", "old-value"), (change.new, "A.&nv", "new-value")] {
                    let value = call(Function::Val, [self.lorel(path, &[("A", annotation)])]);
                    inner.extend(var.map(|var| Source::Each(Expr::Labelled(label.into(), value.into()), var).into()));
                }
                inner.extend(to.map(|to| Source::Each(Expr::Var(*of), to).into()));
            }
            Source::AsOf { of, time, to } => {
                let time = self.each(call(Function::Time, [time.take()]), &mut inner);
                let existed = Expr::Not(self.lorel(UNBORN, &[("X", *of), ("T", time)]).into());
                let dated = call(Function::Dated, [Expr::Var(*of), Expr::Var(time)]);
                inner.push(Binding { tests: vec![existed], ..Source::Each(dated, *to).into() });
            }
            Source::Each(..) | Source::Group(_) | Source::Lookup(_) => return,
        }
        binding.source = Source::Group(inner);
    }

    fn members(&mut self, path: &str, of: Var, bindings: &mut Vec<Binding>) -> Var {
        let Expr::Set(mut steps, end, _) = self.lorel(path, &[("A", of)]) else { unreachable!("a path is a set") };
        let Expr::Var(end) = *end else { unreachable!("of a variable") };
        bindings.append(&mut steps);
        end
    }

    /// Binds an annotation's time, which is no later than the time as of which `object` is read.
    fn annotation_time(
        &mut self,
        path: &str,
        holder: Var,
        object: Var,
        change: &Change,
        bindings: &mut Vec<Binding>,
    ) -> Var {
        let (stamp, time) = (self.members(path, holder, bindings), change.time.unwrap_or_else(|| self.fresh()));
        let value = Expr::Labelled(change.time_label().into(), call(Function::Val, [Expr::Var(stamp)]).into());
        let seen =
            Expr::Compare(Relation::AtMost, Expr::Var(time).into(), call(Function::Date, [Expr::Var(object)]).into());
        let tests = self.dated.contains(&object).then_some(seen).into_iter().collect();
        bindings.push(Binding { tests, ..Source::Each(value, time).into() });
        time
    }

    /// A step over annotated or past arcs goes through their histories.
    fn past_step(&mut self, mut step: Step, bindings: &mut Vec<Binding>) {
        let (choice, history, to) = (std::mem::replace(&mut step.arcs, ArcChoice::Histories), self.fresh(), step.to);
        if let ArcChoice::At(time) = &choice {
            step.from = self.each(call(Function::Dated, [Expr::Var(step.from), time.clone()]), bindings);
        }
        let from = step.from;
        bindings.push(Source::Step(Step { to: history, ..step }.into()).into());
        let mut target = call(Function::Target, [Expr::Var(history)]);
        if let ArcChoice::Change(change) = &choice {
            let time = self.annotation_time(&format!("A.&{}", change.kind.name()), history, from, change, bindings);
            if change.kind == Annotation::Rem {
                let tick = Expr::Const(Value::Duration(doem::Duration::from_millis(1)));
                target = call(Function::Dated, [target, call(Function::Subtract, [Expr::Var(time), tick])]);
            }
        } else {
            let time = self.each(call(Function::Date, [Expr::Var(from)]), bindings);
            let present = self.lorel(PRESENT, &[("H", history), ("T", time)]);
            bindings.last_mut().into_iter().for_each(|last| last.tests.push(present.clone()));
        }
        bindings.push(Source::Each(target, to).into());
    }
}

//! Annotations, and steps into the past, become steps along the encoding's `&` labels.

use doem::{Annotation, Value};

use super::{Translator, call};
use crate::ir::{ArcChoice, Binding, Change, Expr, Function, Relation, Route, Source, Step, Var};

/// Whether the arc with the history `H` was present at the time `T`.
const PRESENT: &str = "
    count(select A from H.&add A where A <= T) > count(select R from H.&rem R where R <= T)
    or count(select A from H.&add A where A <= T) = count(select R from H.&rem R where R <= T)
       and (not exists(H.&add) or min(H.&rem) < min(H.&add))";
/// Whether `X` was created after the time `T`.
const UNBORN: &str = "exists(select C from X.&cre C where C > T)";

impl Translator<'_> {
    pub(super) fn binding(&mut self, binding: &mut Binding) {
        let mut inner = Vec::new();
        match &mut binding.source {
            Source::Step(step) => {
                step.encoded = true;
                let dated =
                    self.dated.contains(&step.from) || matches!(step.arcs, ArcChoice::At(_));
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
                for (var, path, label) in
                    [(change.old, "A.&ov", "old-value"), (change.new, "A.&nv", "new-value")]
                {
                    let value = call(Function::Val, [self.lorel(path, &[("A", annotation)])]);
                    inner.extend(var.map(|var| {
                        Source::Each(Expr::Labelled(label.into(), value.into()), var).into()
                    }));
                }
                inner.extend(to.map(|to| Source::Each(Expr::Var(*of), to).into()));
            }
            Source::AsOf { of, time, to } => {
                let time = self.each(call(Function::Time, [time.take()]), &mut inner);
                let existed = Expr::Not(self.lorel(UNBORN, &[("X", *of), ("T", time)]).into());
                let dated = call(Function::Dated, [Expr::Var(*of), Expr::Var(time)]);
                inner.push(Binding { tests: vec![existed], ..Source::Each(dated, *to).into() });
            }
            Source::During { span, .. } => return self.refuse("a window", span.clone()),
            Source::Each(..) | Source::Group(_) | Source::Lookup(_) => return,
        }
        binding.source = Source::Group(inner);
    }

    fn members(&mut self, path: &str, of: Var, bindings: &mut Vec<Binding>) -> Var {
        let Expr::Set(mut steps, end, _) = self.lorel(path, &[("A", of)]) else {
            unreachable!("a path is a set")
        };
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
        let stamp = self.members(path, holder, bindings);
        let time = change.time.unwrap_or_else(|| self.fresh());
        let value = Expr::Labelled(
            change.time_label().into(),
            call(Function::Val, [Expr::Var(stamp)]).into(),
        );
        let seen = Expr::Compare(
            Relation::AtMost,
            Expr::Var(time).into(),
            call(Function::Date, [Expr::Var(object)]).into(),
        );
        let tests = self.dated.contains(&object).then_some(seen).into_iter().collect();
        bindings.push(Binding { tests, ..Source::Each(value, time).into() });
        time
    }

    /// A step over annotated or past arcs goes through their histories.
    fn past_step(&mut self, mut step: Step, bindings: &mut Vec<Binding>) {
        let choice = std::mem::replace(&mut step.arcs, ArcChoice::Histories);
        let history = self.fresh();
        let to = step.to;
        if let ArcChoice::At(time) = &choice {
            step.from =
                self.each(call(Function::Dated, [Expr::Var(step.from), time.clone()]), bindings);
        }
        let from = step.from;
        bindings.push(Source::Step(Step { to: history, ..step }.into()).into());
        let mut target = call(Function::Target, [Expr::Var(history)]);
        if let ArcChoice::Change(change) = &choice {
            let time = self.annotation_time(
                &format!("A.&{}", change.kind.name()),
                history,
                from,
                change,
                bindings,
            );
            if change.kind == Annotation::Rem {
                let tick = Expr::Const(Value::Duration(doem::Duration::from_millis(1)));
                target = call(
                    Function::Dated,
                    [target, call(Function::Subtract, [Expr::Var(time), tick])],
                );
            }
        } else {
            let time = self.each(call(Function::Date, [Expr::Var(from)]), bindings);
            let present = self.lorel(PRESENT, &[("H", history), ("T", time)]);
            bindings.last_mut().into_iter().for_each(|last| last.tests.push(present.clone()));
        }
        bindings.push(Source::Each(target, to).into());
    }
}

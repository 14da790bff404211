//! A select: its stated and implied `from`, its outputs and its grouping.

use doem::{Diagnostic, Value};

use super::paths::Place;
use super::{Rewriter, Rewritten};
use crate::ir::{
    self, Aggregate, ArcChoice, Binding, Expr, Function, Grouping, NameTest, Output, Route, Source,
    Var, Visit,
};
use crate::syntax::ast::{self, Kind, Path, Range, Span};

impl Rewriter<'_> {
    /// `target` is the object that an update changes. It joins `from`, and no other `from` is
    /// implied.
    pub(super) fn select(
        &mut self,
        select: &ast::Select,
        target: Option<&Path>,
        span: &Span,
    ) -> Rewritten<ir::Select> {
        self.locally(|this| {
            let scope_start = this.scope.len();
            let mut from = Vec::new();
            let mut subjects = this.ranges(&select.from, scope_start, &mut from)?;
            let shown = paths_in(select.outputs.iter().map(|(output, _)| output), false);
            let implied = match target {
                Some(target) => Some(target.clone()),
                None if select.from.is_empty() => this.implied_from(select, &shown),
                None => None,
            };
            let binders = shown.iter().filter_map(|path| {
                let end = path.steps.iter().rposition(|step| !step.variables().is_empty())?;
                Some(path.prefix(end + 1))
            });
            for path in implied.into_iter().chain(binders) {
                subjects.push(this.path(
                    &path,
                    Place::From { own: false, scope_start },
                    &mut from,
                )?);
            }

            let conditions = select
                .filter
                .iter()
                .map(|filter| this.condition(filter))
                .collect::<Rewritten<_>>()?;
            let grouped = !select.group_by.is_empty()
                || select.having.is_some()
                || target.is_none() && this.aggregates_alone(select);
            let keys = select
                .group_by
                .iter()
                .map(|key| this.expr(this.resolve_key(key, select)?))
                .collect::<Rewritten<_>>()?;
            let varying = from.iter().flat_map(|binding| binding.source.variables()).collect();
            this.group = grouped.then(|| (Grouping { keys, ..Grouping::default() }, varying));

            let mut outputs = select
                .outputs
                .iter()
                .map(|(value, alias)| this.output(value, alias.clone()))
                .collect::<Rewritten<Vec<_>>>()?;
            if outputs.is_empty() {
                outputs = subjects
                    .iter()
                    .map(|var| plain_output(Expr::Var(*var), None, "default"))
                    .collect();
            }
            if outputs.is_empty() {
                return Err(Diagnostic::new("`select *` needs a `from`", span.clone()));
            }
            let order_by = select.order_by.iter().map(|(key, descending)| {
                Ok((this.expr(this.resolve_key(key, select)?)?, *descending))
            });
            let order_by = order_by.collect::<Rewritten<_>>()?;
            let having = select
                .having
                .as_ref()
                .map(|having| this.having(having, select, &outputs))
                .transpose()?;
            let needs_rows = select.is_rule;
            let grouping =
                this.group.take().map(|(grouping, _)| Grouping { having, needs_rows, ..grouping });
            let distinct = select.distinct;
            let limit = select.limit;
            let subject = subjects.first().copied();
            let effects = this.all(&select.effects)?;
            let mut select = ir::Select {
                effects,
                conditions,
                from,
                grouping,
                outputs,
                distinct,
                order_by,
                limit,
                subject,
            };
            if distinct {
                this.check_identity("distinct", &mut select, span);
            }
            Ok(select)
        })
    }

    /// Binds the ranges, each as soon as its head is known, and gives their variables.
    fn ranges(
        &mut self,
        ranges: &[Range],
        scope_start: usize,
        from: &mut Vec<Binding>,
    ) -> Rewritten<Vec<Var>> {
        let (mut waiting, mut vars): (Vec<&Range>, _) = (ranges.iter().collect(), Vec::new());
        while !waiting.is_empty() {
            let is_variable = |path: &Path| {
                let mut variables = ranges.iter().flat_map(|range| &range.variable);
                variables.any(|variable| variable.text == path.head.text)
            };
            let ready = |range: &&Range| match &range.source.kind {
                Kind::Path(path) => {
                    self.knows(path) || self.has_fallback(path) && !is_variable(path)
                }
                _ => true,
            };
            let range = waiting.remove(waiting.iter().position(ready).unwrap_or(0));
            vars.push(self.range(range, scope_start, from)?);
        }
        Ok(vars)
    }

    pub(super) fn range(
        &mut self,
        range: &Range,
        scope_start: usize,
        from: &mut Vec<Binding>,
    ) -> Rewritten<Var> {
        let var = match &range.source.kind {
            Kind::Path(path) => {
                self.path(path, Place::From { own: range.variable.is_some(), scope_start }, from)?
            }
            _ => {
                let members = self.locally(|this| this.expr(&range.source))?;
                let var = self.fresh(&range.source.span)?;
                from.push(Source::Each(members, var).into());
                var
            }
        };
        if let Some(name) = &range.variable {
            if self.scope[scope_start..].iter().any(|(known, _)| *known == name.text) {
                return Err(Diagnostic::new(
                    format!("`{}` names two ranges", name.text),
                    name.span.clone(),
                ));
            }
            self.declare(&name.text, var);
        } else {
            self.unnamed_range = Some(range.source.span.clone());
        }
        Ok(var)
    }

    /// The longest prefix of the select paths or, with aggregates alone, the longest that one
    /// shares with `where`.
    fn implied_from(&self, select: &ast::Select, shown: &[&Path]) -> Option<Path> {
        let is_root = |path: &Path| {
            self.lookup(&path.head.text).is_none() && self.context.roots.contains(&path.head.text)
        };
        let shared = |a: &Path, b: &Path| {
            let length = a.steps.iter().zip(&b.steps).take_while(|(a, b)| a.key == b.key).count();
            (a.head.text == b.head.text || is_root(a) && is_root(b)).then(|| a.prefix(length))
        };
        let keys = paths_in(&select.group_by, false);
        let is_known = |path: &Path| self.knows(path) || self.has_fallback(path);
        let mut known = shown.iter().chain(&keys).filter(|path| is_known(path));
        if let Some(first) = known.next() {
            return known.try_fold((*first).clone(), |prefix, path| shared(&prefix, path));
        }
        let inside = paths_in(select.outputs.iter().map(|(output, _)| output), true);
        let tested = paths_in(&select.filter, false);
        let pairs = inside.iter().flat_map(|a| tested.iter().filter_map(|b| shared(a, b)));
        // To range over what `where` counts would make that count 1.
        let mut counted = paths_in(&select.filter, true);
        counted.retain(|path| !tested.iter().any(|outside| std::ptr::eq(*outside, *path)));
        let is_counted = |path: &Path| {
            let is_same = |other: &&Path| {
                shared(path, other).is_some_and(|prefix| prefix.steps.len() == other.steps.len())
            };
            counted.iter().filter(|other| !other.steps.is_empty()).any(is_same)
        };
        pairs
            .filter(|path| is_known(path) && !path.steps.is_empty() && !is_counted(path))
            .max_by_key(|path| path.steps.len())
    }

    fn aggregates_alone(&self, select: &ast::Select) -> bool {
        fn scan(expr: &ast::Expr, found: &mut (bool, bool)) {
            match &expr.kind {
                Kind::Call(call)
                    if Aggregate::named(&call.name.text)
                        .is_some_and(|how| how != Aggregate::Element) =>
                {
                    found.0 = true
                }
                Kind::Path(_) | Kind::Select(_) | Kind::Combine(..) => found.1 = true,
                _ => expr.operands().into_iter().for_each(|operand| scan(operand, found)),
            }
        }
        let mut found = (false, false);
        select.outputs.iter().for_each(|(output, _)| scan(output, &mut found));
        found == (true, false)
    }

    /// As in SQL, a key may be an output's alias or its position.
    fn resolve_key<'s>(
        &self,
        key: &'s ast::Expr,
        select: &'s ast::Select,
    ) -> Rewritten<&'s ast::Expr> {
        if let Kind::Const(Value::Int(position)) = key.kind {
            let output =
                usize::try_from(position - 1).ok().and_then(|index| select.outputs.get(index));
            return output.map(|(value, _)| value).ok_or_else(|| {
                Diagnostic::new(format!("there is no column {position}"), key.span.clone())
            });
        }
        let name =
            key.bare_name().filter(|name| self.lookup(&name.text).is_none()).map(|name| &name.text);
        Ok(select
            .outputs
            .iter()
            .find(|(_, alias)| name.is_some() && alias.as_ref() == name)
            .map_or(key, |(value, _)| value))
    }

    /// A condition on a group, in which the outputs' aliases are variables.
    fn having(
        &mut self,
        having: &ast::Expr,
        select: &ast::Select,
        outputs: &[Output],
    ) -> Rewritten<Expr> {
        for ((_, alias), output) in select.outputs.iter().zip(outputs) {
            if let (Some(alias), Expr::Var(var)) = (alias, &output.value) {
                self.scope.push((alias.clone(), *var));
            }
        }
        self.expr(having)
    }

    pub(super) fn output(&mut self, expr: &ast::Expr, alias: Option<String>) -> Rewritten<Output> {
        let fallback = match &expr.kind {
            Kind::Call(call) => call.name.text.to_lowercase(),
            Kind::Case(_) => "case".to_owned(),
            Kind::Object(Some(skolem), _) => skolem.name.text.clone(),
            Kind::Path(path) if path.steps.is_empty() && self.lookup(&path.head.text).is_none() => {
                path.head.text.clone()
            }
            _ => "default".to_owned(),
        };
        // Its object's own label would not tell it from the object as it is now.
        let is_before = matches!(expr.kind, Kind::Call(_)) && fallback == "before";
        let alias = alias.or_else(|| is_before.then(|| fallback.clone()));
        let mut output = plain_output(self.expr(expr)?, alias, &fallback);
        if let (Kind::Path(_), Expr::Set(bindings, ..)) = (&expr.kind, &output.value) {
            output.may_be_list = true;
            if let Some((Binding { source: Source::Step(step), .. }, prefix)) =
                bindings.split_last()
                && let (Route::Arc(test), ArcChoice::Present, None) =
                    (&step.route, &step.arcs, step.index)
                && let NameTest::Exact(label) = &test.name
            {
                let has_list = Expr::Call(
                    Function::HasList,
                    vec![Expr::Var(step.from), Expr::Const(label.name().into())],
                );
                let mut ends_in_list = Expr::Exists(prefix.to_vec(), has_list.into());
                let mut parts = 0;
                ends_in_list.visit(&mut |_| parts += 1);
                self.count_parts(parts, &expr.span)?;
                output.ends_in_list = Some(ends_in_list);
                output.fallback = label.name().to_owned();
            }
        }
        Ok(output)
    }
}

pub(super) fn plain_output(value: Expr, alias: Option<String>, fallback: &str) -> Output {
    Output { value, alias, fallback: fallback.to_owned(), may_be_list: false, ends_in_list: None }
}

/// The paths in some expressions, leaving out nested selects and, unless asked, aggregates and
/// `exists(…)`.
pub(super) fn paths_in<'a>(
    roots: impl IntoIterator<Item = &'a ast::Expr>,
    aggregates: bool,
) -> Vec<&'a Path> {
    let inner = |expr: &'a ast::Expr| match &expr.kind {
        Kind::Path(path) => vec![path],
        Kind::Call(call) if !aggregates && super::calls::is_local(call) => Vec::new(),
        Kind::Quantified { .. } | Kind::List(_) => Vec::new(),
        _ => paths_in(expr.operands(), aggregates),
    };
    roots.into_iter().flat_map(inner).collect()
}

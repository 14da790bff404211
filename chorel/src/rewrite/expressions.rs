//! Expressions other than calls.

use doem::{Diagnostic, Value};

use super::paths::Place;
use super::select::plain_output;
use super::{Rewriter, Rewritten};
use crate::ir::{
    ArcChoice, Build, Conformance, Expr, Function, Output, Relation, Repeat, Source, Step,
};
use crate::syntax::ast::{self, Field, Kind, Matcher, Path, Span};

impl Rewriter<'_> {
    pub(super) fn expr(&mut self, expr: &ast::Expr) -> Rewritten<Expr> {
        self.count_parts(1, &expr.span)?;
        Ok(match &expr.kind {
            Kind::Const(value) => Expr::Const(value.clone()),
            Kind::Poll(back) => Expr::Poll(*back),
            Kind::Path(path) if self.pending.is_some() => self.tested_path(path)?,
            Kind::Path(path) => self.set(path, true)?,
            Kind::Select(_) | Kind::Combine(..) => Expr::Query(self.query(expr)?),
            Kind::Operator(function, operands) => {
                let operands = self.all(operands)?;
                self.check_arithmetic(*function, &operands, expr);
                Expr::Call(*function, operands)
            }
            Kind::Named(name) => Expr::Named(name.clone()),
            Kind::Answer(select) => self.answer(select)?,
            Kind::Case(cases) => {
                let mut case =
                    |(when, then): &(_, _)| Ok((self.condition(when)?, self.expr(then)?));
                Expr::Case(cases.iter().map(&mut case).collect::<Rewritten<_>>()?)
            }
            Kind::Conforms(subject, shape, written) => {
                let text = |span: &Span| crate::syntax::on_one_line(&self.text[span.clone()]);
                let test = Conformance {
                    subject_text: text(&subject.span),
                    shape_text: text(written),
                    shape: self.definitions.shape(shape)?.into(),
                    defined: self.definitions.shapes.clone(),
                    subject: if self.is_in_expect {
                        self.local(subject)?
                    } else {
                        self.expr(subject)?
                    },
                    is_of_all: self.is_in_expect,
                };
                Expr::Conforms(test.into())
            }
            Kind::Call(call) => self.call(call, &expr.span)?,
            Kind::List(members) => Expr::List(self.as_sets(|this| this.all(members))?),
            Kind::Object(skolem, fields) => self.as_sets(|this| {
                let skolem = skolem
                    .as_ref()
                    .map(|call| Ok((call.name.text.clone(), this.all(&call.arguments)?)))
                    .transpose()?;
                let fields = fields
                    .iter()
                    .map(|(label, value)| this.field(label, value))
                    .collect::<Rewritten<_>>()?;
                Ok(Expr::Build(Build { skolem, fields }.into()))
            })?,
            Kind::Match(start, steps) => {
                let from = self.fresh(&expr.span)?;
                let path = self.fresh(&expr.span)?;
                let to = self.fresh(&expr.span)?;
                let span = steps.first().map_or(expr.span.start, |step| step.span.start)
                    ..steps.last().map_or(expr.span.end, |step| step.span.end);
                let route =
                    self.route(&Matcher::Group(vec![steps.clone()], Repeat::Once), &span)?;
                let step = Step {
                    from,
                    route,
                    arcs: ArcChoice::Present,
                    index: None,
                    path: Some(path),
                    to,
                    encoded: false,
                    seek: None,
                    span,
                };
                let starts = Source::Each(self.locally(|this| this.expr(start))?, from);
                Expr::Set(
                    vec![starts.into(), Source::Step(step.into()).into()],
                    Expr::Var(path).into(),
                    false,
                )
            }
            Kind::Descriptor(_) => {
                return Err(Diagnostic::new(
                    "a descriptor is a step of a path, or the first argument of `slice`",
                    expr.span.clone(),
                ));
            }
            Kind::Compare(relation, left, right) => {
                self.check_pattern(*relation, right)?;
                let left = self.expr(left)?;
                let right = self.expr(right)?;
                self.check_comparison(*relation, &left, &right, &expr.span);
                Expr::Compare(*relation, left.into(), right.into())
            }
            Kind::CompareAll(relation, left, right) => {
                Expr::CompareAll(*relation, self.expr(left)?.into(), self.expr(right)?.into())
            }
            Kind::Between(operands) => {
                let [subject, least, most] = &**operands;
                let mut bound = |how, bound| {
                    Ok(Expr::Compare(how, self.expr(subject)?.into(), self.expr(bound)?.into()))
                };
                Expr::And(vec![bound(Relation::AtLeast, least)?, bound(Relation::AtMost, most)?])
            }
            Kind::IsNull(inner) => Expr::IsNull(self.expr(inner)?.into()),
            Kind::Not(inner) => Expr::Not(self.as_sets(|this| this.expr(inner))?.into()),
            Kind::And(all) => Expr::And(self.all(all)?),
            Kind::Or(all) => Expr::Or(self.all(all)?),
            Kind::Quantified { all, range, body } => {
                self.as_sets(|this| this.quantified(*all, range, |this| this.condition(body)))?
            }
        })
    }

    fn field(&mut self, label: &Field, value: &ast::Expr) -> Rewritten<Output> {
        match label {
            Field::Plain(label) => self.output(value, Some(label.clone())),
            Field::Own => self.output(value, None),
            Field::Computed(label) => {
                let labelled =
                    Expr::Call(Function::Relabel, vec![self.expr(label)?, self.expr(value)?]);
                Ok(plain_output(labelled, None, "default"))
            }
        }
    }

    /// An object that holds an earlier select's results. That sees no variable of this one, and no
    /// `answer`, which would be itself.
    fn answer(&mut self, select: &ast::Expr) -> Rewritten<Expr> {
        if std::mem::replace(&mut self.is_in_answer, true) {
            return Err(Diagnostic::new(
                "this select uses `answer`, so it cannot be one",
                select.span.clone(),
            )
            .with_help("name the results: `name First := select …`"));
        }
        let scope = std::mem::take(&mut self.scope);
        let edges = std::mem::take(&mut self.edges);
        let results = self.locally(|this| this.output(select, None));
        self.scope = scope;
        self.edges = edges;
        self.is_in_answer = false;
        Ok(Expr::Build(Build { skolem: None, fields: vec![results?] }.into()))
    }

    pub(super) fn all(&mut self, all: &[ast::Expr]) -> Rewritten<Vec<Expr>> {
        all.iter().map(|expr| self.expr(expr)).collect()
    }

    /// What a path adds to `from`, as a set.
    pub(super) fn set(&mut self, path: &Path, unique: bool) -> Rewritten<Expr> {
        let scope = self.scope.len();
        let mut bindings = Vec::new();
        let end = Expr::Var(self.path(path, Place::Set, &mut bindings)?);
        self.scope.truncate(scope);
        Ok(if bindings.is_empty() { end } else { Expr::Set(bindings, end.into(), unique) })
    }

    /// Runs `rewrite` with paths as sets, even inside a `where`.
    fn as_sets<T>(&mut self, rewrite: impl FnOnce(&mut Self) -> Rewritten<T>) -> Rewritten<T> {
        let pending = self.pending.take();
        let result = rewrite(self);
        self.pending = pending;
        result
    }

    pub(super) fn check_pattern(
        &mut self,
        relation: Relation,
        pattern: &ast::Expr,
    ) -> Rewritten<()> {
        match &pattern.kind {
            Kind::Const(Value::Str(text)) if relation == Relation::Grep => {
                crate::eval::pattern(relation, text).map(drop).map_err(|fault| {
                    let reason =
                        fault.to_string().lines().last().unwrap_or_default().replace("error: ", "");
                    Diagnostic::new(
                        format!("this is not a valid regular expression: {reason}"),
                        pattern.span.clone(),
                    )
                })
            }
            Kind::Const(Value::Str(text))
                if matches!(relation, Relation::Like | Relation::Ilike)
                    && text.contains('*')
                    && !text.contains('%') =>
            {
                let warning =
                    Diagnostic::new("here `*` stands only for itself", pattern.span.clone());
                self.warnings.push(warning.with_help("`%` stands for any text"));
                Ok(())
            }
            Kind::List(patterns) if relation != Relation::Equal => {
                patterns.iter().try_for_each(|pattern| self.check_pattern(relation, pattern))
            }
            Kind::Const(Value::Null) => {
                let warning =
                    Diagnostic::new("a comparison with null never holds", pattern.span.clone());
                self.warnings.push(warning.with_help("write `is null` or `is not null`"));
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

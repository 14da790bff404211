//! From the syntax tree to the core form: resolves names, shares equal prefixes, and places
//! quantifiers.

mod calls;
mod conditions;
mod definitions;
mod doubts;
mod expressions;
mod names;
mod paths;
mod recursion;
mod select;

use doem::{Diagnostic, Label};

pub(crate) use definitions::Definitions;
pub(crate) use doubts::update_of_record;

use crate::ir::{self, Action, Binding, Expr, SetOperator, Var};
use crate::syntax::ast::{self, Kind, Matcher, Span, StepKind, Word};
use crate::{Context, Limits};

type Rewritten<T> = Result<T, Diagnostic>;

/// Evaluation nests one level for each variable, so their number is bounded like the depth of the
/// text.
pub(crate) fn most_variables(limits: &Limits) -> usize {
    const FOR_EACH_LEVEL: usize = 16;
    limits.depth * FOR_EACH_LEVEL
}

/// A step that has been bound, for later equal steps to share.
struct Edge {
    parent: Var,
    key: String,
    to: Var,
    /// Whether the text gave the step any variable.
    named: bool,
}

/// The steps of a `where`, which wait to be placed in its condition.
#[derive(Default)]
struct Pending {
    bindings: Vec<Binding>,
    /// What an equal step may share. `not` starts afresh.
    edges: Vec<Edge>,
    /// Variables that the condition binds somewhere, and whose step has not been met yet.
    promised: Vec<Var>,
}

pub(crate) struct Rewriter<'a> {
    context: &'a Context,
    text: &'a str,
    /// The names that earlier `name` statements have made.
    names: &'a [String],
    definitions: &'a Definitions<'a>,
    /// Set inside a function's clause, with the name of its tree if it has one.
    defining: Option<Option<String>>,
    is_in_answer: bool,
    is_in_expect: bool,
    /// The variables that hold the times of annotations.
    times: Vec<Var>,
    orderings: Option<Span>,
    pub variables: Vec<Option<String>>,
    pub warnings: Vec<Diagnostic>,
    /// The variables in scope, innermost last.
    scope: Vec<(String, Var)>,
    /// The `from` steps of this select and those around it.
    edges: Vec<Edge>,
    /// Edges before this place lie outside an aggregate or nested select, which shares only the
    /// unnamed ones.
    barrier: usize,
    /// Set while paths are existentially quantified, that is, in `where`.
    pending: Option<Pending>,
    /// Set while aggregates range over a group, with the variables that vary within it.
    group: Option<(ir::Grouping, Vec<Var>)>,
    parts: usize,
    /// For the help in errors: the last range without a variable, and the variables that some
    /// `where` bound.
    unnamed_range: Option<Span>,
    quantified: Vec<String>,
}

impl<'a> Rewriter<'a> {
    pub fn new(
        context: &'a Context,
        text: &'a str,
        names: &'a [String],
        definitions: &'a Definitions<'a>,
    ) -> Self {
        let scope = Vec::new();
        let edges = Vec::new();
        let warnings = Vec::new();
        Self {
            context,
            text,
            names,
            definitions,
            defining: None,
            is_in_answer: false,
            is_in_expect: false,
            times: Vec::new(),
            orderings: None,
            variables: vec![None],
            warnings,
            scope,
            edges,
            barrier: 0,
            pending: None,
            group: None,
            parts: 0,
            unnamed_range: None,
            quantified: Vec::new(),
        }
    }

    /// A definition gives no statement.
    pub fn statement(&mut self, statement: &ast::Statement) -> Rewritten<Option<ir::Statement>> {
        let (action, mut query) = match statement {
            ast::Statement::Shape(..) | ast::Statement::Functions(_) => return Ok(None),
            ast::Statement::Rule(rule) => {
                (Action::Tell(rule.destination.clone()), self.rule(rule)?)
            }
            ast::Statement::Expect(condition) => self.expectation(condition)?,
            ast::Statement::Query(_, query) => (Action::Answer, self.query(query)?),
            ast::Statement::Update(update) => self.update(update)?,
            ast::Statement::Name(name, value) => {
                let select =
                    ir::Select { outputs: vec![self.output(value, None)?], ..Default::default() };
                (Action::Name(name.text.clone()), ir::Query::Select(select.into()))
            }
            ast::Statement::Defaults(defaults) => {
                (Action::Defaults(defaults.properties.clone()), ir::Query::Select(Box::default()))
            }
        };
        self.check_updates(&mut query);
        Ok(Some(ir::Statement {
            action,
            query,
            variables: std::mem::replace(&mut self.variables, vec![None]),
            orderings: self.orderings.take(),
        }))
    }

    fn rule(&mut self, rule: &ast::Rule) -> Rewritten<ir::Query> {
        let mut query = self.query(&rule.select)?;
        if let (Some(name), ir::Query::Select(select)) = (&rule.name, &mut query) {
            let name =
                ast::Expr { kind: Kind::Const(name.text.as_str().into()), span: name.span.clone() };
            select.outputs.insert(0, self.output(&name, Some("rule".into()))?);
        }
        Ok(query)
    }

    /// An expectation is a select that has a row if its condition holds.
    fn expectation(&mut self, condition: &ast::Expr) -> Rewritten<(Action, ir::Query)> {
        let span = condition.span.clone();
        self.is_in_expect = true;
        let row = ast::Expr { kind: Kind::Const(doem::Value::Bool(true)), span: span.clone() };
        let select = ast::Select {
            outputs: vec![(row, None)],
            filter: Some(condition.clone()),
            ..Default::default()
        };
        let query = ir::Query::Select(self.select(&select, None, &span)?.into());
        let text = crate::syntax::on_one_line(&self.text[span.clone()]);
        Ok((Action::Expect(Word { text, span }), query))
    }

    /// Rewrites one expression in which `scope` is bound already.
    pub fn fragment(&mut self, expr: &ast::Expr, scope: &[(&str, Var)]) -> Rewritten<Expr> {
        self.scope.extend(scope.iter().map(|(name, var)| ((*name).to_owned(), *var)));
        self.expr(expr)
    }

    fn query(&mut self, query: &ast::Expr) -> Rewritten<ir::Query> {
        match &query.kind {
            Kind::Select(select) => {
                Ok(ir::Query::Select(self.select(select, None, &query.span)?.into()))
            }
            Kind::Combine(how, left, right) => {
                let mut rows = self.query(left)?;
                if let (SetOperator::Intersect | SetOperator::Except, ir::Query::Select(select)) =
                    (how, &mut rows)
                {
                    self.check_identity(&format!("{how:?}").to_lowercase(), select, &left.span);
                }
                Ok(ir::Query::Combine(*how, rows.into(), self.query(right)?.into()))
            }
            _ => Err(Diagnostic::new("a query starts with `select`", query.span.clone())
                .with_help(format!("try `select {}`", self.text[query.span.clone()].trim()))),
        }
    }

    /// An update is a select of the object to change and the operand.
    fn update(&mut self, update: &ast::Update) -> Rewritten<(Action, ir::Query)> {
        let mut object = update.target.clone();
        let span = object.head.span.start
            ..object.steps.last().map_or(object.head.span.end, |step| step.span.end);
        let label = match object.steps.pop().as_ref().map(|step| &step.kind) {
            None => None,
            Some(StepKind::Arcs(arcs))
                if let (Matcher::Label(name), None, None) =
                    (&arcs.matcher, &arcs.note, &arcs.index) =>
            {
                Some(Label::new(name))
            }
            Some(StepKind::Arcs(arcs))
                if let (Matcher::Descriptor(descriptor), None, None) =
                    (&arcs.matcher, &arcs.note, &arcs.index)
                    && let Some(name) = &descriptor.name =>
            {
                Some(Label::with_properties(name, descriptor.properties.clone()))
            }
            Some(_) => {
                return Err(Diagnostic::new(
                    "an update changes a variable, or a path that ends in a plain label",
                    span,
                )
                .with_help("bind it first: `update X := … from source.#.price X`"));
            }
        };
        let target = ast::Expr { kind: Kind::Path(object.clone()), span: span.clone() };
        let outputs = vec![(target, None), (update.value.clone(), None)];
        let select = ast::Select {
            outputs,
            from: update.from.clone(),
            filter: update.filter.clone(),
            ..Default::default()
        };
        let select = self.select(&select, Some(&object), &span)?;
        Ok((Action::Update(update.assignment, label, span), ir::Query::Select(select.into())))
    }

    fn fresh(&mut self, span: &Span) -> Rewritten<Var> {
        let limit = most_variables(&self.context.limits);
        if self.variables.len() > limit {
            return Err(Diagnostic::new(
                format!("the query has more steps than the limit of {limit}"),
                span.clone(),
            ));
        }
        self.variables.push(None);
        Ok(Var(self.variables.len() - 1))
    }

    /// Some forms, such as `between`, use an operand twice. Nested, they double the query at each
    /// level.
    fn count_parts(&mut self, more: usize, span: &Span) -> Rewritten<()> {
        self.parts += more;
        let limit = self.context.limits.text_bytes;
        if self.parts > limit {
            return Err(Diagnostic::new(
                format!("the query unfolds to more than the limit of {limit} parts"),
                span.clone(),
            ));
        }
        Ok(())
    }

    fn declare(&mut self, name: &str, var: Var) {
        self.variables[var.0].get_or_insert_with(|| name.to_owned());
        self.scope.push((name.to_owned(), var));
    }

    fn lookup(&self, name: &str) -> Option<Var> {
        self.scope.iter().rev().find(|(known, _)| known == name).map(|(_, var)| *var)
    }

    /// Runs `rewrite` where paths are sets of their own: inside an aggregate, `exists(…)` or a
    /// nested select.
    fn locally<T>(&mut self, rewrite: impl FnOnce(&mut Self) -> Rewritten<T>) -> Rewritten<T> {
        let scope = self.scope.len();
        let edges = self.edges.len();
        let outer =
            (std::mem::replace(&mut self.barrier, edges), self.pending.take(), self.group.take());
        let result = rewrite(self);
        (self.barrier, self.pending, self.group) = outer;
        self.scope.truncate(scope);
        self.edges.truncate(edges);
        result
    }
}

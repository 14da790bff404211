//! A parsed query, and all that can be known of it without running it.

use doem::{Annotation, Diagnostic, Doem, Graph, Timestamp, Value};

use crate::eval::Evaluator;
use crate::footprint::Footprint;
use crate::ir::{Action, Printer, Statement};
use crate::plan::{self, TimeUse};
use crate::rewrite::Rewriter;
use crate::session::Environment;
use crate::syntax::{self, ast};
use crate::{Answer, Context, Error, Session, guide, translate, with_stack};

/// One or more statements, checked and planned.
#[derive(Clone, Debug)]
pub struct Query {
    pub(crate) rewritten: Vec<Statement>,
    pub(crate) planned: Vec<Statement>,
    pub(crate) footprint: Footprint,
    time_uses: Vec<TimeUse>,
    defined_name: Option<String>,
    warnings: Vec<Diagnostic>,
}

impl Query {
    /// Parses the text and resolves its names.
    pub fn parse(text: &str, context: &Context) -> Result<Self, Diagnostic> {
        Self::parse_knowing(text, context, Vec::new())
    }

    pub(crate) fn parse_knowing(
        text: &str,
        context: &Context,
        mut names: Vec<String>,
    ) -> Result<Self, Diagnostic> {
        with_stack(|| {
            let (mut rewritten, mut warnings, mut defined_name) = (Vec::new(), Vec::new(), None);
            for statement in syntax::parse(text, context)? {
                let mut rewriter = Rewriter::new(context, text, &names);
                rewritten.push(rewriter.statement(&statement)?);
                warnings.append(&mut rewriter.warnings);
                match statement {
                    ast::Statement::Query(Some(name), _) => defined_name = Some(name),
                    ast::Statement::Name(
                        name,
                        ast::Expr { kind: ast::Kind::Const(Value::Null), .. },
                    ) => {
                        names.retain(|known| *known != name.text);
                    }
                    ast::Statement::Name(name, _) => names.push(name.text),
                    _ => {}
                }
            }
            if rewritten.is_empty() {
                return Err(Diagnostic::new("the query is empty", 0..1));
            }
            let mut planned = rewritten.clone();
            planned.iter_mut().for_each(|statement| plan::plan(&mut statement.query));
            let time_uses =
                rewritten.iter().map(|statement| plan::time_use(&statement.query)).collect();
            Ok(Self {
                footprint: Footprint::of(&rewritten),
                rewritten,
                planned,
                time_uses,
                defined_name,
                warnings,
            })
        })
    }

    /// Runs the statements and gives the last one's answer. Updates act on a copy.
    pub fn run(&self, history: &Doem, context: &Context) -> Result<Answer, Error> {
        Session::borrowing(history, context.clone()).run(self)
    }

    /// Gives the same answer by another route: the query translated to Lorel, over the history
    /// encoded in OEM.
    pub fn run_translated(&self, history: &Doem, context: &Context) -> Result<Answer, Error> {
        with_stack(|| {
            let mut statement = self.translation(context)?;
            plan::plan_naively(&mut statement.query);
            let (encoded, environment) =
                (Doem::new(doem::encoding::encode(history)), Environment::default());
            Evaluator::new(&encoded, context, &environment, &statement)
                .showing(history)
                .answer(&statement.query)
        })
    }

    fn translation(&self, context: &Context) -> Result<Statement, Error> {
        let translated = match &self.rewritten[..] {
            [statement] if !self.has_updates() => translate::to_lorel(statement.clone(), context),
            _ => Err(Diagnostic::new("only a single select can be translated", 0..1)),
        };
        translated.map_err(|fault| Error::Unsupported(fault.into()))
    }

    /// Runs the statements on a snapshot, for the sake of their updates. Gives the result and any
    /// warnings.
    pub fn update(
        &self,
        snapshot: Graph,
        context: &Context,
    ) -> Result<(Graph, Vec<Diagnostic>), Error> {
        let mut session = Session::new(Doem::new(snapshot), context.clone());
        let warnings = session.run(self)?.warnings().to_vec();
        Ok((session.into_snapshot(), warnings))
    }

    /// The NAME of `define … query NAME as`.
    pub fn defined_name(&self) -> Option<&str> {
        self.defined_name.as_deref()
    }

    /// Whether any statement is an update or gives a name.
    pub fn has_updates(&self) -> bool {
        self.rewritten
            .iter()
            .any(|statement| matches!(statement.action, Action::Update(..) | Action::Name(_)))
    }

    /// Whether the last statement is a select.
    pub fn has_answer(&self) -> bool {
        self.rewritten.last().is_some_and(|statement| matches!(statement.action, Action::Answer))
    }

    /// What is legal in the text but is probably a mistake.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The steps that match nothing anywhere in this history's DataGuide, with what may have been
    /// meant.
    pub fn dead_ends(&self, history: &Doem) -> Vec<Diagnostic> {
        let before_updates = self
            .rewritten
            .iter()
            .position(|s| matches!(s.action, Action::Update(..)))
            .map(|at| at + 1);
        let statements = &self.rewritten[..before_updates.unwrap_or(self.rewritten.len())];
        with_stack(|| {
            statements.iter().flat_map(|statement| guide::dead_ends(statement, history)).collect()
        })
    }

    /// How many polling times it needs in [`Context::polls`]: none if it mentions no `t[…]`.
    pub fn polls_needed(&self) -> usize {
        self.time_uses
            .iter()
            .filter_map(|used| used.deepest_poll)
            .max()
            .map_or(0, |deepest| deepest + 1)
    }

    /// Annotations up to and at this time cannot affect the answer, so they need not be loaded.
    pub fn horizon(&self, context: &Context) -> Timestamp {
        let (nothing, environment) = (Doem::new(Graph::default()), Environment::default());
        let earliest = |(used, statement): (&TimeUse, &Statement)| {
            let mut evaluator = Evaluator::new(&nothing, context, &environment, statement);
            let times =
                used.horizons.as_ref()?.iter().map(|time| evaluator.time(time).ok().flatten());
            let sets_defaults = matches!(statement.action, Action::Defaults(_));
            times.min().unwrap_or(Some(Timestamp::MAX)).filter(|_| !sets_defaults)
        };
        with_stack(|| {
            self.time_uses
                .iter()
                .zip(&self.rewritten)
                .map(earliest)
                .min()
                .flatten()
                .unwrap_or(Timestamp::MIN)
        })
    }

    /// Whether the answer is sure to be empty when nothing has changed since `t[-1]`.
    pub fn needs_change(&self) -> bool {
        self.time_uses.last().is_some_and(|used| used.needs_change)
    }

    /// Whether the changes later than `after` touch anything that the query reads. If not, it
    /// commutes with them.
    pub fn is_affected(&self, history: &Doem, after: Timestamp) -> bool {
        !history.is_tree()
            || self.footprint.reads_order
            || self.footprint.is_touched_by(
                history,
                &history.trail(&Annotation::ALL, after, Timestamp::MAX),
                after,
            )
    }

    /// The rewriting, the plan, the time horizon and the translation to Lorel, for people.
    pub fn explain(&self, context: &Context) -> String {
        let root = context.roots.first().map_or("source", String::as_str);
        let print = |statements: &[Statement]| {
            statements
                .iter()
                .map(|statement| Printer { statement, root }.text())
                .collect::<Vec<_>>()
                .join(";\n")
        };
        let horizon = |(used, statement): (&TimeUse, &Statement)| match used.horizons.as_deref() {
            None => "the whole history".to_owned(),
            Some([]) => "the current snapshot alone".to_owned(),
            Some(times) => {
                let times: Vec<_> =
                    times.iter().map(|time| Printer { statement, root }.expr(time)).collect();
                format!("the current snapshot, and annotations after {}", times.join(" or "))
            }
        };
        with_stack(|| {
            let sections = [
                ("Rewritten", print(&self.rewritten)),
                ("Plan", print(&self.planned)),
                (
                    "Reads",
                    self.time_uses
                        .iter()
                        .zip(&self.rewritten)
                        .map(horizon)
                        .collect::<Vec<_>>()
                        .join(";\n"),
                ),
                (
                    "Translated to Lorel",
                    self.translation(context)
                        .map_or_else(|fault| fault.to_string(), |s| print(&[s])),
                ),
            ];
            sections
                .map(|(title, text)| format!("{title}:\n  {}\n", text.replace('\n', "\n  ")))
                .join("\n")
        })
    }
}

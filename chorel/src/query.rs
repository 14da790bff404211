//! A parsed query, and all that can be known of it without running it.

use bumpalo::Bump;
use doem::{Annotation, Diagnostic, Doem, Graph, Timestamp, Value};

use crate::eval::Evaluator;
use crate::footprint::Footprint;
use crate::ir::{Action, Printer, Statement};
use crate::plan::{self, TimeUse};
use crate::rewrite::{Definitions, Rewriter};
use crate::session::{self, Environment};
use crate::syntax::{self, ast};
use crate::{Answer, Context, Error, Session, guide, translate, vanished, with_stack};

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
            let mut rewritten = Vec::new();
            let mut warnings = Vec::new();
            let mut defined_name = None;
            let statements = syntax::parse(text, context)?;
            refuse_rules_beside_selects(&statements)?;
            let mut definitions = Definitions::of(&statements)?;
            for statement in &statements {
                let mut rewriter = Rewriter::new(context, text, &names, &definitions);
                rewritten.extend(rewriter.statement(statement)?);
                warnings.append(&mut rewriter.warnings);
                match statement {
                    ast::Statement::Query(name, select) => {
                        defined_name = name.clone().or(defined_name);
                        definitions.answer = Some(select.clone());
                    }
                    // `answer` runs its select again, which after these would give another.
                    ast::Statement::Update(_) | ast::Statement::Defaults(_) => {
                        definitions.answer = None
                    }
                    ast::Statement::Name(
                        name,
                        ast::Expr { kind: ast::Kind::Const(Value::Null), .. },
                    ) => {
                        names.retain(|known| *known != name.text);
                    }
                    ast::Statement::Name(name, _) => names.push(name.text.clone()),
                    _ => {}
                }
            }
            if rewritten.is_empty() {
                let fault = if statements.is_empty() {
                    "the query is empty"
                } else {
                    "no select uses these definitions"
                };
                return Err(Diagnostic::new(fault, 0..1));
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
            let statements = self.translation(context)?;
            let encoded = Doem::new(doem::encoding::encode(history));
            let environment = Environment::default();
            let mut answer = Answer::default();
            for mut statement in statements {
                plan::plan_naively(&mut statement.query);
                let own = Evaluator::new(&encoded, context, &environment, &statement, &Bump::new())
                    .showing(history)
                    .answer(&statement.query)?;
                answer = session::after(answer, &statement, own, context)?;
            }
            Ok(answer)
        })
    }

    fn translation(&self, context: &Context) -> Result<Vec<Statement>, Error> {
        let is_rule = |statement: &Statement| matches!(statement.action, Action::Tell(_));
        let translated = if self.rewritten.iter().all(is_rule)
            || self.rewritten.len() == 1 && self.has_answer()
        {
            self.rewritten
                .iter()
                .map(|statement| translate::to_lorel(statement.clone(), context))
                .collect()
        } else {
            Err(Diagnostic::new("only a single select, or rules, can be translated", 0..1))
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

    /// Whether the last statement, leaving expectations aside, is a select or a rule.
    pub fn has_answer(&self) -> bool {
        let mut actions = self.rewritten.iter().map(|statement| &statement.action);
        let last = actions.rfind(|action| !matches!(action, Action::Expect(_)));
        matches!(last, Some(Action::Answer | Action::Tell(_)))
    }

    /// Whether its answer comes from rules.
    pub fn has_rules(&self) -> bool {
        self.rewritten.iter().any(|statement| matches!(statement.action, Action::Tell(_)))
    }

    /// The `to` of each rule that has one, and its place in the text.
    pub fn destinations(&self) -> impl Iterator<Item = (&str, std::ops::Range<usize>)> {
        self.rewritten.iter().filter_map(|statement| match &statement.action {
            Action::Tell(Some(word)) => Some((word.text.as_str(), word.span.clone())),
            _ => None,
        })
    }

    /// Whether it has a `<during>`, so that its answer can change with time alone.
    pub fn has_window(&self) -> bool {
        self.time_uses.iter().any(|used| used.has_window)
    }

    /// The paths that it needs, that most of their objects had at `since`, and that none has now.
    pub fn vanished_paths(&self, history: &Doem, since: Timestamp) -> Vec<String> {
        if history
            .trail(&[Annotation::Rem], since, Timestamp::MAX)
            .arcs(history.root())
            .next()
            .is_none()
        {
            return Vec::new();
        }
        let of_statement = |statement| vanished::paths(statement, history, since);
        let mut paths: Vec<String> =
            with_stack(|| self.rewritten.iter().flat_map(of_statement).collect());
        paths.sort_unstable();
        paths.dedup();
        paths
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
            let all = statements.iter().flat_map(|statement| guide::dead_ends(statement, history));
            all.filter(|warning| !self.warnings.contains(warning)).collect()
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
        let nothing = Doem::new(Graph::default());
        let environment = Environment::default();
        let earliest = |(used, statement): (&TimeUse, &Statement)| {
            let labels = Bump::new();
            let mut evaluator = Evaluator::new(&nothing, context, &environment, statement, &labels);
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
        // Every rule has an event.
        self.has_rules() || self.time_uses.last().is_some_and(|used| used.needs_change)
    }

    /// Whether the changes later than `after` touch anything that the query reads. If not, it
    /// commutes with them.
    pub fn is_affected(&self, history: &Doem, after: Timestamp) -> bool {
        !history.is_tree()
            || self.has_window()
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
                        .map_or_else(|fault| fault.to_string(), |all| print(&all)),
                ),
            ];
            sections
                .map(|(title, text)| format!("{title}:\n  {}\n", text.replace('\n', "\n  ")))
                .join("\n")
        })
    }
}

/// The answer is either the last select's or all the rules', so one kind would be dropped unseen.
fn refuse_rules_beside_selects(statements: &[ast::Statement]) -> Result<(), Diagnostic> {
    let has_rules = statements.iter().any(|statement| matches!(statement, ast::Statement::Rule(_)));
    match statements.iter().find(|statement| matches!(statement, ast::Statement::Query(..))) {
        Some(ast::Statement::Query(_, select)) if has_rules => {
            Err(Diagnostic::new("a select cannot stand beside rules", select.span.clone())
                .with_help("write it as a rule too, or give it a subscription of its own"))
        }
        _ => Ok(()),
    }
}

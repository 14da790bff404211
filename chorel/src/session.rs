//! Runs statements one after another, so that each sees what the earlier ones did.

use std::borrow::Cow;

use bumpalo::Bump;
use doem::{Diagnostic, Doem, Graph, NodeId, Property};
use foldhash::HashMap;

use crate::eval::Evaluator;
use crate::ir::{Action, Statement};
use crate::{Answer, Context, Error, Query, update, with_stack};

/// What `name` and `set default property` have set.
#[derive(Clone, Default)]
pub(crate) struct Environment {
    pub names: HashMap<String, NodeId>,
    pub defaults: Vec<Property>,
}

/// A database with the names, defaults and updates of the statements run so far.
///
/// The first update replaces the history by its current snapshot.
pub struct Session<'a> {
    history: Cow<'a, Doem>,
    context: Context,
    environment: Environment,
}

impl<'a> Session<'a> {
    /// A session on this history.
    pub fn new(history: Doem, context: Context) -> Self {
        Self { history: Cow::Owned(history), context, environment: Environment::default() }
    }

    pub(crate) fn borrowing(history: &'a Doem, context: Context) -> Self {
        Self { history: Cow::Borrowed(history), context, environment: Environment::default() }
    }

    /// The database as it is now.
    pub fn history(&self) -> &Doem {
        &self.history
    }

    /// Parses text that may use the names given so far.
    pub fn parse(&self, text: &str) -> Result<Query, Diagnostic> {
        Query::parse_knowing(text, &self.context, self.environment.names.keys().cloned().collect())
    }

    /// Brings in another database under a name.
    pub fn load(&mut self, name: &str, graph: &Graph) {
        let root = self.edit(|snapshot| snapshot.import(graph.view(), graph.root()));
        self.environment.names.insert(name.to_owned(), root);
    }

    /// Runs the statements and gives the last one's answer.
    pub fn run(&mut self, query: &Query) -> Result<Answer, Error> {
        let mut answer = Answer::default();
        let mut warnings = Vec::new();
        for statement in &query.planned {
            let own = with_stack(|| self.execute(statement, &mut warnings))?;
            answer = after(answer, statement, own, &self.context)?;
        }
        warnings.append(&mut answer.warnings);
        Ok(Answer { warnings, ..answer })
    }

    pub(crate) fn into_snapshot(self) -> Graph {
        self.history.into_owned().into_snapshot()
    }

    fn execute(
        &mut self,
        statement: &Statement,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Answer, Error> {
        let labels = Bump::new();
        let mut evaluator =
            Evaluator::new(&self.history, &self.context, &self.environment, statement, &labels);
        let changes = match &statement.action {
            Action::Answer | Action::Tell(_) => return evaluator.answer(&statement.query),
            Action::Expect(condition) => {
                if !evaluator.rows(&statement.query, false)?.is_empty() {
                    return Ok(Answer::default());
                }
                let cause = evaluator
                    .shape_fault
                    .unwrap_or_else(|| format!("`{}` is false", condition.text));
                let fault = Diagnostic::new(
                    format!("the data is not as expected: {cause}"),
                    condition.span.clone(),
                );
                return Err(Error::Unmet(fault.into()));
            }
            Action::Defaults(properties) => {
                drop(evaluator);
                // An empty descriptor clears the defaults.
                let stays = |old: &Property| {
                    !properties.is_empty() && properties.iter().all(|new| new.name != old.name)
                };
                self.environment.defaults.retain(stays);
                self.environment.defaults.extend_from_slice(properties);
                return Ok(Answer::default());
            }
            Action::Update(how, label, span) => {
                let (changes, fault) =
                    update::changes(&mut evaluator, &statement.query, *how, label.as_ref())?;
                drop(evaluator);
                warnings.extend(fault.map(|fault| Diagnostic::new(fault, span.clone())));
                changes
            }
            Action::Name(name) => {
                let (changes, object) = update::object(&mut evaluator, &statement.query)?;
                drop(evaluator);
                match object {
                    Some(object) => self.environment.names.insert(name.clone(), object),
                    None => self.environment.names.remove(name),
                };
                changes
            }
        };
        if !changes.ops.is_empty() {
            self.edit(|snapshot| snapshot.apply(&changes))
                .expect("an update yields a valid change set");
        }
        Ok(Answer::default())
    }

    fn edit<T>(&mut self, change: impl FnOnce(&mut Graph) -> T) -> T {
        let history = self.history.to_mut();
        let mut snapshot = std::mem::replace(history, Doem::new(Graph::default())).into_snapshot();
        let result = change(&mut snapshot);
        *history = Doem::new(snapshot);
        result
    }
}

/// The answer so far, once a statement has given its `own`. Rules add up, an expectation leaves the
/// answer as it is, and anything else replaces it.
pub(crate) fn after(
    mut so_far: Answer,
    statement: &Statement,
    own: Answer,
    context: &Context,
) -> Result<Answer, Error> {
    let destination = match &statement.action {
        Action::Tell(destination) => destination.as_ref().map(|word| word.text.as_str()),
        Action::Expect(_) => return Ok(so_far),
        _ => return Ok(own),
    };
    let limit = context.limits.result_bytes;
    if so_far.size > limit && !own.is_empty() {
        return Err(Error::Limit(format!("{} MiB in the rows of its rules", limit >> 20)));
    }
    so_far.append(own, destination);
    Ok(so_far)
}

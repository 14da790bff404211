//! What the name at the head of a path means.

use doem::Diagnostic;

use super::{Rewriter, Rewritten};
use crate::ir::Var;
use crate::syntax::ast::{Arcs, Expr, Kind, Matcher, Path, Step, StepKind};

/// The name of the last select's answer.
const ANSWER: &str = "answer";

impl Rewriter<'_> {
    /// Whether the path's start is known, and cannot be a variable that is still to be bound.
    pub(super) fn knows(&self, path: &Path) -> bool {
        let name = &path.head.text;
        path.start.is_some()
            || self.lookup(name).is_some()
            || self.known_names().any(|known| known == name)
    }

    /// Whether the path starts with what is a name only where no variable has that name.
    pub(super) fn has_fallback(&self, path: &Path) -> bool {
        let name = &path.head.text;
        self.context.root_labels.contains(name)
            || name == "roots"
            || name == ANSWER && self.definitions.answer.is_some()
    }

    fn known_names(&self) -> impl Iterator<Item = &str> {
        let variables =
            self.scope.iter().map(|(name, _)| name).filter(|name| !name.starts_with('@'));
        variables.chain(self.names).map(String::as_str).chain(self.context.names())
    }

    /// The variable that a path starts from. Any start but a variable is a step from the root, so
    /// that paths share it as they do other steps.
    pub(super) fn head(&self, path: &Path) -> Rewritten<(Var, Option<Step>)> {
        let name = &path.head.text;
        let span = &path.head.span;
        let step = |kind, key| Ok((Var::ROOT, Some(Step { kind, key, span: span.clone() })));
        let members = |start: Expr| step(StepKind::Members(start.into()), format!("={name}"));
        let label = || {
            step(StepKind::Arcs(Arcs::from(Matcher::Label(name.clone())).into()), doem::quote(name))
        };
        if let Some(start) = &path.start {
            members((**start).clone())
        } else if let Some(var) = self.lookup(name) {
            Ok((var, None))
        } else if self.names.contains(name) {
            members(Expr { kind: Kind::Named(name.clone()), span: span.clone() })
        } else if self.context.members.contains(name) {
            label()
        } else if self.context.roots.contains(name) || name == "roots" {
            Ok((Var::ROOT, None))
        } else if let Some(answer) = self.definitions.answer.clone().filter(|_| name == ANSWER) {
            members(Expr { kind: Kind::Answer(answer), span: span.clone() })
        } else if self.context.root_labels.contains(name) {
            label()
        } else {
            Err(self.unknown(path))
        }
    }

    fn unknown(&self, path: &Path) -> Diagnostic {
        let name = &path.head.text;
        let root = self.context.roots.first().map_or("source", String::as_str);
        let fault = Diagnostic::new(
            format!("`{name}` is not a variable or a name"),
            path.head.span.clone(),
        );
        if self.quantified.contains(name) {
            return fault.with_help("`where` only tests what it binds; move that path to `from`");
        }
        let help = match (
            self.scope.iter().rfind(|(name, _)| !name.starts_with('@')),
            &self.unnamed_range,
        ) {
            (Some((variable, _)), _) if path.steps.is_empty() => {
                format!("a field is written `{variable}.{name}`, and text is written \"{name}\"")
            }
            (Some((variable, _)), _) => {
                format!("a path starts at a variable, such as `{variable}`, or at `{root}`")
            }
            (None, Some(range)) if path.steps.is_empty() => {
                format!(
                    "give the range a variable, as in `from {} P`, and write `P.{name}`",
                    &self.text[range.clone()]
                )
            }
            (None, Some(range)) => {
                format!("give the range a variable: `from {} {name}`", &self.text[range.clone()])
            }
            (None, None) => {
                format!("a path starts at `{root}`, as in `select X from {root}.{name} X`")
            }
        };
        fault.with_help(help).suggesting(name, self.known_names())
    }
}

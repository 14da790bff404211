//! What the name at the head of a path means.

use doem::Diagnostic;

use super::{Rewriter, Rewritten};
use crate::ir::{Binding, Expr, Source, Var};
use crate::syntax::ast::{Arcs, Matcher, Path, Step, StepKind};

impl Rewriter<'_> {
    /// Whether a path may start with this name.
    pub(super) fn knows(&self, name: &str) -> bool {
        self.known_names().any(|known| known == name)
    }

    fn known_names(&self) -> impl Iterator<Item = &str> {
        self.scope
            .iter()
            .map(|(name, _)| name)
            .chain(self.names)
            .map(String::as_str)
            .chain(self.context.names())
    }

    /// The variable that a path starts from. A mediator's source is one step from the root.
    pub(super) fn head(
        &mut self,
        path: &Path,
        bindings: &mut Vec<Binding>,
    ) -> Rewritten<(Var, Option<Step>)> {
        let (name, span) = (&path.head.text, &path.head.span);
        if let Some(var) = self.lookup(name) {
            Ok((var, None))
        } else if self.names.contains(name) {
            let var = self.fresh(span)?;
            bindings.push(Source::Each(Expr::Named(name.clone()), var).into());
            Ok((var, None))
        } else if self.context.members.contains(name) {
            let arcs = Arcs {
                note: None,
                matcher: Matcher::Label(name.clone()),
                index: None,
                object: None,
                path: None,
            };
            Ok((
                Var::ROOT,
                Some(Step {
                    kind: StepKind::Arcs(arcs.into()),
                    key: doem::quote(name),
                    span: span.clone(),
                }),
            ))
        } else if self.context.roots.contains(name) || name == "roots" {
            Ok((Var::ROOT, None))
        } else {
            Err(self.unknown(path))
        }
    }

    fn unknown(&self, path: &Path) -> Diagnostic {
        let (name, root) =
            (&path.head.text, self.context.roots.first().map_or("source", String::as_str));
        let fault = Diagnostic::new(
            format!("`{name}` is not a variable or a name"),
            path.head.span.clone(),
        );
        if self.quantified.contains(name) {
            return fault.with_help("`where` only tests what it binds; move that path to `from`");
        }
        let help = match (self.scope.last(), &self.unnamed_range) {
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

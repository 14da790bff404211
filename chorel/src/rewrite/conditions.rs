//! A `where`: each step that it adds is quantified around the smallest part that holds all its
//! uses.

use std::collections::BTreeSet;

use doem::{Diagnostic, Value};

use super::paths::Place;
use super::{Pending, Rewriter, Rewritten};
use crate::ir::{Binding, Expr, Relation, Var, Visit};
use crate::syntax::ast::{self, Kind, Path, Range, Word};

impl Rewriter<'_> {
    pub(super) fn condition(&mut self, condition: &ast::Expr) -> Rewritten<Expr> {
        let scope = self.scope.len();
        let mut pending = Pending::default();
        let mut promised = Vec::new();
        for name in binders(condition) {
            if self.lookup(&name.text).is_none() {
                let var = self.fresh(&name.span)?;
                self.declare(&name.text, var);
                pending.promised.push(var);
                promised.push((var, name));
                self.quantified.push(name.text.clone());
            }
        }
        let outer = self.pending.replace(pending);
        let rewritten = self.logic(condition);
        let pending = std::mem::replace(&mut self.pending, outer).unwrap_or_default();
        self.scope.truncate(scope);
        let rewritten = rewritten?;
        let unbound = |var: Var| {
            let name = promised.iter().find(|(known, _)| *known == var).map(|(_, name)| *name);
            let message = format!(
                "`{}` is used outside the part that binds it",
                name.map_or("a variable", |name| &name.text)
            );
            Diagnostic::new(message, name.map_or(&condition.span, |name| &name.span).clone())
        };
        let bindings = in_order_of_need(pending.bindings).map_err(unbound)?;
        let mut placed = place(rewritten, bindings);
        match placed
            .free_variables()
            .into_iter()
            .find(|var| promised.iter().any(|(known, _)| known == var))
        {
            Some(var) => Err(unbound(var)),
            None => Ok(placed),
        }
    }

    /// The `and`s, `or`s, `not`s and quantifiers at the top of a condition.
    fn logic(&mut self, condition: &ast::Expr) -> Rewritten<Expr> {
        Ok(match &condition.kind {
            Kind::And(all) => {
                let parts: Vec<Expr> =
                    all.iter().map(|part| self.logic(part)).collect::<Rewritten<_>>()?;
                self.warn_of_contradiction(&parts, all);
                Expr::And(parts)
            }
            Kind::Or(all) => {
                Expr::Or(all.iter().map(|part| self.logic(part)).collect::<Rewritten<_>>()?)
            }
            Kind::Const(value) if !matches!(value, Value::Bool(_)) => {
                let warning = Diagnostic::new(
                    "a value alone is no condition, and never holds",
                    condition.span.clone(),
                );
                self.warnings
                    .push(warning.with_help("to test for several values, write `X in (A, B)`"));
                Expr::Const(value.clone())
            }
            Kind::Not(inner) => Expr::Not(self.unshared(|this| this.logic(inner))?.into()),
            Kind::Quantified { all, range, body } => {
                self.quantified(*all, range, |this| this.logic(body))?
            }
            Kind::Path(path) if path.steps.last().is_some_and(ast::Step::is_change) => {
                Expr::Any(self.tested_path(path)?.into())
            }
            _ => match existence(condition) {
                Some(path) => {
                    let barrier = std::mem::replace(&mut self.barrier, self.edges.len());
                    let found = self.unshared(|this| this.tested_path(path));
                    self.barrier = barrier;
                    Expr::Any(found?.into())
                }
                None => self.expr(condition)?,
            },
        })
    }

    /// Runs `rewrite` so that its paths share nothing with the rest of the condition.
    fn unshared(&mut self, rewrite: impl FnOnce(&mut Self) -> Rewritten<Expr>) -> Rewritten<Expr> {
        let mut edges = Vec::new();
        let mut swap = |this: &mut Self| {
            this.pending
                .iter_mut()
                .for_each(|pending| std::mem::swap(&mut pending.edges, &mut edges))
        };
        swap(self);
        let result = rewrite(self);
        swap(self);
        result
    }

    pub(super) fn tested_path(&mut self, path: &Path) -> Rewritten<Expr> {
        let mut bindings = Vec::new();
        let var = self.path(path, Place::Where, &mut bindings)?;
        self.pending.iter_mut().for_each(|pending| pending.bindings.append(&mut bindings));
        Ok(Expr::Var(var))
    }

    pub(super) fn quantified(
        &mut self,
        all: bool,
        range: &Range,
        body: impl FnOnce(&mut Self) -> Rewritten<Expr>,
    ) -> Rewritten<Expr> {
        let scope = self.scope.len();
        let mut bindings = Vec::new();
        let declared = self.locally(|this| {
            this.range(range, scope, &mut bindings)?;
            Ok(this.scope[scope..].to_vec())
        })?;
        self.scope.extend(declared);
        let body = body(self);
        self.scope.truncate(scope);
        Ok(match all {
            true => Expr::Not(Expr::Exists(bindings, Expr::Not(body?.into()).into()).into()),
            false => Expr::Exists(bindings, body?.into()),
        })
    }

    /// `P.tag = "a" and P.tag = "b"` asks one tag to be both.
    fn warn_of_contradiction(&mut self, parts: &[Expr], written: &[ast::Expr]) {
        let mut first_values = foldhash::HashMap::default();
        for (part, written) in parts.iter().zip(written) {
            if let (Expr::Compare(Relation::Equal, left, right), Kind::Compare(_, path, _)) =
                (part, &written.kind)
                && let (Expr::Var(var), Expr::Const(value), None) =
                    (&**left, &**right, path.bare_name())
                && first_values.entry(*var).or_insert(value).to_string() != value.to_string()
            {
                let path = self.text[path.span.clone()].trim();
                let warning = Diagnostic::new(
                    format!("this never holds: both uses of `{path}` mean one object"),
                    written.span.clone(),
                );
                self.warnings.push(warning.with_help(format!(
                    "to test two of them, write `{path}{{A}}` and `{path}{{B}}`"
                )));
            }
        }
    }
}

/// The path of `exists(PATH)`.
fn existence(condition: &ast::Expr) -> Option<&Path> {
    match &condition.kind {
        Kind::Call(call) if call.name.text.eq_ignore_ascii_case("exists") => {
            match &call.arguments[..] {
                [ast::Expr { kind: Kind::Path(path), .. }] => Some(path),
                _ => None,
            }
        }
        _ => None,
    }
}

/// The variables that a condition's paths bind. They may be used before the path that binds them.
fn binders(condition: &ast::Expr) -> Vec<&Word> {
    match (&condition.kind, existence(condition)) {
        (Kind::Path(path), _) | (_, Some(path)) => {
            path.steps.iter().flat_map(ast::Step::variables).collect()
        }
        (Kind::Call(call), _) if super::calls::is_local(call) => Vec::new(),
        (Kind::Quantified { body, .. }, _) => binders(body),
        _ => condition.operands().into_iter().flat_map(binders).collect(),
    }
}

/// Puts each binding after those that it uses. If they go round in a circle, gives a variable on
/// it.
fn in_order_of_need(bindings: Vec<Binding>) -> Result<Vec<Binding>, Var> {
    let mut unbound: BTreeSet<Var> =
        bindings.iter().flat_map(|binding| binding.source.variables()).collect();
    let mut waiting: Vec<_> =
        bindings.into_iter().map(|mut binding| (binding.free_variables(), binding)).collect();
    let mut ordered = Vec::new();
    while let Some(ready) = waiting.iter().position(|(needs, _)| needs.is_disjoint(&unbound)) {
        let (_, binding) = waiting.remove(ready);
        binding.source.each_variable(&mut |var| _ = unbound.remove(&var));
        ordered.push(binding);
    }
    unbound.first().map_or(Ok(ordered), |var| Err(*var))
}

/// Pushes each binding into the one part that uses it, or else quantifies it here.
fn place(mut condition: Expr, bindings: Vec<Binding>) -> Expr {
    if bindings.is_empty() {
        return condition;
    }
    let (mut used_here, parts) = match &mut condition {
        Expr::And(parts) | Expr::Or(parts) => (BTreeSet::new(), parts.as_mut_slice()),
        Expr::Not(inner) => (BTreeSet::new(), std::slice::from_mut(&mut **inner)),
        Expr::Exists(ranges, body) => (ranges.free_variables(), std::slice::from_mut(&mut **body)),
        _ => return Expr::Exists(bindings, condition.into()),
    };
    let mut inner: Vec<_> =
        parts.iter_mut().map(|part| (part.free_variables(), Vec::new())).collect();
    let mut here = Vec::new();
    for mut binding in bindings.into_iter().rev() {
        let vars = binding.source.variables();
        let uses = |used: &BTreeSet<Var>| vars.iter().any(|var| used.contains(var));
        let mut users = inner.iter_mut().filter(|(used, _)| uses(used));
        let (used, list) = match (users.next(), users.next()) {
            (Some((used, list)), None) if !uses(&used_here) => (used, list),
            _ => (&mut used_here, &mut here),
        };
        used.extend(binding.free_variables());
        list.insert(0, binding);
    }
    for (part, (_, bindings)) in parts.iter_mut().zip(inner) {
        *part = place(part.take(), bindings);
    }
    if here.is_empty() { condition } else { Expr::Exists(here, condition.into()) }
}

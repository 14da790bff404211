//! A rule is a select about what has happened since `t[-1]`.

use doem::Diagnostic;

use super::ast::{self, Expr, Kind, Note, Select, Step, StepKind, Word};
use super::{Builder, Pair, Parsed, Rule, optional, parts, shorthands, span};
use crate::ir::Relation;

impl Builder<'_> {
    pub(super) fn rule(&self, pair: &Pair<'_>) -> Parsed<ast::Rule> {
        let events = parts(pair, Rule::event).map(|event| self.range(&event));
        let mut select =
            Select { from: events.collect::<Parsed<_>>()?, is_rule: true, ..self.select(pair)? };
        let mut when = self.condition(pair, Rule::when)?;
        let mut has_event = when.as_ref().is_some_and(shorthands::is_event);
        let says_newly = parts(pair, Rule::when).any(|it| optional(&it, Rule::kw_newly).is_some());
        if let Some(state) = when.take_if(|_| says_newly) {
            select.from = vec![shorthands::newly(&select.from, state)?];
            has_event = true;
        }
        let mut conditions = Vec::new();
        for range in &mut select.from {
            if let Kind::Path(path) = &mut range.source.kind {
                conditions.extend(path.steps.iter_mut().filter_map(since_last_poll));
            }
        }
        if conditions.is_empty() && !has_event {
            let event = select.from[0].source.span.clone();
            return Err(Diagnostic::new("a rule needs an event: an annotation in `on`", event)
                .with_help(
                    "write `this.<add>item I` for a new record, `I.price<upd>` for a change, \
                     or `when newly` for a condition that starts to hold",
                ));
        }
        conditions.extend(when);
        conditions.extend(select.filter.take());
        if !conditions.is_empty() {
            select.filter = Some(Expr { kind: Kind::And(conditions), span: span(pair) });
        }
        Ok(ast::Rule {
            name: optional(pair, Rule::name).map(|name| self.word(&name)),
            select: Expr { kind: Kind::Select(select.into()), span: span(pair) },
            destination: optional(pair, Rule::string).map(|name| self.word(&name)),
        })
    }
}

/// The condition that the step's annotation is new, if it has one. Its time gets a variable.
fn since_last_poll(step: &mut Step) -> Option<Expr> {
    let span = step.span.clone();
    let (note, is_on_object) = match &mut step.kind {
        StepKind::Note(note) => (note, true),
        StepKind::Arcs(arcs) => (arcs.note.as_mut()?, false),
        StepKind::Members(_) => return None,
    };
    let Note::Change { time, .. } = note else { return None };
    if time.is_none() && is_on_object {
        // The same annotation in `when` is another, and ranges over the whole history.
        step.key += "@";
    }
    let time = time.get_or_insert_with(|| Word::hidden("time", &span)).clone();
    let last_poll = Expr { kind: Kind::Poll(1), span };
    Some(Expr::comparison(Relation::Greater, time.into(), last_poll))
}

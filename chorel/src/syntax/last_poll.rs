//! Short ways to compare with the last poll. Each stands for a longer expression with `<at t[-1]>`.

use doem::Diagnostic;

use super::Parsed;
use super::ast::{
    Call, Expr, Field, Kind, Matcher, Note, Path, Range, Select, Span, Step, StepKind, Word,
};
use crate::ir::{Relation, SetOperator};

pub const FUNCTIONS: [&str; 4] = ["before", "changed", "fell", "rose"];

/// What a call of one of [`FUNCTIONS`] stands for.
pub fn expand(call: &Call, span: &Span) -> Parsed<Expr> {
    let name = call.name.text.to_lowercase();
    let path = match &call.arguments[..] {
        [Expr { kind: Kind::Path(path), .. }] if is_plain(path) => path,
        _ => {
            let message = format!("`{name}` takes one path without annotations, as in `P.price`");
            return Err(Diagnostic::new(message, span.clone()));
        }
    };
    let at = |kind| Expr { kind, span: span.clone() };
    let apply = |function: &str, argument| {
        let name = Word { text: function.to_owned(), span: span.clone() };
        at(Kind::Call(Call { name, distinct: false, star: false, arguments: vec![argument] }))
    };
    let least = |amounts| apply("min", apply("number", amounts));
    let now = at(Kind::Path(path.clone()));
    let then = at(Kind::Path(as_of_last_poll(path)));
    Ok(match name.as_str() {
        "before" if path.steps.is_empty() => apply("element", then),
        "before" => then,
        "fell" => Expr::comparison(Relation::Less, least(now), least(then)),
        "rose" => Expr::comparison(Relation::Greater, least(now), least(then)),
        _ => {
            // In an object, any number of values can be compared as one.
            let all = |values| at(Kind::Object(None, vec![(Field::Plain("all".into()), values)]));
            let is_same = Expr::comparison(Relation::SameContent, all(now), all(then));
            let was_there = apply("exists", at(Kind::Path(as_of_last_poll(&path.prefix(0)))));
            at(Kind::And(vec![was_there, at(Kind::Not(is_same.into()))]))
        }
    })
}

/// Whether the condition can hold only if something has changed since the last poll.
pub(super) fn is_event(condition: &Expr) -> bool {
    match &condition.kind {
        Kind::Call(call) => ["changed", "fell", "rose"].contains(&&*call.name.text.to_lowercase()),
        Kind::And(parts) => parts.iter().any(is_event),
        Kind::Or(parts) => parts.iter().all(is_event),
        _ => false,
    }
}

/// The range over those objects that meet the condition now, and did not at the last poll.
pub(super) fn newly(ranges: &[Range], condition: Expr) -> Parsed<Range> {
    let span = ranges[0].source.span.clone();
    let (path, variable) = match ranges {
        [Range { source: Expr { kind: Kind::Path(path), .. }, variable: Some(variable) }]
            if is_plain(path) =>
        {
            (path, variable)
        }
        _ => {
            let message = "`newly` needs one path with a variable in `on`, and no annotation";
            return Err(Diagnostic::new(message, span)
                .with_help("write `on this.item I when newly I.price < 20`"));
        }
    };
    if !mentions_only(&condition, &variable.text) {
        let message = format!("after `newly`, every path must start at `{}`", variable.text);
        return Err(Diagnostic::new(message, condition.span));
    }
    let at = |kind| Expr { kind, span: span.clone() };
    let meeting = |path: Path| {
        let select = Select {
            outputs: vec![(variable.clone().into(), None)],
            from: vec![Range { source: at(Kind::Path(path)), variable: Some(variable.clone()) }],
            filter: Some(condition.clone()),
            ..Select::default()
        };
        Box::new(at(Kind::Select(select.into())))
    };
    let now = meeting(path.clone());
    let then = meeting(as_of_last_poll(path));
    let source = at(Kind::Combine(SetOperator::Except, now, then));
    Ok(Range { source, variable: Some(variable.clone()) })
}

/// A path from any other name would see the present at both polls.
fn mentions_only(condition: &Expr, variable: &str) -> bool {
    match &condition.kind {
        Kind::Path(path) => path.head.text == variable,
        Kind::Select(_) | Kind::Combine(..) => false,
        _ => condition.operands().into_iter().all(|operand| mentions_only(operand, variable)),
    }
}

/// A path is copied, so it must hold no expression that could be copied in turn.
fn is_plain(path: &Path) -> bool {
    let is_label = |step: &Step| match &step.kind {
        StepKind::Arcs(arcs) => {
            arcs.note.is_none()
                && step.variables().is_empty()
                && matches!(arcs.matcher, Matcher::Label(_) | Matcher::Glob(_) | Matcher::AnyPath)
        }
        _ => false,
    };
    path.start.is_none() && path.steps.iter().all(is_label)
}

fn as_of_last_poll(path: &Path) -> Path {
    let span = path.head.span.clone();
    let time = Expr { kind: Kind::Poll(1), span: span.clone() };
    let note =
        Step { kind: StepKind::Note(Note::At(time.into())), key: "!<at t[-1]>".into(), span };
    let mut earlier = path.clone();
    earlier.steps.insert(0, note);
    earlier
}

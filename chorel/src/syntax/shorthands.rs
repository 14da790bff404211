//! Short forms that stand for longer expressions. Most compare with the last poll.

use doem::{Annotation, Diagnostic};

use super::Parsed;
use super::ast::{
    Arcs, Call, Expr, Field, Kind, Matcher, Note, Path, Range, Select, Span, Step, StepKind, Word,
};
use crate::ir::{Function, Relation, SetOperator};

pub const FUNCTIONS: [&str; 5] = ["before", "changed", "fell", "rose", "texts"];

/// A web address, whole or from its site's root.
const ADDRESS: &str = r"^(https?:)?/\S*$";

/// What a call of one of [`FUNCTIONS`] stands for.
pub fn expand(call: &Call, span: &Span) -> Parsed<Expr> {
    let name = call.name.text.to_lowercase();
    let (path, patience) = match &call.arguments[..] {
        [Expr { kind: Kind::Path(path), .. }] if is_plain(path) => (path, None),
        [Expr { kind: Kind::Path(path), .. }, patience @ Expr { kind: Kind::Const(_), .. }]
            if is_plain(path) && !path.steps.is_empty() && (name == "fell" || name == "rose") =>
        {
            (path, Some(patience))
        }
        _ => {
            let message = format!("`{name}` takes a path without annotations, as in `P.price`");
            return Err(Diagnostic::new(message, span.clone()));
        }
    };
    let at = Place(span);
    let now = at.expr(Kind::Path(path.clone()));
    let then = at.expr(Kind::Path(as_of_last_poll(path)));
    Ok(match name.as_str() {
        "before" if path.steps.is_empty() => at.call("element", [then]),
        "before" => then,
        "texts" => at.texts(path),
        "changed" => {
            // In an object, any number of values can be compared as one.
            let all =
                |values| at.expr(Kind::Object(None, vec![(Field::Plain("all".into()), values)]));
            let is_same = Expr::comparison(Relation::SameContent, all(now), all(then));
            let earlier_start = at.expr(Kind::Path(as_of_last_poll(&path.prefix(0))));
            let was_there = at.call("exists", [earlier_start]);
            at.expr(Kind::And(vec![was_there, at.expr(Kind::Not(is_same.into()))]))
        }
        _ => {
            let least = |amounts| at.call("min", [at.call("number", [amounts])]);
            let mut earlier = least(then);
            if let Some(patience) = patience {
                let was_missing = at.expr(Kind::IsNull(earlier.clone().into()));
                let last_seen = least(at.last_removed(path, patience));
                let always = at.expr(Kind::Const(doem::Value::Bool(true)));
                earlier = at.expr(Kind::Case(vec![(was_missing, last_seen), (always, earlier)]));
            }
            let relation = if name == "fell" { Relation::Less } else { Relation::Greater };
            Expr::comparison(relation, least(now), earlier)
        }
    })
}

/// Makes expressions that stand where the short form does.
struct Place<'a>(&'a Span);

impl Place<'_> {
    fn expr(&self, kind: Kind) -> Expr {
        Expr { kind, span: self.0.clone() }
    }

    fn call(&self, function: &str, arguments: impl Into<Vec<Expr>>) -> Expr {
        let name = Word { text: function.to_owned(), span: self.0.clone() };
        self.expr(Kind::Call(Call {
            name,
            distinct: false,
            star: false,
            arguments: arguments.into(),
        }))
    }

    /// `select V from PATH V where CONDITION`
    fn values(&self, path: Path, condition: impl FnOnce(Expr) -> Expr) -> Select {
        let value = Word::hidden("value", self.0);
        Select {
            outputs: vec![(value.clone().into(), None)],
            filter: Some(condition(value.clone().into())),
            from: vec![Range { source: self.expr(Kind::Path(path)), variable: Some(value) }],
            ..Select::default()
        }
    }

    /// `select V from PATH.# V where not V grep ADDRESS`
    fn texts(&self, path: &Path) -> Expr {
        let kind = StepKind::Arcs(Arcs::from(Matcher::AnyPath).into());
        let mut below = path.clone();
        below.steps.push(Step { kind, key: "#".into(), span: self.0.clone() });
        let is_no_address = |value| {
            let pattern = self.expr(Kind::Const(ADDRESS.into()));
            self.expr(Kind::Not(Expr::comparison(Relation::Grep, value, pattern).into()))
        };
        self.expr(Kind::Select(self.values(below, is_no_address).into()))
    }

    /// `select V from X.<rem at T>label V where T > t[0] - WITHIN order by T desc limit 1`
    fn last_removed(&self, path: &Path, within: &Expr) -> Expr {
        let time = Word::hidden("time", self.0);
        let mut removed = path.clone();
        if let Some(Step { kind: StepKind::Arcs(arcs), key, .. }) = removed.steps.last_mut() {
            let time = Some(time.clone());
            arcs.note = Some(Note::Change { kind: Annotation::Rem, time, old: None, new: None });
            key.insert_str(0, "<rem>");
        }
        let start =
            Kind::Operator(Function::Subtract, vec![self.expr(Kind::Poll(0)), within.clone()]);
        let is_recent = Expr::comparison(Relation::Greater, time.clone().into(), self.expr(start));
        let mut select = self.values(removed, |_| is_recent);
        select.order_by = vec![(time.into(), true)];
        select.limit = Some(1);
        self.expr(Kind::Select(select.into()))
    }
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

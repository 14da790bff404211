//! Tells data that changed from a reply that is not the data at all, such as an error.

use std::collections::{BTreeSet, VecDeque};

use doem::{Hashes, NodeId, Value, View};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

const MOST_MARKS: usize = 40;

#[rustfmt::skip]
const ERROR_PHRASES: [&str; 62] = [
    "just a moment", "checking your browser", "are you a robot", "not a robot", "you are human", "you are a human",
    "captcha", "access denied", "attention required", "unusual traffic", "enable javascript", "been blocked",
    "too many requests", "rate limit", "try again later", "something went wrong", "error occurred",
    "error has occurred", "unexpected error", "server error", "database error", "bad gateway", "gateway time",
    "service unavailable", "temporarily unavailable", "403 forbidden", "404 not found", "page not found",
    "unauthorized", "session has expired", "for maintenance", "under maintenance", "undergoing maintenance",
    "maintenance mode", "be back soon", "be back shortly", "be right back", "technical difficulties",
    "security check", "pardon our interruption", "request unsuccessful", "request rejected", "request blocked",
    "wartungsarbeiten", "zugriff verweigert", "einen moment", "kein roboter", "fehler aufgetreten", "en maintenance",
    "accès refusé", "un instant", "pas un robot", "erreur est survenue", "en mantenimiento", "acceso denegado",
    "un momento", "em manutenção", "in manutenzione", "технические работы", "не робот", "メンテナンス中", "系统维护",
];

/// Short hashes of names or phrases.
pub(crate) type Marks = BTreeSet<u32>;

/// The outline of data, free of its values.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Sketch {
    /// The lists that hold records.
    pub filled: Marks,
    /// The labels outside the records.
    pub names: Marks,
    /// How many records there are, up to [`MOST_MARKS`].
    pub records: usize,
    /// Whether it reads like an error.
    pub alarming: bool,
}

#[inline]
pub(crate) fn mark(text: &str) -> u32 {
    xxh3_64(text.as_bytes()) as u32
}

pub(crate) fn sounds_like_error(text: &str) -> bool {
    let text = text.to_lowercase();
    ERROR_PHRASES.iter().any(|phrase| text.contains(phrase))
}

impl Sketch {
    pub fn of_data(view: View<'_>) -> Self {
        const MOST_OBJECTS: usize = 32;
        let mut sketch = Self::default();
        let mut queue = VecDeque::from([(view.root(), "")]);
        sketch.alarming = view
            .value(view.root())
            .is_some_and(|value| *value == Value::Null || reports_error("message", Some(value)));
        for _ in 0..MOST_OBJECTS {
            let Some((node, name)) = queue.pop_front() else { break };
            if view.is_keyed(node) {
                sketch.filled.insert(mark(name));
                queue.extend(view.arcs(node).next().map(|arc| (arc.child, "")));
                continue;
            }
            sketch.names.extend(view.lists(node).take(MOST_MARKS).map(|label| mark(label.name())));
            let mut previous = None;
            for arc in view
                .arcs(node)
                .filter(|arc| previous.replace(&arc.label) != Some(&arc.label))
                .take(MOST_MARKS)
            {
                let name = arc.label.name();
                sketch.names.insert(mark(name));
                let is_lone_error = || {
                    arc.listed && view.arcs(node).nth(1).is_none() && is_only_error(view, arc.child)
                };
                if !is_blank(view, arc.child) && reports_error(name, view.value(arc.child))
                    || is_lone_error()
                {
                    sketch.alarming = true;
                } else if arc.listed {
                    sketch.filled.insert(mark(name));
                    let members = view.arcs(node).filter(|member| member.label == arc.label);
                    sketch.records = sketch.records.max(members.take(MOST_MARKS).count());
                } else if view.value(arc.child).is_none() {
                    queue.push_back((arc.child, name));
                }
            }
            if sketch.names.len() >= MOST_MARKS {
                break;
            }
        }
        sketch
    }

    /// The outline of lines of text, of which a handful is no list yet.
    pub fn of_lines(lines: &[&str]) -> Self {
        let many = lines.len() > 5;
        let alarming = !many && lines.iter().any(|line| sounds_like_error(line));
        Self {
            filled: many.then(|| mark("text")).into_iter().collect(),
            alarming,
            ..Self::default()
        }
    }

    /// Equal for replies of the same shape.
    pub fn shape(&self) -> u64 {
        self.names
            .iter()
            .chain(&self.filled)
            .fold(0, |shape, mark| Hashes::mix(shape, (*mark).into()))
    }

    /// Whether data has lost the records of `before` and the members around them, and brings no
    /// others.
    pub fn departs_from(&self, before: &Self) -> bool {
        if !self.filled.is_disjoint(&before.filled) {
            return false;
        }
        let known = self.names.intersection(&before.names).count();
        let strange = self.names.len() - known;
        let alarmed = self.alarming && !before.alarming;
        if before.filled.is_empty() {
            // A status document may well report an error: what counts is that its own members are
            // gone.
            let gutted = self.filled.is_empty() && strange > 0 && 2 * known < before.names.len();
            return gutted && !before.alarming && (alarmed || known == 0 && before.names.len() > 1);
        }
        // A list that holds only an error, with nothing around it, is not the source's list
        // emptied.
        let is_only_an_error = alarmed && self.names.len() == 1;
        let keeps_its_lists = !self.names.is_disjoint(&before.filled) && !is_only_an_error;
        let brings_as_much =
            !self.alarming && self.records > 0 && 2 * self.records >= before.records;
        if keeps_its_lists || brings_as_much {
            return false;
        }
        // When a root keyed by id is down to a record or two, their ids look like strange labels.
        let estranged =
            if before.filled.contains(&mark("")) { known == 0 } else { strange >= known };
        let is_void =
            self.names.is_empty() && !before.filled.contains(&mark("")) && before.names.len() > 1;
        alarmed || is_void || (strange > 0 && estranged)
    }
}

/// Some services send their error as a list of one.
fn is_only_error(view: View<'_>, node: NodeId) -> bool {
    let is_about_it = |name: &str| {
        name.starts_with("error") || matches!(name, "message" | "code" | "detail" | "status")
    };
    view.arcs(node).all(|arc| is_about_it(arc.label.name()))
        && view.arcs(node).any(|arc| {
            !is_blank(view, arc.child) && reports_error(arc.label.name(), view.value(arc.child))
        })
}

fn is_blank(view: View<'_>, node: NodeId) -> bool {
    match view.value(node) {
        None => view.arcs(node).next().is_none(),
        Some(Value::Str(text)) => ["", "0", "false"].contains(&text.as_str()),
        Some(value) => matches!(value, Value::Null | Value::Int(0)),
    }
}

fn reports_error(name: &str, value: Option<&Value>) -> bool {
    match (name.to_ascii_lowercase().as_str(), value) {
        ("success" | "ok", Some(Value::Bool(false))) => true,
        (_, Some(Value::Bool(false))) => false,
        ("fault" | "exception" | "err", _) => true,
        ("status" | "code" | "statuscode" | "status_code", Some(Value::Int(400..600))) => true,
        ("status" | "result", Some(Value::Str(word))) => ["error", "fail", "failed", "failure"]
            .iter()
            .any(|failure| word.eq_ignore_ascii_case(failure)),
        ("message" | "msg" | "detail" | "note", Some(Value::Str(text))) => sounds_like_error(text),
        (name, _) => name.starts_with("error"),
    }
}

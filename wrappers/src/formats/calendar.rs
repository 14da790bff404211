//! iCalendar (RFC 5545): its events and tasks, without what only dates the export.

use doem::{Graph, Labels, Layout, NodeId, Value};
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::{Input, Wrapped};
use crate::html::collapsed;

/// Plain names for the properties that have odd ones. The others go by their own, in lower case.
const NAMES: [(&str, &str); 11] = [
    ("uid", "id"),
    ("summary", "title"),
    ("dtstart", "start"),
    ("dtend", "end"),
    ("location", "place"),
    ("url", "link"),
    ("rrule", "repeats"),
    ("exdate", "except"),
    ("rdate", "also"),
    ("categories", "category"),
    ("recurrence-id", "replaces"),
];
/// Many servers make these anew at each request, and no person reads them.
const BOOKKEEPING: [&str; 4] = ["dtstamp", "created", "last-modified", "sequence"];
const TIMES: [&str; 7] = ["start", "end", "due", "completed", "except", "also", "replaces"];
const LISTS: [&str; 4] = ["category", "except", "also", "attendee"];

/// One line: `NAME;PARAMETER=…:value`.
struct Property<'a> {
    name: String,
    zone: Option<&'a str>,
    value: &'a str,
}

pub(super) fn wrap(input: &Input<'_>) -> Result<Wrapped, String> {
    let text = input.text.replace("\r\n", "\n").replace('\r', "\n");
    let text = text.replace("\n ", "").replace("\n\t", "");
    let mut builder = Builder { graph: Graph::default(), labels: Labels::default(), input };
    let mut root = Layout::default();
    let mut events = Vec::new();
    let mut tasks = Vec::new();
    // The components that have begun and not ended, each with its properties.
    let mut open: Vec<Vec<Property<'_>>> = Vec::new();
    let mut is_whole = false;
    for property in text.lines().filter_map(Property::parse) {
        match property.name.as_str() {
            "begin" if open.len() < input.options.limits.json_depth => open.push(Vec::new()),
            "begin" => return Err("its components nest deeper than `limits.json_depth`".into()),
            "end" => {
                let properties = open.pop().unwrap_or_default();
                match property.value.to_ascii_lowercase().as_str() {
                    "vevent" => events.push(builder.record(&properties)),
                    "vtodo" => tasks.push(builder.record(&properties)),
                    "vcalendar" => is_whole = true,
                    _ => {}
                }
            }
            "x-wr-calname" if !is_whole => {
                root.push("title".into(), builder.graph.atom(unescape(property.value)));
            }
            _ => {
                if let Some(properties) = open.last_mut() {
                    properties.push(property);
                }
            }
        }
    }
    if !is_whole {
        return Err("its calendar has no `END:VCALENDAR`; it may be cut short".into());
    }
    root.push_list("event".into(), events);
    if !tasks.is_empty() {
        root.push_list("task".into(), tasks);
    }
    let mut graph = builder.graph;
    graph.set_layout(graph.root(), root);
    Ok(input.wrapped(graph))
}

impl<'a> Property<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let mut is_quoted = false;
        let (head, value) = line.split_once(|c| {
            is_quoted ^= c == '"';
            c == ':' && !is_quoted
        })?;
        let mut parts = head.split(';');
        let name = parts.next()?.trim().to_ascii_lowercase();
        let zone = parts.find_map(|part| part.strip_prefix("TZID=")).map(|id| id.trim_matches('"'));
        Some(Self { name, zone, value: value.trim() })
    }

    fn label(&self) -> &str {
        NAMES.iter().find(|(odd, _)| *odd == self.name).map_or(&self.name, |(_, plain)| plain)
    }
}

struct Builder<'a> {
    graph: Graph,
    labels: Labels,
    input: &'a Input<'a>,
}

impl Builder<'_> {
    fn record(&mut self, properties: &[Property<'_>]) -> NodeId {
        let mut layout = Layout::default();
        let mut lists = LISTS.map(|_| Vec::new());
        // One occurrence that was changed has the id of its series.
        let occurrence = properties.iter().find(|property| property.label() == "replaces");
        for property in properties {
            let name = property.label();
            if BOOKKEEPING.contains(&name) || name.starts_with("x-") || property.value.is_empty() {
                continue;
            }
            if let Some(list) = LISTS.iter().position(|list| *list == name) {
                let members =
                    members(property.value).map(|one| self.atom(name, one, property.zone));
                lists[list].extend(members);
                continue;
            }
            let value = match occurrence {
                Some(occurrence) if name == "id" => {
                    &format!("{} {}", property.value, occurrence.value)
                }
                _ => property.value,
            };
            let atom = self.atom(name, value, property.zone);
            layout.push(self.labels.get(name), atom);
        }
        for (name, members) in LISTS.into_iter().zip(lists).filter(|(_, all)| !all.is_empty()) {
            layout.push_list(self.labels.get(name), members);
        }
        self.graph.object(layout)
    }

    fn atom(&mut self, name: &str, text: &str, zone: Option<&str>) -> NodeId {
        let time = TIMES.contains(&name).then(|| time(text, zone, &self.input.options.zone));
        self.graph.atom(time.flatten().unwrap_or_else(|| unescape(text).into()))
    }
}

/// A whole day stays text, and so does a time in a zone that is not known, such as one of
/// Outlook's.
fn time(text: &str, zone: Option<&str>, local: &TimeZone) -> Option<Value> {
    let civil: DateTime = text.trim_end_matches('Z').parse().ok()?;
    if !text.contains('T') {
        return Some(civil.date().to_string().into());
    }
    let zone = match zone {
        _ if text.ends_with('Z') => Some(TimeZone::UTC),
        Some(name) => TimeZone::get(name).ok(),
        None => Some(local.clone()),
    };
    let instant = zone.and_then(|zone| zone.to_ambiguous_timestamp(civil).compatible().ok());
    Some(instant.map_or_else(|| civil.to_string().into(), |instant| Value::Time(instant.into())))
}

/// The parts of a list, which has a backslash before a comma that does not part them.
fn members(list: &str) -> impl Iterator<Item = &str> {
    let mut is_escaped = false;
    list.split(move |c| {
        let parts = c == ',' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        parts
    })
}

fn unescape(text: &str) -> String {
    let unescaped = |piece: &str| {
        piece.replace("\\n", " ").replace("\\N", " ").replace("\\,", ",").replace("\\;", ";")
    };
    let text = text.split("\\\\").map(unescaped).collect::<Vec<_>>().join("\\");
    collapsed(&text)
}

//! Rows of a rule that describe a change, and so are worded as the change report is.

use serde_json::{Map, Value as Json, json};

use crate::report::Row;

/// The change that a row of `tell X as added`, `tell X as removed` or `tell X, before(X)` stands
/// for.
pub(super) fn told_change(row: &Json) -> Option<Row> {
    let members: Vec<(&String, &Json)> = row.as_object()?.iter().collect();
    let shaped = match members[..] {
        [(change, record)] if change == "added" || change == "removed" => {
            // A count with one of these names is no record.
            let is_record = record.is_object() || record.is_string();
            is_record.then(|| json!({"change": change, "path": "item", "record": record}))?
        }
        [(_, record), (name, before)] if name == "before" && is_same_kind(record, before) => {
            let mut fields = Map::new();
            compare("", Some(before), Some(record), &mut fields);
            // One that is as it was last seen has come back.
            let change = if fields.is_empty() { "added" } else { "changed" };
            json!({"change": change, "path": "item", "record": record, "fields": fields})
        }
        _ => return None,
    };
    Row::from_json(&shaped)
}

fn is_same_kind(one: &Json, other: &Json) -> bool {
    one.is_object() && other.is_object() || one.is_string() && other.is_string()
}

/// Adds what differs, by dotted path.
fn compare(path: &str, old: Option<&Json>, new: Option<&Json>, fields: &mut Map<String, Json>) {
    if old == new {
        return;
    }
    if let (Some(Json::Object(old)), Some(Json::Object(new))) = (old, new) {
        let lost = old.keys().filter(|name| !new.contains_key(*name));
        for name in new.keys().chain(lost) {
            let below = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
            compare(&below, old.get(name), new.get(name), fields);
        }
        return;
    }
    // Records inside the record have rules of their own.
    let holds_records = |value: &Json| value.get(0).is_some_and(Json::is_object);
    if old.into_iter().chain(new).any(holds_records) && !fields.is_empty() {
        return;
    }
    let sides = [("old", old), ("new", new)].into_iter();
    let sides = sides.filter_map(|(side, value)| Some((side.to_owned(), value?.clone())));
    fields.insert(path.to_owned(), Json::Object(sides.collect()));
}

//! Another program's settings, whose types vary with its version and with who typed them.

use serde_json::Value as Json;

/// A list's members. Any other value is a list of one.
pub fn members(value: &Json) -> &[Json] {
    match value {
        Json::Null => &[],
        Json::Array(members) => members,
        one => std::slice::from_ref(one),
    }
}

/// Text, or a number or truth value as text, unless it is blank.
pub fn text(value: &Json) -> Option<String> {
    match value {
        Json::String(text) => Some(text.clone()).filter(|text| !text.trim().is_empty()),
        Json::Number(_) | Json::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

pub fn texts(value: &Json) -> Vec<String> {
    members(value).iter().filter_map(text).collect()
}

pub fn number(value: &Json) -> Option<f64> {
    text(value)?.trim().parse().ok()
}

/// A table's names and values. A list stands for its name repeated.
pub fn pairs(value: &Json) -> Vec<(String, String)> {
    let pair = |name: &String, value| (name.clone(), text(value).unwrap_or_default());
    let table = value.as_object().into_iter().flatten();
    table
        .flat_map(|(name, values)| members(values).iter().map(move |value| pair(name, value)))
        .collect()
}

/// Whether it is there, and is neither empty nor one of YAML's words for false.
pub fn is_set(value: &Json) -> bool {
    match value {
        Json::Array(members) => members.iter().any(is_set),
        Json::Object(members) => !members.is_empty(),
        _ => text(value)
            .is_some_and(|text| !["false", "no", "off", "0"].contains(&&*text.to_lowercase())),
    }
}

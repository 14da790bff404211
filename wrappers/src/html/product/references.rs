//! The properties of JSON-LD nodes, with `@id` references followed.

use std::cell::Cell;

use foldhash::HashMap;
use serde_json::Value as Json;

use super::schema::local_name;

/// References may lead to this many times the size of the documents, so that a large node that is
/// referred to many times cannot make the reading quadratic.
const MOST_REREADING: usize = 16;

#[derive(Default)]
pub(super) struct References<'j> {
    /// The fullest node with each id, and its size.
    nodes: HashMap<&'j str, (&'j Json, usize)>,
    budget: Cell<usize>,
}

impl<'j> References<'j> {
    pub fn new(documents: &'j [Json]) -> Self {
        let mut references = Self::default();
        let size: usize = documents.iter().map(|document| references.index(document)).sum();
        references.budget.set(size.saturating_mul(MOST_REREADING));
        references
    }

    /// Gives the size of the value. Recursion is bounded by the depth that the parser accepts.
    fn index(&mut self, json: &'j Json) -> usize {
        let size = 1 + match json {
            Json::String(text) => text.len(),
            Json::Array(members) => members.iter().map(|member| self.index(member)).sum(),
            Json::Object(members) => members.values().map(|member| self.index(member)).sum(),
            _ => 0,
        };
        if let Some(id) = json["@id"].as_str()
            && self.nodes.get(id).is_none_or(|(_, known)| *known < size)
        {
            self.nodes.insert(id, (json, size));
        }
        size
    }

    /// The nodes that a property holds or refers to.
    pub fn nodes(&self, json: &'j Json, key: &str) -> impl Iterator<Item = &'j Json> {
        values(json, key).iter().map(|value| self.resolve(value)).filter(|node| node.is_object())
    }

    fn resolve(&self, value: &'j Json) -> &'j Json {
        let id = if is_reference(value) { value["@id"].as_str() } else { value.as_str() };
        let Some(&(node, size)) = id.and_then(|id| self.nodes.get(id)) else {
            return value;
        };
        let Some(left) = self.budget.get().checked_sub(size) else {
            return value;
        };
        self.budget.set(left);
        node
    }
}

fn is_reference(json: &Json) -> bool {
    json.as_object().is_some_and(|node| node.keys().all(|key| key == "@id" || key == "@type"))
}

/// The values of a property, which may be one or a list, with a prefix or in another case.
pub(super) fn values<'j>(json: &'j Json, key: &str) -> &'j [Json] {
    let mut members = json.as_object().into_iter().flatten();
    match members.find(|(name, _)| local_name(name).eq_ignore_ascii_case(key)) {
        Some((_, Json::Array(several))) => several,
        Some((_, Json::Null)) | None => &[],
        Some((_, one)) => std::slice::from_ref(one),
    }
}

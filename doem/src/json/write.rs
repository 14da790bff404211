//! The JSON view of an object.

use foldhash::HashSet;
use serde_json::map::Entry;
use serde_json::{Map, Value as Json, json};

use crate::{Arc, NodeId, Value, View};

/// References can chain objects far deeper than any document nests. Past this they print as `$ref`.
const MAX_DEPTH: usize = 600;
/// Sharing can make the view exponentially larger than the graph. Past this many repeats, repeats
/// print as `$ref`.
const MAX_REPEATS: usize = 100_000;
/// The same for repeats that are few but large. It is the default limit on a source's size.
const MAX_REPEATED_BYTES: usize = 64 << 20;

impl Value {
    /// The value as JSON. Times and durations become strings.
    pub fn json(&self) -> Json {
        match self {
            Self::Null => Json::Null,
            Self::Bool(truth) => Json::Bool(*truth),
            Self::Int(int) => (*int).into(),
            Self::Real(real) => (*real).into(),
            Self::Big(digits) => {
                digits.parse().map_or_else(|_| Json::from(&**digits), Json::Number)
            }
            Self::Str(_) | Self::Time(_) | Self::Duration(_) => self.to_string().into(),
        }
    }
}

impl View<'_> {
    /// The object as JSON. A label that is a list, or occurs twice, holds an array.
    /// An object met again inside itself is `{"$ref": "&id"}`.
    pub fn json(self, node: NodeId) -> Json {
        let mut writer = Writer {
            view: self,
            open: Vec::new(),
            written: HashSet::default(),
            repeats: 0,
            repeated_bytes: 0,
        };
        writer.write(node)
    }
}

struct Writer<'a> {
    view: View<'a>,
    open: Vec<NodeId>,
    written: HashSet<NodeId>,
    repeats: usize,
    repeated_bytes: usize,
}

impl Writer<'_> {
    fn write(&mut self, node: NodeId) -> Json {
        if let Some(value) = self.view.value(node) {
            return value.json();
        }
        let again = !self.written.insert(node);
        self.repeats += usize::from(again);
        let is_too_much = self.repeats > MAX_REPEATS || self.repeated_bytes > MAX_REPEATED_BYTES;
        if self.open.len() >= MAX_DEPTH || again && (is_too_much || self.open.contains(&node)) {
            let name =
                self.view.name(node).map_or_else(|| format!("o{}", node.index()), str::to_owned);
            return json!({"$ref": format!("&{name}")});
        }
        if again {
            self.repeated_bytes += self.own_bytes(node);
        }
        self.open.push(node);
        let mut members = stacker::maybe_grow(64 << 10, 1 << 20, || self.members(node));
        self.open.pop();
        match members.get_mut("item") {
            Some(items @ Json::Array(_)) if self.view.is_array(node) && self.only_items(node) => {
                items.take()
            }
            _ => Json::Object(members),
        }
    }

    /// About how much memory the object's JSON takes, without the complex objects in it.
    fn own_bytes(&self, node: NodeId) -> usize {
        let text_bytes = |arc: &Arc| match self.view.value(arc.child) {
            Some(Value::Str(text)) => text.len(),
            Some(Value::Big(digits)) => digits.len(),
            _ => 0,
        };
        let members = self.view.slots(node).map(|arc| size_of::<Json>() + arc.label.name().len());
        members.chain(self.view.arcs(node).map(text_bytes)).sum()
    }

    fn only_items(&self, node: NodeId) -> bool {
        self.view.arcs(node).all(|arc| arc.label.name() == "item")
    }

    fn members(&mut self, node: NodeId) -> Map<String, Json> {
        let mut members = Map::new();
        let mut lists = HashSet::default();
        for arc in self.view.slots(node) {
            let name = arc.label.name();
            let child = (!arc.is_marker()).then(|| self.write(arc.child));
            match (members.entry(name), child) {
                (Entry::Vacant(entry), Some(child)) if !arc.listed => _ = entry.insert(child),
                (Entry::Vacant(entry), child) => {
                    lists.insert(name);
                    entry.insert(child.into_iter().collect());
                }
                (Entry::Occupied(mut entry), child) => {
                    if lists.insert(name) {
                        *entry.get_mut() = Json::Array(vec![entry.get_mut().take()]);
                    }
                    entry
                        .get_mut()
                        .as_array_mut()
                        .into_iter()
                        .zip(child)
                        .for_each(|(list, child)| list.push(child));
                }
            }
        }
        members
    }
}

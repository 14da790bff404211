//! Builds a graph straight from a deserializer, with no tree of JSON values in between.

use std::fmt;

use foldhash::HashMap;
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::{Arc, Graph, Label, Labels, Layout, NodeId, Value};

/// How `serde_json` hands over a number that fits no machine type: as a map with this one key.
const NUMBER_KEY: &str = "$serde_json::private::Number";

impl Graph {
    /// Reads JSON nested at most 128 deep. Integers keep every digit, and the last of two equal
    /// names wins.
    pub fn from_json(text: &str) -> serde_json::Result<Self> {
        let mut graph = Self::default();
        graph.root = graph.add_json(text, 128, &mut Labels::default())?;
        Ok(graph)
    }

    /// Adds a JSON document, nested at most `max_depth` deep, as an object that nothing refers to
    /// yet.
    pub fn add_json(
        &mut self,
        text: &str,
        max_depth: usize,
        labels: &mut Labels,
    ) -> serde_json::Result<NodeId> {
        self.nodes.reserve(text.len() / 16);
        let mut json = serde_json::Deserializer::from_str(text);
        json.disable_recursion_limit();
        let node = self.add_document(&mut json, max_depth, labels)?;
        json.end().map(|()| node)
    }

    /// The same as [`Graph::add_json`] for any self-describing format.
    pub fn add_document<'de, D: Deserializer<'de>>(
        &mut self,
        document: D,
        max_depth: usize,
        labels: &mut Labels,
    ) -> Result<NodeId, D::Error> {
        let item = labels.get("item");
        let mut builder =
            Builder { graph: self, labels, item, open: Layout::default(), depth: 0, max_depth };
        Member { builder: &mut builder, label: None }.deserialize(document)?;
        Ok(builder.open.slots[0].child)
    }
}

struct Builder<'a> {
    graph: &'a mut Graph,
    labels: &'a mut Labels,
    item: Label,
    /// The arcs of all the objects now being read, outermost first.
    open: Layout,
    depth: usize,
    max_depth: usize,
}

impl Builder<'_> {
    fn nested<T, E: de::Error>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        if self.depth == self.max_depth {
            return Err(E::custom(format!(
                "nested deeper than the limit of {} levels",
                self.max_depth
            )));
        }
        self.depth += 1;
        let result = stacker::maybe_grow(64 << 10, 1 << 20, || read(self));
        self.depth -= 1;
        result
    }

    fn close(&mut self, start: usize, array: bool) -> NodeId {
        let slots = self.open.slots.split_off(start);
        self.graph.object(Layout { slots, array })
    }
}

/// Reads one value and appends its arcs to the open object. Without a label it is a member of an
/// array.
struct Member<'a, 'b> {
    builder: &'a mut Builder<'b>,
    label: Option<(Label, bool)>,
}

impl Member<'_, '_> {
    fn attach(self, child: NodeId) {
        let (label, listed) = self.label.unwrap_or_else(|| (self.builder.item.clone(), true));
        self.builder.open.push_arc(label, child, listed);
    }

    fn atom<E>(self, value: impl Into<Value>) -> Result<(), E> {
        let child = self.builder.graph.atom(value);
        self.attach(child);
        Ok(())
    }

    fn number<E: de::Error>(self, digits: &str) -> Result<(), E> {
        self.atom(Value::number(digits).unwrap_or_else(|| digits.into()))
    }
}

impl<'de> DeserializeSeed<'de> for Member<'_, '_> {
    type Value = ();
    fn deserialize<D: Deserializer<'de>>(self, document: D) -> Result<(), D::Error> {
        document.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Member<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        self.atom(Value::Null)
    }

    fn visit_none<E>(self) -> Result<(), E> {
        self.atom(Value::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<(), E> {
        self.atom(Value::Bool(truth))
    }

    fn visit_i64<E>(self, int: i64) -> Result<(), E> {
        self.atom(Value::Int(int))
    }

    fn visit_u64<E: de::Error>(self, int: u64) -> Result<(), E> {
        self.atom(int.try_into().map_or_else(|_| Value::Big(int.to_string().into()), Value::Int))
    }

    fn visit_i128<E: de::Error>(self, int: i128) -> Result<(), E> {
        self.number(&int.to_string())
    }

    fn visit_u128<E: de::Error>(self, int: u128) -> Result<(), E> {
        self.number(&int.to_string())
    }

    fn visit_f64<E>(self, real: f64) -> Result<(), E> {
        self.atom(if real.is_finite() { Value::Real(real) } else { Value::from(real.to_string()) })
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        self.atom(text)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let start = self.builder.open.slots.len();
        let name = self.label.as_ref().filter(|(_, listed)| !listed).map(|(name, _)| name.clone());
        let label = name.clone().unwrap_or_else(|| self.builder.item.clone());
        self.builder.open.push_list(label.clone(), []);
        self.builder.nested(|builder| {
            while members
                .next_element_seed(Member { builder, label: Some((label.clone(), true)) })?
                .is_some()
            {}
            Ok(())
        })?;
        if name.is_none() {
            let array = self.builder.close(start, true);
            self.attach(array);
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let mut next = members.next_key_seed(Key(self.builder.labels))?;
        if next.as_ref().is_some_and(|key| key.name() == NUMBER_KEY) {
            return self.number(&members.next_value::<String>()?);
        }
        let start = self.builder.open.slots.len();
        self.builder.nested(|builder| {
            while let Some(label) = next.take() {
                members.next_value_seed(Member { builder, label: Some((label, false)) })?;
                next = members.next_key_seed(Key(builder.labels))?;
            }
            Ok(())
        })?;
        drop_overridden(&mut self.builder.open.slots, start);
        let object = self.builder.close(start, false);
        self.attach(object);
        Ok(())
    }
}

/// Keeps, of members with one name, only the last.
fn drop_overridden(slots: &mut Vec<Arc>, start: usize) {
    let starts_member = |arc: &Arc| !arc.listed || arc.is_marker();
    let mut seen = [0_u64; 16];
    let mut members = slots[start..].iter().filter(|arc| starts_member(arc));
    let maybe_repeated = members.any(|arc| {
        let word = &mut seen[(arc.label.digest() >> 60) as usize];
        let bit = 1 << (arc.label.digest() % 64);
        std::mem::replace(word, *word | bit) & bit != 0
    });
    if maybe_repeated {
        let arcs = slots.split_off(start);
        let starts = arcs.iter().enumerate().filter(|(_, arc)| starts_member(arc));
        let last: HashMap<Label, usize> =
            starts.map(|(place, arc)| (arc.label.clone(), place)).collect();
        slots.extend(
            arcs.into_iter()
                .enumerate()
                .filter(|(place, arc)| *place >= last[&arc.label])
                .map(|(_, a)| a),
        );
    }
}

struct Key<'a>(&'a mut Labels);

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = Label;
    fn deserialize<D: Deserializer<'de>>(self, key: D) -> Result<Label, D::Error> {
        key.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_> {
    type Value = Label;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a member's name")
    }

    fn visit_str<E>(self, name: &str) -> Result<Label, E> {
        Ok(self.0.get(name))
    }
}

//! Objects as bytes, breadth first. This is a stored format:
//!
//! ```text
//! object = (its serial less the one before) (its name, if any) (ATOMIC value | (COMPLEX | ARRAY) count slot*)
//! slot   = (its label's number) (NEXT | NEXT_LISTED | MARKER | SERIAL serial listed) (the label, at its first use)
//! ```
//!
//! An arc to an object that has not been met means "the next object in the stream", so a tree needs
//! no pointers.

use std::borrow::Cow;
use std::collections::VecDeque;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::Damaged;
use super::wire::{
    put, put_number, put_signed, put_text, take, take_number, take_signed, take_size, take_text,
};
use crate::graph::Node;
use crate::{Arc, Doem, Label, Layout, NodeId, Property, Value, View};

const ATOMIC: u64 = 0;
const COMPLEX: u64 = 1;
const ARRAY: u64 = 2;

const NEXT: u64 = 0;
const NEXT_LISTED: u64 = 1;
const MARKER: u64 = 2;
const SERIAL: u64 = 3;

/// The place of [`Value::Str`] among the variants.
const TEXT: u8 = 5;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLabel<'a>(&'a str, Cow<'a, [Property]>);

impl<'a> From<&'a Label> for StoredLabel<'a> {
    fn from(label: &'a Label) -> Self {
        Self(label.name(), label.properties().into())
    }
}

impl From<StoredLabel<'_>> for Label {
    fn from(StoredLabel(name, properties): StoredLabel<'_>) -> Self {
        Self::with_properties(name, properties.into_owned())
    }
}

/// Writes `top` and what it reaches in `view`, short of the objects that are `stored` already.
pub(super) fn write(
    bytes: &mut Vec<u8>,
    history: &Doem,
    view: View<'_>,
    top: NodeId,
    stored: &mut [bool],
) {
    let mut labels = LabelNumbers::default();
    let mut queue = VecDeque::from([top]);
    let mut previous = 0;
    stored[top.index()] = true;
    while let Some(node) = queue.pop_front() {
        let serial = history.serial(node).cast_signed();
        // It wraps as `read` does, so that any two serials that were loaded can be written.
        put_signed(bytes, serial.wrapping_sub(previous));
        previous = serial;
        let name = view.name(node);
        bytes.push(name.is_some().into());
        name.into_iter().for_each(|name| put_text(bytes, name));
        if let Some(value) = view.value(node) {
            put_number(bytes, ATOMIC);
            put_value(bytes, value);
            continue;
        }
        put_number(bytes, if view.is_array(node) { ARRAY } else { COMPLEX });
        put_number(bytes, view.slots(node).count() as u64);
        for arc in view.slots(node) {
            let known = labels.all.len();
            let number = labels.of(&arc.label);
            put_number(bytes, number as u64);
            if arc.is_marker() {
                put_number(bytes, MARKER);
            } else if std::mem::replace(&mut stored[arc.child.index()], true) {
                put(bytes, &(SERIAL, history.serial(arc.child), arc.listed));
            } else {
                queue.push_back(arc.child);
                put_number(bytes, if arc.listed { NEXT_LISTED } else { NEXT });
            }
            if number == known {
                put(bytes, &StoredLabel::from(&arc.label));
            }
        }
    }
}

/// Numbers labels in the order of their first use.
#[derive(Default)]
struct LabelNumbers<'a> {
    all: Vec<&'a Label>,
    numbers: HashMap<&'a Label, usize>,
    last: usize,
}

impl<'a> LabelNumbers<'a> {
    /// A list repeats one label, and a record has its fields in the order of the first. So most
    /// labels need not be looked up.
    fn of(&mut self, label: &'a Label) -> usize {
        let is_right = |guess: &usize| self.all.get(*guess) == Some(&label);
        let guessed = [self.last + 1, self.last].into_iter().find(is_right);
        self.last = guessed.unwrap_or_else(|| *self.numbers.entry(label).or_insert(self.all.len()));
        if self.last == self.all.len() {
            self.all.push(label);
        }
        self.last
    }
}

fn put_value(bytes: &mut Vec<u8>, value: &Value) {
    let Value::Str(text) = value else { return put(bytes, value) };
    bytes.push(TEXT);
    put_text(bytes, text);
}

/// An arc whose child is known only by its serial so far: the parent, the arc's place, the serial.
pub(super) type Link = (NodeId, usize, u64);

/// Appends the stream's objects to the history, and gives the arcs that remain to be linked.
pub(super) fn read(bytes: &[u8], history: &mut Doem) -> Result<Vec<Link>, Damaged> {
    let graph = &mut history.graph;
    let mut reader =
        Reader { bytes, labels: Vec::new(), links: Vec::new(), announced: graph.nodes.len() + 1 };
    let mut serial = 0_i64;
    while graph.nodes.len() < reader.announced {
        let id = NodeId::new(graph.nodes.len());
        let bytes = &mut reader.bytes;
        serial = serial.wrapping_add(take_signed(bytes)?);
        history.serials.push(serial.cast_unsigned());
        if take_number(bytes)? != 0 {
            graph.set_name(id, take_text(bytes)?);
        }
        match take_number(bytes)? {
            ATOMIC if let Some(rest) = bytes.strip_prefix(&[TEXT]) => {
                *bytes = rest;
                graph.atom(take_text(bytes)?)
            }
            ATOMIC => graph.push(Node::Atomic(take(bytes)?)),
            kind @ (COMPLEX | ARRAY) => graph.object(reader.layout(id, kind == ARRAY)?),
            _ => return Err(Damaged("an object of an unknown kind".into())),
        };
    }
    Ok(reader.links)
}

struct Reader<'a> {
    bytes: &'a [u8],
    labels: Vec<Label>,
    links: Vec<Link>,
    /// One more than the last object that an arc has promised.
    announced: usize,
}

impl Reader<'_> {
    fn layout(&mut self, parent: NodeId, array: bool) -> Result<Layout, Damaged> {
        let bytes = &mut self.bytes;
        let count = take_size(bytes)?;
        let mut layout = Layout { slots: Vec::<Arc>::with_capacity(count.min(bytes.len())), array };
        for place in 0..count {
            let number = take_size(bytes)?;
            let (child, listed) = match take_number(bytes)? {
                target @ (NEXT | NEXT_LISTED) => {
                    self.announced += 1;
                    (NodeId::new(self.announced - 1), target == NEXT_LISTED)
                }
                MARKER => (NodeId::MARKER, true),
                SERIAL => {
                    self.links.push((parent, place, take_number(bytes)?));
                    (parent, take(bytes)?)
                }
                _ => return Err(Damaged("an arc of an unknown kind".into())),
            };
            if number == self.labels.len() {
                self.labels.push(take::<StoredLabel<'_>>(bytes)?.into());
            }
            let label =
                self.labels.get(number).ok_or_else(|| Damaged("an unknown label".into()))?;
            layout.push_arc(label.clone(), child, listed);
        }
        Ok(layout)
    }
}

/// What an `add` or `rem` entry says of its arc. A `rem` goes on with the objects that it cut off.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredArc<'a> {
    pub parent: u64,
    #[serde(borrow)]
    pub label: StoredLabel<'a>,
    pub listed: bool,
    /// For a `rem`: the label's digest and the child's serial of the arc before it, to restore the
    /// order.
    pub after: Option<(u8, u64)>,
}

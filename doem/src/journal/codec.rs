//! Objects as bytes: a stream of postcard values, breadth first.
//!
//! An arc to an object that has not been met means "the next object in the stream", so a tree
//! needs no pointers. Any other arc gives its child's serial. The shapes here are a stored format.

use std::borrow::Cow;
use std::collections::VecDeque;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::Damaged;
use crate::graph::Node;
use crate::{Arc, Doem, Label, Layout, NodeId, Property, Timestamp, Value, View};

#[derive(Serialize, Deserialize)]
enum Body<'a> {
    Atomic(Cow<'a, Value>),
    /// With the number of slots that follow.
    Complex(usize),
    Array(usize),
}

#[derive(Serialize, Deserialize)]
enum Target {
    Next,
    NextListed,
    Marker,
    Serial(u64, bool),
}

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

pub(super) fn put(bytes: &mut Vec<u8>, value: &impl Serialize) {
    postcard::serialize_with_flavor(value, Append(bytes)).expect("these types serialise, and a Vec takes any bytes");
}

/// Far quicker for single bytes than writing through `std::io`.
struct Append<'a>(&'a mut Vec<u8>);

impl postcard::ser_flavors::Flavor for Append<'_> {
    type Output = ();

    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        match bytes {
            [byte] => self.0.push(*byte),
            _ => self.0.extend_from_slice(bytes),
        }
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

#[inline]
pub(super) fn take<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Damaged> {
    let (value, rest) = postcard::take_from_bytes(bytes)?;
    *bytes = rest;
    Ok(value)
}

/// Writes `top` and what it reaches in `view`, short of the objects that are `stored` already.
pub(super) fn write(bytes: &mut Vec<u8>, history: &Doem, view: View<'_>, top: NodeId, stored: &mut [bool]) {
    let mut labels: HashMap<&Label, usize> = HashMap::default();
    let (mut queue, mut previous) = (VecDeque::from([top]), 0);
    stored[top.index()] = true;
    while let Some(node) = queue.pop_front() {
        let serial = history.serial(node).cast_signed();
        let body = match view.value(node) {
            Some(value) => Body::Atomic(Cow::Borrowed(value)),
            None if view.is_array(node) => Body::Array(view.slots(node).count()),
            None => Body::Complex(view.slots(node).count()),
        };
        put(bytes, &(serial - std::mem::replace(&mut previous, serial), view.name(node), &body));
        for arc in view.slots(node).take_while(|_| !matches!(body, Body::Atomic(_))) {
            let known = labels.len();
            let number = *labels.entry(&arc.label).or_insert(known);
            let target = if arc.is_marker() {
                Target::Marker
            } else if std::mem::replace(&mut stored[arc.child.index()], true) {
                Target::Serial(history.serial(arc.child), arc.listed)
            } else {
                queue.push_back(arc.child);
                if arc.listed { Target::NextListed } else { Target::Next }
            };
            put(bytes, &(number, target));
            if number == known {
                put(bytes, &StoredLabel::from(&arc.label));
            }
        }
    }
}

/// An arc whose child is known only by its serial so far: the parent, the arc's place, the serial.
pub(super) type Link = (NodeId, usize, u64);

/// Appends the stream's objects to the history, and gives the arcs that remain to be linked.
pub(super) fn read(mut bytes: &[u8], history: &mut Doem) -> Result<Vec<Link>, Damaged> {
    let (mut labels, mut links, mut serial) = (Vec::<Label>::new(), Vec::new(), 0_i64);
    let mut announced = history.graph.nodes.len() + 1;
    while history.graph.nodes.len() < announced {
        let id = NodeId::new(history.graph.nodes.len());
        let (step, name, body): (i64, Option<&str>, Body<'_>) = take(&mut bytes)?;
        let node = match body {
            Body::Atomic(value) => Node::Atomic(value.into_owned()),
            Body::Complex(count) | Body::Array(count) => {
                let slots: Vec<Arc> = Vec::with_capacity(count.min(bytes.len()));
                let mut layout = Layout { slots, array: matches!(body, Body::Array(_)) };
                for place in 0..count {
                    let (number, target): (usize, Target) = take(&mut bytes)?;
                    if number == labels.len() {
                        labels.push(take::<StoredLabel<'_>>(&mut bytes)?.into());
                    }
                    let label = labels.get(number).ok_or_else(|| Damaged("an unknown label".into()))?.clone();
                    match target {
                        Target::Marker => layout.push_list(label, []),
                        Target::Serial(child, listed) => {
                            links.push((id, place, child));
                            layout.push_arc(label, id, listed);
                        }
                        Target::Next | Target::NextListed => {
                            layout.push_arc(label, NodeId::new(announced), matches!(target, Target::NextListed));
                            announced += 1;
                        }
                    }
                }
                Node::Complex(layout)
            }
        };
        serial = serial.wrapping_add(step);
        history.graph.nodes.push(node);
        history.serials.push(serial.cast_unsigned());
        history.created.push(Timestamp::MIN);
        name.into_iter().for_each(|name| history.graph.set_name(id, name));
    }
    Ok(links)
}

/// What an `add` or `rem` entry says of its arc. A `rem` goes on with the objects that it cut off.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredArc<'a> {
    pub parent: u64,
    #[serde(borrow)]
    pub label: StoredLabel<'a>,
    pub listed: bool,
    /// For a `rem`: the label's digest and the child's serial of the arc before it, to restore the order.
    pub after: Option<(u8, u64)>,
}

//! Arc labels, with their optional edge properties.

use std::fmt;
use std::sync::Arc as Shared;

use compact_str::CompactString;
use foldhash::HashMap;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::{Period, Timestamp, Value};

/// An arc's label: a name, and perhaps more properties. Cheap to clone and to compare, also between
/// graphs.
#[derive(Clone)]
pub struct Label(Shared<Data>);

struct Data {
    name: CompactString,
    name_digest: u64,
    digest: u64,
    properties: Box<[Property]>,
}

/// A property of a label other than its name, such as `security! "subscriber"`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Property {
    /// Which property this is.
    pub name: String,
    /// Whether the other side of a match must have it too.
    pub required: bool,
    /// Its value.
    pub value: PropertyValue,
}

/// What a [`Property`] holds.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum PropertyValue {
    /// A word, text or number.
    Atom(Value),
    /// Disjoint periods of time, in order.
    Periods(Vec<Period>),
}

impl Label {
    /// A plain label.
    pub fn new(name: &str) -> Self {
        Self::with_properties(name, Vec::new())
    }

    /// A label with edge properties.
    pub fn with_properties(name: &str, mut properties: Vec<Property>) -> Self {
        properties.sort_by(|a, b| a.name.cmp(&b.name));
        let name_digest = xxh3_64(name.as_bytes());
        let digest = properties
            .iter()
            .fold(name_digest, |seed, p| xxh3_64_with_seed(p.to_string().as_bytes(), seed));
        Self(Shared::new(Data {
            name: name.into(),
            name_digest,
            digest,
            properties: properties.into(),
        }))
    }

    /// The name.
    #[inline]
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The properties besides the name.
    pub fn properties(&self) -> &[Property] {
        &self.0.properties
    }

    /// Whether the names are equal, whatever the other properties.
    #[inline]
    pub fn same_name(&self, other: &Self) -> bool {
        self.0.name_digest == other.0.name_digest && self.0.name == other.0.name
    }

    /// A hash that agrees with `==` and is the same in every run and release.
    #[inline]
    pub fn digest(&self) -> u64 {
        self.0.digest
    }
}

impl PartialEq for Label {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Shared::ptr_eq(&self.0, &other.0)
            || self.same_name(other) && self.0.properties == other.0.properties
    }
}

impl Eq for Label {}

impl std::hash::Hash for Label {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.digest);
    }
}

impl From<&str> for Label {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}

/// As in OEM text.
impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = crate::quote_label(self.name());
        if self.properties().is_empty() {
            return f.write_str(&name);
        }
        // Here the name is a value, and a value that is not quoted may be a time but has no `&`.
        if name.starts_with('&') || Timestamp::parse(&name, &TimeZone::UTC).is_some() {
            write!(f, "(name: {}", crate::quote(self.name()))?;
        } else {
            write!(f, "(name: {name}")?;
        }
        self.properties().iter().try_for_each(|property| write!(f, ", {property}"))?;
        f.write_str(")")
    }
}

impl fmt::Debug for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{} ", crate::quote_label(&self.name), if self.required { '!' } else { ':' })?;
        match &self.value {
            PropertyValue::Atom(Value::Str(text)) => f.write_str(&crate::quote(text)),
            PropertyValue::Atom(value) => value.fmt(f),
            PropertyValue::Periods(periods) => periods.iter().try_for_each(|period| period.fmt(f)),
        }
    }
}

/// An interner, so that a graph holds each plain label once however many arcs carry it.
#[derive(Default)]
pub struct Labels {
    places: HashMap<CompactString, usize>,
    /// Each label, and the place of the one that was asked for after it. Records repeat their
    /// fields in order.
    all: Vec<(Label, usize)>,
    last: usize,
}

impl Labels {
    /// The label with this name.
    #[inline]
    pub fn get(&mut self, name: &str) -> Label {
        self.last = match self.all.get(self.last) {
            Some((_, next)) if self.all[*next].0.name() == name => *next,
            _ => self.look_up(name),
        };
        self.all[self.last].0.clone()
    }

    fn look_up(&mut self, name: &str) -> usize {
        let place = *self.places.entry(name.into()).or_insert(self.all.len());
        if place == self.all.len() {
            self.all.push((Label::new(name), place));
        }
        self.all[self.last].1 = place;
        place
    }
}

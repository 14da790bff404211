//! A record as fields and values, and what is known of each field.

use doem::{Label, NodeId, Value};

use super::role::Role;

/// A field, by its place in the table.
pub(super) type FieldId = usize;

pub(super) struct Field {
    /// A hash of the labels on the way to it.
    pub path: u64,
    pub label: Label,
    pub role: Role,
    pub depth: usize,
    /// Whether some record has several values in it.
    pub several: bool,
    /// How many records have it, among the old and among the new.
    pub holders: [usize; 2],
    /// How many pairs of records share a value in it, on each side.
    pub sharing: [f64; 2],
    /// The chance that two strangers agree in it. It starts as a guess from its first value.
    pub collision: f64,
    /// The guess at how often it differs, in a record that has changed.
    pub volatility: f64,
    /// Whether it just counts the records off, as a rank or a row number does.
    pub is_position: bool,
}

impl Field {
    pub fn new(path: u64, label: &Label, value: Option<&Value>, depth: usize) -> Self {
        let role = Role::of(label.name(), value);
        Self {
            path,
            label: label.clone(),
            role,
            depth,
            several: false,
            holders: [0; 2],
            sharing: [0.0; 2],
            collision: role.collision(value),
            volatility: role.volatility(),
            is_position: false,
        }
    }
}

/// The chance that two records agree, if so many pairs among so many records do. A short list
/// leaves the guess standing.
pub(super) fn chance_of_collision(pairs: f64, records: usize, guess: f64) -> f64 {
    (pairs + 0.5) / ((records * records.saturating_sub(1) / 2) as f64 + 0.5 / guess)
}

#[derive(Clone, Copy)]
pub(super) struct Feature {
    pub field: FieldId,
    /// Covers the field as well as the value.
    pub hash: u64,
    pub node: NodeId,
}

pub(super) struct Record {
    pub node: NodeId,
    /// Sorted by field and hash.
    pub features: Vec<Feature>,
    /// Its declared or trusted key. Records of different classes are different, however alike.
    pub class: Option<u64>,
}

impl Record {
    pub fn feature(&self, field: FieldId) -> Option<&Feature> {
        self.features
            .get(self.features.partition_point(|feature| feature.field < field))
            .filter(|feature| feature.field == field)
    }

    pub fn value(&self, field: FieldId) -> Option<u64> {
        self.feature(field).map(|feature| feature.hash)
    }

    /// Calls `each` with every field that either record has, and its values in both.
    pub fn by_field(&self, other: &Self, mut each: impl FnMut(FieldId, &[Feature], &[Feature])) {
        let mut before = &self.features[..];
        let mut after = &other.features[..];
        while let Some(field) =
            before.first().into_iter().chain(after.first()).map(|feature| feature.field).min()
        {
            let count = |features: &[Feature]| {
                features.iter().take_while(|feature| feature.field == field).count()
            };
            let one = before.split_at(count(before));
            let other = after.split_at(count(after));
            each(field, one.0, other.0);
            before = one.1;
            after = other.1;
        }
    }
}

//! A list's records, flattened to fields and values, with how often each value occurs.

use std::collections::hash_map::Entry;

use doem::{Hashes, NodeId, Value};
use foldhash::HashMap;

use super::record::{Feature, Field, FieldId, Record, chance_of_collision};
use super::role::{self, Role};
use crate::matching::{Pairs, Side};

/// Unchanged records show which values are rare. This many show it well enough.
const CONTEXT: usize = 1000;
const RUN: usize = 8;
const MAX_DEPTH: usize = 4;
/// A record with more values than this is told apart well enough by the first of them.
const MAX_FEATURES: usize = 256;

pub(super) struct Table<'a> {
    pub sides: [Side<'a>; 2],
    pub fields: Vec<Field>,
    by_path: HashMap<u64, FieldId>,
    /// The records with no equal on the other side.
    pub old: Vec<Record>,
    pub new: Vec<Record>,
    pub departed: Vec<Record>,
    /// A sample of those with one.
    pub unchanged: Vec<Record>,
    /// For each feature, how many old and how many new records have it.
    counts: HashMap<u64, [u32; 2]>,
}

impl<'a> Table<'a> {
    /// `unchanged` are objects of the new side.
    pub fn new(
        (old, olds, departed): (Side<'a>, &[NodeId], &[NodeId]),
        (new, news): (Side<'a>, &[NodeId]),
        unchanged: impl ExactSizeIterator<Item = NodeId>,
    ) -> Self {
        let (fields, by_path, counts) = Default::default();
        let mut table = Self {
            sides: [old, new],
            fields,
            by_path,
            counts,
            old: vec![],
            new: vec![],
            departed: vec![],
            unchanged: vec![],
        };
        let longest = unchanged.len() + olds.len().max(news.len());
        let stride = unchanged.len().div_ceil(CONTEXT).max(1);
        table.counts.reserve(6 * longest.min(CONTEXT));
        table.new = news.iter().map(|node| table.record(new, *node, [false, true])).collect();
        table.old = olds.iter().map(|node| table.record(old, *node, [true, false])).collect();
        // The sample is of runs, because records that share a value tend to lie together.
        let sample =
            unchanged.enumerate().filter(|(place, _)| (place / RUN).is_multiple_of(stride));
        table.unchanged = sample.map(|(_, node)| table.record(new, node, [true; 2])).collect();
        table.departed = departed.iter().map(|node| table.record(old, *node, [false; 2])).collect();
        table.survey(longest);
        table
    }

    /// Corrects what was guessed of each field by what the records show.
    fn survey(&mut self, longest: usize) {
        // Where nothing is called a name, the first text is one if it tells the records apart.
        if !self.fields.iter().any(|field| field.role == Role::Title)
            && let Some(id) = self
                .fields
                .iter()
                .position(|field| field.role == Role::Text && role::may_name(field.label.name()))
            && self.is_unique(id)
        {
            let field = &mut self.fields[id];
            field.role = Role::Title;
            field.volatility = Role::Code.volatility();
            field.collision = field.collision.min(0.01);
        }
        for id in 0..self.fields.len() {
            let is_position = self.counts_off(id, longest);
            let field = &mut self.fields[id];
            let side = usize::from(field.holders[1] > field.holders[0]);
            field.collision =
                chance_of_collision(field.sharing[side], field.holders[side], field.collision);
            if is_position {
                field.is_position = true;
                field.collision = 1.0 / longest as f64;
                field.volatility = 0.5;
            }
        }
    }

    /// Whether the field's values are whole numbers that leave no gap, in a list of this length.
    fn counts_off(&self, field: FieldId, length: usize) -> bool {
        let number =
            |side: Side<'_>, record: &Record| match side.view.value(record.feature(field)?.node)? {
                Value::Int(number) => Some(*number),
                value => value.as_str()?.trim_matches(['#', '.']).parse().ok(),
            };
        let olds = self.old.iter().map(|record| number(self.sides[0], record));
        let mut all = olds.chain(
            self.new.iter().chain(&self.unchanged).map(|record| number(self.sides[1], record)),
        );
        let range = all.try_fold((i64::MAX, i64::MIN), |(low, high), number| {
            Some((low.min(number?), high.max(number?)))
        });
        range.is_some_and(|(low, high)| high.abs_diff(low) < length as u64) && self.is_unique(field)
    }

    /// `counted` says whether it counts on the old side and on the new.
    fn record(&mut self, side: Side<'a>, node: NodeId, counted: [bool; 2]) -> Record {
        let mut features = Vec::with_capacity(8);
        self.flatten(side, node, 0, 0, &mut features);
        if !features.is_sorted_by(|a, b| a.field < b.field) {
            features.sort_unstable_by_key(|feature| (feature.field, feature.hash));
            features.dedup_by_key(|feature| feature.hash);
        }
        let weights = counted.map(u32::from);
        for values in features.chunk_by(|a, b| a.field == b.field) {
            let field = &mut self.fields[values[0].field];
            field.several |= values.len() > 1;
            field.holders = [0, 1].map(|side| field.holders[side] + usize::from(counted[side]));
            for value in values {
                let counts = match self.counts.entry(value.hash) {
                    Entry::Occupied(counts) => counts.into_mut(),
                    Entry::Vacant(unseen) => {
                        unseen.insert(weights);
                        continue;
                    }
                };
                for side in 0..2 {
                    field.sharing[side] +=
                        f64::from(weights[side] * counts[side]) / values.len() as f64;
                    counts[side] += weights[side];
                }
            }
        }
        Record { node, features, class: None }
    }

    fn flatten(
        &mut self,
        side: Side<'a>,
        node: NodeId,
        path: u64,
        depth: usize,
        features: &mut Vec<Feature>,
    ) {
        // A record that is a bare array has its fields by position.
        let by_position = depth == 0 && side.view.is_array(node);
        for (arc, position) in side.view.arcs(node).zip(0..) {
            let path = Hashes::mix(path, if by_position { position } else { arc.label.digest() });
            match side.view.value(arc.child) {
                _ if features.len() == MAX_FEATURES => return,
                Some(Value::Null) => {}
                Some(Value::Str(text)) if text.is_empty() => {}
                None if !arc.listed && depth < MAX_DEPTH => {
                    self.flatten(side, arc.child, path, depth + 1, features)
                }
                value => {
                    // Most records have the fields of the first, in its order.
                    let field = match self.fields.get(features.len()) {
                        Some(usual) if usual.path == path => features.len(),
                        _ => *self.by_path.entry(path).or_insert_with(|| {
                            self.fields.push(Field::new(path, &arc.label, value, depth));
                            self.fields.len() - 1
                        }),
                    };
                    features.push(Feature {
                        field,
                        hash: Hashes::mix(path, side.hashes.of(arc.child)),
                        node: arc.child,
                    });
                }
            }
        }
    }

    pub fn classify(&mut self, class: impl Fn(Side<'a>, &Record) -> Option<u64>) {
        let [old, new] = self.sides;
        self.old
            .iter_mut()
            .chain(&mut self.departed)
            .for_each(|record| record.class = class(old, record));
        self.new.iter_mut().for_each(|record| record.class = class(new, record));
    }

    /// The number of old and of new records.
    pub fn sizes(&self) -> [usize; 2] {
        [self.old.len(), self.new.len()].map(|changed| changed + self.unchanged.len())
    }

    /// How many records have this feature, on the side where more do.
    pub fn frequency(&self, feature: u64) -> u32 {
        self.counts.get(&feature).map_or(0, |[old, new]| *old.max(new))
    }

    /// The chance that a stranger has this value.
    pub fn chance_of(&self, feature: &Feature) -> f64 {
        let size = self.sizes()[0].max(self.sizes()[1]) as f64;
        let others = self.frequency(feature.hash).max(1) - 1;
        f64::from(others) / size + self.fields[feature.field].collision.min(1.0 / size)
    }

    pub fn is_on_both_sides(&self, feature: u64) -> bool {
        self.counts.get(&feature).is_some_and(|counts| !counts.contains(&0))
    }

    /// Whether the field has one value in nearly every record.
    pub fn is_everywhere(&self, field: FieldId) -> bool {
        let field = &self.fields[field];
        !field.several
            && field
                .holders
                .iter()
                .zip(self.sizes())
                .all(|(holders, size)| 10 * holders >= 9 * size)
    }

    /// Whether nearly every record has a value of its own in the field.
    pub fn is_unique(&self, field: FieldId) -> bool {
        let all = || self.old.iter().chain(&self.new).chain(&self.unchanged);
        let alone = || {
            all().filter(|record| {
                record.value(field).is_some_and(|value| self.frequency(value) == 1)
            })
        };
        self.is_everywhere(field)
            && (self.fields[field].sharing == [0.0; 2] || 10 * alone().count() >= 8 * all().count())
    }

    /// Pairs the changed records whose key no other changed record on their side has.
    pub fn pair_unique(&self, key: impl Fn(&Record) -> Option<u64>) -> Pairs {
        let mut holders: HashMap<u64, ([u32; 2], usize)> = HashMap::default();
        for (place, key) in
            self.old.iter().enumerate().filter_map(|(place, record)| Some((place, key(record)?)))
        {
            let (counts, old) = holders.entry(key).or_default();
            (counts[0], *old) = (counts[0] + 1, place);
        }
        let keys: Vec<Option<u64>> = self.new.iter().map(key).collect();
        keys.iter().flatten().for_each(|key| holders.entry(*key).or_default().0[1] += 1);
        let alone = |(new, key): (usize, &Option<u64>)| {
            Some(holders[&(*key)?])
                .filter(|(counts, _)| *counts == [1, 1])
                .map(|(_, old)| (old, new))
        };
        keys.iter().enumerate().filter_map(alone).collect()
    }
}

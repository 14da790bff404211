//! A list's records, flattened to fields and values, with how often each value occurs.

use doem::{Hashes, NodeId, Value};
use foldhash::HashMap;

use super::role::Role;
use crate::matching::{Pairs, Side};

const MAX_DEPTH: usize = 4;
/// A record with more values than this is told apart well enough by the first of them.
const MAX_FEATURES: usize = 256;

/// A field, by its place in the table.
pub(super) type FieldId = usize;

pub(super) struct Field {
    pub role: Role,
    pub depth: usize,
    /// Whether some record has several values in it.
    pub several: bool,
    /// How many records have it, among the old and among the new.
    pub holders: [usize; 2],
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
    /// Its place in its list. An unchanged record has one on each side.
    places: [Option<usize>; 2],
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
}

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
    pub fn new(
        (old, olds, departed): (Side<'a>, &[(usize, NodeId)], &[NodeId]),
        (new, news): (Side<'a>, &[(usize, NodeId)]),
        unchanged: impl Iterator<Item = (usize, usize, NodeId)>,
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
        table.new = news.iter().map(|(place, node)| table.record(new, *node, [None, Some(*place)])).collect();
        table.old = olds.iter().map(|(place, node)| table.record(old, *node, [Some(*place), None])).collect();
        table.unchanged =
            unchanged.map(|(before, after, node)| table.record(new, node, [Some(before), Some(after)])).collect();
        table.departed = departed.iter().map(|node| table.record(old, *node, [None, None])).collect();
        table
    }

    fn record(&mut self, side: Side<'a>, node: NodeId, places: [Option<usize>; 2]) -> Record {
        let mut features = Vec::with_capacity(8);
        self.flatten(side, node, 0, 0, &mut features);
        features.sort_unstable_by_key(|feature| (feature.field, feature.hash));
        features.dedup_by_key(|feature| feature.hash);
        for values in features.chunk_by(|a, b| a.field == b.field) {
            let field = &mut self.fields[values[0].field];
            field.several |= values.len() > 1;
            for side in (0..2).filter(|side| places[*side].is_some()) {
                field.holders[side] += 1;
                values.iter().for_each(|value| self.counts.entry(value.hash).or_default()[side] += 1);
            }
        }
        Record { node, places, features, class: None }
    }

    fn flatten(&mut self, side: Side<'a>, node: NodeId, path: u64, depth: usize, features: &mut Vec<Feature>) {
        // A record that is a bare array has its fields by position.
        let by_position = depth == 0 && side.view.is_array(node);
        for (arc, position) in side.view.arcs(node).zip(0..) {
            let path = Hashes::mix(path, if by_position { position } else { arc.label.digest() });
            match side.view.value(arc.child) {
                _ if features.len() == MAX_FEATURES => return,
                Some(Value::Null) => {}
                Some(Value::Str(text)) if text.is_empty() => {}
                None if !arc.listed && depth < MAX_DEPTH => self.flatten(side, arc.child, path, depth + 1, features),
                value => {
                    let field = *self.by_path.entry(path).or_insert_with(|| {
                        self.fields.push(Field {
                            role: Role::of(arc.label.name(), value),
                            depth,
                            several: false,
                            holders: [0; 2],
                        });
                        self.fields.len() - 1
                    });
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
        self.old.iter_mut().chain(&mut self.departed).for_each(|record| record.class = class(old, record));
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

    pub fn is_on_both_sides(&self, feature: u64) -> bool {
        self.counts.get(&feature).is_some_and(|counts| !counts.contains(&0))
    }

    /// Whether the field has one value in nearly every record.
    pub fn is_everywhere(&self, field: FieldId) -> bool {
        let field = &self.fields[field];
        !field.several && field.holders.iter().zip(self.sizes()).all(|(holders, size)| 10 * holders >= 9 * size)
    }

    /// Whether nearly every record has a value of its own in the field.
    pub fn is_unique(&self, field: FieldId) -> bool {
        let all = || self.old.iter().chain(&self.new).chain(&self.unchanged);
        let alone = all().filter(|record| record.value(field).is_some_and(|value| self.frequency(value) == 1)).count();
        self.is_everywhere(field) && 10 * alone >= 8 * all().count()
    }

    /// Whether the field just counts the records off, as a rank or a row number does.
    pub fn is_position(&self, field: FieldId) -> bool {
        let offset = |record: &Record, side: usize| {
            let view = self.sides[usize::from(record.places[1].is_some())].view;
            let number: i64 =
                view.value(record.feature(field)?.node)?.to_string().trim_end_matches('.').parse().ok()?;
            number.checked_sub(record.places[side]?.try_into().ok()?)
        };
        let first = self.new.first().and_then(|record| offset(record, 1));
        let counts_off = |records: &[Record], side| {
            records.iter().chain(&self.unchanged).all(|record| offset(record, side) == first)
        };
        first.is_some() && counts_off(&self.old, 0) && counts_off(&self.new, 1)
    }

    /// Pairs the changed records whose key no other changed record on their side has.
    pub fn pair_unique(&self, key: impl Fn(&Record) -> Option<u64>) -> Pairs {
        let mut holders: HashMap<u64, ([u32; 2], usize)> = HashMap::default();
        for (place, key) in self.old.iter().enumerate().filter_map(|(place, record)| Some((place, key(record)?))) {
            let (counts, old) = holders.entry(key).or_default();
            (counts[0], *old) = (counts[0] + 1, place);
        }
        let keys: Vec<Option<u64>> = self.new.iter().map(key).collect();
        keys.iter().flatten().for_each(|key| holders.entry(*key).or_default().0[1] += 1);
        let alone = |(new, key): (usize, &Option<u64>)| {
            Some(holders[&(*key)?]).filter(|(counts, _)| *counts == [1, 1]).map(|(_, old)| (old, new))
        };
        keys.iter().enumerate().filter_map(alone).collect()
    }
}

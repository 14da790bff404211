//! How much likelier it is that two records are one than that they are strangers, as a logarithm.
//!
//! This is record linkage after Fellegi and Sunter. Agreeing says as much as the value is rare
//! among the list's records, and disagreeing as much as the field is steady in the pairs found so
//! far. Fixed weights for each kind of field were rejected: a time that never changes in one list
//! changes at every fetch in another.

use std::cell::RefCell;

use doem::{Hashes, Value};
use foldhash::HashMap;
use smallvec::SmallVec;

use super::record::{Feature, FieldId, Record, chance_of_collision};
use super::role::Role;
use super::table::Table;
use crate::matching::{Pairs, prose};

/// What a field's role suggests counts as much as this many pairs.
const ROLE_WORTH: f64 = 4.0;
/// Fields tend to agree together and to change together, so each counts this much of the one before
/// it.
const DISCOUNT: f64 = 0.7;
/// A field whose disagreeing weighs this much is a steady one. It does not change along with the
/// others.
const STEADY: f64 = 2.0;
/// Taking a stranger for an old record hides that it is new, so even odds are not enough.
const MARGIN: f64 = 0.3;
/// Fields that agree are looked up together in this many records, for this many sets of fields.
const SAMPLE: usize = 512;
const MOST_SETS: usize = 128;

pub(super) struct Odds<'t, 'a> {
    table: &'t Table<'a>,
    ignored: Option<FieldId>,
    /// How many pairs are known, and how many of them differ in each field.
    known: f64,
    changes: Vec<f64>,
    collisions: RefCell<HashMap<Vec<FieldId>, f64>>,
}

/// What the fields of two records say, one by one.
#[derive(Default)]
pub(super) struct Evidence {
    pro: SmallVec<[f64; 16]>,
    contra: SmallVec<[f64; 16]>,
    agreeing: SmallVec<[FieldId; 16]>,
}

/// Which pair is being weighed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pair {
    /// One of the known pairs, which must not vouch for itself.
    Known,
    Candidate,
    /// One of too many candidates to compare their texts.
    OneOfMany,
}

impl<'t, 'a> Odds<'t, 'a> {
    pub fn new(table: &'t Table<'a>, ignored: Option<FieldId>, known: &[(usize, usize)]) -> Self {
        let mut changes = vec![0.0; table.fields.len()];
        for (old, new) in known {
            table.old[*old].by_field(&table.new[*new], |field, before, after| {
                changes[field] +=
                    f64::from(!before.iter().map(|f| f.hash).eq(after.iter().map(|f| f.hash)));
            });
        }
        Self { table, ignored, known: known.len() as f64, changes, collisions: RefCell::default() }
    }

    /// Whether the two are likely enough to be one.
    pub fn favour(&self, old: &Record, new: &Record, pair: Pair) -> bool {
        self.evidence(old, new, pair)
            .is_some_and(|evidence| self.weigh(&evidence) + self.prior(0) > MARGIN)
    }

    /// The best of these pairs, as many as make the likeliest whole. Each one that is taken leaves
    /// fewer records unexplained, so many fair pairs can stand together where one could not stand
    /// alone.
    pub fn likeliest(&self, pairs: Pairs) -> Pairs {
        let weight = |(old, new): (usize, usize)| {
            let evidence =
                self.evidence(&self.table.old[old], &self.table.new[new], Pair::Candidate)?;
            Some((self.weigh(&evidence), (old, new)))
        };
        let mut weighed: Vec<_> = pairs.into_iter().filter_map(weight).collect();
        weighed.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut sum = 0.0;
        let mut best = (0.0, 0);
        for (taken, (weight, _)) in weighed.iter().enumerate() {
            sum += weight + self.prior(taken) - MARGIN;
            best = if sum > best.0 { (sum, taken + 1) } else { best };
        }
        weighed.into_iter().take(best.1).map(|(_, pair)| pair).collect()
    }

    /// The odds of any two of the unpaired records before their fields are looked at, given so many
    /// `more` pairs.
    fn prior(&self, more: usize) -> f64 {
        let paired = self.known + more as f64;
        let unpaired = |records: &[Record]| records.len() as f64 - paired + 1.0;
        ((paired + 1.0) / unpaired(&self.table.old) / unpaired(&self.table.new)).min(1.0).ln()
    }

    /// There is none for records of different classes.
    pub fn evidence(&self, old: &Record, new: &Record, pair: Pair) -> Option<Evidence> {
        if old.class.zip(new.class).is_some_and(|(one, other)| one != other) {
            return None;
        }
        let mut evidence = Evidence::default();
        let own = f64::from(pair == Pair::Known);
        old.by_field(new, |id, before, after| {
            let field = &self.table.fields[id];
            // A column that one side lacks altogether was renamed or added, and tells no two
            // records apart.
            if self.ignored == Some(id)
                || field.holders.contains(&0) && !self.table.sizes().contains(&0)
            {
                return;
            }
            let shared = after
                .iter()
                .filter(|feature| before.binary_search_by_key(&feature.hash, |f| f.hash).is_ok());
            let share = 2.0 * shared.clone().count() as f64 / (before.len() + after.len()) as f64;
            let changes = self.changes[id] - own * f64::from(share < 1.0);
            let volatile =
                (changes + ROLE_WORTH * field.volatility) / (self.known - own + ROLE_WORTH);
            let pro = |feature: &Feature| {
                ((1.0 - volatile) / self.table.chance_of(feature)).ln().max(0.0)
            };
            let contra = || ((1.0 - field.collision) / volatile).ln().max(0.0);
            let (for_it, against) = match (before, after) {
                ([], _) | (_, []) => (0.0, 0.4 * contra()),
                ([_], [other]) if share == 1.0 => (pro(other), 0.0),
                ([one], [other]) => {
                    match if pair == Pair::OneOfMany { 0.0 } else { self.nearness(one, other) } {
                        0.0 => (0.0, contra()),
                        near => (0.6 * near * pro(other), (1.0 - near) * contra()),
                    }
                }
                _ => (share * shared.map(pro).fold(0.0, f64::max), (1.0 - share) * contra()),
            };
            evidence.pro.extend((for_it > 0.0).then_some(for_it));
            evidence.contra.extend((share < 1.0).then_some(against));
            evidence.agreeing.extend((share == 1.0 && !field.is_position).then_some(id));
        });
        evidence.pro.sort_unstable_by(|a, b| b.total_cmp(a));
        evidence.contra.sort_unstable_by(|a, b| b.total_cmp(a));
        Some(evidence)
    }

    /// The weight of the evidence, once the list has shown how often strangers agree in all those
    /// fields.
    pub fn weigh(&self, evidence: &Evidence) -> f64 {
        let together = discounted(&evidence.pro);
        let strongest = evidence.pro.first().copied().unwrap_or(0.0);
        let contra = evidence.against();
        let is_open = strongest - contra + self.prior(0) <= MARGIN && !evidence.agreeing.is_empty();
        let chance = is_open.then(|| self.collisions(&evidence.agreeing)).flatten();
        let chance = chance.map(|(collisions, records)| {
            chance_of_collision(collisions, records, (-together).exp())
        });
        chance.map_or(together, |chance| strongest.max(-chance.ln())) - contra
    }

    /// How many pairs of old records agree in all of these fields, and among how many records.
    fn collisions(&self, fields: &[FieldId]) -> Option<(f64, usize)> {
        let mut known = self.collisions.borrow_mut();
        let size = self.table.sizes()[0];
        let sample = self
            .table
            .old
            .iter()
            .chain(&self.table.unchanged)
            .step_by(size.div_ceil(SAMPLE).max(1));
        if !known.contains_key(fields) && known.len() < MOST_SETS {
            let values = |record: &Record| {
                fields.iter().try_fold(0, |all, f| Some(Hashes::mix(all, record.value(*f)?)))
            };
            let mut all: Vec<u64> = sample.clone().filter_map(values).collect();
            all.sort_unstable();
            let pairs =
                all.chunk_by(u64::eq).map(|same| same.len() * (same.len() - 1) / 2).sum::<usize>();
            known.insert(fields.to_vec(), pairs as f64);
        }
        Some((*known.get(fields)?, sample.count()))
    }

    /// How much of an agreement two unequal values still are, from 0 to 1.
    fn nearness(&self, old: &Feature, new: &Feature) -> f64 {
        let [before, after] = self.table.sides.map(|side| side.view);
        let Some((one, other)) = before.value(old.node).zip(after.value(new.node)) else {
            return 0.0;
        };
        match (self.table.fields[new.field].role, one, other) {
            (Role::Title | Role::Text, Value::Str(one), Value::Str(other)) => {
                (2.0 * prose::likeness(one, other) - 1.0).max(0.0)
            }
            // A position that is corrected stays close by.
            (Role::Amount, ..) => {
                let real = |value: &Value| value.as_f64().or_else(|| value.as_str()?.parse().ok());
                let close = |(a, b): (f64, f64)| a.fract() != 0.0 && (a - b).abs() < 2e-4 * a.abs();
                0.5 * f64::from(real(one).zip(real(other)).is_some_and(close))
            }
            _ => 0.0,
        }
    }
}

impl Evidence {
    /// Good enough to rank candidates by.
    pub fn rough_weight(&self) -> f64 {
        self.pro.iter().sum::<f64>() - self.against()
    }

    fn against(&self) -> f64 {
        let (steady, volatile) =
            self.contra.split_at(self.contra.partition_point(|weight| *weight >= STEADY));
        steady.iter().sum::<f64>() + discounted(volatile)
    }

    /// How many fields agree, and how many differ.
    pub fn counts(&self) -> (usize, usize) {
        (self.agreeing.len(), self.contra.len())
    }
}

fn discounted(weights: &[f64]) -> f64 {
    weights.iter().rev().fold(0.0, |later, weight| weight + DISCOUNT * later)
}

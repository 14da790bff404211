//! The last resort: how much of two records agrees, with rare values counting for more than common ones.

use doem::Value;
use foldhash::{HashMap, HashSet};

use super::role::Role;
use super::table::{Feature, FieldId, Record, Table};
use super::unpaired;
use crate::matching::{Pairs, best_first, prose};

const THRESHOLD: f64 = 0.5;
/// Taking a stranger for a returning record would hide that it is new, so that needs more.
const RETURN_THRESHOLD: f64 = 0.65;
/// Each new record is scored against at most this many old ones, which keeps the cost linear.
const CANDIDATES: usize = 24;

pub(super) struct Scorer<'t, 'a> {
    table: &'t Table<'a>,
    /// For each field, the weight of agreeing and of disagreeing.
    weights: Vec<(f64, f64)>,
}

impl<'t, 'a> Scorer<'t, 'a> {
    /// `known` pairs show which fields tend to change. Disagreeing on those means little.
    pub fn new(table: &'t Table<'a>, ignored: Option<FieldId>, known: &[(usize, usize)]) -> Self {
        let mut changes = vec![0.0; table.fields.len()];
        for (old, new) in known {
            by_field(&table.old[*old], &table.new[*new], |field, before, after| {
                changes[field] += f64::from(!before.iter().map(|f| f.hash).eq(after.iter().map(|f| f.hash)));
            });
        }
        let weigh = |(id, field): (FieldId, &super::table::Field)| {
            let ((agree, disagree), steadiness) =
                (field.role.weights(), 1.0 - f64::max(changes[id] - 1.0, 0.0) / (known.len() as f64 + 1.0));
            // A column that one side lacks altogether was renamed or added, and tells no two records apart.
            let one_sided = field.holders.contains(&0) && !table.sizes().contains(&0);
            if ignored == Some(id) || one_sided { (0.0, 0.0) } else { (agree, disagree * steadiness * steadiness) }
        };
        Self { table, weights: table.fields.iter().enumerate().map(weigh).collect() }
    }

    /// Disagreeing on a key is as bad as disagreeing on a name, whatever its fields are called.
    pub fn keyed_by(mut self, key: &[FieldId]) -> Self {
        key.iter().for_each(|field| self.weights[*field].1 = self.weights[*field].1.max(Role::Title.weights().1));
        self
    }

    /// From 0 to 1.
    pub fn score(&self, old: &Record, new: &Record) -> f64 {
        if old.class.zip(new.class).is_some_and(|(one, other)| one != other) {
            return 0.0;
        }
        let (mut agreement, mut disagreement) = (0.0, 0.0);
        by_field(old, new, |field, before, after| {
            let (agree, disagree) = self.weights[field];
            let shared =
                || after.iter().filter(|feature| before.binary_search_by_key(&feature.hash, |f| f.hash).is_ok());
            let (share, rarity) = match (before, after, shared().count()) {
                ([], ..) | (_, [], _) => return disagreement += 0.5 * disagree,
                ([one], [other], 0) => (self.nearness(one, other), self.rarity(other)),
                (.., count) => (
                    2.0 * count as f64 / (before.len() + after.len()) as f64,
                    shared().map(|f| self.rarity(f)).fold(0.0, f64::max),
                ),
            };
            agreement += agree * share * rarity;
            disagreement += disagree * (1.0 - share);
        });
        if agreement > 0.0 { agreement / (agreement + disagreement) } else { 0.0 }
    }

    fn rarity(&self, feature: &Feature) -> f64 {
        let size = self.table.sizes().into_iter().max().unwrap_or(0) as f64;
        let rarity = 1.0 - f64::from(self.table.frequency(feature.hash).max(1)).ln() / (size + 1.0).ln();
        let long_number =
            || self.table.sides[1].view.value(feature.node).is_some_and(|value| value.to_string().len() >= 7);
        match self.table.fields[feature.field].role {
            Role::Id | Role::Title | Role::Link | Role::Birth | Role::Code => rarity,
            // A coordinate identifies as well as a word does.
            Role::Amount if long_number() => 2.0 * rarity,
            // In a short list any value is rare by chance.
            Role::Text | Role::Time | Role::Amount => rarity * size / (size + 1.0),
        }
    }

    /// How much of an agreement two unequal values still are.
    fn nearness(&self, old: &Feature, new: &Feature) -> f64 {
        let [before, after] = self.table.sides.map(|side| side.view);
        match (self.table.fields[new.field].role, before.value(old.node), after.value(new.node)) {
            (Role::Title | Role::Text, Some(Value::Str(one)), Some(Value::Str(other))) => {
                Some(prose::likeness(one, other))
                    .filter(|likeness| *likeness >= 0.6)
                    .map_or(0.0, |likeness| 0.6 * likeness)
            }
            _ => 0.0,
        }
    }
}

/// Calls `each` with every field that either record has, and its values in both.
fn by_field(old: &Record, new: &Record, mut each: impl FnMut(FieldId, &[Feature], &[Feature])) {
    let (mut before, mut after) = (&old.features[..], &new.features[..]);
    while let Some(field) = before.first().into_iter().chain(after.first()).map(|feature| feature.field).min() {
        let count = |features: &[Feature]| features.iter().take_while(|feature| feature.field == field).count();
        let (one, other) = (before.split_at(count(before)), after.split_at(count(after)));
        each(field, one.0, other.0);
        (before, after) = (one.1, other.1);
    }
}

pub(super) fn pair(table: &Table<'_>, scorer: &Scorer<'_, '_>, (olds, news): (Vec<usize>, Vec<usize>)) -> Pairs {
    let scored = candidates(&table.old, &olds, &table.new, &news)
        .map(|(old, new)| (scorer.score(&table.old[old], &table.new[new]), old, new));
    best_first(scored.filter(|(score, ..)| *score >= THRESHOLD).collect())
}

/// Pairs departed records with the new ones that `found` leaves.
pub(super) fn recall(table: &Table<'_>, trusts_class: bool, found: &Pairs) -> Pairs {
    if table.departed.is_empty() {
        return Vec::new();
    }
    let (scorer, (_, news)) = (Scorer::new(table, None, found), unpaired(table, found));
    let all: Vec<usize> = (0..table.departed.len()).collect();
    let scored = candidates(&table.departed, &all, &table.new, &news).map(|(old, new)| {
        let (before, after) = (&table.departed[old], &table.new[new]);
        let same_key = trusts_class && before.class.is_some() && before.class == after.class;
        let same_content = table.sides[0].hashes.of(before.node) == table.sides[1].hashes.of(after.node);
        (scorer.score(before, after) + f64::from(same_key) + f64::from(same_content), old, new)
    });
    best_first(scored.filter(|(score, ..)| *score >= RETURN_THRESHOLD).collect())
}

/// For each new record, the old ones that share its class, all but one of its values, or its rarest values.
fn candidates<'r>(
    old: &'r [Record],
    olds: &'r [usize],
    new: &'r [Record],
    news: &'r [usize],
) -> impl Iterator<Item = (usize, usize)> {
    let entries = |record: &'r Record| {
        let all = record.features.iter().fold(0_u64, |sum, feature| sum.wrapping_add(feature.hash));
        let but_one = record.features.iter().map(move |feature| all.wrapping_sub(feature.hash));
        record.class.into_iter().chain([all]).chain(but_one).chain(record.features.iter().map(|feature| feature.hash))
    };
    let mut index: HashMap<u64, Vec<usize>> = HashMap::default();
    for place in olds.iter().filter(|_| olds.len() > CANDIDATES && !news.is_empty()) {
        entries(&old[*place]).for_each(|entry| index.entry(entry).or_default().push(*place));
    }
    news.iter().enumerate().flat_map(move |(rank, place)| {
        let mut lists: Vec<&[usize]> =
            entries(&new[*place]).filter_map(|entry| index.get(&entry)).map(Vec::as_slice).collect();
        lists.extend((olds.len() <= CANDIDATES).then_some(olds));
        lists.sort_by_key(|list| list.len());
        // Records that are all alike start at different places in the same list, so that each finds a partner.
        let rotated = lists.into_iter().flat_map(|list| {
            let (before, after) = list.split_at(rank % list.len().max(1));
            after.iter().chain(before)
        });
        let mut seen = HashSet::default();
        rotated.filter(|old| seen.insert(**old)).take(CANDIDATES).map(|old| (*old, *place)).collect::<Vec<_>>()
    })
}

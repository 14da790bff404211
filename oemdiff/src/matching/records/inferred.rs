//! Without an id: finds the field, or the few together, by which the most records carry on.
//!
//! Such a key proposes pairs and the rest of the record must agree. It forbids none, since a name
//! can be corrected.

use doem::Hashes;
use foldhash::HashSet;

use super::odds::{Odds, Pair};
use super::record::{FieldId, Record};
use super::role::Role;
use super::similarity;
use super::table::Table;
use super::unpaired;
use crate::matching::Pairs;

const MAX_KEY_FIELDS: usize = 3;
const ROUNDS: usize = 3;
const MAX_CANDIDATES: usize = 24;

/// Pairs what `pairs` leaves, by an inferred key and then by similarity, taking no notice of one
/// field.
pub(super) fn pair_rest(table: &Table<'_>, ignored: Option<FieldId>, pairs: &mut Pairs) {
    let (olds, news) = unpaired(table, pairs);
    let classes: HashSet<Option<u64>> = olds.iter().map(|old| table.old[*old].class).collect();
    let may_pair =
        |class: Option<u64>| class.is_none() || classes.contains(&class) || classes.contains(&None);
    if olds.is_empty() || !news.iter().any(|new| may_pair(table.new[*new].class)) {
        return;
    }
    let key = infer_key(table, ignored);
    let mut proposed = table.pair_unique(|record| combined(record, &key));
    proposed
        .retain(|(old, new)| olds.binary_search(old).is_ok() && news.binary_search(new).is_ok());

    // A few values recur by chance. Only a key by which many records carry on can show which fields
    // tend to change.
    let is_name = proposed.len() > 2
        && key.first().is_some_and(|field| table.fields[*field].role.identifies());
    let is_telling = 3 * proposed.len() >= if is_name { 1 } else { 2 } * olds.len().min(news.len());
    let (known, pair) =
        if is_telling { (&proposed[..], Pair::Known) } else { (&[][..], Pair::Candidate) };
    let odds = Odds::new(table, ignored, &[pairs, known].concat());
    let agrees =
        |(old, new): &(usize, usize)| odds.favour(&table.old[*old], &table.new[*new], pair);
    pairs.extend(proposed.into_iter().filter(agrees));
    // The pairs of one round show the next which fields tend to change.
    for _ in 0..ROUNDS {
        let more =
            similarity::pair(table, &Odds::new(table, ignored, pairs), unpaired(table, pairs));
        if more.is_empty() {
            break;
        }
        pairs.extend(more);
    }
}

fn combined(record: &Record, key: &[FieldId]) -> Option<u64> {
    key.iter().map(|field| record.value(*field)).reduce(|a, b| Some(Hashes::mix(a?, b?)))?
}

fn infer_key(table: &Table<'_>, ignored: Option<FieldId>) -> Vec<FieldId> {
    // A field that tells records apart raises this, and one that changes lowers it.
    let carried_on = |key: &[FieldId]| {
        let value = |record: &Record| combined(record, key);
        let old: HashSet<u64> = table.old.iter().filter_map(value).collect();
        let mut kept = HashSet::with_capacity_and_hasher(table.sizes()[1], Default::default());
        kept.extend(table.new.iter().filter_map(value).filter(|new| old.contains(new)));
        kept.extend(table.unchanged.iter().filter_map(value));
        kept.len() as f64
    };
    let preference = |field: FieldId| match table.fields[field].role {
        Role::Id | Role::Title | Role::Link => 1.0,
        Role::Birth | Role::Code => 0.95,
        Role::Text => 0.8,
        Role::Time => 0.7,
        Role::Amount | Role::Stamp => 0.5,
    };
    // The hours of a day count its prices off, and are their key. The ranks of a chart are not its
    // songs'.
    let has_names = table.fields.iter().any(|field| field.role.identifies() && !field.is_position);
    let is_rank = |field: FieldId| has_names && table.fields[field].is_position;
    let usable = |field: &FieldId| {
        Some(*field) != ignored && table.is_everywhere(*field) && !is_rank(*field)
    };
    let mut candidates: Vec<FieldId> = (0..table.fields.len()).filter(usable).collect();
    candidates.sort_by_key(|field| table.fields[*field].role);
    candidates.truncate(MAX_CANDIDATES);

    let (key, reached) = grow_key(table, &candidates, &carried_on, &preference);
    // Amounts can tell records apart by chance. If names do as well, the records have traded
    // amounts.
    let is_amount = |field: &FieldId| table.fields[*field].role == Role::Amount;
    if key.iter().any(is_amount) {
        candidates.retain(|field| !is_amount(field));
        let (names, reached_by_names) = grow_key(table, &candidates, &carried_on, &preference);
        if reached_by_names >= reached {
            return names;
        }
    }
    key
}

/// Adds the field that lets the most further records carry on, until none helps much. Gives the
/// key, and how many do.
fn grow_key(
    table: &Table<'_>,
    candidates: &[FieldId],
    carried_on: &dyn Fn(&[FieldId]) -> f64,
    preference: &dyn Fn(FieldId) -> f64,
) -> (Vec<FieldId>, f64) {
    let mut key = Vec::new();
    let mut reached = 0.0;
    while key.len() < MAX_KEY_FIELDS
        && reached < table.sizes().into_iter().min().unwrap_or(0) as f64
    {
        let try_out = |field: &FieldId| {
            let carried = carried_on(&[&key[..], &[*field]].concat());
            ((carried - reached) * preference(*field), *field, carried)
        };
        let unused = candidates.iter().rev().filter(|field| !key.contains(field));
        let best = unused.map(try_out).max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, field, carried)) = best.filter(|(gain, ..)| *gain > 0.1 * reached) else {
            break;
        };
        key.push(field);
        reached = carried;
        if key.len() == 1 && table.is_unique(field) {
            break;
        }
    }
    (key, reached)
}

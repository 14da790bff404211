//! Finds the field that can be trusted as an id: where it differs, the records differ.

use super::inferred;
use super::odds::{Odds, Pair};
use super::record::FieldId;
use super::role::{Role, is_row_id};
use super::table::Table;

const MAX_CANDIDATES: usize = 4;
/// Records with this much evidence for them, leaving the id aside, speak against an id that tells
/// them apart.
const SURE: f64 = 3.0;

pub(super) fn trusted_key(table: &Table<'_>) -> Option<FieldId> {
    let is_id =
        |field: &FieldId| table.fields[*field].role == Role::Id && table.fields[*field].depth < 2;
    let mut candidates: Vec<FieldId> = (0..table.fields.len()).filter(is_id).collect();
    candidates.sort_by_key(|field| {
        (is_row_id(table.fields[*field].label.name()), table.fields[*field].depth)
    });
    let unique = candidates.into_iter().filter(|field| table.is_unique(*field));
    unique.take(MAX_CANDIDATES).find(|field| !is_refuted(table, *field))
}

/// An id is refuted if the rest of the records show that it is handed out anew, or passed around.
fn is_refuted(table: &Table<'_>, id: FieldId) -> bool {
    let by_id = table.pair_unique(|record| record.value(id));
    let odds = Odds::new(table, Some(id), &[]);
    let evidence = |(old, new): &(usize, usize)| {
        odds.evidence(&table.old[*old], &table.new[*new], Pair::OneOfMany)
    };
    let weight =
        |pair: &(usize, usize)| evidence(pair).map_or(0.0, |evidence| odds.weigh(&evidence));
    let survivors = by_id.len() + table.unchanged.len();
    let doubtful = by_id.iter().filter(|pair| weight(pair) < SURE).count();
    if table.old.is_empty() || survivors > 0 && doubtful == 0 {
        return false;
    }
    let mut by_rest = Vec::new();
    inferred::pair_rest(table, Some(id), &mut by_rest);
    by_rest.retain(|(old, new)| table.old[*old].value(id) != table.new[*new].value(id));

    if survivors == 0 {
        // One look-alike proves little, unless it is alike in everything.
        let is_copy = |(agreeing, differing): (usize, usize)| match by_rest.len() {
            1 => differing == 0 && agreeing > 1,
            _ => agreeing >= differing,
        };
        let copies = by_rest
            .iter()
            .filter_map(evidence)
            .filter(|evidence| is_copy(evidence.counts()))
            .count();
        return copies > 0 && 3 * copies >= table.old.len().min(table.new.len());
    }
    let is_passed_on = |(old, new): &&(usize, usize)| {
        let ids = [&table.old[*old], &table.new[*new]].map(|record| record.value(id));
        ids.into_iter().flatten().any(|value| table.is_on_both_sides(value))
    };
    let passed_on = by_rest.iter().filter(is_passed_on).filter(|pair| weight(pair) >= SURE).count();
    2 * passed_on > if table.fields[id].is_position { doubtful - 1 } else { by_id.len() }
}

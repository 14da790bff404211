//! Finds the field that can be trusted as an id: where it differs, the records differ.

use super::inferred;
use super::role::Role;
use super::similarity::Scorer;
use super::table::{FieldId, Table};

/// Records this alike, leaving the id aside, are evidence against an id that tells them apart.
const ALIKE: f64 = 0.75;

pub(super) fn trusted_key(table: &Table<'_>) -> Option<FieldId> {
    let mut candidates: Vec<FieldId> =
        (0..table.fields.len()).filter(|field| table.fields[*field].role == Role::Id).collect();
    candidates.sort_by_key(|field| table.fields[*field].depth);
    candidates
        .into_iter()
        .filter(|field| table.fields[*field].depth < 2 && table.is_unique(*field))
        .take(4)
        .find(|field| !is_refuted(table, *field))
}

/// An id is refuted if the rest of the records show that it is handed out anew, or passed around.
fn is_refuted(table: &Table<'_>, id: FieldId) -> bool {
    let by_id = table.pair_unique(|record| record.value(id));
    let scorer = Scorer::new(table, Some(id), &[]);
    let score = |(old, new): &(usize, usize)| scorer.score(&table.old[*old], &table.new[*new]);
    let survivors = by_id.len() + table.unchanged.len();
    let is_position = table.is_position(id);
    if table.old.is_empty() || survivors > 0 && !is_position && by_id.iter().all(|pair| score(pair) >= 0.5) {
        return false;
    }
    let mut by_rest = Vec::new();
    inferred::pair_rest(table, Some(id), &mut by_rest);
    by_rest.retain(|(old, new)| table.old[*old].value(id) != table.new[*new].value(id));
    let scorer = Scorer::new(table, Some(id), &by_rest);
    let score = |(old, new): &(usize, usize)| scorer.score(&table.old[*old], &table.new[*new]);
    by_rest.retain(|pair| score(pair) >= ALIKE);

    if survivors == 0 {
        let is_sure =
            by_rest.len() > 1 || by_rest.iter().all(|pair| score(pair) > 0.99 && table.new[pair.1].features.len() > 2);
        return is_sure && 2 * by_rest.len() >= table.old.len().min(table.new.len());
    }
    let passed_on = by_rest.iter().map(|(old, new)| (&table.old[*old], &table.new[*new])).filter(|(old, new)| {
        let anchors = |field: FieldId| {
            matches!(table.fields[field].role, Role::Id | Role::Title | Role::Link | Role::Code)
                || new.features.len() > 2
        };
        [old, new].iter().filter_map(|record| record.value(id)).any(|value| table.is_on_both_sides(value))
            && new
                .features
                .iter()
                .any(|f| anchors(f.field) && table.frequency(f.hash) == 1 && old.value(f.field) == Some(f.hash))
    });
    let passed_on = passed_on.count();
    passed_on > 0 && (is_position || 2 * passed_on > by_id.len())
}

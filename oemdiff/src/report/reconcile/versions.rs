//! Records that all go from one version number to the next. Alone, each would be another record, as
//! "Bus 14" is not "Bus 12".

use foldhash::HashMap;

use super::{records, texts};
use crate::report::{Change, Row};

/// So many records must have had the same number replaced by the same other.
const FEWEST: usize = 3;
/// A removed record is held against so many that are like it.
const MOST_TRIES: usize = 8;

/// Makes `changed` rows of the removed and added records that differ only in that way.
pub(super) fn join(rows: &mut Vec<Row>) {
    let said = |row: &Row| texts(&row.record).join(" ");
    let outline =
        |row: &Row| (row.path.clone(), said(row).replace(|c: char| c.is_ascii_digit(), ""));
    let records = |change| {
        rows.iter()
            .enumerate()
            .filter(move |(_, row)| row.change == change && row.record.is_object())
    };
    let mut added = HashMap::<_, Vec<usize>>::default();
    for (place, row) in records(Change::Added) {
        added.entry(outline(row)).or_default().push(place);
    }
    let mut by_replacement = std::collections::BTreeMap::<_, Vec<(usize, usize)>>::new();
    for (old, row) in records(Change::Removed) {
        for new in added.get(&outline(row)).into_iter().flatten().take(MOST_TRIES) {
            if let Some(replacement) = replacement(&said(row), &said(&rows[*new])) {
                by_replacement.entry(replacement).or_default().push((old, *new));
            }
        }
    }
    let pairs =
        by_replacement.into_values().filter(|pairs| pairs.len() >= FEWEST).flatten().collect();
    records::join(rows, pairs);
}

/// The one version, such as `4.1`, that differs between two texts, and what has taken its place.
fn replacement(old: &str, new: &str) -> Option<(String, String)> {
    let numbers = |text| {
        str::split(text, |c: char| !c.is_ascii_digit() && c != '.')
            .map(|number| number.trim_matches('.'))
    };
    let pairs =
        numbers(old).filter(|it| !it.is_empty()).zip(numbers(new).filter(|it| !it.is_empty()));
    let mut differing = pairs.filter(|(old, new)| old != new);
    let first = differing.next().filter(|(old, _)| old.contains('.'))?;
    differing.all(|other| other == first).then(|| (first.0.to_owned(), first.1.to_owned()))
}

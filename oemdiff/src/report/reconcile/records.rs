//! Records that have moved to another list, or are shown twice.

use foldhash::{HashMap, HashSet};
use serde_json::Value as Json;

use super::addresses::Pages;
use super::{address, texts};
use crate::report::{Change, Field, Row};

/// So many records with one address are looked at. A link that more have, such as "Book now", tells
/// none apart.
const MOST_TWINS: usize = 8;

/// Joins a record that is removed and one that is added in another list with its link and title.
pub(super) fn join_moved(rows: &mut Vec<Row>) {
    let key =
        |row: &Row| Some([row.record["link"].as_str()?, row.record["title"].as_str()?].join(" "));
    join_by(rows, key, |old, new| old.path != new.path);
}

/// Joins a record that is removed and one that is added and looks just the same, and so has only a
/// new link.
pub(super) fn join_relinked(rows: &mut Vec<Row>) {
    let key = |row: &Row| {
        row.record.get("link")?;
        Some(serde_json::json!([row.path, texts(&row.record), row.record["image"]]).to_string())
    };
    join_by(rows, key, |old, new| old.record["link"] != new.record["link"]);
}

fn join_by(
    rows: &mut Vec<Row>,
    key: impl Fn(&Row) -> Option<String>,
    may_join: impl Fn(&Row, &Row) -> bool,
) {
    let keyed = |change| {
        let rows = rows.iter().enumerate().filter(move |(_, row)| row.change == change);
        rows.filter_map(|(place, row)| Some((key(row)?, place)))
    };
    let removed: HashMap<String, usize> = keyed(Change::Removed).collect();
    let pairs = keyed(Change::Added).filter_map(|(key, new)| Some((*removed.get(&key)?, new)));
    let pairs = pairs.filter(|(old, new)| may_join(&rows[*old], &rows[*new])).collect();
    join(rows, pairs);
}

/// Makes one `changed` row of each pair of a removed and an added one. A row is used once.
pub(super) fn join(rows: &mut Vec<Row>, pairs: Vec<(usize, usize)>) {
    let mut joined = HashSet::default();
    for (old, new) in pairs {
        if rows[new].change == Change::Added && joined.insert(old) {
            rows[new].fields = differing_fields(&rows[old].record, &rows[new].record);
            rows[new].change = Change::Changed;
        }
    }
    let mut places = 0..;
    rows.retain(|_| places.next().is_some_and(|place| !joined.contains(&place)));
}

/// Two lists show a record in their own ways, so only what both have can be said to differ.
fn differing_fields(old: &Json, new: &Json) -> Vec<(String, Field)> {
    let differs = |(name, value): (&String, &Json)| {
        let earlier =
            old.get(name).filter(|earlier| *earlier != value && !name.starts_with("image"))?;
        Some((name.clone(), Field { old: Some(earlier.clone()), new: Some(value.clone()) }))
    };
    let mut fields: Vec<_> = new.as_object().into_iter().flatten().filter_map(differs).collect();
    let said = texts(old);
    for (name, value) in
        new.as_object().into_iter().flatten().filter(|(name, _)| old.get(name).is_none())
    {
        if !super::ADDRESSES.contains(&name.as_str())
            && !texts(value).iter().all(|text| said.contains(text))
        {
            fields.push((name.clone(), Field { old: None, new: Some(value.clone()) }));
        }
    }
    fields
}

/// Drops the rows of records that the other page shows too, and the second row of a record that is
/// shown twice.
pub(super) fn drop_repeats(rows: &mut Vec<Row>, pages: &Pages<'_>) {
    let mut told = HashMap::<String, Vec<(Change, Json, Json)>>::default();
    rows.retain(|row| {
        let Some(address) = address(&row.record) else { return true };
        let says_all = |twin: &Json| {
            // The order counts: a ferry from Dover to Calais is not one from Calais to Dover.
            let mut said = texts(twin).into_iter();
            texts(&row.record).into_iter().all(|text| said.any(|other| other == text))
        };
        if row.change != Change::Changed
            && pages.without(row).records_with(address).take(MOST_TWINS).any(|twin| says_all(&twin))
        {
            return false;
        }
        let fields = row.fields.iter().map(|(_, field)| serde_json::json!(field)).collect();
        let twins = told.entry(address.to_owned()).or_default();
        if twins.iter().any(|(change, twin, their_fields)| {
            *change == row.change && *their_fields == fields && says_all(twin)
        }) {
            return false;
        }
        if twins.len() < MOST_TWINS {
            twins.push((row.change, row.record.clone(), fields));
        }
        true
    });
}

//! Records that have moved to another list, are shown twice, or have had their fields named anew.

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
            let said = texts(twin);
            texts(&row.record).iter().all(|text| said.contains(text))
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

/// Drops a changed record's fields whose value has only gone to another name, and joins a field
/// that has lost its value to the one that has taken its place. Answers whether there is still
/// something to tell.
pub(super) fn drop_renamed_fields(row: &mut Row) -> bool {
    if row.change != Change::Changed {
        return true;
    }
    if row.fields.iter().any(|(name, _)| name == "lead") {
        keep_edits_of_moved_story(row);
    }
    let mut place = 0;
    while let Some((_, field)) = row.fields.get(place) {
        let gone = field.old.as_ref().filter(|_| field.new.is_none());
        let heir = gone.and_then(|gone| {
            row.fields
                .iter()
                .position(|(_, other)| other.old.is_none() && other.new.as_ref() == Some(gone))
        });
        match heir {
            Some(heir) => {
                row.fields.remove(place.max(heir));
                row.fields.remove(place.min(heir));
                place = place.min(heir);
            }
            None => place += 1,
        }
    }
    // A table's title is a copy of one of its cells, so a cell that takes that part adds nothing.
    let title = row.record["title"].clone();
    let has_same_title = row.fields.iter().all(|(name, _)| name != "title");
    row.fields.retain(|(_, field)| {
        let is_only = |value: &Option<Json>, other: &Option<Json>| {
            value.as_ref() == Some(&title) && other.is_none()
        };
        !(has_same_title && (is_only(&field.old, &field.new) || is_only(&field.new, &field.old)))
    });
    let lost: Vec<usize> =
        (0..row.fields.len()).filter(|place| row.fields[*place].1.new.is_none()).collect();
    let gained: Vec<usize> =
        (0..row.fields.len()).filter(|place| row.fields[*place].1.old.is_none()).collect();
    if let ([lost], [gained]) = (&lost[..], &gained[..])
        && row.fields[*lost].0.eq_ignore_ascii_case(&row.fields[*gained].0)
    {
        row.fields[*gained].1.old = row.fields[*lost].1.old.take();
        row.fields.remove(*lost);
    }
    !row.fields.is_empty()
}

/// The top of the page and the list show different things of a story, under different names. What
/// both show has changed if it is the title, the link, or the same words with other numbers.
fn keep_edits_of_moved_story(row: &mut Row) {
    let all_texts = |side: fn(&Field) -> &Option<Json>| -> Vec<String> {
        let values = row.fields.iter().filter_map(|(_, field)| side(field).as_ref());
        values.flat_map(texts).map(str::to_owned).collect()
    };
    let old_texts = all_texts(|field| &field.old);
    let new_texts = all_texts(|field| &field.new);
    let words = |text: &str| text.replace(|c: char| c.is_ascii_digit(), "");
    let as_edit = |new: &str| {
        let mut gone = old_texts.iter().filter(|old| !new_texts.contains(old));
        let old = gone.find(|old| words(old) == words(new))?;
        Some(Field { old: Some(old.as_str().into()), new: Some(new.into()) })
    };
    let mut edits = Vec::new();
    for (name, field) in row.fields.drain(..) {
        let Some(new) = &field.new else { continue };
        if matches!(name.as_str(), "title" | "link") && field.old.is_some() {
            edits.push((name, field));
        } else if !super::ADDRESSES.contains(&name.as_str()) {
            let came = texts(new).into_iter().filter(|new| old_texts.iter().all(|old| old != new));
            edits.extend(came.filter_map(as_edit).take(1).map(|edit| (name.clone(), edit)));
        }
    }
    row.fields = edits;
}

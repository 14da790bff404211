//! Fields of a changed record that differ only in how the page was read.

use serde_json::Value as Json;

use super::texts;
use crate::report::{Change, Field, Row};

/// A header is looked for among so many rows of text.
const MOST_HEADERS: usize = 64;
/// A text with this many words is a teaser, and not a date or a caption.
const TEASER_WORDS: usize = 4;

/// Drops such fields, and the rows that have no others.
pub(super) fn drop_unchanged(rows: &mut Vec<Row>) {
    let new_blocks = rows.iter().filter(|row| row.change != Change::Removed);
    let new_blocks: Vec<String> = new_blocks
        .filter_map(|row| Some(row.record.as_str()?.to_owned()))
        .take(MOST_HEADERS)
        .collect();
    rows.retain_mut(|row| {
        if row.change != Change::Changed {
            return true;
        }
        if row.fields.iter().any(|(name, _)| name == "lead") {
            keep_edits_of_moved_story(row);
        }
        drop_renamed(row, &new_blocks);
        drop_new_title_cell(row);
        join_recased(row);
        !row.fields.is_empty()
    });
}

/// How many of a record's other fields repeat its title. A table's row has at least one.
fn copies_of_title(record: &Json) -> usize {
    let fields = record.as_object().into_iter().flatten();
    fields.filter(|(name, value)| *name != "title" && **value == record["title"]).count()
}

/// Drops each pair of fields where a value has only gone to another name. In a table whose header
/// has held, it has gone to another column, and that is news.
fn drop_renamed(row: &mut Row, new_blocks: &[String]) {
    let is_table_row = copies_of_title(&row.record) > 0;
    let is_renaming = |old: &str, new: &str| {
        let is_unnamed = |name: &str| name == "title" || name.starts_with("text");
        let is_in_new_header = || new_blocks.iter().any(|block| block.contains(new));
        !is_table_row
            || is_unnamed(old)
            || is_unnamed(new)
            || old.eq_ignore_ascii_case(new)
            || is_in_new_header()
    };
    let mut is_dropped = vec![false; row.fields.len()];
    for (lost, (old_name, field)) in row.fields.iter().enumerate() {
        let is_heir = |place: &usize| {
            let (new_name, other) = &row.fields[*place];
            let has_its_value =
                field.new.is_none() && other.old.is_none() && other.new == field.old;
            has_its_value && !is_dropped[*place] && is_renaming(old_name, new_name)
        };
        if let Some(heir) = (0..row.fields.len()).find(is_heir) {
            is_dropped[lost] = true;
            is_dropped[heir] = true;
        }
    }
    let mut is_dropped = is_dropped.into_iter();
    row.fields.retain(|_| is_dropped.next() == Some(false));
}

/// When rows get a header or lose it, the cell that the title repeats comes or goes.
fn drop_new_title_cell(row: &mut Row) {
    if row.fields.iter().any(|(name, _)| name == "title") {
        return;
    }
    let copies = copies_of_title(&row.record);
    let title = &row.record["title"];
    row.fields.retain(|(_, field)| match (&field.old, &field.new) {
        (None, Some(new)) => new != title || copies > 1,
        (Some(old), None) => old != title || copies > 0,
        _ => true,
    });
}

/// Makes one field of two whose names differ only in their capitals.
fn join_recased(row: &mut Row) {
    let places = |test: fn(&Field) -> bool| -> Vec<usize> {
        (0..row.fields.len()).filter(|place| test(&row.fields[*place].1)).collect()
    };
    let lost = places(|field| field.new.is_none());
    let gained = places(|field| field.old.is_none());
    if let ([lost], [gained]) = (&lost[..], &gained[..])
        && row.fields[*lost].0.eq_ignore_ascii_case(&row.fields[*gained].0)
    {
        row.fields[*gained].1.old = row.fields[*lost].1.old.take();
        row.fields.remove(*lost);
    }
}

/// The top of the page and the list show different things of a story, under different names. What
/// both show has changed if it is the title, the link, or a text that is much like one that has
/// gone.
fn keep_edits_of_moved_story(row: &mut Row) {
    let all_texts = |side: fn(&Field) -> &Option<Json>| -> Vec<String> {
        let values = row.fields.iter().filter_map(|(_, field)| side(field).as_ref());
        values.flat_map(texts).map(str::to_owned).collect()
    };
    let old_texts = all_texts(|field| &field.old);
    let new_texts = all_texts(|field| &field.new);
    let as_edit = |new: &str| {
        let mut gone = old_texts.iter().filter(|old| !new_texts.contains(old));
        let old = gone.find(|old| are_versions(old, new))?;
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

/// Whether two texts have the same words with other numbers, or are both teasers.
fn are_versions(old: &str, new: &str) -> bool {
    let without_digits = |text: &str| text.replace(|c: char| c.is_ascii_digit(), "");
    let is_teaser = |text: &str| text.split_whitespace().count() >= TEASER_WORDS;
    // One may be the other cut short, or with a date before it.
    let is_part = |part: &str, whole: &str| whole.contains(part.trim_end_matches(['.', '…', ' ']));
    let are_teasers = is_teaser(old) && is_teaser(new) && !is_part(old, new) && !is_part(new, old);
    are_teasers || without_digits(old) == without_digits(new)
}

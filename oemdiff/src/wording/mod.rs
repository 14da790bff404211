//! Rows in words, as a careful person would write them.
//!
//! ```text
//! row -> record (title, link, fields) -> names, kinds -> values, edits -> story -> summary
//! ```

mod changes;
mod edits;
mod kind;
mod names;
mod record;
mod story;
mod summary;
mod text;
mod told_change;
mod values;
mod words;

use jiff::tz::TimeZone;
use serde_json::Value as Json;

use crate::report::{Change, Context, Field, Row};

use record::Record;
pub(crate) use record::short_title;
use story::Weight;
pub use story::{Detail, Story};
pub use summary::{Line, Summary};
use text::LONGEST_VALUE;
pub(crate) use text::has_word;
pub use words::Words;

/// Of a record that came, so many fields say enough.
const FIELDS_OF_A_NEW_RECORD: usize = 5;
/// A query that selects a whole record has asked for more of it.
const FIELDS_OF_AN_ANSWER: usize = 8;
/// More fields than this that a query selects are counted, and not told.
const MOST_SELECTED: usize = 24;

/// How rows are put in words.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Wording {
    /// The zone in which times are told.
    pub zone: TimeZone,
    /// The rows are of a web page that was read from its address alone, so that their fields may be
    /// named after its markup. Such names are not shown.
    pub page: bool,
}

impl Default for Wording {
    fn default() -> Self {
        Self { zone: TimeZone::UTC, page: false }
    }
}

impl Wording {
    /// Tells a row of a change report.
    pub fn change(&self, row: &Row) -> Story {
        let blank = Context::default();
        let context = row.context.as_deref().unwrap_or(&blank);
        let mut story = if row.record.is_object() {
            self.of_record(row, context)
        } else {
            self.of_value(row, context)
        };
        story.change = Some(row.change);
        story.list = names::of_list(&row.path, self.page);
        let new_link = row.links.iter().find(|link| record::is_fit_to_link(link));
        story.link = story.link.or(new_link.cloned());
        story
    }

    /// Tells a row of a query's answer.
    pub fn answer(&self, row: &Json) -> Story {
        if let Some(change) = told_change::told_change(row) {
            return self.change(&change);
        }
        let Some(members) = row.as_object() else {
            return Story::titled(self.value(row, "", LONGEST_VALUE));
        };
        if let Some((label, Json::String(rule))) = members.iter().next()
            && label == "rule"
            && members.len() > 1
        {
            let rest = members.iter().skip(1).map(|(label, value)| (label.clone(), value.clone()));
            let story = self.answer(&rest.collect());
            let title = if story.title.is_empty() {
                rule.clone()
            } else {
                format!("{rule} · {}", story.title)
            };
            return Story { title, ..story };
        }
        // A row that selects one record is told as that record.
        let only_record = members.values().next().filter(|it| members.len() == 1 && it.is_object());
        let mut record = Record::new(only_record.unwrap_or(row), self);
        if only_record.is_none() {
            record.mark_selected();
        }
        let mut details = Vec::new();
        if let (Some(old), Some(new)) = (row.get("old-value"), row.get("new-value")) {
            details.push(Detail::new(String::new(), self.edit(Some(old), Some(new), "")));
            record.entries.retain(|entry| !["old-value", "new-value"].contains(&&*entry.path));
        }
        let title = record.take_title(&Context::default(), &[]);
        details.extend(record.most_telling(&title, &[], FIELDS_OF_AN_ANSWER));
        let more = Detail::more(details.len().saturating_sub(MOST_SELECTED));
        details.truncate(MOST_SELECTED);
        details.extend(more);
        Story { link: record.link, details, ..Story::titled(title) }
    }

    fn of_record(&self, row: &Row, context: &Context) -> Story {
        let mut record = Record::new(&row.record, self);
        let mut title = record.take_title(context, &row.fields);
        if title.is_empty() {
            title = names::of_list(&row.path, self.page);
        }
        let (details, weight) = match row.change {
            Change::Added => {
                (record.most_telling(&title, &context.usual, FIELDS_OF_A_NEW_RECORD), Weight::Added)
            }
            // A code alone does not remind anyone of what has gone.
            Change::Removed if !text::has_word(&title) => {
                (record.most_telling(&title, &context.usual, 2), Weight::Removed)
            }
            Change::Removed => (Vec::new(), Weight::Removed),
            Change::Changed => record.changes(&row.fields),
        };
        let is_listed = row.context.is_some();
        let is_bare_address = self.page && ["link", "image"].contains(&row.path.as_str());
        let weight = match weight {
            _ if is_bare_address => Weight::Minor,
            Weight::Changed if !is_listed => Weight::Text,
            weight => weight,
        };
        if self.page && row.path == "image" && row.change != Change::Changed {
            title = format!("picture “{title}”");
        }
        Story { link: record.link, details, weight, ..Story::titled(title) }
    }

    /// Tells of a member of a list of texts or numbers.
    fn of_value(&self, row: &Row, context: &Context) -> Story {
        let name = row.path.rsplit('.').next().unwrap_or_default();
        let place = match &context.section {
            Some(section) => text::as_title(section, text::LONGEST_SECTION),
            None => names::of_list(&row.path, self.page),
        };
        let weight = if row.record.is_number() { Weight::Number } else { Weight::Text };
        if row.change == Change::Changed {
            let detail = |(_, field): &(String, Field)| {
                Detail::new(String::new(), self.edit(field.old.as_ref(), field.new.as_ref(), name))
            };
            let details = row.fields.iter().map(detail).collect();
            return Story { details, weight, ..Story::titled(place) };
        }
        let title = self.value(&row.record, name, LONGEST_VALUE);
        Story { section: (!place.is_empty()).then_some(place), weight, ..Story::titled(title) }
    }
}

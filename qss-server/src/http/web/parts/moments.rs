//! A timeline: for each time, its records in words.

use askama::Template;
use doem::Timestamp;
use oemdiff::{Change, Story, Words};

use super::{Calendar, Problem, counted};
use crate::http::web::fields::query;
use crate::model::Row;
use crate::service::timeline::TimelineEntry;

const ROWS_IN_AN_ITEM: usize = 12;
/// Of a record that came or went, the first fields say enough.
const FIELDS_OF_A_RECORD: usize = 6;

#[derive(Template)]
#[template(path = "parts/moments.html")]
pub struct TimelineView {
    pub calendar: Calendar,
    pub moments: Vec<TimelineItem>,
    /// Whether the page has the form `ignore`, which each changed field then gets a button of.
    pub may_ignore: bool,
}

pub struct TimelineItem {
    time: Timestamp,
    entries: Vec<Entry>,
    untold: usize,
    /// Where all of it is.
    link: Option<String>,
    is_start: bool,
    pub remark: Option<String>,
    pub problem: Option<Problem>,
}

struct Entry {
    story: Story,
    /// The record's own page.
    page: Option<String>,
    /// For each detail, what `ignore` would take.
    paths: Vec<Option<String>>,
}

impl Entry {
    fn new(mut story: Story, page: Option<String>, paths: Vec<Option<String>>) -> Self {
        if matches!(story.change, Some(Change::Added | Change::Removed)) {
            story.details.retain(|detail| {
                !detail.words.iter().any(|words| words.text().starts_with("http"))
            });
            story.details.truncate(FIELDS_OF_A_RECORD);
        }
        // Colour marks the changed words here, so the brackets that plain text needs only get in
        // the way.
        for detail in story.details.iter_mut().filter(|detail| detail.words.len() > 1) {
            detail.words.retain(|words| match words {
                Words::Same(text) => !["[", "[+", "[−", "]"].contains(&text.as_str()),
                _ => true,
            });
        }
        Self { story, page, paths }
    }

    /// The class and the word for what happened.
    fn kind(&self) -> (&str, &str) {
        match self.story.change {
            Some(Change::Added) => ("added", "New"),
            Some(Change::Removed) => ("removed", "Gone"),
            Some(Change::Changed) => ("changed", "Changed"),
            None => ("matched", "Match"),
        }
    }

    fn path(&self, detail: usize) -> Option<&str> {
        // The last detail of a long story stands for all the rest.
        self.story
            .details
            .get(detail)
            .filter(|detail| !detail.name.is_empty())
            .and(self.paths.get(detail)?.as_deref())
    }
}

impl TimelineItem {
    /// What a filter answered, or a message said.
    pub fn of_rows(time: Timestamp, rows: &[Row]) -> Self {
        let entries = rows
            .iter()
            .take(ROWS_IN_AN_ITEM)
            .map(|row| Entry::new(row.story(), None, Vec::new()))
            .collect();
        let untold = rows.len().saturating_sub(ROWS_IN_AN_ITEM);
        Self { time, entries, untold, link: None, is_start: false, remark: None, problem: None }
    }

    /// An entry in the history of the subscription at `href`.
    pub fn of_entry(step: TimelineEntry, href: &str) -> Self {
        let link = if step.is_start {
            format!("{href}/records?{}", query([("at", step.time.to_string())]))
        } else {
            let times =
                [("from", step.time.just_before().to_string()), ("to", step.time.to_string())];
            format!("{href}/compare?{}", query(times))
        };
        let untold = step.total - step.changes.len();
        let entries = step.changes.into_iter().map(|change| {
            Entry::new(
                Story::of_change(&change.row),
                Some(format!("{href}/record?id={}", change.record)),
                change.paths,
            )
        });
        Self {
            entries: entries.collect(),
            untold,
            link: Some(link),
            is_start: step.is_start,
            ..Self::of_rows(step.time, &[])
        }
    }
}

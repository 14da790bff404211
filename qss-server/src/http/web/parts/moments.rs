//! A timeline: for each time, its records in words.

use askama::Template;
use doem::Timestamp;
use oemdiff::{Change, Story, Wording, Words};

use super::{Calendar, Problem, counted};
use crate::http::web::fields::query;
use crate::model::{self, Row};
use crate::service::timeline::TimelineEntry;

const ROWS_IN_AN_ITEM: usize = 12;

#[derive(Template)]
#[template(path = "parts/moments.html")]
pub struct TimelineView {
    pub calendar: Calendar,
    pub moments: Vec<TimelineItem>,
    /// Whether the page has the forms `ignore` and `quiet`, which changes then get buttons of.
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
    /// If it is a block of text that was edited, the pattern that would quiet it.
    pattern: Option<String>,
}

impl Entry {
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
        self.paths.get(detail)?.as_deref()
    }
}

impl TimelineItem {
    /// What a filter answered, or a message said.
    pub fn of_rows(time: Timestamp, rows: &[Row], wording: &Wording) -> Self {
        let summary = model::summary(rows, wording);
        let untold = summary.untold + summary.stories.len().saturating_sub(ROWS_IN_AN_ITEM);
        let entry = |story| Entry { story, page: None, paths: Vec::new(), pattern: None };
        let entries = summary.stories.into_iter().take(ROWS_IN_AN_ITEM).map(entry).collect();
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
            let page = Some(format!("{href}/record?id={}", change.record));
            Entry { story: change.story, page, paths: change.paths, pattern: change.pattern }
        });
        Self {
            entries: entries.collect(),
            untold,
            link: Some(link),
            is_start: step.is_start,
            time: step.time,
            remark: None,
            problem: None,
        }
    }
}

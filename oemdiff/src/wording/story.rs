//! A row in words: `Bangkok Cuisine: price 10 → 20 (+100%)`.

use serde_json::Value as Json;

use super::{Wording, Words};
use crate::report::{Change, Row};

/// One row as people read it. All its text is plain: on one line, shortened, and without control
/// characters.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Story {
    /// What happened, if the row is from a change report.
    pub change: Option<Change>,
    /// What the record is called. Of a text that came or went it is that text, and of one that was
    /// edited its section. It may be empty.
    pub title: String,
    /// Where a text came or went.
    pub section: Option<String>,
    /// The record's web address.
    pub link: Option<String>,
    /// What changed in it or, for any other row, its fields.
    pub details: Vec<Detail>,
    /// Which records it stands for, or how many, if it stands for several.
    pub remark: Option<String>,
    pub(super) weight: Weight,
    /// What its list is called, which on a page is nothing.
    pub(super) list: String,
}

/// How much a story matters, the most first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Weight {
    /// A price or the stock has changed.
    Offer,
    Added,
    Changed,
    Removed,
    /// It is about what lies between the records.
    Text,
    /// Only addresses, ids or time stamps have changed.
    Minor,
    /// It is about one number of a series.
    Number,
}

/// A field, with its value or how that changed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detail {
    /// What a person would call the field. It may be empty.
    pub name: String,
    /// The field's dotted path, if the detail is about one field.
    pub path: Option<String>,
    /// The value, or the old and the new one.
    pub words: Vec<Words>,
}

impl Story {
    /// Tells a row that is known only as JSON. It counts as a row of a change report if it has the
    /// shape of one.
    pub fn of(row: &Json) -> Self {
        let wording = Wording::default();
        Row::from_json(row).map_or_else(|| wording.answer(row), |row| wording.change(&row))
    }

    pub(super) fn titled(title: String) -> Self {
        Self {
            change: None,
            title,
            section: None,
            link: None,
            details: Vec::new(),
            remark: None,
            weight: Weight::Changed,
            list: String::new(),
        }
    }

    /// Whether its title is a text that came or went, and not the name of something.
    pub fn is_text(&self) -> bool {
        self.weight == Weight::Text && self.change != Some(Change::Changed)
    }

    /// The title, after `New:` or `Removed:` where that applies.
    pub fn heading(&self) -> String {
        let opening = match (self.change, &self.section) {
            (Some(Change::Added), None) => "New".into(),
            (Some(Change::Added), Some(section)) => format!("New under “{section}”"),
            (Some(Change::Removed), None) => "Removed".into(),
            (Some(Change::Removed), Some(section)) => format!("Removed under “{section}”"),
            _ => return self.title.clone(),
        };
        if self.title.is_empty() { opening } else { format!("{opening}: {}", self.title) }
    }

    /// The heading and the details on one line, without the link.
    pub fn line(&self) -> String {
        let heading = self.heading();
        let details: Vec<String> = self.details.iter().map(Detail::text).collect();
        // A comma would not part details that have commas of their own.
        let has_commas = details.iter().any(|detail| detail.contains(", "));
        let details = details.join(if has_commas { "; " } else { ", " });
        let line = match self.change {
            _ if details.is_empty() || heading.is_empty() => heading + &details,
            Some(Change::Added | Change::Removed) => format!("{heading} ({details})"),
            _ => format!("{heading}: {details}"),
        };
        match &self.remark {
            Some(remark) => format!("{line} ({remark})"),
            None => line,
        }
    }
}

impl Detail {
    pub(super) fn new(name: String, words: Vec<Words>) -> Self {
        Self { name, path: None, words }
    }

    /// Counts the fields that are not told, if there are any.
    pub(super) fn more(count: usize) -> Option<Self> {
        (count > 0)
            .then(|| Self::new(String::new(), vec![Words::Same(format!("and {count} more"))]))
    }

    /// The name and the value as plain text.
    pub fn text(&self) -> String {
        let value: String = self.words.iter().map(Words::text).collect();
        if self.name.is_empty() { value } else { format!("{} {value}", self.name) }
    }

    /// The words without the brackets that plain text needs, for where old and new are marked in
    /// another way.
    pub fn unbracketed(&self) -> impl Iterator<Item = &Words> {
        self.words.iter().filter(|words| self.words.len() == 1 || !words.is_bracket())
    }

    /// Whether it only says again what the other does, as `AcresDisplay` does after `Acres`.
    pub(super) fn repeats(&self, other: &Self) -> bool {
        const ENDINGS: [&str; 5] = ["", " display", " text", " formatted", " label"];
        let echoes = |long: &str, short: &str| {
            long.to_lowercase()
                .strip_prefix(&short.to_lowercase())
                .is_some_and(|end| ENDINGS.contains(&end))
        };
        // Two fields without names can change alike, as beds and baths do.
        let is_one_fact = !self.name.is_empty() || self.words.len() == 1;
        self.words == other.words
            && is_one_fact
            && (echoes(&self.name, &other.name) || echoes(&other.name, &self.name))
    }
}

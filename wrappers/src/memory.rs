//! What reading one reply teaches about the next.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::Format;
use crate::html::{Outline, PageModel};
use crate::sketch::Sketch;

/// Raise this with any change that makes a page, a feed or a table give another snapshot.
pub(crate) const READING: u32 = 2;

/// What is kept from one reading for the next, so that a source's OEM keeps its shape and a bad
/// reply is noticed.
///
/// It is small, and is stored as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    /// Which [`READING`] left it. The first release left none.
    pub(crate) version: u32,
    pub(crate) format: Option<Format>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) sketch: Sketch,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) outline: Outline,
    pub(crate) page: PageModel,
    /// How deep in the page its one long text was, or 0 if it had none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) text_depth: Option<usize>,
    /// A hash of the page without its scripts, styles, comments and tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) skim: Option<u64>,
    /// XML elements that have been seen to repeat, as parent and child.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) repeated: BTreeSet<(String, String)>,
    /// A hash of the rows that were each table's header.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) table_heads: BTreeSet<u64>,
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Memory {
    /// Whether it was left by a release that read the source in another way. Then the last reply
    /// should be read again, so that the new reading is not taken for a change. The labels that it
    /// knows are kept.
    pub fn is_outdated(&self) -> bool {
        matches!(self.format, Some(Format::Html | Format::Feed | Format::Csv))
            && self.version < READING
    }

    /// The format of the reply that left it.
    pub fn format(&self) -> Option<Format> {
        self.format
    }

    /// The same with nothing to hold the next reply against, so that it is not refused for being
    /// unlike the last.
    pub fn trusting(&self) -> Self {
        Self {
            page: self.page.clone(),
            text_depth: self.text_depth,
            repeated: self.repeated.clone(),
            table_heads: self.table_heads.clone(),
            ..Self::default()
        }
    }

    /// The TOML of a `records` table that reads what the automatic wrapper found, if it found a
    /// list.
    pub fn suggested_records(&self) -> Option<String> {
        self.page.suggested_records()
    }
}

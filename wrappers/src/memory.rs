//! What reading one reply teaches about the next.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::Format;
use crate::html::Learnt;
use crate::sketch::Sketch;

/// What is kept from one reading for the next, so that a source's OEM keeps its shape and a bad
/// reply is noticed.
///
/// It is small, is stored as JSON, and stays the same while only values change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    pub(crate) format: Option<Format>,
    pub(crate) sketch: Sketch,
    pub(crate) page: Learnt,
    /// XML elements that have been seen to repeat, as parent and child.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) repeated: BTreeSet<(String, String)>,
}

impl Memory {
    /// The TOML of a `records` table that reads what the automatic wrapper found, if it found a
    /// list.
    pub fn suggested_records(&self) -> Option<String> {
        self.page.suggested_records()
    }
}

//! What is carried from one poll to the next. Both structures are stored as JSON, so fields may be added
//! and none may change its meaning.

use std::collections::BTreeMap;

use doem::Timestamp;
use qss_wrappers::{FetchState, Memory};
use serde::{Deserialize, Serialize};

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// A history's side of it, which subscriptions that share the history share.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct HistoryState {
    /// What was being extracted when the head was recorded.
    pub extraction: u64,
    /// For each source.
    pub fetches: Vec<FetchState>,
    pub memories: Vec<Memory>,
    /// Hashes of the last bodies and of the last snapshot, to leave early by.
    pub body: Option<u64>,
    pub snapshot: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub is_feed: bool,
    /// For each change that awaits `confirm`, in how many polls in a row it has been seen.
    #[serde(skip_serializing_if = "is_default")]
    pub unconfirmed: Vec<(u64, u32)>,
    /// How many snapshots have been recorded.
    pub snapshots: u64,
    pub polled: Option<Timestamp>,
    pub changed: Option<Timestamp>,
    /// The last silent new start.
    #[serde(skip_serializing_if = "is_default")]
    pub baseline: Option<Timestamp>,
    #[serde(skip_serializing_if = "is_default")]
    pub last_departure: Option<Timestamp>,
    /// Annotations up to this time are part of the original snapshot.
    #[serde(skip_serializing_if = "is_default")]
    pub folded: Option<Timestamp>,
    pub trimmed: Option<Timestamp>,
}

/// A subscription's side of it.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    /// The latest successful polls, newest first, and how many there have been.
    pub polls: Vec<Timestamp>,
    pub successes: u64,
    pub attempts: u64,
    /// Its first poll, if the history had begun before that.
    #[serde(skip_serializing_if = "is_default")]
    pub joined: Option<Timestamp>,
    /// When the history last grew.
    pub changed: Option<Timestamp>,
    /// When it last told of rows, and what it said first.
    #[serde(skip_serializing_if = "is_default")]
    pub told: Option<(Timestamp, String)>,
    /// Identifies the queries of the last poll.
    pub queries: u64,
    /// The hash of each row of the last answer, for a filter that describes a state.
    #[serde(skip_serializing_if = "is_default")]
    pub answer: Vec<u64>,
    /// Paths in its queries that match nothing, and updates that cannot apply.
    #[serde(skip_serializing_if = "is_default")]
    pub warnings: Vec<String>,
    /// For each field, in how many recent polls it changed, less those in which it did not.
    #[serde(skip_serializing_if = "is_default")]
    pub restless: BTreeMap<String, u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub trouble: Option<Trouble>,
    #[serde(skip_serializing_if = "is_default")]
    pub told_stale: bool,
}

/// An unbroken run of failed polls.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Trouble {
    pub failures: u32,
    pub error: String,
    pub told: bool,
    /// The shape of a reply that looks like a redesign, and how many times in a row it came.
    pub new_shape: Option<(u64, u32)>,
    /// The next poll starts afresh from that shape.
    pub adopting: bool,
    /// The history's `baseline` at the last failure. If that has moved, another subscription has adopted the shape.
    pub baseline: Option<Timestamp>,
}

//! What is carried from one poll to the next. Both structures are stored as JSON, so fields may be
//! added, and none may change its stored name or its meaning.

use std::collections::BTreeMap;

use doem::Timestamp;
use qss_wrappers::{FetchState, Memory};
use serde::{Deserialize, Serialize};

use super::Health;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// State that belongs to a history, and is shared by its subscriptions.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct HistoryState {
    /// The subscription's `extraction` hash when the head was recorded.
    pub extraction: u64,
    /// Validators and cookies, for each source.
    pub fetches: Vec<FetchState>,
    /// What the wrapper has learnt, for each source.
    pub memories: Vec<Memory>,
    /// A hash of the last bodies. A poll that gets the same ones leaves early.
    pub body: Option<u64>,
    /// A hash of the last snapshot. A poll that extracts the same one needs no diff.
    pub snapshot: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub is_feed: bool,
    /// Each change that awaits `confirm`, with the number of polls in a row that have seen it.
    #[serde(skip_serializing_if = "is_default")]
    pub unconfirmed: Vec<(u64, u32)>,
    /// How many snapshots have been recorded.
    pub snapshots: u64,
    /// The last successful poll, by any of its subscriptions.
    pub polled: Option<Timestamp>,
    /// When the last snapshot was recorded.
    pub changed: Option<Timestamp>,
    /// When it last started afresh, without telling of the differences.
    #[serde(skip_serializing_if = "is_default")]
    pub baseline: Option<Timestamp>,
    /// When a record that may come back was last removed.
    #[serde(skip_serializing_if = "is_default")]
    pub last_departure: Option<Timestamp>,
    /// Annotations up to this time have been folded into the original snapshot.
    #[serde(skip_serializing_if = "is_default")]
    pub folded: Option<Timestamp>,
    /// When `keep` and `remember` were last applied.
    pub trimmed: Option<Timestamp>,
}

/// State that belongs to one subscription, even where its history is shared.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SubscriptionState {
    /// The times of the latest successful polls, newest first.
    pub polls: Vec<Timestamp>,
    /// How many polls have succeeded.
    pub successes: u64,
    /// How many polls there have been, failed ones too.
    pub attempts: u64,
    /// The time of its first poll, if the history had begun before that.
    #[serde(skip_serializing_if = "is_default")]
    pub joined: Option<Timestamp>,
    /// The last poll that found the history grown.
    pub changed: Option<Timestamp>,
    /// When it last told of rows, and a summary of them.
    #[serde(rename = "told", skip_serializing_if = "is_default")]
    pub last_alert: Option<(Timestamp, String)>,
    /// The fingerprint of the queries that the last poll ran.
    pub queries: u64,
    /// The hash of each row of the last answer, for a filter that describes a state.
    #[serde(skip_serializing_if = "is_default")]
    pub answer: Vec<u64>,
    /// Paths in its queries that match nothing, and updates that cannot apply.
    #[serde(skip_serializing_if = "is_default")]
    pub warnings: Vec<String>,
    /// For each field, in how many recent polls it changed, less those in which it did not.
    #[serde(rename = "restless", skip_serializing_if = "is_default")]
    pub noisy_fields: BTreeMap<String, u32>,
    #[serde(rename = "trouble", skip_serializing_if = "is_default")]
    pub health: Health,
    /// Whether subscribers have been told that the source has not changed for `stale_after`.
    #[serde(skip_serializing_if = "is_default")]
    pub told_stale: bool,
}

impl SubscriptionState {
    /// The time of the last successful poll.
    pub fn last_poll(&self) -> Option<Timestamp> {
        self.polls.first().copied()
    }
}

//! What is carried from one poll to the next. Both structures are stored as JSON, so fields may be
//! added, and none may change its stored name or its meaning.

use std::collections::BTreeMap;

use doem::{Reason, Timestamp};
use oemdiff::{MutedValues, ReportOptions, Wording};
use qss_wrappers::{FetchState, Memory};
use serde::{Deserialize, Serialize};

use super::Health;
use super::offer::Offer;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// State that belongs to a history, and is shared by its subscriptions.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct HistoryState {
    /// The subscription's `extraction` hash when the head was recorded.
    pub extraction: u64,
    /// The fingerprint of its sources' addresses then. The first release left none.
    pub address: Option<u64>,
    /// Validators and cookies, for each source.
    pub fetches: Vec<FetchState>,
    /// When a source last sent its body, and not only word that it had not changed.
    pub fetched_whole: Option<Timestamp>,
    /// What the wrapper has learnt, for each source.
    pub memories: Vec<Memory>,
    /// A hash of the last bodies. A poll that gets the same ones leaves early.
    pub body: Option<u64>,
    /// A hash of the last snapshot. A poll that extracts the same one needs no diff.
    pub snapshot: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub is_feed: bool,
    /// Whether the snapshots are those of a web page, as the wrapper finds them.
    #[serde(skip_serializing_if = "is_default")]
    pub is_page: bool,
    pub kept_reply: KeptReply,
    /// A hash of what the kept reply says.
    pub kept_digest: u64,
    /// A hash of what the last reading set aside.
    #[serde(skip_serializing_if = "is_default")]
    pub aside: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub muted_values: MutedValues,
    /// For each reason, how many polls have muted something for it.
    #[serde(skip_serializing_if = "is_default")]
    pub muting_polls: BTreeMap<Reason, u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub last_muted: Option<Timestamp>,
    /// Each change that awaits `confirm`, with the number of polls in a row that have seen it.
    #[serde(skip_serializing_if = "is_default")]
    pub unconfirmed: Vec<(u64, u32)>,
    /// How many snapshots have been recorded.
    pub snapshots: u64,
    /// The last successful poll, by any of its subscriptions.
    pub polled: Option<Timestamp>,
    /// When the last snapshot was recorded.
    pub changed: Option<Timestamp>,
    /// The time of the last snapshot that was recorded without being told, as it differs from the
    /// one before in how it was read, or in its address.
    #[serde(skip_serializing_if = "is_default")]
    pub baseline: Option<Timestamp>,
    /// The time of the last baseline that may hide changes at the source, because an upgrade found
    /// no reply to read again. Each subscription tells of that once.
    #[serde(skip_serializing_if = "is_default")]
    pub gap: Option<Timestamp>,
    /// When a record that may come back was last removed.
    #[serde(skip_serializing_if = "is_default")]
    pub last_departure: Option<Timestamp>,
    /// Annotations up to this time have been folded into the original snapshot.
    #[serde(skip_serializing_if = "is_default")]
    pub folded: Option<Timestamp>,
    /// When `keep` and `remember` were last applied.
    pub trimmed: Option<Timestamp>,
}

impl HistoryState {
    pub fn report_options(&self) -> ReportOptions {
        let mut options = ReportOptions::default();
        options.feed = self.is_feed;
        options.page = self.is_page;
        options
    }

    pub fn wording(&self, zone: &jiff::tz::TimeZone) -> Wording {
        let mut wording = Wording::default();
        wording.zone = zone.clone();
        wording.page = self.is_page;
        wording
    }
}

/// Where the last reply that said anything new is kept.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum KeptReply {
    /// The first release kept only pages, and not every one.
    #[default]
    Unknown,
    /// It is the newest of the pages that are kept for the side-by-side view.
    Page,
    Reply,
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
    /// For each field or text that may be noise, how steadily it has changed.
    #[serde(skip_serializing_if = "is_default")]
    pub noise: BTreeMap<String, NoiseStreak>,
    #[serde(rename = "trouble", skip_serializing_if = "is_default")]
    pub health: Health,
    /// Whether subscribers have been told that the source has not changed for `stale_after`.
    #[serde(skip_serializing_if = "is_default")]
    pub told_stale: bool,
    /// Set if the source is the page of one product.
    #[serde(skip_serializing_if = "is_default")]
    pub offer: Option<Offer>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct NoiseStreak {
    /// In how many recent polls it changed in the same records, less those in which it did not
    /// change.
    pub polls: u32,
    /// A sample of those records, as hashes.
    pub places: Vec<u32>,
}

impl SubscriptionState {
    /// The time of the last successful poll.
    pub fn last_poll(&self) -> Option<Timestamp> {
        self.polls.first().copied()
    }
}

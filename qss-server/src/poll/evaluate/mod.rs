//! The middle of a poll: from what was fetched to what is committed.
//!
//! Nothing here knows of the app, the store, a socket or the clock, and nothing that is given to it
//! is changed, so a poll that fails leaves no trace. Each stage is a function in a file of its own.

mod extract;
mod failure;
mod filter;
mod history;
mod noisy_fields;
mod record;
mod seed;
mod success;
#[cfg(test)]
mod tests;
mod trim;
mod wrap;

use std::sync::Arc;

use anyhow::Result;
use doem::Timestamp;
use qss_config::Subscription;
use qss_wrappers::Limits;

pub use failure::{SourceFailure, fail};
pub use filter::{change_report, new_rows};
pub use history::{Archive, WorkingHistory};
pub use wrap::Fetched;

use crate::model::{
    Claim, Health, HistoryChange, HistoryState, Notice, Outcome, Row, SubscriptionId,
    SubscriptionState, queries_fingerprint,
};

/// What a poll is given. Every stage can read it, and none changes it.
#[derive(Clone, Copy)]
pub struct Poll<'a> {
    pub id: SubscriptionId,
    pub subscription: &'a Subscription,
    /// The subscription's state before this poll.
    pub state: &'a SubscriptionState,
    /// The history's state before this poll.
    pub stored: &'a HistoryState,
    pub limits: Limits,
    /// The polling time, `t[0]`.
    pub time: Timestamp,
}

/// What a poll found at its source.
pub struct Findings {
    /// The polling time, which recording a snapshot can have moved on by a millisecond.
    pub time: Timestamp,
    pub history: WorkingHistory,
    /// The subscription's state, with what `start_from` and the filter have added to it.
    pub state: SubscriptionState,
    pub rows: Vec<Row>,
    pub warnings: Vec<String>,
}

/// What comes of a poll, whether it succeeded or failed.
pub struct Conclusion {
    pub outcome: Outcome,
    pub state: SubscriptionState,
    pub next_due: Option<Timestamp>,
    /// `None` if it failed.
    pub history: Option<HistoryChange>,
    pub notices: Vec<Notice>,
}

/// Works out what a poll commits. If this fails, [`fail`] does.
pub fn evaluate(
    poll: Poll<'_>,
    fetched: Arc<Fetched>,
    archive: &dyn Archive,
) -> Result<Conclusion> {
    let findings = examine(poll, fetched, archive)?;
    success::conclude(poll, findings, archive)
}

/// From the replies to the rows to tell.
pub fn examine(poll: Poll<'_>, fetched: Arc<Fetched>, archive: &dyn Archive) -> Result<Findings> {
    let seed::Seeded { mut history, mut state, mut warnings } = seed::seed(poll, archive)?;
    let mut poll = Poll { state: &state, ..poll };

    history.change.state.fetches.clone_from(&fetched.states);
    if let Some(wrapped) = wrap::wrap(poll, &history.change.state, fetched)? {
        let extracted = extract::extract(poll, wrapped.graph)?;
        warnings.extend(extracted.warnings);
        let recorded = record::record(poll, history, extracted.snapshot, wrapped.origin, archive)?;
        history = recorded.history;
        poll.time = recorded.time;
    }
    let filtered = filter::filter(poll, &mut history, archive)?;
    warnings.extend(filtered.warnings);

    let time = poll.time;
    state.joined = filtered.joined.or(state.joined);
    state.answer = filtered.answer.unwrap_or(state.answer);
    Ok(Findings { time, history, state, rows: filtered.rows, warnings })
}

impl<'a> Poll<'a> {
    pub fn new(
        subscription: &'a Subscription,
        claim: &'a Claim,
        limits: Limits,
        now: Timestamp,
    ) -> Self {
        let state = &claim.subscription.state;
        let stored = &claim.history.state;
        // Polling times only ever go forward, whatever the clock does.
        let earliest = state.last_poll().map(Timestamp::just_after).max(stored.polled);
        let time = earliest.map_or(now, |earliest| earliest.max(now));
        Self { id: claim.subscription.id, subscription, state, stored, limits, time }
    }

    /// Whether there is nothing to read, record, tell or trim.
    pub fn is_idle(self, fetched: &Fetched) -> bool {
        wrap::is_known(self, self.stored, fetched)
            && !filter::may_tell(self, self.stored)
            && !trim::is_due(self, self.stored)
    }

    /// Whether the same body again is sure to change nothing in this history.
    pub fn is_settled(self, history: &HistoryState) -> bool {
        history.body.is_some() && history.unconfirmed.is_empty() && !self.starts_afresh(history)
    }

    /// Whether what is extracted has been edited, or the source redesigned, since the head was
    /// recorded.
    fn starts_afresh(self, history: &HistoryState) -> bool {
        let is_edited = history.extraction != self.subscription.extraction;
        let is_redesigned = match &self.state.health {
            Health::Redesigned(streak) => streak.baseline == history.baseline,
            _ => false,
        };
        history.snapshots > 0 && (is_edited || is_redesigned)
    }

    /// Whether the history has grown since the subscription's last poll, by its doing or another's.
    fn has_grown(self, history: &HistoryState) -> bool {
        history.changed > self.state.last_poll()
    }

    /// Whether the queries are not those of the last poll.
    fn has_new_queries(self) -> bool {
        self.state.queries != queries_fingerprint(self.subscription)
    }

    /// Queries are checked against the data when they are new, and for as long as they draw
    /// warnings.
    fn checks_queries(self) -> bool {
        self.has_new_queries() || !self.state.warnings.is_empty()
    }

    /// How many polling times the filter mentions.
    fn polls_needed(self) -> usize {
        self.subscription.filter.as_ref().map_or(0, |filter| filter.query.polls_needed())
    }
}

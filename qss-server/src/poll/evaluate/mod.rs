//! The middle of a poll: from what was fetched to what is committed.
//!
//! Nothing here knows of the app, the store, a socket or the clock, and nothing that is given to it
//! is changed, so a poll that fails leaves no trace. Each stage is a function in a file of its own.

mod extract;
mod failure;
mod filter;
mod history;
mod muted;
mod noise;
mod overview;
mod record;
mod reread;
mod seed;
mod success;
#[cfg(test)]
mod tests;
mod trim;
mod wrap;

use std::sync::Arc;

use anyhow::Result;
use doem::{Duration, Timestamp};
use qss_config::Subscription;
use qss_wrappers::Limits;

pub use failure::{SourceFailure, fail, fail_but_trim, obstacle};
pub use filter::{change_report, new_rows};
pub use history::{Archive, WorkingHistory};
use reread::LastSnapshot;
pub use wrap::Fetched;

use crate::model::{
    CLOCK_TOLERANCE, Claim, HistoryChange, HistoryState, KeptReply, Notice, Outcome,
    SubscriptionId, SubscriptionState, Told, address_fingerprint, queries_fingerprint,
};

/// Some servers answer "not modified" whatever has changed, so a validator is believed for no
/// longer than this. It is under a day, so that a daily poll is never just short of it.
const VALIDATOR_LIFE: Duration = Duration::from_seconds(23 * 3600);

/// What a poll does with a reply that has lost the source's content.
#[derive(Clone, Copy, PartialEq)]
pub enum ReplyTrust {
    /// It fails.
    Usual,
    /// It records the reply, if that is the one that the last poll refused. A person has asked for
    /// this.
    AcceptRefused,
}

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
    pub trust: ReplyTrust,
    /// The polling time, `t[0]`.
    pub time: Timestamp,
    /// What the clock says. That is earlier if it has been ahead.
    pub now: Timestamp,
}

/// What a poll found at its source.
pub struct Findings {
    /// The polling time, which recording a snapshot can have moved on by a millisecond.
    pub time: Timestamp,
    pub history: WorkingHistory,
    /// The subscription's state, with what `start_from` and the filter have added to it.
    pub state: SubscriptionState,
    pub told: Told,
    /// Set if the rows are the change report from this time on, and so can be worked out again.
    pub report_since: Option<Timestamp>,
    /// Whether changes since the last poll could not be told.
    pub has_gap: bool,
    /// Paths that the filter needs, and that the source has lost.
    pub vanished: Vec<String>,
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

    let last_snapshot = reread::reread(poll, &mut history, &fetched, archive)?;
    history.note_fetch(poll, &fetched);
    if let Some(wrapped) = wrap::wrap(poll, &mut history.change.state, fetched)? {
        let extracted = extract::extract(poll, wrapped.graph)?;
        warnings.extend(extracted.warnings);
        let recorded = record::record(
            poll,
            history,
            extracted.snapshot,
            wrapped.origin,
            last_snapshot,
            archive,
        )?;
        history = recorded.history;
        poll.time = recorded.time;
    }
    let filtered = filter::filter(poll, &mut history, archive)?;
    warnings.extend(filtered.warnings);

    let time = poll.time;
    let has_gap = poll.state.last_poll().is_some_and(|last| history.change.state.gap > Some(last));
    state.joined = filtered.joined.or(state.joined);
    state.answer = filtered.answer.unwrap_or(state.answer);
    state.polls = filtered.earlier_polls.unwrap_or(state.polls);
    Ok(Findings {
        time,
        history,
        state,
        told: filtered.told,
        report_since: filtered.report_since,
        has_gap,
        vanished: filtered.vanished,
        warnings,
    })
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
        Self {
            id: claim.subscription.id,
            subscription,
            state,
            stored,
            limits,
            trust: ReplyTrust::Usual,
            time,
            now,
        }
    }

    /// Whether there is nothing to read, record, tell or trim.
    pub fn is_idle(self, fetched: &Fetched) -> bool {
        wrap::is_known(self, self.stored, fetched)
            && !filter::may_tell(self, self.stored)
            && !trim::is_due(self, self.stored)
            && !self.has_unseen_muted()
    }

    /// Whether the source may answer that it has not changed.
    pub fn trusts_validators(self) -> bool {
        let is_recent = self.stored.fetched_whole.is_some_and(|whole| {
            self.time - whole < VALIDATOR_LIFE && whole - self.now < CLOCK_TOLERANCE
        });
        is_recent && self.is_settled(self.stored)
    }

    /// Whether the same body again is sure to change nothing in this history.
    fn is_settled(self, history: &HistoryState) -> bool {
        history.kept_reply != KeptReply::Unknown
            && history.unconfirmed.is_empty()
            && !self.reads_anew(history)
    }

    /// Whether an edit or an upgrade has changed how the source is read since the head was
    /// recorded.
    fn reads_anew(self, history: &HistoryState) -> bool {
        let is_edited = history.extraction != self.subscription.extraction;
        history.snapshots > 0
            && (is_edited || history.memories.iter().any(|memory| memory.is_outdated()))
    }

    fn has_new_address(self, history: &HistoryState) -> bool {
        history.address.is_some_and(|address| address != address_fingerprint(self.subscription))
    }

    /// Whether the address has said that nothing is there, and has not been read since. Whoever
    /// watches such an address is waiting for this very poll.
    fn has_come_to_life(self) -> bool {
        let not_found_at = self.state.health.streak().and_then(|streak| streak.not_found_at);
        not_found_at == Some(address_fingerprint(self.subscription))
    }

    /// Whether another subscription's poll of the history has muted something since this one's
    /// last.
    fn has_unseen_muted(self) -> bool {
        self.state.last_poll().is_some_and(|last| self.stored.last_muted > Some(last))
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

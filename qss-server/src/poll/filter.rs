//! What to tell: the filter's answer, or the change report.

use anyhow::{Context as _, Result};
use chorel::Context;
use doem::{Doem, Hashes, Timestamp};
use oemdiff::ReportOptions;
use qss_config::{Filter, Subscription};
use serde_json::Value as Json;
use xxhash_rust::xxh3::xxh3_64;

use super::{HistoryState, Poll, Progress};

/// Identifies a subscription's queries.
pub(super) fn queries(subscription: &Subscription) -> u64 {
    let filter = format!("{:?}{}", subscription.spec.filter, subscription.spec.repeat);
    Hashes::mix(subscription.extraction, xxh3_64(filter.as_bytes()))
}

/// Whether the queries are not those of the last poll.
pub(super) fn is_edited(subscription: &Subscription, progress: &Progress) -> bool {
    progress.queries != queries(subscription)
}

/// Whether the history has grown since a subscription's last poll, by its doing or another's.
pub(super) fn has_grown(state: &HistoryState, progress: &Progress) -> bool {
    state.changed > progress.polls.first().copied()
}

/// Whether a poll that leaves the history in this state can have something to tell.
pub(super) fn may_tell(subscription: &Subscription, state: &HistoryState, progress: &Progress) -> bool {
    let moves_with_time = |filter: &Filter| !filter.tells_new_rows_only && !filter.query.needs_change();
    has_grown(state, progress)
        || subscription
            .filter
            .as_ref()
            .is_some_and(|filter| moves_with_time(filter) || is_edited(subscription, progress))
}

impl Poll<'_> {
    pub(super) fn previous_poll(&self) -> Option<Timestamp> {
        self.progress.polls.first().copied()
    }

    /// Queries are checked against the data when they are new, and for as long as they draw warnings.
    pub(super) fn checks_queries(&self) -> bool {
        is_edited(self.subscription, &self.progress) || !self.progress.warnings.is_empty()
    }

    fn context(&self) -> Context {
        let mut context = self.subscription.history_context.clone();
        context.polls = std::iter::once(self.time).chain(self.progress.polls.iter().copied()).collect();
        // A filter edited to look further back than was kept must not take that for "before the first poll".
        let needed = self.subscription.filter.as_ref().map_or(0, |filter| filter.query.polls_needed());
        let known = needed.min(usize::try_from(self.progress.successes).unwrap_or(usize::MAX).saturating_add(1));
        if let Some(&oldest) = context.polls.last().filter(|_| context.polls.len() < known) {
            context.polls.resize(known, oldest);
        }
        context
    }

    /// Annotations up to this time cannot matter to this poll.
    pub(super) fn horizon(&self) -> Timestamp {
        let Some(previous) = self.previous_poll() else { return Timestamp::MAX };
        self.subscription.filter.as_ref().map_or(previous, |filter| filter.query.horizon(&self.context()).min(previous))
    }

    pub(super) fn filter(&mut self) -> Result<Vec<Json>> {
        if !may_tell(self.subscription, &self.state, &self.progress) {
            return Ok(Vec::new());
        }
        let previous = self.previous_poll();
        let is_silent = previous.map_or(self.subscription.baseline, |previous| self.state.baseline > Some(previous));
        self.load_for_filter()?;
        if previous.is_none() && self.stored.state.snapshots > 0 {
            // To a newcomer to a shared history, all that is there is new, and nothing else has happened.
            self.history = self.history.take().map(|shared| Doem::created_at(shared.now().to_graph(), self.time));
            self.progress.joined = Some(self.time);
        }
        let history = self.history.as_ref().context("the history has no snapshot")?;
        let Some(filter) = &self.subscription.filter else {
            return if is_silent {
                Ok(Vec::new())
            } else {
                report(history, previous.unwrap_or(Timestamp::MIN), self.time, self.state.is_feed)
            };
        };
        if self.checks_queries() {
            self.warnings.extend(filter.query.dead_ends(history).iter().map(|warning| format!("filter: {warning}")));
        }
        if filter.tells_new_rows_only
            && !is_edited(self.subscription, &self.progress)
            && previous.is_some_and(|previous| !filter.query.is_affected(history, previous))
        {
            return Ok(Vec::new());
        }
        let mut rows = filter.query.run(history, &self.context()).context("the filter failed")?.json();
        if filter.tells_new_rows_only {
            rows = new_rows(rows, &mut self.progress.answer);
        }
        Ok(if is_silent { Vec::new() } else { rows })
    }
}

/// The change report between two times, as JSON.
pub fn report(history: &Doem, after: Timestamp, until: Timestamp, is_feed: bool) -> Result<Vec<Json>> {
    let mut options = ReportOptions::default();
    options.feed = is_feed;
    Ok(oemdiff::report(history, after, until, &options).iter().map(serde_json::to_value).collect::<Result<_, _>>()?)
}

/// The rows whose value was not in the last answer, which this answer then replaces.
pub fn new_rows(rows: Vec<Json>, last_answer: &mut Vec<u64>) -> Vec<Json> {
    let hashes: Vec<u64> = rows.iter().map(hash).collect();
    let new = rows
        .into_iter()
        .zip(&hashes)
        .filter(|(_, hash)| last_answer.binary_search(hash).is_err())
        .map(|(row, _)| row)
        .collect();
    *last_answer = hashes;
    last_answer.sort_unstable();
    last_answer.dedup();
    new
}

/// Blind to order wherever order is no change.
fn hash(json: &Json) -> u64 {
    match json {
        Json::Object(members) => members
            .iter()
            .fold(1, |sum, (name, member)| sum.wrapping_add(Hashes::mix(xxh3_64(name.as_bytes()), hash(member)))),
        Json::Array(members) if members.iter().all(Json::is_number) => members.iter().map(hash).fold(2, Hashes::mix),
        Json::Array(members) => members.iter().fold(3, |sum, member| sum.wrapping_add(Hashes::mix(3, hash(member)))),
        Json::Number(number) => doem::Value::number(number.as_str()).map_or(0, |number| number.digest()),
        atom => xxh3_64(atom.to_string().as_bytes()),
    }
}

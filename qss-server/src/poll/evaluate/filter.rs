//! What to tell: the filter's answer, or the change report.

use anyhow::{Context as _, Result};
use chorel::Context;
use doem::{Doem, Hashes, Timestamp};
use oemdiff::ReportOptions;
use qss_config::Filter;
use serde_json::Value as Json;
use xxhash_rust::xxh3::xxh3_64;

use super::{Archive, Poll, WorkingHistory};
use crate::model::{HistoryState, Row};

#[derive(Default)]
pub(super) struct Filtered {
    pub rows: Vec<Row>,
    pub warnings: Vec<String>,
    /// The hashes of the whole answer, if a filter that describes a state has been run.
    pub answer: Option<Vec<u64>>,
    /// The polling time, if this is the subscription's first poll of a history that had begun
    /// without it.
    pub joined: Option<Timestamp>,
}

/// Whether a poll that leaves the history in this state can have something to tell.
pub(super) fn may_tell(poll: Poll<'_>, history: &HistoryState) -> bool {
    if poll.has_grown(history) {
        return true;
    }
    let Some(filter) = &poll.subscription.filter else { return false };
    let moves_with_time = !filter.tells_new_rows_only && !filter.query.needs_change();
    moves_with_time || poll.has_new_queries()
}

/// Annotations up to this time cannot matter to this poll.
pub(super) fn horizon(poll: Poll<'_>) -> Timestamp {
    let Some(previous) = poll.state.last_poll() else { return Timestamp::MAX };
    match &poll.subscription.filter {
        Some(filter) => filter.query.horizon(&context(poll)).min(previous),
        None => previous,
    }
}

pub(super) fn filter(
    poll: Poll<'_>,
    history: &mut WorkingHistory,
    archive: &dyn Archive,
) -> Result<Filtered> {
    let state = &history.change.state;
    if !may_tell(poll, state) {
        return Ok(Filtered::default());
    }
    let previous = poll.state.last_poll();
    let is_silent =
        if previous.is_some() { state.baseline > previous } else { poll.subscription.baseline };
    let is_feed = state.is_feed;

    let history = history.load_for_filter(poll, archive)?;
    let is_newcomer = previous.is_none() && poll.stored.snapshots > 0;
    if is_newcomer {
        // To a newcomer to a shared history, all that is there is new, and nothing else has
        // happened.
        *history = Doem::created_at(history.now().to_graph(), poll.time);
    }
    let mut filtered = match &poll.subscription.filter {
        Some(filter) => run_filter(poll, filter, history)?,
        None if is_silent => Filtered::default(),
        None => {
            let rows =
                change_report(history, previous.unwrap_or(Timestamp::MIN), poll.time, is_feed);
            Filtered { rows, ..Filtered::default() }
        }
    };
    if is_silent {
        filtered.rows.clear();
    }
    filtered.joined = is_newcomer.then_some(poll.time);
    Ok(filtered)
}

fn run_filter(poll: Poll<'_>, filter: &Filter, history: &Doem) -> Result<Filtered> {
    let mut filtered = Filtered::default();
    if poll.checks_queries() {
        let dead_ends = filter.query.dead_ends(history);
        filtered.warnings = dead_ends.iter().map(|warning| format!("filter: {warning}")).collect();
    }
    let has_same_answer = filter.tells_new_rows_only
        && !poll.has_new_queries()
        && poll
            .state
            .last_poll()
            .is_some_and(|previous| !filter.query.is_affected(history, previous));
    if has_same_answer {
        return Ok(filtered);
    }
    let mut rows = filter.query.run(history, &context(poll)).context("the filter failed")?.json();
    if filter.tells_new_rows_only {
        let answer = filtered.answer.insert(poll.state.answer.clone());
        rows = new_rows(rows, answer);
    }
    filtered.rows = rows.into_iter().map(Row::Answer).collect();
    Ok(filtered)
}

/// The filter's surroundings, with the polling times.
fn context(poll: Poll<'_>) -> Context {
    let mut context = poll.subscription.history_context.clone();
    context.polls = [&[poll.time], &poll.state.polls[..]].concat();
    // A filter edited to look further back than was kept must not take that for "before the first
    // poll".
    let ever_polled = usize::try_from(poll.state.successes).unwrap_or(usize::MAX).saturating_add(1);
    let wanted = poll.polls_needed().min(ever_polled);
    if context.polls.len() < wanted {
        let oldest = poll.state.polls.last().copied().unwrap_or(poll.time);
        context.polls.resize(wanted, oldest);
    }
    context
}

/// The change report between two times.
pub fn change_report(
    history: &Doem,
    after: Timestamp,
    until: Timestamp,
    is_feed: bool,
) -> Vec<Row> {
    let mut options = ReportOptions::default();
    options.feed = is_feed;
    oemdiff::report(history, after, until, &options).into_iter().map(Row::Change).collect()
}

/// The rows whose value was not in the last answer, which this answer then replaces.
pub fn new_rows(mut rows: Vec<Json>, last_answer: &mut Vec<u64>) -> Vec<Json> {
    let mut answer = Vec::new();
    rows.retain(|row| {
        let hash = hash(row);
        answer.push(hash);
        last_answer.binary_search(&hash).is_err()
    });
    answer.sort_unstable();
    answer.dedup();
    *last_answer = answer;
    rows
}

/// Blind to order wherever order is no change. These hashes are stored, so their values must stay.
fn hash(json: &Json) -> u64 {
    // Seeds that keep an empty object, series and list apart.
    const OBJECT: u64 = 1;
    const SERIES: u64 = 2;
    const LIST: u64 = 3;
    match json {
        Json::Object(members) => members
            .iter()
            .map(|(name, member)| Hashes::mix(xxh3_64(name.as_bytes()), hash(member)))
            .fold(OBJECT, u64::wrapping_add),
        Json::Array(members) if members.iter().all(Json::is_number) => {
            members.iter().map(hash).fold(SERIES, Hashes::mix)
        }
        Json::Array(members) => members
            .iter()
            .map(|member| Hashes::mix(LIST, hash(member)))
            .fold(LIST, u64::wrapping_add),
        Json::Number(number) => {
            doem::Value::number(number.as_str()).map_or(0, |number| number.digest())
        }
        atom => xxh3_64(atom.to_string().as_bytes()),
    }
}

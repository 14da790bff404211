//! The end of a poll: its notices, the subscription's health, and when it is next due.

use std::collections::BTreeSet;

use anyhow::Result;
use doem::Timestamp;
use qss_config::Subscription;
use serde_json::Value as Json;

use super::trouble::LONGEST_PAUSE;
use super::{Outcome, Poll, Progress, Status, filter};
use crate::app::App;
use crate::notify;
use crate::store::{Claim, HistoryChange, Notice, NoticeKind, Parcel, PollCommit, PollRow, SubscriptionRow};

/// Polling times kept even if the filter needs fewer, in case it is edited.
const KEPT_POLLS: usize = 8;
/// A field that changes this many times more often than not gets its `ignore` line offered.
const RESTLESS: u32 = 5;

pub(super) fn succeed(row: &SubscriptionRow, mut poll: Poll<'_>, rows: Vec<Json>) -> Result<(PollCommit, Outcome)> {
    poll.trim()?;
    let (has_grown, queries) = (filter::has_grown(&poll.state, &poll.progress), filter::queries(poll.subscription));
    let (previous, was_checked) = (poll.previous_poll(), poll.history.is_some());
    let Poll { app, subscription, stored, time, mut state, mut progress, mut change, warnings, .. } = poll;
    let notice = |kind, note| Notice::new(row.id, time, kind, note);
    let mut notices = Vec::new();
    let expects_new_start =
        progress.queries != queries || progress.trouble.as_ref().is_some_and(|trouble| trouble.adopting);
    if stored.state.baseline > previous && !expects_new_start {
        let note = "The source was redesigned since the last poll, so what changed meanwhile cannot be told. It goes on afresh.";
        notices.push(notice(NoticeKind::Failed, Some(note.into())));
    }
    if let Some(trouble) = progress.trouble.take().filter(|trouble| trouble.told && !trouble.adopting) {
        notices.push(notice(
            NoticeKind::Recovered,
            Some(format!("It had failed {} times in a row: {}", trouble.failures, trouble.error)),
        ));
    }
    let advice = subscription.filter.is_none().then(|| offer_ignore(&mut progress, &rows)).flatten();
    if !rows.is_empty() {
        progress.told = Some((time, notify::summary(&rows)));
        let kind = if has_grown { NoticeKind::Changed } else { NoticeKind::Unchanged };
        notices.push(Notice {
            since: previous.filter(|_| subscription.filter.is_none()),
            rows: Some(rows.clone()),
            ..notice(kind, advice.clone())
        });
    }
    if has_grown {
        (progress.changed, progress.told_stale) = (Some(time), false);
    }
    if let Some(limit) = subscription
        .stale_after
        .filter(|limit| !progress.told_stale && progress.changed.is_some_and(|changed| time - changed >= *limit))
    {
        progress.told_stale = true;
        notices.push(notice(NoticeKind::Stale, Some(format!("The source answers, but has not changed for {limit}."))));
    }

    let new_warnings =
        warnings.iter().filter(|warning| !progress.warnings.contains(warning)).cloned().chain(advice).collect();
    if was_checked {
        progress.warnings = warnings;
    }
    progress.polls.insert(0, time);
    progress
        .polls
        .truncate(subscription.filter.as_ref().map_or(0, |filter| filter.query.polls_needed()).max(KEPT_POLLS));
    (progress.successes, progress.queries, state.polled) = (progress.successes + 1, queries, Some(time));
    change.state = Some(serde_json::to_string(&state)?);

    let status = if has_grown { Status::Changed } else { Status::Unchanged };
    let outcome = Outcome {
        id: row.id,
        subscription: row.name.clone(),
        time,
        status,
        error: None,
        rows,
        warnings: new_warnings,
        is_first: previous.is_none(),
    };
    let next_due = subscription.next_poll(time).filter(|_| !subscription.spec.paused);
    // The poll's time can be ahead of the clock, and its messages must not wait for that.
    let notices = address(row, Some(subscription), notices, time.min(app.clock.now()))?;
    Ending { outcome, progress, history: change, notices, next_due }.commit(row)
}

/// `subscription` is absent if it is no longer valid.
pub(super) fn fail(
    app: &App,
    claim: &Claim,
    subscription: Option<&Subscription>,
    error: &anyhow::Error,
    now: Timestamp,
) -> Result<(PollCommit, Outcome)> {
    let (row, mut progress) = (&claim.subscription, claim.subscription.progress.clone());
    let trouble = progress.trouble.get_or_insert_default();
    let note = trouble.worsen(subscription, error);
    trouble.baseline = claim.history.state.baseline;
    let next_due = match subscription {
        Some(subscription) if subscription.spec.paused => None,
        Some(subscription) => subscription.next_poll(now + trouble.pause(subscription, error)),
        None => (!row.spec()?.paused).then(|| now + LONGEST_PAUSE),
    };
    let outcome = Outcome::failed(row.id, &row.name, now, trouble.error.clone());
    let notices = note.into_iter().map(|note| Notice::new(row.id, now, NoticeKind::Failed, Some(note))).collect();
    let stand_in = subscription.is_none().then(|| app.compile_for_messages(row).ok()).flatten();
    let notices = address(row, subscription.or(stand_in.as_deref()), notices, now)?;
    Ending { outcome, progress, history: HistoryChange::onto(&claim.history), notices, next_due }.commit(row)
}

/// There is no subscription to go by if even its destinations are no longer valid.
fn address(
    row: &SubscriptionRow,
    subscription: Option<&Subscription>,
    notices: Vec<Notice>,
    now: Timestamp,
) -> Result<Vec<(Notice, Vec<Parcel>)>> {
    let addressed = |notice: Notice| {
        let written = row.spec()?;
        let parcels = subscription.map(|compiled| notify::parcels(row.owner, &written, compiled, notice.kind, now));
        Ok((notice, parcels.unwrap_or_default()))
    };
    notices.into_iter().map(addressed).collect()
}

/// What came of a poll, whether it succeeded or failed.
struct Ending {
    outcome: Outcome,
    progress: Progress,
    history: HistoryChange,
    notices: Vec<(Notice, Vec<Parcel>)>,
    next_due: Option<Timestamp>,
}

impl Ending {
    fn commit(self, row: &SubscriptionRow) -> Result<(PollCommit, Outcome)> {
        let Self { outcome, mut progress, history, notices, next_due } = self;
        progress.attempts += 1;
        let commit = PollCommit {
            subscription: row.id,
            revision: row.revision,
            was_due: row.next_due,
            next_due,
            number: progress.attempts,
            progress: serde_json::to_string(&progress)?,
            log: PollRow {
                time: outcome.time,
                status: outcome.status.name().into(),
                told: outcome.rows.len() as u64,
                error: outcome.error.clone(),
            },
            history,
            notices,
        };
        Ok((commit, outcome))
    }
}

/// Keeps count of the fields that change, and offers the `ignore` line for one that nearly always does.
fn offer_ignore(progress: &mut Progress, rows: &[Json]) -> Option<String> {
    let paths = |row: &'_ Json| {
        let fields = row["fields"]
            .as_object()
            .filter(|_| row["record"].is_object())
            .into_iter()
            .flat_map(|fields| fields.keys());
        let record = row["path"].as_str().unwrap_or_default();
        fields
            .map(|field| if record.is_empty() { field.clone() } else { format!("{record}.{field}") })
            .collect::<Vec<_>>()
    };
    let changed: BTreeSet<String> = rows.iter().flat_map(paths).filter(|path| path.len() < 100).take(1000).collect();
    // A field at the threshold has been offered, and stays there so that it is offered once.
    progress
        .restless
        .iter_mut()
        .filter(|(path, count)| **count < RESTLESS && !changed.contains(*path))
        .for_each(|(_, count)| *count -= 1);
    progress.restless.retain(|_, count| *count > 0);
    let mut offered = Vec::new();
    for path in changed {
        if progress.restless.len() < 16 || progress.restless.contains_key(&path) {
            let count = progress.restless.entry(path.clone()).or_default();
            offered.extend((*count == RESTLESS - 1).then(|| Json::from(path).to_string()));
            *count = RESTLESS.min(*count + 1);
        }
    }
    let list = offered.join(", ");
    (!offered.is_empty()).then(|| {
        format!("{list} changed at nearly every poll. If that is noise, add to the subscription: ignore = [{list}]")
    })
}

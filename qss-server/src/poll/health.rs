//! The end of a poll: its notices, the subscription's health, and when it is next due.

use std::collections::BTreeSet;

use anyhow::Result;
use doem::{Duration, Timestamp};
use qss_config::Subscription;
use serde_json::Value as Json;

use super::extract::ReadFailure;
use super::fetch::FetchFailure;
use super::{Outcome, Poll, Progress, Status};
use crate::notify;
use crate::store::{Claim, HistoryChange, Notice, NoticeKind, Parcel, PollCommit, PollRow, SubscriptionRow};

/// Polling times kept even if the filter needs fewer, in case it is edited.
const KEPT_POLLS: usize = 8;
const LONGEST_BACK_OFF: Duration = Duration::from_seconds(3600);
/// A field that changes this many times more often than not gets its `ignore` line offered.
const RESTLESS: u32 = 5;

pub(super) fn succeed(row: &SubscriptionRow, mut poll: Poll<'_>, rows: Vec<Json>) -> Result<(PollCommit, Outcome)> {
    poll.trim();
    let (has_grown, previous, queries, was_checked) =
        (poll.has_grown(), poll.previous_poll(), poll.queries(), poll.history.is_some());
    let Poll { app, subscription, time, mut state, mut progress, mut change, warnings, .. } = poll;
    let notice = |kind, note| Notice::new(row.id, time, kind, note);
    let mut notices = Vec::new();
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
    // The poll's time can be ahead of the clock, and its messages must not wait for that.
    let notices = address(row, subscription, notices, time.min(app.clock.now()))?;
    Ok((commit(row, Some(subscription), progress, change, notices, &outcome, Duration::default())?, outcome))
}

pub(super) fn fail(
    claim: &Claim,
    subscription: Option<&Subscription>,
    error: &anyhow::Error,
    now: Timestamp,
) -> Result<(PollCommit, Outcome)> {
    let (row, mut progress) = (&claim.subscription, claim.subscription.progress.clone());
    let (trouble, alert_after) =
        (progress.trouble.get_or_insert_default(), subscription.map_or(1, |subscription| subscription.alert_after));
    (trouble.failures, trouble.error) = (trouble.failures.saturating_add(1), format!("{error:#}"));

    let redesign = error
        .downcast_ref::<ReadFailure>()
        .and_then(|failure| failure.unlike)
        .filter(|unlike| !unlike.looks_like_error);
    let may_adopt = subscription
        .is_some_and(|subscription| subscription.sources.iter().all(|(_, source)| !source.declares_records()));
    trouble.new_shape = redesign.map(|unlike| {
        (unlike.shape, trouble.new_shape.filter(|(shape, _)| *shape == unlike.shape).map_or(1, |(_, seen)| seen + 1))
    });
    let adopts = may_adopt && !trouble.adopting && trouble.new_shape.is_some_and(|(_, seen)| seen >= alert_after);

    let note = match adopts {
        true => Some(format!(
            "{}\nIt has looked like this for {alert_after} polls, so the next poll takes it as a redesign and starts afresh.",
            trouble.error
        )),
        false => (!trouble.told && trouble.failures >= alert_after).then(|| trouble.error.clone()),
    };
    (trouble.told, trouble.adopting) = (trouble.told || note.is_some(), trouble.adopting || adopts);
    let notices: Vec<_> =
        note.map(|note| Notice::new(row.id, now, NoticeKind::Failed, Some(note))).into_iter().collect();

    // Once subscribers know, a failing source is polled less and less often.
    let interval =
        subscription.and_then(|subscription| subscription.schedule.interval()).unwrap_or(Duration::from_seconds(60));
    let doublings = if trouble.adopting { 0 } else { trouble.failures.saturating_sub(alert_after).min(16) };
    let back_off = Duration::from_millis(interval.millis().saturating_mul((1 << doublings) - 1)).min(LONGEST_BACK_OFF);
    let asked = error.downcast_ref::<FetchFailure>().and_then(|failure| failure.retry_after).unwrap_or_default();
    let notices = match subscription {
        Some(subscription) => address(row, subscription, notices, now)?,
        None => notices.into_iter().map(|notice| (notice, Vec::new())).collect(),
    };
    let outcome = Outcome::failed(row.id, &row.name, now, trouble.error.clone());
    Ok((
        commit(
            row,
            subscription,
            progress,
            HistoryChange::onto(&claim.history),
            notices,
            &outcome,
            back_off.max(asked),
        )?,
        outcome,
    ))
}

fn address(
    row: &SubscriptionRow,
    subscription: &Subscription,
    notices: Vec<Notice>,
    now: Timestamp,
) -> Result<Vec<(Notice, Vec<Parcel>)>> {
    let addressed = |notice: Notice| {
        let parcels = notify::parcels(row.owner, &row.spec()?, subscription, notice.kind, now);
        Ok((notice, parcels))
    };
    notices.into_iter().map(addressed).collect()
}

fn commit(
    row: &SubscriptionRow,
    subscription: Option<&Subscription>,
    mut progress: Progress,
    history: HistoryChange,
    notices: Vec<(Notice, Vec<Parcel>)>,
    outcome: &Outcome,
    pause: Duration,
) -> Result<PollCommit> {
    progress.attempts += 1;
    let next_due = match subscription {
        Some(subscription) => subscription.next_poll(outcome.time + pause).filter(|_| !subscription.spec.paused),
        None => (!row.spec()?.paused).then(|| outcome.time + LONGEST_BACK_OFF),
    };
    Ok(PollCommit {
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
    })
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

//! The end of a successful poll: its notices, and what the next poll starts from.

use anyhow::Result;

use super::{Archive, Conclusion, Findings, Poll, muted, noise, overview, trim};
use crate::model::offer::Offer;
use crate::model::{
    CLOCK_TOLERANCE, Health, Notice, NoticeKind, Outcome, PollStatus, SubscriptionState, Told,
    queries_fingerprint, summary,
};

/// Polling times kept even if the filter needs fewer, in case it is edited.
const KEPT_POLLS: usize = 8;

pub(super) fn conclude(
    poll: Poll<'_>,
    findings: Findings,
    archive: &dyn Archive,
) -> Result<Conclusion> {
    let Findings { time, history, state: found, told, report_since, has_gap, vanished, warnings } =
        findings;
    let messages = told.by_destination();
    let Told { rows, untold, .. } = told;
    let poll = Poll { time, state: &found, ..poll };
    let subscription = poll.subscription;
    let were_queries_checked = history.loaded.is_some();
    let mut change = trim::trim(poll, history.change, archive)?;
    change.state.polled = Some(time);
    let has_grown = poll.has_grown(&change.state);

    let mut state = after_success(poll, has_grown);
    if let Some(history) = &history.loaded {
        state.offer = Offer::following(state.offer, history.now());
    }
    let advice = match subscription.filter {
        Some(_) => None,
        None => noise::count_and_advise(&mut state.noise, &rows, history.loaded.as_ref()),
    };
    let wording = change.state.wording(&subscription.zone);
    let mut summary = summary(&rows, &wording);
    summary.count_further(untold);
    let first_snapshot = history.loaded.as_ref().filter(|_| poll.state.last_poll().is_none());
    let mut notices = Vec::from_iter(has_gap.then(|| gap(poll)));
    notices.extend(recovery(poll));
    notices.extend(vanished_paths(poll, &vanished));
    for (destination, part) in messages {
        state.last_alert = Some((time, summary.headline()));
        let kind = if has_grown { NoticeKind::Changed } else { NoticeKind::Unchanged };

        notices.push(Notice {
            since: report_since,
            rows: Some(part.rows),
            untold: part.untold,
            destination,
            ..Notice::new(poll.id, time, kind, advice.clone())
        });
    }
    if let Some(notice) = staleness(poll, &state) {
        state.told_stale = true;
        notices.push(notice);
    }

    let new_warnings = warnings.iter().filter(|warning| !poll.state.warnings.contains(warning));
    let outcome = Outcome {
        id: poll.id,
        subscription: subscription.spec.name.clone(),
        time,
        status: if has_grown { PollStatus::Changed } else { PollStatus::Unchanged },
        error: None,
        rows,
        untold,
        muted: muted::since_last_poll(poll, &change, archive)?,
        warnings: new_warnings.cloned().chain(advice).collect(),
        overview: first_snapshot.map(|history| overview::overview(history.now(), &wording)),
        lines: summary.lines(),
        wording,
    };
    if were_queries_checked {
        state.warnings = warnings;
    }
    // Polling times stay ahead until the clock has caught up with them, but the schedule must not.
    let from = if time - poll.now > CLOCK_TOLERANCE { poll.now } else { time };
    let next_due = subscription.next_poll(from).filter(|_| !subscription.spec.paused);
    Ok(Conclusion { outcome, state, next_due, history: Some(change), notices })
}

/// The subscription's state with this poll counted.
fn after_success(poll: Poll<'_>, has_grown: bool) -> SubscriptionState {
    let mut state = poll.state.clone();
    state.polls.insert(0, poll.time);
    state.polls.truncate(poll.polls_needed().max(KEPT_POLLS));
    state.successes += 1;
    state.attempts += 1;
    state.queries = queries_fingerprint(poll.subscription);
    state.health = Health::Working;
    if has_grown {
        state.changed = Some(poll.time);
        state.told_stale = false;
    }
    state
}

/// Tells that an upgrade has left a stretch of time unaccounted for.
fn gap(poll: Poll<'_>) -> Notice {
    let note = "This release reads the page in a new way, and the last copy of it was not kept. \
        So what changed between the last poll and this one cannot be told. \
        It goes on as usual from here.";
    Notice::new(poll.id, poll.time, NoticeKind::Failed, Some(note.into()))
}

/// Tells that the filter can no longer find what it looks for.
fn vanished_paths(poll: Poll<'_>, paths: &[String]) -> Option<Notice> {
    let note = format!(
        "The source no longer has `{}`, which the filter needs. \
         If it has been renamed, edit the filter.",
        paths.join("` or `")
    );
    (!paths.is_empty()).then(|| Notice::new(poll.id, poll.time, NoticeKind::Warning, Some(note)))
}

/// Tells those who heard of a run of failures that it has ended.
fn recovery(poll: Poll<'_>) -> Option<Notice> {
    let Health::Failing(streak) = &poll.state.health else { return None };
    let note = format!("It had failed {} times in a row: {}", streak.failures, streak.error);
    Some(Notice::new(poll.id, poll.time, NoticeKind::Recovered, Some(note)))
}

/// Tells, once, that the source has stayed the same for too long.
fn staleness(poll: Poll<'_>, state: &SubscriptionState) -> Option<Notice> {
    let limit = poll.subscription.stale_after?;
    if state.told_stale || poll.time - state.changed? < limit {
        return None;
    }
    let note = format!("The source answers, but has not changed for {limit}.");
    Some(Notice::new(poll.id, poll.time, NoticeKind::Stale, Some(note)))
}

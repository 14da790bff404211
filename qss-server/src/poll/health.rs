//! The end of a poll: its notices, the subscription's health, and when it is next due.

use anyhow::Result;
use doem::Timestamp;
use qss_config::Subscription;
use serde_json::Value as Json;

use super::restless::offer_ignore;
use super::trouble::MINUTE;
use super::{Outcome, Poll, Progress, Status, filter};
use crate::app::App;
use crate::notify;
use crate::store::{Claim, HistoryChange, Notice, NoticeKind, Parcel, PollCommit, PollRow, SubscriptionRow};

/// Polling times kept even if the filter needs fewer, in case it is edited.
const KEPT_POLLS: usize = 8;

pub(super) fn succeed(row: &SubscriptionRow, mut poll: Poll<'_>, rows: Vec<Json>) -> Result<(PollCommit, Outcome)> {
    poll.trim()?;
    let (subscription, time, previous) = (poll.subscription, poll.time, poll.previous_poll());
    let has_grown = filter::has_grown(&poll.state, &poll.progress);
    let notice = |kind, note| Notice::new(row.id, time, kind, note);

    let mut notices = Vec::new();
    notices.extend(poll.missed_redesign().map(|note| notice(NoticeKind::Failed, Some(note))));
    notices.extend(poll.recover().map(|note| notice(NoticeKind::Recovered, Some(note))));
    let advice = subscription.filter.is_none().then(|| offer_ignore(&mut poll.progress, &rows)).flatten();
    if !rows.is_empty() {
        poll.progress.told = Some((time, notify::summary(&rows)));
        let kind = if has_grown { NoticeKind::Changed } else { NoticeKind::Unchanged };
        notices.push(Notice {
            since: previous.filter(|_| subscription.filter.is_none()),
            rows: Some(rows.clone()),
            ..notice(kind, advice.clone())
        });
    }
    notices.extend(poll.turns_stale(has_grown).map(|note| notice(NoticeKind::Stale, Some(note))));
    let notices = address(poll.app, row, Some(subscription), notices)?;

    let is_new = |warning: &&String| !poll.progress.warnings.contains(warning);
    let outcome = Outcome {
        id: row.id,
        subscription: row.name.clone(),
        time,
        status: if has_grown { Status::Changed } else { Status::Unchanged },
        error: None,
        rows,
        warnings: poll.warnings.iter().filter(is_new).cloned().chain(advice).collect(),
        is_first: previous.is_none(),
    };
    let next_due = subscription.next_poll(time).filter(|_| !subscription.spec.paused);
    let (progress, history) = poll.finish()?;
    Ending { outcome, progress, history, notices, next_due }.commit(row)
}

impl Poll<'_> {
    /// What to tell if another subscription has started their shared history afresh, unknown to this one.
    fn missed_redesign(&self) -> Option<String> {
        let is_expected = || {
            filter::is_edited(self.subscription, &self.progress)
                || self.progress.trouble.as_ref().is_some_and(|trouble| trouble.adopting)
        };
        let note = "The source was redesigned since the last poll, so what changed meanwhile cannot be told. It goes on afresh.";
        (self.stored.state.baseline > self.previous_poll() && !is_expected()).then(|| note.into())
    }

    /// Ends a run of failures, and gives what to tell those who heard of it.
    fn recover(&mut self) -> Option<String> {
        let trouble = self.progress.trouble.take().filter(|trouble| trouble.told && !trouble.adopting)?;
        Some(format!("It had failed {} times in a row: {}", trouble.failures, trouble.error))
    }

    /// What to tell if the source has now stayed the same for too long.
    fn turns_stale(&mut self, has_grown: bool) -> Option<String> {
        let progress = &mut self.progress;
        if has_grown {
            (progress.changed, progress.told_stale) = (Some(self.time), false);
        }
        let (limit, changed) = self.subscription.stale_after.zip(progress.changed)?;
        let is_news = self.time - changed >= limit && !std::mem::replace(&mut progress.told_stale, true);
        is_news.then(|| format!("The source answers, but has not changed for {limit}."))
    }

    /// Counts the poll as a success, and gives what the next one starts from.
    fn finish(self) -> Result<(Progress, HistoryChange)> {
        let Self { subscription, time, mut state, mut progress, mut change, history, warnings, .. } = self;
        // Without the history the queries were not checked, and the last warnings stand.
        if history.is_some() {
            progress.warnings = warnings;
        }
        let needed = subscription.filter.as_ref().map_or(0, |filter| filter.query.polls_needed());
        progress.polls.insert(0, time);
        progress.polls.truncate(needed.max(KEPT_POLLS));
        progress.successes += 1;
        progress.queries = filter::queries(subscription);
        state.polled = Some(time);
        change.state = Some(serde_json::to_string(&state)?);
        Ok((progress, change))
    }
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
    let pause = trouble.pause(subscription, error);
    let next_due = match subscription {
        _ if row.spec()?.paused => None,
        // The source will not tell of its change a second time.
        Some(subscription) if subscription.schedule.is_triggered() && row.next_due.is_some() => {
            Some(now + pause.max(MINUTE).max(app.settings().shortest_interval))
        }
        Some(subscription) => subscription.next_poll(now + pause),
        // It may be valid on another node, or on this one after a restart.
        None => Some(now + pause.max(MINUTE)),
    };
    let outcome = Outcome::failed(row.id, &row.name, now, trouble.error.clone());
    let notices = note.into_iter().map(|note| Notice::new(row.id, now, NoticeKind::Failed, Some(note))).collect();
    let stand_in = subscription.is_none().then(|| app.compile_for_messages(row).ok()).flatten();
    let notices = address(app, row, subscription.or(stand_in.as_deref()), notices)?;
    Ending { outcome, progress, history: HistoryChange::onto(&claim.history), notices, next_due }.commit(row)
}

/// There is no subscription to go by if even its destinations are no longer valid.
fn address(
    app: &App,
    row: &SubscriptionRow,
    subscription: Option<&Subscription>,
    notices: Vec<Notice>,
) -> Result<Vec<(Notice, Vec<Parcel>)>> {
    let addressed = |notice: Notice| {
        let Some(subscription) = subscription else { return Ok((notice, Vec::new())) };
        let due = notify::due(subscription, &notice, app.clock.now());
        Ok((notice, notify::parcels(row.owner, &row.spec()?, due)))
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

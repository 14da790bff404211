//! The end of a failed poll: when subscribers hear of it, when it is a redesign, and how long to
//! back off.

use doem::{Duration, Timestamp};
use qss_config::Subscription;
use qss_wrappers::Unlike;

use super::Conclusion;
use crate::model::{Claim, FailureStreak, Health, NewShape, Notice, NoticeKind, Outcome};

/// The least wait before another try, where no schedule says when that is.
const RETRY: Duration = Duration::from_seconds(60);
/// Back-off delays the news of a recovery, so it stops growing here.
const LONGEST_PAUSE: Duration = Duration::from_seconds(3600);
/// Enough to take a poll every second to the longest pause, and few enough not to overflow.
const MAX_DOUBLINGS: u32 = 16;

/// Why a source could not be fetched or read.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct SourceFailure {
    pub message: String,
    /// How long the source has asked to be left alone.
    pub retry_after: Option<Duration>,
    /// Set if the reply was refused for being unlike the earlier ones.
    pub unlike: Option<Unlike>,
}

impl SourceFailure {
    /// The error's words, after the source's name if the subscription has several.
    pub fn new(subscription: &Subscription, source: &str, error: &dyn std::fmt::Display) -> Self {
        let message = if subscription.sources.len() > 1 {
            format!("source `{source}`: {error}")
        } else {
            error.to_string()
        };
        Self { message, retry_after: None, unlike: None }
    }
}

/// Works out what a failed poll commits. There is no `subscription` if it is no longer valid.
pub fn fail(
    claim: &Claim,
    subscription: Option<&Subscription>,
    error: &anyhow::Error,
    now: Timestamp,
    shortest_interval: Duration,
) -> Conclusion {
    let row = &claim.subscription;
    let streak = longer_streak(claim, error);
    let (health, note) = next_health(&row.state.health, streak, subscription);
    let pause = pause(&health, subscription, error);
    let next_due = match subscription {
        _ if row.is_paused => None,
        // The source will not tell of its change a second time.
        Some(subscription) if subscription.schedule.is_triggered() && row.next_due.is_some() => {
            Some(now + pause.max(RETRY).max(shortest_interval))
        }
        Some(subscription) => subscription.next_poll(now + pause),
        // It may be valid on another node, or on this one after a restart.
        None => Some(now + pause.max(RETRY)),
    };
    let mut state = row.state.clone();
    state.attempts += 1;
    state.health = health;
    let notice = note.map(|note| Notice::new(row.id, now, NoticeKind::Failed, Some(note)));
    let outcome = Outcome::failed(row.id, &row.name, now, error);
    Conclusion { outcome, state, next_due, history: None, notices: Vec::from_iter(notice) }
}

/// The subscription's run of failures, with this one counted.
fn longer_streak(claim: &Claim, error: &anyhow::Error) -> FailureStreak {
    let earlier = claim.subscription.state.health.streak().cloned().unwrap_or_default();
    let unlike = error.downcast_ref::<SourceFailure>().and_then(|failure| failure.unlike);
    let new_shape = unlike.filter(|unlike| !unlike.looks_like_error).map(|unlike| {
        let same = earlier.new_shape.filter(|earlier| earlier.shape == unlike.shape);
        NewShape { shape: unlike.shape, polls: same.map_or(1, |same| same.polls + 1) }
    });
    FailureStreak {
        failures: earlier.failures.saturating_add(1),
        error: format!("{error:#}"),
        new_shape,
        baseline: claim.history.state.baseline,
    }
}

/// The health after a failure, and what to tell subscribers now.
fn next_health(
    health: &Health,
    streak: FailureStreak,
    subscription: Option<&Subscription>,
) -> (Health, Option<String>) {
    let alert_after = alert_after(subscription);
    // Declared records would match nothing in a new design, so only an edit can mend those.
    let can_adapt = subscription.is_some_and(|subscription| {
        subscription.sources.iter().all(|(_, source)| !source.declares_records())
    });
    let is_redesign = can_adapt && streak.new_shape.is_some_and(|new| new.polls >= alert_after);
    match health {
        Health::Redesigned(_) => (Health::Redesigned(streak), None),
        _ if is_redesign => {
            let note = format!(
                "{}\nIt has looked like this for {alert_after} polls, \
                so the next poll takes it as a redesign and starts afresh.",
                streak.error
            );
            (Health::Redesigned(streak), Some(note))
        }
        Health::Failing(_) => (Health::Failing(streak), None),
        _ if streak.failures >= alert_after => {
            let note = streak.error.clone();
            (Health::Failing(streak), Some(note))
        }
        _ => (Health::Faltering(streak), None),
    }
}

/// How long to skip scheduled polls. Once subscribers know, a failing source is polled less and
/// less often.
fn pause(health: &Health, subscription: Option<&Subscription>, error: &anyhow::Error) -> Duration {
    let interval =
        subscription.and_then(|subscription| subscription.schedule.interval()).unwrap_or(RETRY);
    let doublings = match health {
        Health::Failing(streak) => {
            streak.failures.saturating_sub(alert_after(subscription)).min(MAX_DOUBLINGS)
        }
        _ => 0,
    };
    let skipped_polls = (1 << doublings) - 1;
    let back_off = Duration::from_millis(interval.millis().saturating_mul(skipped_polls));
    let asked = error.downcast_ref::<SourceFailure>().and_then(|failure| failure.retry_after);
    back_off.min(LONGEST_PAUSE).max(asked.unwrap_or_default())
}

/// A subscription that is no longer valid will not mend by itself, so its subscribers hear at once.
fn alert_after(subscription: Option<&Subscription>) -> u32 {
    subscription.map_or(1, |subscription| subscription.alert_after)
}

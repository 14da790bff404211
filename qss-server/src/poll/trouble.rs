//! A run of failed polls: when subscribers hear of it, when it is a redesign, and how long to back off.

use doem::Duration;
use qss_config::Subscription;

use super::extract::ReadFailure;
use super::fetch::FetchFailure;
use super::state::Trouble;

pub(super) const MINUTE: Duration = Duration::from_seconds(60);
const LONGEST_PAUSE: Duration = Duration::from_seconds(3600);

impl Trouble {
    /// Counts one more failure, and gives what to tell subscribers now.
    pub(super) fn worsen(&mut self, subscription: Option<&Subscription>, error: &anyhow::Error) -> Option<String> {
        let alert_after = alert_after(subscription);
        (self.failures, self.error) = (self.failures.saturating_add(1), format!("{error:#}"));

        let unlike = error.downcast_ref::<ReadFailure>().and_then(|failure| failure.unlike);
        let shape = unlike.filter(|unlike| !unlike.looks_like_error).map(|unlike| unlike.shape);
        let seen = 1 + self.new_shape.filter(|(earlier, _)| Some(*earlier) == shape).map_or(0, |(_, seen)| seen);
        self.new_shape = shape.map(|shape| (shape, seen));
        let may_adopt = subscription
            .is_some_and(|subscription| subscription.sources.iter().all(|(_, source)| !source.declares_records()));
        let adopts = may_adopt && !self.adopting && shape.is_some() && seen >= alert_after;

        let note = match adopts {
            true => Some(format!(
                "{}\nIt has looked like this for {alert_after} polls, so the next poll takes it as a redesign and starts afresh.",
                self.error
            )),
            false => (!self.told && self.failures >= alert_after).then(|| self.error.clone()),
        };
        (self.told, self.adopting) = (self.told || note.is_some(), self.adopting || adopts);
        note
    }

    /// How long to skip scheduled polls. Once subscribers know, a failing source is polled less and less often.
    pub(super) fn pause(&self, subscription: Option<&Subscription>, error: &anyhow::Error) -> Duration {
        let interval = subscription.and_then(|subscription| subscription.schedule.interval()).unwrap_or(MINUTE);
        let doublings = if self.adopting { 0 } else { self.failures.saturating_sub(alert_after(subscription)).min(16) };
        let back_off = Duration::from_millis(interval.millis().saturating_mul((1 << doublings) - 1));
        let asked = error.downcast_ref::<FetchFailure>().and_then(|failure| failure.retry_after);
        back_off.min(LONGEST_PAUSE).max(asked.unwrap_or_default())
    }
}

fn alert_after(subscription: Option<&Subscription>) -> u32 {
    subscription.map_or(1, |subscription| subscription.alert_after)
}

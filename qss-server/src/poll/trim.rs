//! Once a day, folds away what is older than `keep` and forgets what is older than `remember`.

use anyhow::Result;
use doem::{Duration, Timestamp};
use qss_config::Subscription;

use super::{HistoryState, Poll};

const DAY: Duration = Duration::from_seconds(86_400);

pub(super) fn is_due(subscription: &Subscription, state: &HistoryState, time: Timestamp) -> bool {
    state.trimmed.is_some_and(|last| time - last >= subscription.keep.map_or(DAY, |keep| keep.min(DAY)))
}

impl Poll<'_> {
    pub(super) fn trim(&mut self) -> Result<()> {
        self.state.trimmed.get_or_insert(self.time);
        if !is_due(self.subscription, &self.state, self.time) {
            return Ok(());
        }
        if let Some(keep) = self.subscription.keep {
            // What any of the history's subscriptions has yet to be told of is never folded.
            let told_until = self.app.store.oldest_last_poll(self.stored.id)?.unwrap_or(Timestamp::MIN);
            self.state.folded = self.state.folded.max(Some(told_until.min(self.time - keep)));
        }
        self.change.trim = Some((self.state.folded.unwrap_or(Timestamp::MIN), self.time - self.subscription.remember));
        self.state.trimmed = Some(self.time);
        Ok(())
    }
}

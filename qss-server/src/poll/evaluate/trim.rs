//! Once a day, folds away what is older than `keep` and forgets what is older than `remember`.

use anyhow::Result;
use doem::{Duration, Timestamp};

use super::{Archive, Poll};
use crate::model::{HistoryChange, HistoryState, Trim};

const DAY: Duration = Duration::from_seconds(86_400);

pub(super) fn is_due(poll: Poll<'_>, history: &HistoryState) -> bool {
    let interval = poll.subscription.keep.map_or(DAY, |keep| keep.min(DAY));
    history.trimmed.is_some_and(|last| poll.time - last >= interval)
}

/// Adds the trimming to a change, if it is due.
pub(super) fn trim(
    poll: Poll<'_>,
    mut change: HistoryChange,
    archive: &dyn Archive,
) -> Result<HistoryChange> {
    let state = &mut change.state;
    state.trimmed.get_or_insert(poll.time);
    if !is_due(poll, state) {
        return Ok(change);
    }
    if let Some(keep) = poll.subscription.keep {
        // What any of the history's subscriptions has yet to be told of is never folded.
        let told_until = archive.oldest_last_poll()?.unwrap_or(Timestamp::MIN);
        state.folded = state.folded.max(Some(told_until.min(poll.time - keep)));
    }
    state.trimmed = Some(poll.time);
    change.trim = Some(Trim {
        fold_until: state.folded.unwrap_or(Timestamp::MIN),
        forget_until: poll.time - poll.subscription.remember,
    });
    Ok(change)
}

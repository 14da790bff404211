//! Gathers the differences that a poll saw and did not record.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use doem::{Muted, Timestamp};

use super::wrap::{self, Origin};
use super::{Archive, Fetched, Poll};
use crate::model::{HistoryChange, HistoryState};

/// A poll lists so many for each reason, and then says how many more there are.
const MOST_LISTED: usize = 50;

/// How the menus and hidden parts of the pages have changed. The last reply has their old text, and
/// is read again only if they have.
pub(super) fn in_asides(
    poll: Poll<'_>,
    history: &HistoryState,
    origin: &Origin,
    archive: &dyn Archive,
) -> Result<Vec<Muted>> {
    if history.snapshots == 0 || history.aside == origin.aside_digest() {
        return Ok(Vec::new());
    }
    let Some(replies) = archive.last_replies()? else { return Ok(Vec::new()) };
    let Ok(earlier) = wrap::read_again(poll, &Fetched::from_replies(replies), &history.memories)
    else {
        return Ok(Vec::new());
    };
    let pairs = origin.asides.iter().zip(&earlier.origin.asides);
    Ok(pairs.flat_map(|(now, before)| now.changes_since(before)).collect())
}

/// Adds what a poll at this time has muted to its change.
pub(super) fn note(change: &mut HistoryChange, time: Timestamp, muted: Vec<Muted>) {
    change.muted = bounded(muted);
    for reason in change.muted.iter().map(|muted| muted.reason).collect::<HashSet<_>>() {
        *change.state.muting_polls.entry(reason).or_default() += 1;
        change.state.last_muted = Some(time);
    }
}

/// What has been muted since the subscription's last poll, by this poll or by others that share its
/// history.
pub(super) fn since_last_poll(
    poll: Poll<'_>,
    change: &HistoryChange,
    archive: &dyn Archive,
) -> Result<Vec<Muted>> {
    match poll.state.last_poll() {
        Some(last) if poll.has_unseen_muted() => {
            let earlier = archive.muted(last)?;
            Ok(bounded(change.muted.iter().cloned().chain(earlier).collect()))
        }
        Some(_) => Ok(change.muted.clone()),
        None => Ok(Vec::new()),
    }
}

/// Each once, and not too many for one reason.
fn bounded(all: Vec<Muted>) -> Vec<Muted> {
    let mut seen = HashSet::new();
    let mut counts = HashMap::new();
    let mut listed = Vec::new();
    for muted in all.iter().filter(|muted| seen.insert(*muted)) {
        let count = counts.entry(muted.reason).or_insert(0);
        *count += 1;
        if *count <= MOST_LISTED {
            listed.push(muted.clone());
        }
    }
    let mut cut: Vec<_> = counts.into_iter().filter(|(_, count)| *count > MOST_LISTED).collect();
    cut.sort_unstable();
    listed.extend(
        cut.into_iter().map(|(reason, count)| {
            Muted::new(reason, format!("… and {} more", count - MOST_LISTED))
        }),
    );
    listed
}

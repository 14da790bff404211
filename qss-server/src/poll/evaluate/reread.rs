//! After an edit or an upgrade, reads the last reply again and records that without telling anyone.
//!
//! The history then differs from the next reply only by what has changed at the source.

use anyhow::Result;
use doem::{Timestamp, View};
use oemdiff::Snapshot;
use qss_wrappers::{Format, Memory};

use super::record::{self, Recording};
use super::{Archive, Fetched, Poll, WorkingHistory, extract, wrap};
use crate::model::KeptReply;

/// What has become of the history's last snapshot.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LastSnapshot {
    /// The next can be compared with it.
    Comparable,
    /// It is of another address, so the next starts the history afresh.
    NewAddress,
    /// An older release read it, and did not keep the reply. The next starts afresh, and
    /// subscribers are told so.
    Lost,
}

pub(super) fn reread(
    poll: Poll<'_>,
    history: &mut WorkingHistory,
    fetched: &Fetched,
    archive: &dyn Archive,
) -> Result<LastSnapshot> {
    let state = &mut history.change.state;
    if !fetched.has_body() || !poll.reads_anew(state) {
        return Ok(LastSnapshot::Comparable);
    }
    if poll.has_new_address(state) {
        state.memories.clear();
        return Ok(if poll.has_come_to_life() {
            LastSnapshot::Comparable
        } else {
            LastSnapshot::NewAddress
        });
    }
    // Few feeds and tables are read differently, so without their reply the head still serves.
    let is_old_page =
        |memory: &Memory| memory.is_outdated() && memory.format() == Some(Format::Html);
    let is_upgrade = state.memories.iter().any(is_old_page);
    let is_same_reply = fetched.body == state.body && state.unconfirmed.is_empty();
    // The first release kept only the first page of a reply.
    let is_whole = state.kept_reply != KeptReply::Unknown || fetched.is_one_page();
    let earlier = if is_same_reply {
        Some(fetched.clone_replies())
    } else {
        archive.last_replies()?.filter(|_| is_whole).map(Fetched::from_replies)
    };
    // These hashes are of the old reading, and must not let the poll leave before it has kept its
    // reply.
    state.body = None;
    state.snapshot = None;
    let snapshot = match &earlier {
        Some(earlier) => read_anew(poll, history, earlier),
        None if is_upgrade => return Ok(LastSnapshot::Lost),
        None => head_as_extracted_now(poll, history, archive)?,
    };
    // Selectors that were written for a new design find nothing in the old one. The head is then
    // the better guide.
    if let Some(snapshot) = snapshot {
        let state = &history.change.state;
        let time = state.polled.max(state.changed).map_or(poll.time, Timestamp::just_after);
        if record::annotate(poll, history, snapshot, Recording::silent(time), archive)? {
            history.change.state.baseline = Some(time);
        }
    }
    Ok(LastSnapshot::Comparable)
}

/// The snapshot that an earlier reply gives now, unless it gives none or an empty one.
fn read_anew(poll: Poll<'_>, history: &mut WorkingHistory, earlier: &Fetched) -> Option<Snapshot> {
    let state = &mut history.change.state;
    let wrapped = wrap::read_again(poll, earlier, &state.memories).ok()?;
    if is_empty(wrapped.graph.view()) {
        return None;
    }
    let snapshot = extract::extract(poll, wrapped.graph).ok()?.snapshot;
    state.aside = wrapped.origin.aside_digest();
    state.memories = wrapped.origin.memories;
    Some(snapshot)
}

fn is_empty(source: View<'_>) -> bool {
    source.value(source.root()).is_none() && source.arcs(source.root()).next().is_none()
}

/// With no reply to go by, the head can still lose what is ignored now.
fn head_as_extracted_now(
    poll: Poll<'_>,
    history: &mut WorkingHistory,
    archive: &dyn Archive,
) -> Result<Option<Snapshot>> {
    if poll.subscription.ignore.is_empty() {
        return Ok(None);
    }
    let head = history.load_for_filter(poll, archive)?.now().to_graph();
    Ok(Some(Snapshot::new(extract::without_ignored(poll, head))))
}

//! From a snapshot to annotations: the diff, `confirm`, and the rows for the store.

use std::collections::HashMap;

use anyhow::Result;
use doem::journal::{self, Described};
use doem::{Annotation, ChangeSet, Doem, NodeId, Timestamp, View};
use oemdiff::{Options, Snapshot};

use super::wrap::Origin;
use super::{Archive, Poll, WorkingHistory};
use crate::model::{AnnotationRow, Page};

/// A larger page is not kept for the side-by-side view.
const MAX_KEPT_PAGE: usize = 2 << 20;
/// An annotation's readable columns are kept short, since they only repeat its data.
const PREVIEW_CHARS: usize = 40;
const PREVIEW_VALUES: usize = 4;

pub(super) struct Recorded {
    pub history: WorkingHistory,
    /// The polling time from here on.
    pub time: Timestamp,
}

/// Adds to the history whatever differs in the snapshot.
pub(super) fn record(
    poll: Poll<'_>,
    mut history: WorkingHistory,
    snapshot: Snapshot,
    origin: Origin,
    archive: &dyn Archive,
) -> Result<Recorded> {
    let state = &mut history.change.state;
    let hash = snapshot.digest();
    let is_same = hash.is_some() && hash == state.snapshot && state.unconfirmed.is_empty();
    let is_afresh = poll.starts_afresh(state);
    state.snapshot = hash;
    state.extraction = poll.subscription.extraction;
    state.body = origin.body;
    state.memories = origin.memories;
    state.is_feed = origin.is_feed;

    // The change must come after every poll that has been told there was none.
    let latest = state.polled.max(state.changed);
    let time = latest.map_or(poll.time, |latest| poll.time.max(latest.just_after()));
    let confirm = if is_afresh { 1 } else { poll.subscription.confirm };
    let has_grown = !is_same && annotate(poll, &mut history, snapshot, time, confirm, archive)?;
    if !has_grown {
        return Ok(Recorded { history, time: poll.time });
    }
    if is_afresh {
        history.change.state.baseline = Some(time);
    }
    if let Some((html, url)) = origin.page.filter(|(html, _)| html.len() <= MAX_KEPT_PAGE) {
        history.change.page = Some(Page { time, url, html });
    }
    Ok(Recorded { history, time })
}

/// Adds the changes that `confirm` polls in a row have seen, and answers whether there were any.
pub(super) fn annotate(
    poll: Poll<'_>,
    history: &mut WorkingHistory,
    snapshot: Snapshot,
    time: Timestamp,
    confirm: u32,
    archive: &dyn Archive,
) -> Result<bool> {
    let options = diff_options(poll, time);
    history.load_for_diff(poll, &snapshot, &options, archive)?;
    let Some(loaded) = &mut history.loaded else {
        begin(history, snapshot, time);
        return Ok(true);
    };
    let changes = confirmed_changes(
        loaded,
        snapshot,
        &options,
        confirm,
        &mut history.change.state.unconfirmed,
    );
    if changes.ops.is_empty() {
        return Ok(false);
    }
    loaded.apply(time, &changes)?;
    let annotations = annotation_rows(loaded, time, &options);
    let head = journal::head(loaded);
    history.append(time, head, annotations);
    Ok(true)
}

fn diff_options(poll: Poll<'_>, time: Timestamp) -> Options {
    let subscription = poll.subscription;
    let forgets_at_once = subscription.remember.millis() <= 0;
    let mut options = Options::default();
    options.keys = subscription.spec.keys.clone();
    options.zone = subscription.zone.clone();
    options.fetched_at = Some(time);
    options.remember_after =
        if forgets_at_once { Timestamp::MAX } else { time - subscription.remember };
    options
}

/// Starts the history from its first snapshot.
fn begin(history: &mut WorkingHistory, snapshot: Snapshot, time: Timestamp) {
    let created = history.loaded.insert(Doem::created_at(snapshot.into_graph(), time));
    let row = AnnotationRow {
        entry: journal::first_entry(created, time),
        label: None,
        old: None,
        new: Some("the first snapshot".into()),
        clues: Vec::new(),
    };
    let head = journal::head(created);
    history.append(time, head, vec![row]);
}

/// The changes that have been seen often enough. The others replace `unconfirmed`.
fn confirmed_changes(
    history: &Doem,
    snapshot: Snapshot,
    options: &Options,
    confirm: u32,
    unconfirmed: &mut Vec<(u64, u32)>,
) -> ChangeSet {
    let earlier: HashMap<u64, u32> = unconfirmed.drain(..).collect();
    let mut waiting = HashMap::new();
    let changes = snapshot.diff_confirmed(history, options, |change| {
        let seen = earlier.get(&change).map_or(1, |seen| seen + 1);
        if seen < confirm {
            waiting.insert(change, seen);
        }
        seen >= confirm
    });
    unconfirmed.extend(waiting);
    changes
}

/// The store's rows for what happened at this time.
fn annotation_rows(history: &Doem, time: Timestamp, options: &Options) -> Vec<AnnotationRow> {
    let entries = journal::entries(history, time);
    let may_return = |described: &Described| {
        described.entry.kind == Annotation::Rem && options.remember_after != Timestamp::MAX
    };
    let departures = entries
        .iter()
        .filter(|described| may_return(described))
        .filter_map(|described| described.arc.as_ref());
    let departures = departures.map(|(parent, arc)| (*parent, arc));
    let mut clues = oemdiff::departure_clues(history, departures, options).into_iter();
    let row = |described: Described| {
        let has_old = matches!(described.entry.kind, Annotation::Upd | Annotation::Rem);
        let has_new = described.entry.kind != Annotation::Rem;
        AnnotationRow {
            clues: if may_return(&described) {
                clues.next().unwrap_or_default()
            } else {
                Vec::new()
            },
            label: described
                .arc
                .map(|(_, arc)| arc.label.name().chars().take(PREVIEW_CHARS).collect()),
            old: has_old.then(|| preview(history.at(time.just_before()), described.node)),
            new: has_new.then(|| preview(history.now(), described.node)),
            entry: described.entry,
        }
    };
    entries.into_iter().map(row).collect()
}

/// The start of a value, or of an object's own values.
fn preview(view: View<'_>, node: NodeId) -> String {
    let fields = view.arcs(node).filter_map(|arc| view.value(arc.child));
    let values = view.value(node).into_iter().chain(fields).take(PREVIEW_VALUES);
    let texts: Vec<String> = values.map(ToString::to_string).collect();
    texts.join(", ").chars().take(PREVIEW_CHARS).collect()
}

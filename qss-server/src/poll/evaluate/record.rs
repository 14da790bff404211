//! From a snapshot to annotations: the diff, `confirm`, and the rows for the store.

use std::collections::HashMap;

use anyhow::{Context, Result};
use doem::journal::{self, Described};
use doem::{Annotation, ChangeSet, Doem, NodeId, Reasons, Timestamp, View};
use oemdiff::{Comparison, MutedValues, Options, Snapshot};

use super::wrap::{Origin, ReplyCopy};
use super::{Archive, Fetched, LastSnapshot, Poll, WorkingHistory, muted};
use crate::model::{AnnotationRow, HistoryChange, KeptReply, Page, address_fingerprint, replies};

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

/// How a snapshot is added to the history.
#[derive(Clone, Copy)]
pub(super) struct Recording {
    pub time: Timestamp,
    pub previous_fetch: Option<Timestamp>,
    /// In how many polls in a row a change must have been seen.
    pub confirm: u32,
    pub mute: Reasons,
}

impl Recording {
    pub fn usual(poll: Poll<'_>, time: Timestamp) -> Self {
        let subscription = poll.subscription;
        Self {
            time,
            previous_fetch: poll.stored.polled,
            confirm: subscription.confirm,
            mute: subscription.mute,
        }
    }

    /// For a snapshot that nobody is told of, and that the history is to match exactly.
    pub fn silent(time: Timestamp) -> Self {
        Self { time, previous_fetch: None, confirm: 1, mute: Reasons::NONE }
    }
}

/// Adds to the history whatever differs in the snapshot.
pub(super) fn record(
    poll: Poll<'_>,
    mut history: WorkingHistory,
    snapshot: Snapshot,
    origin: Origin,
    last_snapshot: LastSnapshot,
    archive: &dyn Archive,
) -> Result<Recorded> {
    let state = &history.change.state;
    let is_afresh = last_snapshot != LastSnapshot::Comparable;
    let mut all_muted =
        if is_afresh { Vec::new() } else { muted::in_asides(poll, state, &origin, archive)? };
    let hash = snapshot.digest();
    let is_same = hash.is_some() && hash == state.snapshot && poll.is_settled(state);

    // The change must come after every poll that has been told there was none.
    let latest = state.polled.max(state.changed);
    let time = latest.map_or(poll.time, |latest| poll.time.max(latest.just_after()));
    let recording = if is_afresh { Recording::silent(time) } else { Recording::usual(poll, time) };
    let has_grown = !is_same && annotate(poll, &mut history, snapshot, recording, archive)?;

    let change = &mut history.change;
    all_muted.append(&mut change.muted);
    let time = if has_grown || !all_muted.is_empty() { time } else { poll.time };
    muted::note(change, time, all_muted);
    change.state.snapshot = hash;
    if is_afresh && has_grown {
        change.state.baseline = Some(time);
    }
    if last_snapshot == LastSnapshot::Lost && has_grown {
        change.state.gap = Some(time);
    }
    keep_origin(poll, change, origin, has_grown.then_some(time))?;
    // The snapshot of a new reading can be a millisecond later than a poll that follows at once.
    let time = change.state.changed.map_or(time, |changed| changed.max(time));
    Ok(Recorded { history, time })
}

/// Notes how the replies were read, and keeps them if they say anything new. `recorded` is set if
/// they gave a new head.
fn keep_origin(
    poll: Poll<'_>,
    change: &mut HistoryChange,
    origin: Origin,
    recorded: Option<Timestamp>,
) -> Result<()> {
    let state = &mut change.state;
    let aside = origin.aside_digest();
    let has_news = change.head.is_some()
        || !change.muted.is_empty()
        || origin.digest != state.kept_digest
        || aside != state.aside;
    let is_wanted = has_news || state.kept_reply == KeptReply::Unknown;
    state.extraction = poll.subscription.extraction;
    state.address = Some(address_fingerprint(poll.subscription));
    state.body = origin.body;
    state.memories = origin.memories;
    state.aside = aside;
    state.is_feed = origin.is_feed;
    state.is_page = origin.is_page;

    let mut is_whole_page = false;
    if let (Some(time), ReplyCopy::Pages(replies)) = (recorded, &origin.copy) {
        let fetched = Fetched::from_replies(replies.clone());
        let page = fetched.page(poll.subscription).filter(|(html, _)| html.len() <= MAX_KEPT_PAGE);
        change.page = page.map(|(html, url)| Page { time, url, html });
        is_whole_page = change.page.is_some() && fetched.is_one_page();
    }
    // Reading a reply again records all of it in silence, so none is kept that has a change yet to
    // be confirmed.
    if !state.unconfirmed.is_empty() || !is_wanted {
        return Ok(());
    }
    state.kept_digest = origin.digest;
    // With `confirm`, a later page may hold such a change.
    if is_whole_page && poll.subscription.confirm == 1 {
        state.kept_reply = KeptReply::Page;
        return Ok(());
    }
    state.kept_reply = KeptReply::Reply;
    change.replies = Some(match origin.copy {
        ReplyCopy::Pages(pages) => replies::pack(&pages)?,
        ReplyCopy::Packed(packed) => packed,
    });
    Ok(())
}

/// Adds the changes that have been seen often enough, and answers whether there were any.
pub(super) fn annotate(
    poll: Poll<'_>,
    history: &mut WorkingHistory,
    snapshot: Snapshot,
    recording: Recording,
    archive: &dyn Archive,
) -> Result<bool> {
    let time = recording.time;
    let mut options = diff_options(poll, recording);
    options.muted_values = if recording.mute == Reasons::NONE {
        MutedValues::default()
    } else {
        history.change.state.muted_values.clone()
    };
    history.load_for_diff(poll, &snapshot, &options, archive)?;
    let Some(loaded) = &mut history.loaded else {
        begin(history, snapshot, time);
        return Ok(true);
    };
    let state = &mut history.change.state;
    let comparison = compare(loaded, snapshot, &options, recording.confirm, &mut state.unconfirmed);
    state.muted_values = comparison.muted_values;
    history.change.muted = comparison.muted;
    if comparison.changes.ops.is_empty() {
        return Ok(false);
    }
    let earlier = time.just_before();
    if !comparison.catch_up.ops.is_empty() && Some(earlier) > state.polled.max(state.changed) {
        state.baseline = Some(earlier);
        apply(history, earlier, &comparison.catch_up, &options)?;
    }
    apply(history, time, &comparison.changes, &options)?;
    Ok(true)
}

fn apply(
    history: &mut WorkingHistory,
    time: Timestamp,
    changes: &ChangeSet,
    options: &Options,
) -> Result<()> {
    let loaded = history.loaded.as_mut().context("the history is not loaded")?;
    loaded.apply(time, changes)?;
    let annotations = annotation_rows(loaded, time, options);
    let head = journal::head(loaded);
    history.append(time, head, annotations);
    Ok(())
}

fn diff_options(poll: Poll<'_>, recording: Recording) -> Options {
    let subscription = poll.subscription;
    let forgets_at_once = subscription.remember.millis() <= 0;
    let mut options = Options::default();
    options.keys = subscription.spec.keys.clone();
    options.zone = subscription.zone.clone();
    options.fetched_at = Some(recording.time);
    options.previous_fetch = recording.previous_fetch;
    options.mute = recording.mute;
    options.remember_after =
        if forgets_at_once { Timestamp::MAX } else { recording.time - subscription.remember };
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

/// Compares, and gives only the changes that have been seen often enough. The others replace
/// `unconfirmed`.
fn compare(
    history: &Doem,
    snapshot: Snapshot,
    options: &Options,
    confirm: u32,
    unconfirmed: &mut Vec<(u64, u32)>,
) -> Comparison {
    let earlier: HashMap<u64, u32> = unconfirmed.drain(..).collect();
    let mut waiting = HashMap::new();
    let comparison = snapshot.compare(history, options, |change| {
        let seen = earlier.get(&change).map_or(1, |seen| seen + 1);
        if seen < confirm {
            waiting.insert(change, seen);
        }
        seen >= confirm
    });
    unconfirmed.extend(waiting);
    comparison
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

//! From a snapshot to annotations: the diff, `confirm`, and the rows for the store.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use doem::journal::{self, Described};
use doem::{Annotation, Doem, NodeId, Timestamp, View};
use oemdiff::{Options, Snapshot};
use qss_wrappers::Reply;

use super::Poll;
use crate::store::{AnnotationRow, Page};

/// A larger page is not kept for the side-by-side view.
const MAX_KEPT_PAGE: usize = 2 << 20;
const PREVIEW_CHARS: usize = 40;

impl Poll<'_> {
    /// `page` is the HTML behind the snapshot, and its address.
    pub(super) fn record(&mut self, snapshot: Snapshot, page: Option<(String, String)>) -> Result<()> {
        let hash = snapshot.digest();
        let afresh = self.state.starts_afresh(self.subscription, &self.progress);
        let is_same = hash.is_some() && hash == self.state.snapshot && self.state.unconfirmed.is_empty();
        (self.state.snapshot, self.state.extraction) = (hash, self.subscription.extraction);
        // The change must come after every poll that has been told there was none.
        let time = self.state.polled.max(self.state.changed).map_or(self.time, |last| self.time.max(last.just_after()));
        if is_same || !self.annotate(snapshot, time, if afresh { 1 } else { self.subscription.confirm })? {
            return Ok(());
        }
        self.time = time;
        self.state.baseline = afresh.then_some(time).or(self.state.baseline);
        if let Some((html, url)) = page.filter(|(html, _)| html.len() <= MAX_KEPT_PAGE) {
            self.change.keep_page(self.state.snapshots, Page { time, url, html })?;
        }
        Ok(())
    }

    /// Adds a snapshot to the history, and answers whether that grew.
    fn annotate(&mut self, snapshot: Snapshot, time: Timestamp, confirm: u32) -> Result<bool> {
        let mut options = Options::default();
        (options.keys, options.zone) = (self.subscription.spec.keys.clone(), self.subscription.zone.clone());
        options.fetched_at = Some(time);
        options.remember_after =
            if self.subscription.remember.millis() > 0 { time - self.subscription.remember } else { Timestamp::MAX };
        if self.history.is_none() && self.state.snapshots > 0 {
            self.load_for_diff(&snapshot, &options)?;
        }
        let (history, rows) = match &mut self.history {
            None => {
                let history = self.history.insert(Doem::created_at(snapshot.into_graph(), time));
                let entry = journal::first_entry(history, time);
                let new = Some("the first snapshot".into());
                (history, vec![AnnotationRow { entry, label: None, old: None, new, clues: Vec::new() }])
            }
            Some(history) => {
                let (earlier, mut waiting): (HashMap<u64, u32>, _) =
                    (self.state.unconfirmed.iter().copied().collect(), HashMap::new());
                let changes = snapshot.diff_confirmed(history, &options, |change| {
                    let seen = earlier.get(&change).map_or(1, |seen| seen + 1);
                    waiting.extend((seen < confirm).then_some((change, seen)));
                    seen >= confirm
                });
                drop(snapshot);
                self.state.unconfirmed = waiting.into_iter().collect();
                if changes.ops.is_empty() {
                    return Ok(false);
                }
                history.apply(time, &changes)?;
                let rows = rows(history, time, &options);
                (history, rows)
            }
        };
        self.state.last_departure =
            rows.iter().any(|row| !row.clues.is_empty()).then_some(time).or(self.state.last_departure);
        (self.state.snapshots, self.state.changed) = (self.state.snapshots + 1, Some(time));
        let head = journal::head(history);
        if let Some(journal) = &mut self.without_departed {
            journal.head.clone_from(&head);
            journal.entries.extend(rows.iter().map(|row| row.entry.clone()));
        }
        self.change.record(&head, rows).map(|()| true)
    }

    /// Before the first poll, records the dated snapshots of `start_from`.
    pub(super) fn start_from_folder(&mut self) -> Result<()> {
        let Some(folder) = self.subscription.start_from.as_ref().filter(|_| self.state.snapshots == 0) else {
            return Ok(());
        };
        ensure!(self.subscription.sources.len() == 1, "a mediator cannot start from a folder");
        let snapshots = qss_wrappers::dated_snapshots(folder, &self.subscription.zone)
            .map_err(|error| anyhow::anyhow!("`start_from`: {error}"))?;
        for (time, file) in snapshots.into_iter().filter(|(time, _)| *time < self.time).collect::<Vec<_>>() {
            let reply = Reply::from_bytes(
                std::fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?,
                &file.to_string_lossy(),
            );
            match self.parse(&[reply]) {
                Ok(parsed) if self.state.changed < Some(time) => {
                    let snapshot = self.extract(parsed)?;
                    self.annotate(snapshot, time, 1)?;
                    self.progress.polls.insert(0, time);
                    (self.progress.successes, self.state.extraction) =
                        (self.progress.successes + 1, self.subscription.extraction);
                }
                Ok(_) => self
                    .warnings
                    .push(format!("start_from: skipped {}: another snapshot has the same time", file.display())),
                Err(error) => self.warnings.push(format!("start_from: skipped {}: {error}", file.display())),
            }
        }
        Ok(())
    }
}

fn rows(history: &Doem, time: Timestamp, options: &Options) -> Vec<AnnotationRow> {
    let entries = journal::entries(history, time);
    let remembers =
        |described: &Described| described.entry.kind == Annotation::Rem && options.remember_after != Timestamp::MAX;
    let removed =
        entries.iter().filter(|described| remembers(described)).filter_map(|described| described.arc.as_ref());
    let mut clues = oemdiff::departure_clues(history, removed.map(|(parent, arc)| (*parent, arc)), options).into_iter();
    let row = |described: Described| {
        let kind = described.entry.kind;
        AnnotationRow {
            clues: remembers(&described).then(|| clues.next()).flatten().unwrap_or_default(),
            label: described.arc.map(|(_, arc)| arc.label.name().chars().take(PREVIEW_CHARS).collect()),
            old: matches!(kind, Annotation::Upd | Annotation::Rem)
                .then(|| preview(history.at(time.just_before()), described.node)),
            new: (kind != Annotation::Rem).then(|| preview(history.now(), described.node)),
            entry: described.entry,
        }
    };
    entries.into_iter().map(row).collect()
}

/// The start of a value, or of an object's own values.
fn preview(view: View<'_>, node: NodeId) -> String {
    let values = view.value(node).into_iter().chain(view.arcs(node).filter_map(|arc| view.value(arc.child))).take(4);
    values.map(ToString::to_string).collect::<Vec<_>>().join(", ").chars().take(PREVIEW_CHARS).collect()
}

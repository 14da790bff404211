//! A history as people browse it: changes that know which record they belong to.

use std::ops::Range;

use doem::{Doem, NodeId, Timestamp, quote_label};
use oemdiff::{ReportOptions, Row};

use super::{Access, Result};
use crate::app::App;

const STEPS: usize = 20;
const CHANGES_IN_A_STEP: usize = 12;

/// A row of the change report.
pub struct Change {
    pub row: Row,
    /// The serial of its record.
    pub record: u64,
    /// For each of its changed fields, the path that `ignore` would take, if one picks it out.
    pub paths: Vec<Option<String>>,
}

/// What changed up to a time.
pub struct Step {
    pub time: Timestamp,
    /// Whether it is the first snapshot, in which all is new.
    pub is_start: bool,
    /// Some of the `total`.
    pub changes: Vec<Change>,
    pub total: usize,
}

/// A history, less the fields that are ignored by now.
pub(super) struct Browsed {
    pub history: Doem,
    options: ReportOptions,
}

impl Access {
    pub(super) fn browse(&self, app: &App, since: Timestamp) -> Result<Browsed> {
        let (mut history, mut options) = (self.history(app, since)?, ReportOptions::default());
        self.subscription(app)?.ignore.iter().for_each(|path| path.erase(&mut history));
        options.feed = app.store.history_row(self.row.history)?.state.is_feed;
        Ok(Browsed { history, options })
    }

    /// The latest steps before a time, newest first, and whether there are older ones.
    pub fn timeline(&self, app: &App, before: Timestamp) -> Result<(Vec<Step>, bool)> {
        let mut steps = Vec::new();
        // A change to what is hidden or ignored leaves no step, so the search may have to reach
        // further back.
        for reach in [STEPS + 1, 25 * STEPS, u32::MAX as usize] {
            let times = app.store.change_times(self.row.history, before, reach)?;
            let Some(oldest) = times.last() else { break };
            let browsed = self.browse(app, oldest.just_before())?;
            steps = times.iter().filter_map(|time| browsed.step(*time)).take(STEPS + 1).collect();
            if steps.len() > STEPS || times.len() < reach {
                break;
            }
        }
        let has_older = steps.len() > STEPS;
        steps.truncate(STEPS);
        Ok((steps, has_older))
    }

    /// Those of the changes between two times that are in `shown`.
    pub fn difference(
        &self,
        app: &App,
        from: Timestamp,
        to: Timestamp,
        shown: Range<usize>,
    ) -> Result<Step> {
        let browsed = self.browse(app, from)?;
        Ok(browsed.between(from, to, shown, |_| true))
    }
}

impl Browsed {
    fn step(&self, time: Timestamp) -> Option<Step> {
        let before = self.history.at(time.just_before());
        if before.arcs(before.root()).next().is_none()
            && self.history.times().first() == Some(&time)
        {
            return Some(Step { time, is_start: true, changes: Vec::new(), total: 0 });
        }
        Some(self.between(time.just_before(), time, 0..CHANGES_IN_A_STEP, |_| true))
            .filter(|step| step.total > 0)
    }

    pub fn between(
        &self,
        from: Timestamp,
        to: Timestamp,
        shown: Range<usize>,
        keep: impl Fn(&Row) -> bool,
    ) -> Step {
        let mut rows = oemdiff::report(&self.history, from, to, &self.options);
        rows.retain(keep);
        let changes =
            rows.iter().skip(shown.start).take(shown.len()).map(|row| self.change(row)).collect();
        Step { time: to, is_start: false, changes, total: rows.len() }
    }

    fn change(&self, row: &Row) -> Change {
        let record = self
            .labels(self.history.root(), &row.path, Some(row.node))
            .filter(|_| row.record.is_object());
        let path = |field: &str| {
            Some([record.clone()?, self.labels(row.node, field, None)?].concat().join("."))
        };
        Change {
            row: row.clone(),
            record: self.history.serial(row.node),
            paths: row.fields.iter().map(|(field, _)| path(field)).collect(),
        }
    }

    /// The labels that a report's dotted path stands for, as `ignore` writes them. The dots alone
    /// cannot tell, since a label may have dots of its own. The name of a `record` that is keyed by
    /// id becomes `%`.
    fn labels(&self, from: NodeId, dotted: &str, record: Option<NodeId>) -> Option<Vec<String>> {
        if dotted.is_empty() {
            return Some(Vec::new());
        }
        self.history.all_arcs(from).find_map(|arc| {
            let label = || quote_label(arc.label.name()).into_owned();
            match dotted.strip_prefix(arc.label.name())? {
                "" if record == Some(arc.child)
                    && !arc.listed
                    && self.history.now().is_keyed(from) =>
                {
                    Some(vec!["%".to_owned()])
                }
                "" => Some(vec![label()]),
                rest if !arc.listed => Some(
                    [vec![label()], self.labels(arc.child, rest.strip_prefix('.')?, record)?]
                        .concat(),
                ),
                _ => None,
            }
        })
    }
}

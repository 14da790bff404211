//! A history as people browse it: changes that know which record they belong to.

use std::ops::Range;

use doem::{Doem, Timestamp};
use oemdiff::{Detail, Report, ReportOptions, Row, Story, Wording};

use super::{Access, Result};
use crate::app::App;
use crate::model::{MAX_ROWS, ignore_path};

/// How many entries a page of the timeline has.
const PAGE_ENTRIES: usize = 20;
/// How many times of change are searched for a page: just enough, then many, then all.
const SEARCH_DEPTHS: [usize; 3] = [PAGE_ENTRIES + 1, 25 * PAGE_ENTRIES, u32::MAX as usize];
const CHANGES_IN_AN_ENTRY: usize = 12;
/// Nobody turns pages further than this. Queries and the export have the rest.
const PAGED_ROWS: usize = 5 * MAX_ROWS;

/// A row of the change report, in words.
pub struct Change {
    pub story: Story,
    /// The serial of its record.
    pub record: u64,
    /// For each detail of an edit, the path that `ignore` would take, if one picks it out.
    pub paths: Vec<Option<String>>,
    /// For a block of text that was edited, a pattern for `like` that fits it before and after.
    pub pattern: Option<String>,
}

/// What changed up to a time.
pub struct TimelineEntry {
    pub time: Timestamp,
    /// Whether it is the first snapshot, in which all is new.
    pub is_start: bool,
    /// The changes that are shown, out of `total`.
    pub changes: Vec<Change>,
    pub total: usize,
}

/// A history, less the fields that are ignored by now.
pub(super) struct BrowsedHistory {
    pub history: Doem,
    options: ReportOptions,
    wording: Wording,
}

impl Access {
    pub(super) fn browse(&self, app: &App, since: Timestamp) -> Result<BrowsedHistory> {
        let mut history = self.history(app, since)?;
        for path in self.subscription(app)?.ignore.iter() {
            path.erase(&mut history);
        }
        let options = self.report_options(app)?;
        Ok(BrowsedHistory { history, options, wording: self.wording(app)? })
    }

    /// The latest entries before a time, newest first, and whether there are older ones.
    pub fn timeline(&self, app: &App, before: Timestamp) -> Result<(Vec<TimelineEntry>, bool)> {
        let mut steps = Vec::new();
        // A change to what is hidden or ignored leaves no entry, so the search may have to reach
        // further back.
        for reach in SEARCH_DEPTHS {
            let times = app.store.change_times(self.row.history, before, reach)?;
            let Some(oldest) = times.last() else { break };
            let browsed = self.browse(app, oldest.just_before())?;
            steps = times
                .iter()
                .filter_map(|time| browsed.step(*time))
                .take(PAGE_ENTRIES + 1)
                .collect();
            if steps.len() > PAGE_ENTRIES || times.len() < reach {
                break;
            }
        }
        let has_older = steps.len() > PAGE_ENTRIES;
        steps.truncate(PAGE_ENTRIES);
        Ok((steps, has_older))
    }

    /// Those of the changes between two times that are in `shown`.
    pub fn difference(
        &self,
        app: &App,
        from: Timestamp,
        to: Timestamp,
        shown: Range<usize>,
    ) -> Result<TimelineEntry> {
        let browsed = self.browse(app, from)?;
        Ok(browsed.between(from, to, shown, |_| true))
    }
}

impl BrowsedHistory {
    fn step(&self, time: Timestamp) -> Option<TimelineEntry> {
        let before = self.history.at(time.just_before());
        if before.arcs(before.root()).next().is_none()
            && self.history.times().first() == Some(&time)
        {
            return Some(TimelineEntry { time, is_start: true, changes: Vec::new(), total: 0 });
        }
        Some(self.between(time.just_before(), time, 0..CHANGES_IN_AN_ENTRY, |_| true))
            .filter(|step| step.total > 0)
    }

    pub fn between(
        &self,
        from: Timestamp,
        to: Timestamp,
        shown: Range<usize>,
        keep: impl Fn(&Row) -> bool,
    ) -> TimelineEntry {
        let most = MAX_ROWS.max(shown.end.min(PAGED_ROWS));
        let Report { mut rows, untold, .. } =
            oemdiff::report_at_most(most, &self.history, from, to, &self.options);
        rows.retain(keep);
        let changes =
            rows.iter().skip(shown.start).take(shown.len()).map(|row| self.change(row)).collect();
        TimelineEntry { time: to, is_start: false, changes, total: rows.len() + untold }
    }

    fn change(&self, row: &Row) -> Change {
        let story = self.wording.change(row);
        let path = |detail: &Detail| ignore_path(&self.history, row, detail.path.as_ref()?);
        let is_edit = row.change == oemdiff::Change::Changed;
        let paths = story.details.iter().filter(|_| is_edit).map(path).collect();
        let edit = row.fields.first().filter(|_| row.path == "text" && row.record.is_string());
        let pattern = edit.and_then(|(_, field)| {
            common_pattern(field.old.as_ref()?.as_str()?, field.new.as_ref()?.as_str()?)
        });
        Change { story, record: self.history.serial(row.node), paths, pattern }
    }
}

/// The words that two texts start and end with, and `%` for the rest and for any number.
fn common_pattern(old: &str, new: &str) -> Option<String> {
    /// With fewer letters than this in it, a pattern would fit other blocks too.
    const FEWEST_LETTERS: usize = 6;
    fn outline(text: &str) -> Vec<&str> {
        let is_number = |word: &str| word.contains(|c: char| c.is_ascii_digit());
        text.split(' ').map(|word| if is_number(word) { "%" } else { word }).collect()
    }
    let old = outline(old);
    let mut words = outline(new);
    if words != old {
        let start = old.iter().zip(&words).take_while(|(a, b)| a == b).count();
        let ends = old[start..].iter().rev().zip(words[start..].iter().rev());
        let end = words.len() - ends.take_while(|(a, b)| a == b).count();
        words.splice(start..end, ["%"]);
    }
    words.dedup_by(|a, b| *a == "%" && *b == "%");
    // The spaces go into each `%`, so that it also fits where there is no word.
    let pattern = words.join(" ").replace(" %", "%").replace("% ", "%");
    (pattern.chars().filter(|c| c.is_alphabetic()).count() >= FEWEST_LETTERS).then_some(pattern)
}

#[cfg(test)]
mod tests {
    use super::common_pattern;

    #[test]
    fn a_pattern_keeps_what_two_texts_share() {
        let viewers = common_pattern("28 people are viewing", "31 people are viewing");
        assert_eq!(viewers.unwrap(), "%people are viewing");
        let tip = common_pattern("Tip of the day: rest", "Tip of the day: drink more water");
        assert_eq!(tip.unwrap(), "Tip of the day:%");
        assert_eq!(common_pattern("At 9", "At 10"), None);
    }
}

//! Notices: what a poll tells its subscribers, before it is worded for any destination.

use std::collections::{BTreeMap, HashSet};

use doem::Timestamp;
use oemdiff::{Change, Story, Summary, Wording};
use serde_json::Value as Json;

use super::{NoticeId, SubscriptionId};

/// One thing that subscribers are told.
#[derive(Clone, Debug, serde::Serialize)]
#[serde(untagged)]
pub enum Row {
    /// A row of the change report.
    Change(oemdiff::Row),
    /// A row of a filter's answer, which has whatever shape its query gave it.
    Answer(Json),
}

impl Row {
    /// The row in words.
    pub fn story(&self, wording: &Wording) -> Story {
        match self {
            Self::Change(row) => wording.change(row),
            // A filter can give its rows the shape of the change report, to have them worded like
            // it.
            Self::Answer(row) => {
                let has_shape = row.get("record").or(row.get("fields")).is_some();
                let change = if has_shape { oemdiff::Row::from_json(row) } else { None };
                change.map_or_else(|| wording.answer(row), |row| wording.change(&row))
            }
        }
    }

    /// The row, if it is a rule's whole record. Two rules that tell of one record have one piece of
    /// news.
    fn ruled_record(&self) -> Option<&Json> {
        let Self::Answer(row) = self else { return None };
        ["before", "added", "removed"].iter().any(|name| row[name].is_object()).then_some(row)
    }

    fn change(&self) -> Option<Change> {
        match self {
            Self::Change(row) => Some(row.change),
            Self::Answer(_) => None,
        }
    }
}

/// A message holds no more rows than this, and counts the rest. The history has them all.
pub const MAX_ROWS: usize = 10_000;

/// A list of messages or of changes holds about this many rows in all.
pub const ROWS_IN_A_LIST: usize = 2 * MAX_ROWS;

/// The rows that a message holds.
#[derive(Default)]
pub struct Told {
    pub rows: Vec<Row>,
    /// How many more there are.
    pub untold: usize,
    /// If the rows are from rules: for each, the place in `notify` that it alone goes to.
    pub destinations: Vec<Option<usize>>,
    /// Those of the untold that were for one place alone.
    pub untold_to: BTreeMap<usize, usize>,
}

impl Told {
    /// An answer's rows, each with its destination if it has one. Each destination gets as many as
    /// a message holds, so that one rule's flood cannot crowd out another's row.
    pub fn answer(rows: impl Iterator<Item = (Json, Option<usize>)>) -> Self {
        let mut told = Self::default();
        let mut counts = BTreeMap::<Option<usize>, usize>::new();
        for (row, destination) in rows {
            let count = counts.entry(destination).or_default();
            *count += 1;
            if *count <= MAX_ROWS {
                told.rows.push(Row::Answer(row));
                told.destinations.push(destination);
                continue;
            }
            told.untold += 1;
            if let Some(place) = destination {
                *told.untold_to.entry(place).or_default() += 1;
            }
        }
        told
    }

    /// Puts what is to be told `earlier` in front.
    pub fn prepend(&mut self, earlier: Self) {
        self.rows.splice(..0, earlier.rows);
        self.destinations.splice(..0, earlier.destinations);
        self.untold += earlier.untold;
        for (place, count) in earlier.untold_to {
            *self.untold_to.entry(place).or_default() += count;
        }
    }

    /// The part for all destinations, and that for each one alone.
    pub fn by_destination(&self) -> BTreeMap<Option<usize>, Self> {
        let mut parts = BTreeMap::<_, Self>::new();
        for (place, row) in self.rows.iter().enumerate() {
            let destination = self.destinations.get(place).copied().flatten();
            parts.entry(destination).or_default().rows.push(row.clone());
        }
        for (place, count) in &self.untold_to {
            parts.entry(Some(*place)).or_default().untold = *count;
        }
        let for_all = self.untold - self.untold_to.values().sum::<usize>();
        if for_all > 0 {
            parts.entry(None).or_default().untold = for_all;
        }
        parts
    }
}

/// No destination for people shows more records than this.
pub const MAX_STORIES: usize = 300;

/// The rows as one message words them.
pub fn summary(rows: &[Row], wording: &Wording) -> Summary {
    /// Further rows are only counted, so that a vast change costs no more than a large one.
    const MAX_WORDED: usize = 2000;
    let (told, untold) = rows.split_at(rows.len().min(MAX_WORDED));
    let untold: Vec<_> = untold.iter().map(Row::change).collect();
    let mut seen = HashSet::new();
    let told = told.iter().filter(|row| row.ruled_record().is_none_or(|json| seen.insert(json)));
    let mut summary = Summary::new(told.map(|row| row.story(wording)).collect(), &untold);
    summary.untold += summary.stories.len().saturating_sub(MAX_STORIES);
    summary.stories.truncate(MAX_STORIES);
    summary
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum NoticeKind {
    /// It has rows, and the history grew.
    Changed,
    /// It has rows, though the history did not grow.
    Unchanged,
    Failed,
    Recovered,
    Stale,
    /// The polls succeed, but something may go untold.
    Warning,
    Test,
}

impl NoticeKind {
    pub const ALL: [Self; 7] = [
        Self::Changed,
        Self::Unchanged,
        Self::Failed,
        Self::Recovered,
        Self::Stale,
        Self::Warning,
        Self::Test,
    ];

    pub fn has_rows(self) -> bool {
        matches!(self, Self::Changed | Self::Unchanged)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Changed => "changed",
            Self::Unchanged => "unchanged",
            Self::Failed => "failed",
            Self::Recovered => "recovered",
            Self::Stale => "stale",
            Self::Warning => "warning",
            Self::Test => "test",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Notice {
    /// Given by the store, and zero until then.
    pub id: NoticeId,
    pub subscription: SubscriptionId,
    pub time: Timestamp,
    pub kind: NoticeKind,
    /// Set if its rows are the change report from this time to its own.
    pub since: Option<Timestamp>,
    /// The error, or advice to go with the rows.
    pub note: Option<String>,
    /// `None` where the history can give them again, and no message waits for them.
    pub rows: Option<Vec<Row>>,
    /// How many rows there are besides.
    pub untold: usize,
    /// The place in `notify` of the one destination that it is for. The outbox keeps that.
    pub destination: Option<usize>,
}

impl Notice {
    /// Takes its rows out of `room`. Once that is used up, it keeps a few and counts the rest.
    pub fn abridge(&mut self, room: &mut usize) {
        const FEW: usize = 20;
        let Some(rows) = &mut self.rows else { return };
        if *room == 0 {
            self.untold += rows.len().saturating_sub(FEW);
            rows.truncate(FEW);
        }
        *room = room.saturating_sub(rows.len());
    }

    /// A notice without rows.
    pub fn new(
        subscription: SubscriptionId,
        time: Timestamp,
        kind: NoticeKind,
        note: Option<String>,
    ) -> Self {
        Self {
            id: NoticeId::default(),
            subscription,
            time,
            kind,
            since: None,
            note,
            rows: None,
            untold: 0,
            destination: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    #[test]
    fn an_answer_in_the_shape_of_a_change_is_worded_as_one() {
        let row = json!({
            "change": "changed",
            "path": "item",
            "record": {"name": "Kettle", "price": 30},
            "fields": {"price": {"old": 40, "new": 30}},
        });
        assert_eq!(
            super::Row::Answer(row).story(&Default::default()).line(),
            "Kettle: price 40 → 30 (−25%)"
        );
    }

    #[test]
    fn a_flood_for_one_destination_leaves_another_its_row() {
        use super::{Json, MAX_ROWS, Told};
        let flood = std::iter::repeat_n((Json::Null, Some(0)), MAX_ROWS + 7);
        let parts = Told::answer(flood.chain([(Json::Null, Some(1))])).by_destination();
        let sizes: Vec<_> =
            parts.iter().map(|(to, part)| (*to, part.rows.len(), part.untold)).collect();
        assert_eq!(sizes, [(Some(0), MAX_ROWS, 7), (Some(1), 1, 0)]);
    }
}

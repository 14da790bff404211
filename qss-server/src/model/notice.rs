//! Notices: what a poll tells its subscribers, before it is worded for any destination.

use doem::Timestamp;
use oemdiff::Story;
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
    pub fn story(&self) -> Story {
        match self {
            Self::Change(row) => Story::of_change(row),
            // A filter can give its rows the shape of the change report, to have them worded like
            // it. The editor's sentences do.
            Self::Answer(row) if row.get("record").or(row.get("fields")).is_some() => {
                Story::of(row)
            }
            Self::Answer(row) => Story::of_answer(row),
        }
    }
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
    Test,
}

impl NoticeKind {
    pub const ALL: [Self; 6] =
        [Self::Changed, Self::Unchanged, Self::Failed, Self::Recovered, Self::Stale, Self::Test];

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
}

impl Notice {
    /// A notice without rows.
    pub fn new(
        subscription: SubscriptionId,
        time: Timestamp,
        kind: NoticeKind,
        note: Option<String>,
    ) -> Self {
        Self { id: NoticeId::default(), subscription, time, kind, since: None, note, rows: None }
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
        assert_eq!(super::Row::Answer(row).story().line(), "Kettle: price 40 → 30");
    }
}

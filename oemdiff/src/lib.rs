//! Works out which records changed between two snapshots, and says so.
//!
//! ```
//! use doem::{Doem, Graph, Timestamp};
//! use oemdiff::{Options, ReportOptions};
//!
//! let old = Graph::from_json(r#"[{"name": "Janta", "price": 15}, {"name": "Bangkok Cuisine", "price": 10}]"#)?;
//! let new = Graph::from_json(r#"[{"name": "Bangkok Cuisine", "price": 20}, {"name": "Janta", "price": 15}]"#)?;
//!
//! let (mut history, time) = (Doem::new(old), Timestamp::from_seconds(0));
//! oemdiff::record(&mut history, time, &new, &Options::default());
//!
//! let rows = oemdiff::report(&history, Timestamp::MIN, time, &ReportOptions::default());
//! let story = oemdiff::Wording::default().change(&rows[0]);
//! assert_eq!(story.line(), "Bangkok Cuisine: price 10 → 20 (+100%)");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Sources rarely say which new record is which old one, so `matching` decides, cheapest evidence
//! first: ids, declared keys, equal content, inferred keys, similarity. Whatever it decides,
//! applying the change set to the old snapshot gives the new one, but for the values that are
//! muted. The crate does no I/O and reads no clock.

mod changes;
mod clues;
mod htmldiff;
mod matching;
mod mute;
mod report;
mod snapshot;
mod wording;

use std::collections::BTreeMap;

use doem::{ChangeSet, Doem, Graph, Hashes, Muted, Reasons, Timestamp};
use jiff::tz::TimeZone;

pub use clues::{arrival_clues, departure_clues};
pub use htmldiff::{htmldiff, inert_page};
pub use mute::MutedValues;
pub use report::{Change, Context, Field, Report, ReportOptions, Row, report, report_at_most};
pub use snapshot::Snapshot;
pub use wording::{Detail, Line, Story, Summary, Wording, Words};

/// What the matcher is told besides the two snapshots.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// For a label, the dotted paths of the fields that identify a record with it.
    pub keys: BTreeMap<String, Vec<String>>,
    /// A record removed later than this can come back as itself.
    pub remember_after: Timestamp,
    /// When the new snapshot was fetched. It helps to tell a page's own clock from a date that is
    /// content.
    pub fetched_at: Option<Timestamp>,
    /// The zone of times that are written without one.
    pub zone: TimeZone,
    /// When the source was last fetched before that. A clock showed that time then.
    pub previous_fetch: Option<Timestamp>,
    /// The reasons for which a changed value is left out of the change set. With [`Reasons::NONE`],
    /// none is.
    pub mute: Reasons,
    /// What the last [`Comparison`] with this history gave.
    pub muted_values: MutedValues,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            keys: BTreeMap::new(),
            remember_after: Timestamp::MIN,
            fetched_at: None,
            zone: TimeZone::UTC,
            previous_fetch: None,
            mute: Reasons::ALL,
            muted_values: MutedValues::default(),
        }
    }
}

/// How a snapshot differs from a history's current one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// What to record.
    pub changes: ChangeSet,
    /// What to record just before that, and tell nobody of. Where an age has started again from the
    /// words that the history has, this sets it to what the source showed last.
    pub catch_up: ChangeSet,
    /// What else has changed since the last comparison, and why it is not to be recorded.
    pub muted: Vec<Muted>,
    /// What to put in the options of the next comparison.
    pub muted_values: MutedValues,
}

/// The change set from a history's current snapshot to `new`, without what [`Options::mute`] mutes.
/// [`Snapshot::compare`] also says what that was.
pub fn diff(old: &Doem, new: &Graph, options: &Options) -> ChangeSet {
    diff_confirmed(old, new, options, |_| true)
}

/// The same as [`diff`], with only the changes that `confirm` accepts.
///
/// `confirm` gets a number for the field or record concerned, which stays the same from poll to
/// poll for as long as that keeps differing from the history.
pub fn diff_confirmed(
    old: &Doem,
    new: &Graph,
    options: &Options,
    mut confirm: impl FnMut(u64) -> bool,
) -> ChangeSet {
    let new = matching::Side { view: new.view(), hashes: &Hashes::new(new.view()) };
    changes::derive(old, new, options, &mut confirm).changes
}

/// Adds a snapshot to a history, and answers whether anything changed.
///
/// # Panics
/// If something changed and `time` is not later than the history's last change.
pub fn record(history: &mut Doem, time: Timestamp, new: &Graph, options: &Options) -> bool {
    let changes = diff(history, new, options);
    if !changes.ops.is_empty() {
        history
            .apply(time, &changes)
            .expect("a diff is valid for the snapshot that it was made from");
    }
    !changes.ops.is_empty()
}

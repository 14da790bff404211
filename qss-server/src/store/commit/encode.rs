//! A poll's commit in the form in which it is stored.

use anyhow::Result;
use doem::Timestamp;

use crate::model::{
    AnnotationRow, Claim, Crashes, HistoryChange, HistoryId, HistoryState, PollCommit, PollRow,
    SubscriptionId, Trim,
};
use crate::runtime::compression::compress;
use crate::store::muted::EncodedMuted;
use crate::store::notices::EncodedNotice;

/// How many pages of each history are kept: enough to show the latest change side by side.
const KEPT_PAGES: u64 = 2;

/// A poll's commit, serialised and compressed. The poll's own thread does that, since all polls
/// share one writer.
pub struct EncodedCommit {
    pub(super) subscription: SubscriptionId,
    /// The subscription's revision and the history's version that the poll started from.
    pub(super) revision: u64,
    pub(super) history: HistoryId,
    pub(super) history_version: i64,
    /// What `next_due` was when the poll was claimed. If it has been changed since, that stands.
    pub(super) was_due: Option<Timestamp>,
    pub(super) next_due: Option<Timestamp>,
    pub(super) now: Timestamp,
    pub(super) crashes: Crashes,
    pub(super) state: String,
    pub(super) is_failing: bool,
    /// How many polls there have been, failed ones too.
    pub(super) attempts: u64,
    pub(super) log: PollRow,
    pub(super) change: Option<EncodedChange>,
    pub(super) notices: Vec<EncodedNotice>,
}

pub(super) struct EncodedChange {
    /// `None` if it is as it was, but for the next two.
    pub state: Option<String>,
    pub polled: Option<Timestamp>,
    pub fetched_whole: Option<Timestamp>,
    pub head: Option<Vec<u8>>,
    pub annotations: Vec<AnnotationRow>,
    pub page: Option<EncodedPage>,
    pub replies: Option<Vec<u8>>,
    pub muted: Vec<EncodedMuted>,
    pub trim: Option<Trim>,
}

pub(super) struct EncodedPage {
    pub slot: u64,
    pub time: Timestamp,
    pub url: String,
    pub html: Vec<u8>,
}

impl EncodedCommit {
    pub fn new(claim: &Claim, commit: PollCommit) -> Result<Self> {
        let notices =
            commit.notices.into_iter().map(|(notice, entries)| EncodedNotice::new(notice, entries));
        let change = commit.history.map(|change| EncodedChange::new(&claim.history.state, change));
        Ok(Self {
            subscription: claim.subscription.id,
            revision: claim.subscription.revision,
            history: claim.history.id,
            history_version: claim.history.version,
            was_due: claim.subscription.next_due,
            next_due: commit.next_due,
            now: commit.now,
            crashes: commit.crashes,
            state: serde_json::to_string(&commit.state)?,
            is_failing: commit.state.health.streak().is_some(),
            attempts: commit.state.attempts,
            log: commit.log,
            change: change.transpose()?,
            notices: notices.collect::<Result<_>>()?,
        })
    }

    pub fn has_notices(&self) -> bool {
        !self.notices.is_empty()
    }

    pub(super) fn folds_history(&self) -> bool {
        let trim = self.change.as_ref().and_then(|change| change.trim);
        trim.is_some_and(|trim| trim.fold_until.is_finite())
    }
}

impl EncodedChange {
    fn new(before: &HistoryState, change: HistoryChange) -> Result<Self> {
        let muted = EncodedMuted::all(&change)?;
        let page = match change.page {
            Some(page) => Some(EncodedPage {
                slot: change.state.snapshots % KEPT_PAGES,
                time: page.time,
                url: page.url,
                html: compress(page.html.as_bytes())?,
            }),
            None => None,
        };
        let polled = change.state.polled;
        let fetched_whole = change.state.fetched_whole;
        let state = state_json(change.state)?;
        let is_same = change.head.is_none() && state == state_json(before.clone())?;
        Ok(Self {
            state: if is_same { None } else { Some(state) },
            polled,
            fetched_whole,
            head: change.head.as_deref().map(compress).transpose()?,
            annotations: change.annotations,
            page,
            replies: change.replies,
            muted,
            trim: change.trim,
        })
    }
}

/// The column `state`, which lacks the times that have columns of their own.
fn state_json(state: HistoryState) -> Result<String> {
    Ok(serde_json::to_string(&HistoryState { polled: None, fetched_whole: None, ..state })?)
}

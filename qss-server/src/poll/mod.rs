//! One poll:
//!
//! ```text
//! due -> fetch -> wrap -> polling query -> clean, ignore -> diff -> annotate -> filter -> commit -> deliver
//! ```

mod extract;
mod fetch;
mod filter;
mod health;
mod load;
mod record;
mod restless;
mod state;
mod trim;
mod trouble;

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, anyhow};
use doem::{Doem, Timestamp};
use qss_config::Subscription;
use serde_json::Value as Json;

use fetch::{Fetched, SharedFetch};
pub use filter::{new_rows, report};
pub use state::{HistoryState, Progress};

use crate::app::{App, lock};
use crate::store::{Claim, Committed, HistoryChange, HistoryRow, Journal, PollCommit};
use crate::workers::guarded;

/// How often a poll starts over because another subscription has moved their shared history on.
const RESTARTS: usize = 3;

/// The line that `qss once --json` prints.
#[derive(Clone, serde::Serialize, schemars::JsonSchema)]
pub struct Outcome {
    #[serde(skip)]
    pub id: i64,
    pub subscription: String,
    #[serde(serialize_with = "crate::clock::as_text")]
    #[schemars(with = "String")]
    pub time: Timestamp,
    pub status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    pub rows: Vec<Json>,
    /// Those that this poll found out.
    #[serde(skip)]
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub is_first: bool,
}

#[derive(Clone, Copy, PartialEq, serde::Serialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Changed,
    Unchanged,
    Failed,
}

impl Status {
    pub fn name(self) -> &'static str {
        ["changed", "unchanged", "failed"][self as usize]
    }
}

impl Outcome {
    fn failed(id: i64, subscription: &str, time: Timestamp, error: String) -> Self {
        let (rows, warnings) = Default::default();
        Self {
            id,
            subscription: subscription.to_owned(),
            time,
            status: Status::Failed,
            error: Some(error),
            rows,
            warnings,
            is_first: false,
        }
    }
}

/// A poll in progress. It works on copies, so that a failure leaves no trace.
struct Poll<'a> {
    app: &'a App,
    subscription: &'a Subscription,
    /// The history as it is stored.
    stored: &'a HistoryRow,
    time: Timestamp,
    state: HistoryState,
    progress: Progress,
    change: HistoryChange,
    /// Loaded only if a stage needs it.
    history: Option<Doem>,
    /// Set if `history` has old removals that were loaded for the diff, and that the filter must not see.
    without_departed: Option<Journal>,
    warnings: Vec<String>,
}

impl<'a> Poll<'a> {
    fn new(
        app: &'a App,
        subscription: &'a Subscription,
        stored: &'a HistoryRow,
        progress: &Progress,
        now: Timestamp,
    ) -> Self {
        let time = polling_time(&stored.state, progress, now);
        let (state, change) = (stored.state.clone(), HistoryChange::onto(stored));
        Self {
            app,
            subscription,
            stored,
            time,
            state,
            progress: progress.clone(),
            change,
            history: None,
            without_departed: None,
            warnings: Vec::new(),
        }
    }

    /// From the replies to the rows to tell.
    fn examine(&mut self, fetched: Arc<Fetched>) -> Result<Vec<Json>> {
        self.start_from_folder()?;
        if let Some(source) = self.wrap(&fetched)? {
            let page = source.is_page.then(|| fetched.page(self.subscription)).flatten();
            // The diff is where a large source needs the most memory.
            drop(fetched);
            let snapshot = self.extract(source)?;
            self.record(snapshot, page)?;
        }
        self.filter()
    }
}

/// Polling times only ever go forward, whatever the clock does.
fn polling_time(state: &HistoryState, progress: &Progress, now: Timestamp) -> Timestamp {
    progress.polls.first().map(|last| last.just_after()).into_iter().chain(state.polled).fold(now, Timestamp::max)
}

/// Polls subscriptions that read the same sources, one after another, with one fetch.
pub async fn poll_together(app: &Arc<App>, claims: Vec<Claim>) -> Vec<Outcome> {
    let (mut shared, mut outcomes) = (SharedFetch::among(claims.len()), Vec::new());
    for claim in claims {
        let (id, name, started) = (claim.subscription.id, claim.subscription.name.clone(), Instant::now());
        let outcome = poll(app, claim, &mut shared, !outcomes.is_empty()).await;
        lock(&app.polling).remove(&id);
        app.metrics.poll_time.observe(started.elapsed().as_secs_f64());
        outcomes
            .push(outcome.unwrap_or_else(|error| Outcome::failed(id, &name, app.clock.now(), format!("{error:#}"))));
    }
    outcomes
}

async fn poll(app: &Arc<App>, mut claim: Claim, shared: &mut SharedFetch, mut is_stale: bool) -> Result<Outcome> {
    for _ in 0..RESTARTS {
        if std::mem::replace(&mut is_stale, true) {
            claim = app.blocking(move |app| app.store.refresh(claim)).await?;
        }
        let (now, compiled) = (app.clock.now(), app.compile(&claim.subscription));
        let fetched = match &compiled {
            Ok(subscription) => {
                shared.fetch(app, subscription, &claim.history.state, &claim.subscription.progress).await
            }
            Err(fault) => Err(anyhow!("the subscription is no longer valid: {fault:#}")),
        };
        let is_idle =
            matches!((&compiled, &fetched), (Ok(compiled), Ok(fetched)) if is_idle(&claim, compiled, fetched, now));
        let work =
            move |app: &App| conclude(app, &claim, compiled.ok().as_deref(), fetched, now).map(|end| (claim, end));
        let (commit, outcome);
        (claim, (commit, outcome)) = if is_idle { guarded(|| work(app)) } else { app.compute(work).await }??;
        let has_notices = !commit.notices.is_empty();
        match app.store.commit_poll(commit).await? {
            Committed::HistoryMoved => {
                // The other poll's reply may be the newer one, and must not be undone.
                shared.forget();
                continue;
            }
            Committed::Superseded => {
                return Err(anyhow!("the subscription changed while it was polled, so the poll was dropped"));
            }
            Committed::Yes => app.metrics.polls.get_or_create(&[("status", outcome.status.name())]).inc(),
        };
        if has_notices {
            app.news.send_replace(());
            app.wake.notify_one();
        }
        return Ok(outcome);
    }
    app.store.release(claim.subscription.id).await?;
    Err(anyhow!("other subscriptions kept changing the history that this one shares, so the poll was dropped"))
}

/// Whether the poll has nothing to read, record, tell or trim. Most have not, and cost less than a change of thread.
fn is_idle(claim: &Claim, subscription: &Subscription, fetched: &Fetched, now: Timestamp) -> bool {
    let (state, progress) = (&claim.history.state, &claim.subscription.progress);
    state.knows(fetched, subscription, progress)
        && !filter::may_tell(subscription, state, progress)
        && !trim::is_due(subscription, state, polling_time(state, progress, now))
}

/// Works out all that the poll commits, whether it succeeds, fails or panics.
fn conclude(
    app: &App,
    claim: &Claim,
    subscription: Option<&Subscription>,
    fetched: Result<Arc<Fetched>>,
    now: Timestamp,
) -> Result<(PollCommit, Outcome)> {
    let examined = fetched.and_then(|fetched| {
        let subscription = subscription.ok_or_else(|| anyhow!("the subscription is no longer valid"))?;
        let mut poll = Poll::new(app, subscription, &claim.history, &claim.subscription.progress, now);
        Ok((guarded(|| poll.examine(fetched))??, poll))
    });
    match examined {
        Ok((rows, poll)) => health::succeed(&claim.subscription, poll, rows),
        Err(error) => health::fail(app, claim, subscription, &error, now),
    }
}

/// What a first poll would find.
pub struct Preview {
    pub history: Doem,
    pub rows: Vec<Json>,
    pub warnings: Vec<String>,
    /// The page and its address, if the source is one.
    pub page: Option<(String, String)>,
}

/// Runs a first poll, and commits nothing.
pub async fn preview(app: &Arc<App>, subscription: Subscription) -> Result<Preview> {
    let (blank, progress) = (HistoryRow::default(), Progress::default());
    let fetched = SharedFetch::among(1).fetch(app, &subscription, &blank.state, &progress).await?;
    app.compute(move |app| {
        let mut poll = Poll::new(app, &subscription, &blank, &progress, app.clock.now());
        let rows = poll.examine(Arc::clone(&fetched))?;
        let history = poll.history.ok_or_else(|| anyhow!("the source gave nothing"))?;
        Ok(Preview { history, rows, warnings: poll.warnings, page: fetched.page(&subscription) })
    })
    .await?
}

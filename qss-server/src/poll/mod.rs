//! One poll, from its claim to its commit:
//!
//! ```text
//! due -> fetch -> wrap -> polling query -> clean, ignore -> diff -> annotate
//!     -> filter -> commit -> deliver
//! ```
//!
//! This file and [`fetch`] do the I/O. All that lies between the fetch and the commit is in
//! [`evaluate`].

mod archive;
mod evaluate;
mod fetch;

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, anyhow, bail};
use doem::{Doem, Timestamp};
use qss_config::Subscription;

use archive::StoredArchive;
use evaluate::{Conclusion, Fetched, Poll};
pub use evaluate::{ReplyTrust, change_report, new_rows};
use fetch::SharedFetch;

use crate::app::App;
use crate::model::{
    Claim, HistoryRow, Notice, OutboxEntry, Outcome, PollCommit, Row, SubscriptionRow,
};
use crate::notify;
use crate::runtime::lock;
use crate::runtime::workers::guarded;
use crate::store::{Committed, EncodedCommit};

/// How often a poll is tried while other subscriptions keep moving their shared history on.
const TRIES: usize = 3;

/// Polls subscriptions that read the same sources, one after another, with one fetch.
pub async fn poll_together(app: &Arc<App>, claims: Vec<Claim>, trust: ReplyTrust) -> Vec<Outcome> {
    let mut shared = SharedFetch::among(claims.len());
    let mut outcomes = Vec::new();
    for claim in claims {
        let id = claim.subscription.id;
        let name = claim.subscription.name.clone();
        let started = Instant::now();
        // An earlier poll of the group may have changed this one's history since it was claimed.
        let is_stale = !outcomes.is_empty();
        let outcome = poll(app, claim, &mut shared, is_stale, trust).await;
        lock(&app.polling).remove(&id);
        app.metrics.poll_time.observe(started.elapsed().as_secs_f64());
        outcomes.push(
            outcome.unwrap_or_else(|error| Outcome::failed(id, &name, app.clock.now(), &error)),
        );
    }
    outcomes
}

async fn poll(
    app: &Arc<App>,
    mut claim: Claim,
    shared: &mut SharedFetch,
    is_stale: bool,
    trust: ReplyTrust,
) -> Result<Outcome> {
    for earlier_tries in 0..TRIES {
        if is_stale || earlier_tries > 0 {
            claim = app.blocking(move |app| app.store.refresh(claim)).await?;
        }
        let attempt = Attempt::fetch(app, claim, shared, trust).await;
        let concluded = if attempt.is_idle(app) {
            guarded(|| attempt.conclude(app))??
        } else {
            app.compute(move |app| attempt.conclude(app)).await??
        };
        let has_notices = concluded.commit.has_notices();
        match app.store.commit_poll(concluded.commit).await? {
            Committed::Yes => {
                announce(app, &concluded.outcome, has_notices);
                return Ok(concluded.outcome);
            }
            Committed::HistoryMoved => {
                // The other poll's reply may be the newer one, and must not be undone.
                shared.forget();
                claim = concluded.claim;
            }
            Committed::Superseded => {
                bail!("the subscription changed while it was polled, so the poll was dropped")
            }
        }
    }
    app.store.release(claim.subscription.id).await?;
    bail!(
        "other subscriptions kept changing the history that this one shares, \
         so the poll was dropped"
    )
}

fn announce(app: &App, outcome: &Outcome, has_notices: bool) {
    app.metrics.polls.get_or_create(&[("status", outcome.status.name())]).inc();
    if has_notices {
        app.news.send_replace(());
        app.wake.notify_one();
    }
}

/// A poll whose fetch has ended, well or badly.
struct Attempt {
    claim: Claim,
    /// `None` if it is no longer valid, as after a change in the environment.
    subscription: Option<Arc<Subscription>>,
    fetched: Result<Arc<Fetched>>,
    now: Timestamp,
    trust: ReplyTrust,
}

/// A poll that is ready to be committed.
struct Concluded {
    claim: Claim,
    commit: EncodedCommit,
    outcome: Outcome,
}

impl Attempt {
    async fn fetch(app: &App, claim: Claim, shared: &mut SharedFetch, trust: ReplyTrust) -> Self {
        let now = app.clock.now();
        match app.compile(&claim.subscription) {
            Ok(subscription) => {
                let poll = Poll::new(&subscription, &claim, app.settings().source_limits, now);
                let fetched = shared.fetch(&app.fetcher(), &poll).await;
                Self { claim, subscription: Some(subscription), fetched, now, trust }
            }
            Err(fault) => {
                let fetched = Err(anyhow!("the subscription is no longer valid: {fault:#}"));
                Self { claim, subscription: None, fetched, now, trust }
            }
        }
    }

    /// Most polls have nothing to read, record, tell or trim, and cost less than a change of
    /// thread.
    fn is_idle(&self, app: &App) -> bool {
        let (Some(subscription), Ok(fetched)) = (&self.subscription, &self.fetched) else {
            return false;
        };
        Poll::new(subscription, &self.claim, app.settings().source_limits, self.now)
            .is_idle(fetched)
    }

    /// Works out all that the poll commits, whether it succeeds, fails or panics.
    fn conclude(self, app: &App) -> Result<Concluded> {
        let Self { claim, subscription, fetched, now, trust } = self;
        let settings = app.settings();
        let evaluated = fetched.and_then(|fetched| {
            let subscription =
                subscription.as_ref().context("the subscription is no longer valid")?;
            let poll =
                Poll { trust, ..Poll::new(subscription, &claim, settings.source_limits, now) };
            let archive = StoredArchive { store: &app.store, history: &claim.history };
            guarded(|| evaluate::evaluate(poll, fetched, &archive))?
        });
        let Conclusion { outcome, state, next_due, history, notices } =
            evaluated.unwrap_or_else(|error| {
                evaluate::fail(
                    &claim,
                    subscription.as_deref(),
                    &error,
                    now,
                    settings.shortest_interval,
                )
            });
        let notices = address(app, &claim.subscription, notices)?;
        let commit = PollCommit { state, next_due, log: outcome.log_line(), history, notices };
        Ok(Concluded { commit: EncodedCommit::new(&claim, commit)?, claim, outcome })
    }
}

/// Pairs each notice with an outbox entry for each destination. There are none if the destinations
/// are no longer valid.
fn address(
    app: &App,
    row: &SubscriptionRow,
    notices: Vec<Notice>,
) -> Result<Vec<(Notice, Vec<OutboxEntry>)>> {
    let mut addressed = Vec::new();
    for notice in notices {
        let entries = match app.compile_for_messages(row) {
            Ok(subscription) => {
                let due = notify::due(&subscription, &notice, app.clock.now());
                OutboxEntry::for_each_destination(row.owner, &row.spec()?, due)
            }
            Err(_) => Vec::new(),
        };
        addressed.push((notice, entries));
    }
    Ok(addressed)
}

/// What a first poll would find.
pub struct Preview {
    pub history: Doem,
    pub rows: Vec<Row>,
    pub warnings: Vec<String>,
    /// The page and its address, if the source is one.
    pub page: Option<(String, String)>,
}

/// Runs a first poll, and commits nothing.
pub async fn preview(app: &Arc<App>, subscription: Subscription) -> Result<Preview> {
    let blank = Claim { subscription: SubscriptionRow::default(), history: HistoryRow::default() };
    let limits = app.settings().source_limits;
    let now = app.clock.now();
    let poll = Poll::new(&subscription, &blank, limits, now);
    let fetched = SharedFetch::among(1).fetch(&app.fetcher(), &poll).await?;
    let examine = move |app: &App| {
        let poll = Poll::new(&subscription, &blank, limits, now);
        let archive = StoredArchive { store: &app.store, history: &blank.history };
        let findings = evaluate::examine(poll, Arc::clone(&fetched), &archive)?;
        Ok(Preview {
            history: findings.history.into_loaded().context("the source gave nothing")?,
            rows: findings.rows,
            warnings: findings.warnings,
            page: fetched.page(&subscription),
        })
    };
    app.compute(examine).await?
}

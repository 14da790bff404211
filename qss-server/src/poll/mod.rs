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
mod crashes;
mod evaluate;
mod fetch;

use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, anyhow, bail};
use doem::{Doem, Timestamp};
use futures_util::FutureExt;
use qss_config::Subscription;
use qss_wrappers::Fetcher;

use archive::StoredArchive;
use evaluate::{Conclusion, Fetched, Poll};
pub use evaluate::{ReplyTrust, change_report, new_rows};
use fetch::SharedFetch;

use crate::app::App;
use crate::model::{
    AccountId, Claim, Crashes, HistoryRow, Notice, OutboxEntry, Outcome, PollCommit, Row,
    SubscriptionRow,
};
use crate::notify;
use crate::runtime::lock;
use crate::runtime::workers::{PANICKED, Share, guarded};
use crate::store::{Committed, EncodedCommit};

/// How often a poll is tried while other subscriptions keep moving their shared history on.
const TRIES: usize = 3;
/// A poll that panics is not tried again at once, as it would only do so again.
const AFTER_A_PANIC: doem::Duration = doem::Duration::from_seconds(60);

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
        let crashes = claim.subscription.crashes;
        let polling =
            crashes::isolating(app, id, crashes, poll(app, claim, &mut shared, is_stale, trust));
        let outcome = match AssertUnwindSafe(polling).catch_unwind().await {
            Ok(outcome) => outcome,
            Err(_) => {
                let released = app.store.release_until(id, app.clock.now() + AFTER_A_PANIC).await;
                released.and(Err(anyhow!(PANICKED)))
            }
        };
        *lock(&app.last_progress) = app.clock.now();
        if lock(&app.polling).finish(id) {
            app.wake.notify_one();
        }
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
            attempt.conclude(app)?
        } else {
            let share = attempt.claim.subscription.share();
            // A panic there is one here, where it gives the lease back.
            let concluded = app.compute(share, move |app| attempt.conclude(app)).await;
            concluded.unwrap_or_else(|error| resume_unwind(Box::new(error)))?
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
    /// It holds the account's place for a large reply.
    _fetcher: Fetcher,
}

/// A poll that is ready to be committed.
struct PendingCommit {
    claim: Claim,
    commit: EncodedCommit,
    outcome: Outcome,
}

impl Attempt {
    async fn fetch(app: &App, claim: Claim, shared: &mut SharedFetch, trust: ReplyTrust) -> Self {
        let now = app.clock.now();
        let fetcher = fetcher_for(app, claim.subscription.owner);
        let (subscription, fetched) =
            match (app.compile(&claim.subscription), evaluate::obstacle(&claim)) {
                (Err(fault), _) => {
                    (None, Err(anyhow!("the subscription is no longer valid: {fault:#}")))
                }
                (Ok(subscription), Some(obstacle)) => (Some(subscription), Err(obstacle)),
                (Ok(subscription), None) => {
                    let poll = Poll::new(&subscription, &claim, app.settings().source_limits, now);
                    let fetched = shared.fetch(&fetcher, &poll).await;
                    (Some(subscription), fetched)
                }
            };
        Self { claim, subscription, fetched, now, trust, _fetcher: fetcher }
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
    fn conclude(self, app: &App) -> Result<PendingCommit> {
        let Self { claim, subscription, fetched, now, trust, _fetcher } = self;
        let settings = app.settings();
        let fail = |error: &anyhow::Error| {
            evaluate::fail(&claim, subscription.as_deref(), error, now, settings.shortest_interval)
        };
        let evaluated = fetched.and_then(|fetched| {
            let subscription =
                subscription.as_ref().context("the subscription is no longer valid")?;
            let poll =
                Poll { trust, ..Poll::new(subscription, &claim, settings.source_limits, now) };
            let archive = StoredArchive { store: &app.store, history: &claim.history };
            let conclusion = guarded(|| evaluate::evaluate(poll, fetched, &archive))??;
            Ok(match over_quota(app, &claim.subscription, &conclusion)? {
                Some(error) => evaluate::fail_but_trim(fail(&error), &claim, conclusion),
                None => conclusion,
            })
        });
        let Conclusion { outcome, state, next_due, history, notices } =
            evaluated.unwrap_or_else(|error| fail(&error));
        let notices = address(app, &claim.subscription, notices)?;
        // One that has killed the process stays a suspect until it has been polled through.
        let is_guilty = claim.subscription.crashes >= Crashes::ON_TRIAL;
        let crashes = if is_guilty { Crashes::SUSPECT } else { Crashes::default() };
        let commit =
            PollCommit { state, next_due, now, crashes, log: outcome.log_line(), history, notices };
        Ok(PendingCommit { commit: EncodedCommit::new(&claim, commit)?, claim, outcome })
    }
}

fn fetcher_for(app: &App, account: AccountId) -> Fetcher {
    let fetcher = app.fetcher();
    if account == AccountId::CONFIG {
        fetcher
    } else {
        fetcher.for_account(account.0.cast_unsigned())
    }
}

/// The error for a poll that would add to a history whose owner has no room left.
fn over_quota(
    app: &App,
    row: &SubscriptionRow,
    conclusion: &Conclusion,
) -> Result<Option<anyhow::Error>> {
    let grows = conclusion.history.as_ref().is_some_and(|change| change.head.is_some());
    if !grows || row.owner == AccountId::CONFIG {
        return Ok(None);
    }
    let quota = app.settings().server.max_storage_mib;
    let is_over = app.store.storage_used(row.owner)? > u64::from(quota) << 20
        && app.store.account(row.owner)?.is_some_and(|owner| !owner.admin);
    Ok(is_over.then(|| anyhow!(
        "the account's histories have passed `server.max_storage_mib`, {quota} MiB, so this change \
         is not recorded; set `keep`, delete a subscription, or ask for more room"
    )))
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
                let mut spec = row.spec()?;
                if let Some(place) = notice.destination {
                    spec.notify = spec.notify.into_iter().skip(place).take(1).collect();
                }
                OutboxEntry::for_each_destination(row.owner, &spec, due)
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
pub async fn preview(
    app: &Arc<App>,
    account: AccountId,
    subscription: Subscription,
) -> Result<Preview> {
    let blank = Claim { subscription: SubscriptionRow::default(), history: HistoryRow::default() };
    let limits = app.settings().source_limits;
    let now = app.clock.now();
    let poll = Poll::new(&subscription, &blank, limits, now);
    let fetcher = fetcher_for(app, account);
    let fetched = SharedFetch::among(1).fetch(&fetcher, &poll).await?;
    let examine = move |app: &App| {
        let poll = Poll::new(&subscription, &blank, limits, now);
        let archive = StoredArchive { store: &app.store, history: &blank.history };
        let findings = evaluate::examine(poll, Arc::clone(&fetched), &archive)?;
        Ok(Preview {
            history: findings.history.into_loaded().context("the source gave nothing")?,
            rows: findings.told.rows,
            warnings: subscription
                .warnings()
                .iter()
                .map(ToString::to_string)
                .chain(findings.warnings)
                .collect(),
            page: fetched.page(&subscription),
        })
    };
    // All of an account's previews are one share.
    app.compute(Share { account: account.0, host: 0 }, examine).await?
}

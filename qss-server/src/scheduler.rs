//! Finds what is due and sets it going. The schedule itself is in the database, so memory holds
//! only the polls in flight.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::{BoxFuture, join_all};
use tokio::sync::watch;
use tokio_cron_scheduler::{Job, JobScheduler};
use tokio_util::task::TaskTracker;

use crate::app::App;
use crate::model::{Claim, Outcome, QueueId, SubscriptionId};
use crate::notify;
use crate::poll::{ReplyTrust, poll_together};
use crate::runtime::lock;
use crate::store::Store;

/// The most subscriptions that are claimed in one transaction.
const BATCH: usize = 256;
/// The most destinations that are sent to at once. Each can hold a socket.
const QUEUES_IN_FLIGHT: usize = 1024;
/// How long polls and deliveries get to finish at shutdown. Any that do not are repeated later.
const GRACE: Duration = Duration::from_secs(5);
/// Under the second between two ticks, so that each tick finds what has become due.
const SEARCH_INTERVAL: Duration = Duration::from_millis(500);
/// The wait after a claim that had to leave polls for lack of room, with a batch or more in flight.
/// A claim reads past all that are in flight on any node, so then few and large ones are better.
const WAIT_FOR_ROOM: Duration = Duration::from_millis(100);
/// The wait after news of a notice, so that one look at the outbox serves all of a commit's.
const WAIT_FOR_MORE_NEWS: Duration = Duration::from_millis(50);
/// How often the schedule is checked for times from a clock that was ahead. It reads every row.
const MEND_INTERVAL: Duration = Duration::from_secs(120);
/// How often what has expired is dropped.
const SWEEP_INTERVAL: Duration = Duration::from_secs(3600);
/// How often a subscription that someone else is polling is asked for again.
const CLAIM_AGAIN: Duration = Duration::from_millis(100);

/// What the scheduler has been woken to look for.
#[derive(Clone, Copy, PartialEq)]
enum Sought {
    Messages,
    MessagesAndPolls,
}

/// The times before which the scheduler does not look for polls.
struct Pace {
    next_claim: Instant,
    /// For a claim that must look past hosts or accounts that have no room.
    next_search: Instant,
}

/// Polls and delivers until the app is told to stop. `observe` hears of each poll.
pub async fn run(app: Arc<App>, observe: fn(&Outcome)) -> Result<()> {
    app.store.mend_schedule(app.clock.now()).await?;
    app.store.spread_overdue(app.clock.now()).await?;
    let weak = Arc::downgrade(&app);
    app.store.listen(move || weak.upgrade().map(|app| app.news.send_replace(())).is_some());
    let mut cron = start_timers(&app).await?;
    let tasks = TaskTracker::new();
    let dispatching = async {
        let mut has_failed = false;
        let mut pace = Pace { next_claim: Instant::now(), next_search: Instant::now() };
        let mut news = app.news.subscribe();
        let mut sought = Sought::MessagesAndPolls;
        while !app.stopping.is_cancelled() {
            let dispatched = dispatch(&app, &tasks, observe, sought, &mut pace).await;
            match (&dispatched, std::mem::replace(&mut has_failed, dispatched.is_err())) {
                (Err(error), false) => {
                    tracing::error!(
                        "polls and deliveries wait until the database works again: {error:#}"
                    )
                }
                (Ok(()), true) => tracing::info!("the database works again"),
                _ => {}
            }
            let waiting = next_wake(&app, &pace, &mut news);
            let Some(next) = app.stopping.run_until_cancelled(waiting).await else { break };
            sought = next;
        }
        tasks.close();
        _ = tokio::time::timeout(GRACE, tasks.wait()).await;
    };
    holding_leases(&app, dispatching).await;
    cron.shutdown().await?;
    app.close()
        .await
        .unwrap_or_else(|error| tracing::warn!("this node's leases are left to lapse: {error:#}"));
    Ok(())
}

async fn next_wake(app: &App, pace: &Pace, news: &mut watch::Receiver<()>) -> Sought {
    let woken = async {
        if Instant::now() < pace.next_claim {
            tokio::time::sleep_until(pace.next_claim.into()).await;
        }
        app.wake.notified().await;
    };
    let has_news = async {
        _ = news.changed().await;
        tokio::time::sleep(WAIT_FOR_MORE_NEWS).await;
    };
    let sought = tokio::select! {
        () = woken => Sought::MessagesAndPolls,
        () = has_news => Sought::Messages,
    };
    news.mark_unchanged();
    sought
}

async fn start_timers(app: &Arc<App>) -> Result<JobScheduler> {
    let cron = JobScheduler::new().await?;
    let ticking = Arc::downgrade(app);
    cron.add(Job::new("* * * * * *", move |_, _| {
        if let Some(app) = ticking.upgrade() {
            app.wake.notify_one();
        }
    })?)
    .await?;
    cron.add(chore(app, SWEEP_INTERVAL, "drop what has expired", |app| {
        Box::pin(async move { app.store.sweep(app.clock.now()).await })
    })?)
    .await?;
    cron.add(chore(app, MEND_INTERVAL, "check the schedule", |app| {
        Box::pin(async move { app.store.mend_schedule(app.clock.now()).await })
    })?)
    .await?;
    cron.start().await?;
    Ok(cron)
}

/// A job that does `work` for as long as the app lives, and logs if it cannot do `what`.
fn chore(
    app: &Arc<App>,
    interval: Duration,
    what: &'static str,
    work: fn(Arc<App>) -> BoxFuture<'static, Result<()>>,
) -> Result<Job> {
    let app = Arc::downgrade(app);
    let job = Job::new_repeated_async(interval, move |_, _| {
        let working = app.upgrade().map(work);
        Box::pin(async move {
            if let Some(working) = working
                && let Err(error) = working.await
            {
                tracing::warn!("cannot {what}: {error:#}");
            }
        })
    });
    Ok(job?)
}

/// Does `work`, and meanwhile renews the leases that are in use. One that is no longer in use
/// lapses, even if the database was not there to take it back.
pub async fn holding_leases<T>(app: &App, work: impl Future<Output = T>) -> T {
    let renewing = async {
        loop {
            // At a third of the lease, one renewal can fail without the lease lapsing.
            tokio::time::sleep(app.store.lease().to_std() / 3).await;
            let polls = lock(&app.polling).ids();
            let queues = Vec::from_iter(lock(&app.sending).iter().copied());
            if polls.len() + queues.len() > 0 {
                app.store
                    .renew(polls, queues)
                    .await
                    .unwrap_or_else(|error| tracing::warn!("cannot renew leases: {error:#}"));
            }
        }
    };
    tokio::select! { done = work => done, never = renewing => never }
}

async fn dispatch(
    app: &Arc<App>,
    tasks: &TaskTracker,
    observe: fn(&Outcome),
    sought: Sought,
    pace: &mut Pace,
) -> Result<()> {
    app.store.recover().await?;
    app.store.heartbeat().await?;
    let now = app.clock.now();
    if ask(app, move |store| store.has_due_queues(now)).await? {
        let room = QUEUES_IN_FLIGHT.saturating_sub(lock(&app.sending).len());
        for queue in claim_queues(app, Some(now), room).await? {
            let draining = notify::drain(Arc::clone(app), queue);
            tasks.spawn(async {
                for error in &draining.await {
                    tracing::warn!("{error}");
                }
            });
        }
    }
    if sought == Sought::MessagesAndPolls {
        let has_backlog = lock(&app.polling).has_backlog;
        if has_backlog || ask(app, move |store| store.has_due_polls(now)).await? {
            start_polls(app, tasks, observe, pace).await?;
        }
    }
    Ok(())
}

/// Not through `App::blocking`, where slow requests would hold up the schedule.
async fn ask(
    app: &App,
    question: impl FnOnce(&Store) -> Result<bool> + Send + 'static,
) -> Result<bool> {
    let store = Arc::clone(&app.store);
    tokio::task::spawn_blocking(move || question(&store)).await?
}

/// Starts as many of the due polls as have room.
///
/// Looking past those that have none reads them all, so after it has found nothing, it is not done
/// again for a while.
async fn start_polls(
    app: &Arc<App>,
    tasks: &TaskTracker,
    observe: fn(&Outcome),
    pace: &mut Pace,
) -> Result<()> {
    let most_in_flight = app.settings().server.polls_in_flight.max(1);
    let waiting = app.waiting_for_threads();
    let room = {
        let mut polling = lock(&app.polling);
        polling.has_backlog = true;
        polling.room(most_in_flight, waiting)
    };
    let is_search = room.excludes_some();
    if room.total == 0 || is_search && Instant::now() < pace.next_search {
        return Ok(());
    }
    let (claims, has_more) =
        app.store.claim_due(app.clock.now(), BATCH.min(room.total), room).await?;
    lock(&app.polling).has_backlog = has_more || is_search;
    if is_search && claims.is_empty() {
        pace.next_search = Instant::now() + SEARCH_INTERVAL;
    }
    if (has_more || is_search) && claims.len() < BATCH {
        let in_flight = lock(&app.polling).len() + claims.len();
        pace.next_claim = Instant::now() + wait_for_room(in_flight);
    }
    if has_more && !claims.is_empty() {
        app.wake.notify_one();
    }
    let started = app.clock.precisely();
    for due in claims.iter().filter_map(|claim| claim.subscription.next_due) {
        app.metrics.poll_delay.observe((started - due).to_std().as_secs_f64());
    }
    for group in by_source(app, claims) {
        let app = Arc::clone(app);
        tasks.spawn(async move {
            for outcome in poll_together(&app, group, ReplyTrust::Usual).await.iter() {
                observe(outcome);
            }
        });
    }
    Ok(())
}

/// With few polls in flight a claim is cheap, and a long wait would cap their rate.
fn wait_for_room(in_flight: usize) -> Duration {
    WAIT_FOR_ROOM * in_flight.min(BATCH) as u32 / BATCH as u32
}

/// Notes the claims as in flight, and groups those that can share a fetch. Accounts share none,
/// or one would wait for another's queries and meet its `Retry-After`.
fn by_source(app: &App, claims: Vec<Claim>) -> Vec<Vec<Claim>> {
    let mut groups = BTreeMap::<_, Vec<Claim>>::new();
    let mut polling = lock(&app.polling);
    if polling.is_empty() && !claims.is_empty() {
        *lock(&app.last_progress) = app.clock.now();
    }
    // If a lease has lapsed while this process still polls, that poll goes on alone.
    for claim in claims.into_iter().filter(|claim| polling.start(&claim.subscription)) {
        groups
            .entry((claim.subscription.owner.0, claim.subscription.source_key))
            .or_default()
            .push(claim);
    }
    groups.into_values().collect()
}

async fn claim_queues(
    app: &App,
    now: Option<doem::Timestamp>,
    limit: usize,
) -> Result<Vec<QueueId>> {
    let queues = app.store.claim_queues(now, limit).await?;
    let mut sending = lock(&app.sending);
    Ok(queues.into_iter().filter(|queue| sending.insert(*queue)).collect())
}

/// Polls these subscriptions, due or not. One that is being polled, here or elsewhere, is waited
/// for first.
pub async fn poll_now(
    app: Arc<App>,
    mut ids: Vec<SubscriptionId>,
    trust: ReplyTrust,
) -> Result<Vec<Outcome>> {
    let mut outcomes = Vec::new();
    loop {
        let groups = by_source(&app, app.store.claim(ids.clone()).await?);
        ids.retain(|id| groups.iter().flatten().all(|claim| claim.subscription.id != *id));
        let polls = groups.into_iter().map(|group| poll_together(&app, group, trust));
        outcomes.extend(join_all(polls).await.into_iter().flatten());
        if !ids.is_empty() {
            tokio::time::sleep(CLAIM_AGAIN).await;
            let exists = move |app: &App| {
                ids.into_iter()
                    .filter_map(|id| app.store.subscription(id).transpose())
                    .map(|row| Ok(row?.id))
                    .collect::<Result<_>>()
            };
            ids = app.blocking(exists).await?;
        }
        if ids.is_empty() {
            return Ok(outcomes);
        }
    }
}

/// Tries each destination that has messages, whatever its back-off. Gives what went wrong.
pub async fn deliver_now(app: &Arc<App>) -> Result<Vec<String>> {
    use futures_util::StreamExt;
    let drains = claim_queues(app, None, u32::MAX as usize)
        .await?
        .into_iter()
        .map(|queue| notify::drain(Arc::clone(app), queue));
    Ok(futures_util::stream::iter(drains).buffer_unordered(QUEUES_IN_FLIGHT).concat().await)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_polls_in_flight_do_not_make_the_next_claim_wait_long() {
        assert_eq!([4, 256, 9000].map(|polls| wait_for_room(polls).as_millis()), [1, 100, 100]);
    }
}

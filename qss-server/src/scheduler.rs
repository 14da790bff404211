//! Finds what is due and sets it going. The schedule itself is in the database, so memory holds
//! only the polls in flight.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use futures_util::future::join_all;
use tokio_cron_scheduler::{Job, JobScheduler};
use tokio_util::task::TaskTracker;

use crate::app::App;
use crate::model::{Claim, Outcome, QueueId, SubscriptionId};
use crate::notify;
use crate::poll::poll_together;
use crate::runtime::lock;

const BATCH: usize = 256;
const QUEUES_IN_FLIGHT: usize = 1024;
/// How long polls and deliveries get to finish at shutdown. Any that do not are repeated later.
const GRACE: Duration = Duration::from_secs(5);

/// Polls and delivers until the app is told to stop. `observe` hears of each poll.
pub async fn run(app: Arc<App>, observe: fn(&Outcome)) -> Result<()> {
    app.store.spread_overdue(app.clock.now()).await?;
    let weak = Arc::downgrade(&app);
    app.store.listen(move || weak.upgrade().map(|app| app.news.send_replace(())).is_some());
    let (mut cron, tasks) = (start_timers(&app).await?, TaskTracker::new());
    let dispatching = async {
        let mut has_failed = false;
        while !app.stopping.is_cancelled() {
            let dispatched = dispatch(&app, &tasks, observe).await;
            match (&dispatched, std::mem::replace(&mut has_failed, dispatched.is_err())) {
                (Err(error), false) => {
                    tracing::error!(
                        "polls and deliveries wait until the database works again: {error:#}"
                    )
                }
                (Ok(()), true) => tracing::info!("the database works again"),
                _ => {}
            }
            app.stopping.run_until_cancelled(app.wake.notified()).await;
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

async fn start_timers(app: &Arc<App>) -> Result<JobScheduler> {
    let (cron, ticking, sweeping) =
        (JobScheduler::new().await?, Arc::downgrade(app), Arc::downgrade(app));
    cron.add(Job::new("* * * * * *", move |_, _| {
        ticking.upgrade().iter().for_each(|app| app.wake.notify_one())
    })?)
    .await?;
    let sweep = Job::new_repeated_async(Duration::from_secs(3600), move |_, _| {
        let app = sweeping.upgrade();
        Box::pin(async move {
            if let Some(app) = app {
                app.store.sweep(app.clock.now()).await.unwrap_or_else(|error| {
                    tracing::warn!("cannot drop expired tokens: {error:#}")
                });
            }
        })
    });
    cron.add(sweep?).await?;
    cron.start().await?;
    Ok(cron)
}

/// Does `work`, and meanwhile renews the leases that are in use. One that is no longer in use
/// lapses, even if the database was not there to take it back.
pub async fn holding_leases<T>(app: &App, work: impl Future<Output = T>) -> T {
    let renewing = async {
        loop {
            tokio::time::sleep(app.store.lease().to_std() / 3).await;
            let polls = Vec::from_iter(lock(&app.polling).iter().copied());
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

async fn dispatch(app: &Arc<App>, tasks: &TaskTracker, observe: fn(&Outcome)) -> Result<()> {
    app.store.recover().await?;
    let now = app.clock.now();
    // Not through `App::blocking`, where slow requests would hold up the schedule.
    let store = Arc::clone(&app.store);
    let (has_polls, has_queues) =
        tokio::task::spawn_blocking(move || store.has_work(now)).await??;
    if has_queues {
        let room = QUEUES_IN_FLIGHT.saturating_sub(lock(&app.sending).len());
        for queue in claim_queues(app, Some(now), room).await? {
            let draining = notify::drain(Arc::clone(app), queue);
            tasks.spawn(async {
                draining.await.iter().for_each(|trouble| tracing::warn!("{trouble}"))
            });
        }
    }
    let room = BATCH
        .min(app.settings().server.polls_in_flight.max(1).saturating_sub(lock(&app.polling).len()));
    if has_polls && room > 0 {
        let (claims, started) = (app.store.claim_due(now, room).await?, app.clock.precisely());
        let is_full = claims.len() == room;
        for due in claims.iter().filter_map(|claim| claim.subscription.next_due) {
            app.metrics.poll_delay.observe((started - due).to_std().as_secs_f64());
        }
        for group in by_source(app, claims) {
            let app = Arc::clone(app);
            tasks.spawn(async move { poll_together(&app, group).await.iter().for_each(observe) });
        }
        if is_full {
            // Waits in line behind the replies that are there already, so that they do not pile up
            // in memory.
            app.compute(|_| ()).await?;
            app.wake.notify_one();
        }
    }
    Ok(())
}

/// Notes the claims as in flight, and groups those that can share a fetch.
fn by_source(app: &App, claims: Vec<Claim>) -> Vec<Vec<Claim>> {
    let (mut groups, mut polling) = (BTreeMap::<u64, Vec<Claim>>::new(), lock(&app.polling));
    // If a lease has lapsed while this process still polls, that poll goes on alone.
    for claim in claims.into_iter().filter(|claim| polling.insert(claim.subscription.id)) {
        groups.entry(claim.subscription.source_key).or_default().push(claim);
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
pub async fn poll_now(app: Arc<App>, mut ids: Vec<SubscriptionId>) -> Result<Vec<Outcome>> {
    let mut outcomes = Vec::new();
    loop {
        let groups = by_source(&app, app.store.claim(ids.clone()).await?);
        ids.retain(|id| groups.iter().flatten().all(|claim| claim.subscription.id != *id));
        outcomes.extend(
            join_all(groups.into_iter().map(|group| poll_together(&app, group)))
                .await
                .into_iter()
                .flatten(),
        );
        if !ids.is_empty() {
            tokio::time::sleep(Duration::from_millis(100)).await;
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

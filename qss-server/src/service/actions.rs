//! What makes the server reach out now: polls, previews and test messages.

use std::sync::Arc;

use doem::Duration;
use qss_config::{Subscription, SubscriptionSpec};

use super::{Access, Result, ServiceError, editing, links};
use crate::app::App;
use crate::model::{Account, OutboxEntry, Outcome, SubscriptionRow};
use crate::notify::{self, Destination, TestResult};
use crate::poll::{self, Preview, ReplyTrust};
use crate::scheduler;

/// How many of these an account may ask for in a minute. Without it, the shortest interval would
/// mean nothing.
const EACH_MINUTE: u32 = 30;

pub(super) fn admit(app: &App, account: &Account) -> Result<()> {
    let limit = if account.admin { u32::MAX } else { EACH_MINUTE };
    Ok(app.throttle.admit(
        &format!("action {}", account.id),
        limit,
        Duration::from_seconds(60),
        app.clock.now(),
    )?)
}

pub async fn poll(app: &Arc<App>, access: Access) -> Result<Outcome> {
    poll_with(app, access.for_manager()?, ReplyTrust::Usual).await
}

/// Polls, and takes the reply for the source if it is like the one that the last poll refused.
pub async fn accept(app: &Arc<App>, access: Access) -> Result<Outcome> {
    let access = access.for_manager()?;
    check_refused(&access.row)?;
    poll_with(app, access, ReplyTrust::AcceptRefused).await
}

/// Fails unless the subscription's last poll refused a reply.
pub fn check_refused(row: &SubscriptionRow) -> Result<()> {
    let health = &row.state.health;
    if health.has_refused_reply() {
        return Ok(());
    }
    let why = match health.streak() {
        Some(streak) => format!("the last poll failed for another reason: {}", streak.error),
        None => "the last poll refused no reply".to_owned(),
    };
    Err(ServiceError::Conflict(format!("there is nothing to accept, as {why}")))
}

async fn poll_with(app: &Arc<App>, access: Access, trust: ReplyTrust) -> Result<Outcome> {
    admit(app, &access.account)?;
    // A task of its own finishes the poll even if whoever asked hangs up.
    let task = tokio::spawn(scheduler::poll_now(Arc::clone(app), vec![access.row.id], trust));
    let outcomes = task.await.map_err(anyhow::Error::from)??;
    outcomes.into_iter().next().ok_or(ServiceError::NotFound("subscription"))
}

pub(super) async fn unsaved(
    app: &Arc<App>,
    account: &Account,
    mut spec: SubscriptionSpec,
) -> Result<Subscription> {
    admit(app, account)?;
    if spec.name.is_empty() {
        "preview".clone_into(&mut spec.name);
    }
    let account = account.clone();
    app.blocking(move |app| editing::check(app, &account, &spec)).await
}

/// What a first poll would find. Nothing is saved or sent.
pub async fn preview(app: &Arc<App>, account: &Account, spec: SubscriptionSpec) -> Result<Preview> {
    let warnings = notify::warnings(&spec.notify);
    let mut preview = poll::preview(app, account.id, unsaved(app, account, spec).await?)
        .await
        .map_err(|error| ServiceError::Source(format!("{error:#}")))?;
    preview.warnings.extend(warnings);
    Ok(preview)
}

/// Sends a test to each of a subscription's destinations.
pub async fn test(app: &Arc<App>, access: Access) -> Result<Vec<TestResult>> {
    let access = access.for_manager()?;
    admit(app, &access.account)?;
    Ok(notify::send_test(app, &*access.subscription(app)?, Some(&access.account)).await)
}

/// Asks each of its mail addresses that has yet to confirm. Gives what the account should know of
/// that.
pub async fn ask_addresses(app: &Arc<App>, access: &Access) -> Vec<String> {
    let mut remarks = Vec::new();
    for destination in access.spec.notify.iter().flat_map(|url| Destination::parse(url)) {
        for address in destination.mail_addresses().cloned().collect::<Vec<_>>() {
            if let Err(failure) = notify::ask_to_confirm(app, &access.account, &address).await {
                remarks.push(failure.to_string());
            }
        }
    }
    remarks
}

/// Tries its waiting and failed messages again now. Gives how many had failed.
pub fn retry(app: &App, row: &SubscriptionRow) -> Result<usize> {
    let failed = app.store.retry(
        row.id,
        OutboxEntry::for_each_destination(row.owner, &row.spec()?, app.clock.now()),
    )?;
    app.wake.notify_one();
    Ok(failed)
}

/// Has the subscription that a trigger's link stands for polled.
pub fn trigger(app: &App, key: &str) -> Result<()> {
    let (row, _) = links::verify(app, "trigger", key)?;
    let subscription = app.compile(&row)?;
    if !subscription.schedule.is_triggered() || subscription.spec.paused || row.is_retired() {
        return Err(ServiceError::Conflict(
            "the subscription is paused, or its schedule is no longer `on trigger`".into(),
        ));
    }
    poll_soon(app, &row)
}

/// Has the subscription polled as soon as its owner's quota allows. Many calls meanwhile make one
/// poll.
pub(super) fn poll_soon(app: &App, row: &SubscriptionRow) -> Result<()> {
    let is_limited = app.store.account(row.owner)?.is_some_and(|owner| !owner.admin);
    // A poll that is due may be in flight, and is not in the log yet.
    let now = app.clock.now();
    let last = if row.next_due.is_some_and(|due| due <= now) {
        Some(now)
    } else {
        app.store.polls(row.id)?.first().map(|poll| poll.time)
    };
    let allowed = last.filter(|_| is_limited).map(|last| last + app.settings().shortest_interval);
    app.store.schedule_by(row.id, allowed.map_or(now, |allowed| allowed.max(now)))?;
    app.wake.notify_one();
    Ok(())
}

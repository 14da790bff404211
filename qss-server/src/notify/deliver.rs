//! Empties the outbox: at least once, and in order for each destination.

use std::sync::Arc;

use anyhow::{Context, Result};
use doem::{Duration, Timestamp};
use qss_config::Subscription;

use super::http::HttpSender;
use super::{DeliveryError, Destination, Message, ask_to_confirm, mail};
use crate::app::App;
use crate::model::destination::masked;
use crate::model::links;
use crate::model::{
    Account, DeliveryResult, DestinationId, Notice, NoticeKind, PendingMessage, QueueId,
};
use crate::runtime::lock;
use crate::runtime::secrets;

const FIRST_WAIT: i64 = 2;
const LONGEST_WAIT: i64 = 1800;
/// A message that is refused this often steps aside, so that it does not hold up those behind it.
const REFUSALS: u64 = 3;
/// So does one that has met no working destination in this many attempts and this much time.
const PATIENCE: (u64, Duration) = (20, Duration::from_seconds(7 * 86_400));

/// Sends a claimed queue's messages until one must wait, and releases it. Gives what went wrong.
pub async fn drain(app: Arc<App>, queue: QueueId) -> Vec<String> {
    let mut troubles = Vec::new();
    let drained = send_all(&app, queue, &mut troubles).await;
    let retry = drained
        .as_ref()
        .map_or(Some(app.clock.now() + Duration::from_seconds(FIRST_WAIT)), |retry| *retry);
    let released = app.store.release_queue(queue, retry).await;
    lock(&app.sending).remove(&queue);
    troubles.extend(drained.and(released).err().map(|error| format!("cannot deliver: {error:#}")));
    troubles
}

/// Gives when to try again, if a message is left waiting.
async fn send_all(
    app: &Arc<App>,
    queue: QueueId,
    troubles: &mut Vec<String>,
) -> Result<Option<Timestamp>> {
    while !app.stopping.is_cancelled()
        && let Some(mut pending) =
            app.blocking(move |app| app.store.next_message(queue, app.clock.now())).await?
    {
        if pending.unsubscribed {
            app.store.settle(pending.ids, DeliveryResult::Cancelled).await?;
            continue;
        }
        let (sent, attempts, now) =
            (attempt(app, &mut pending).await, pending.attempts + 1, app.clock.now());
        app.metrics
            .deliveries
            .get_or_create(&[("status", if sent.is_ok() { "sent" } else { "failed" })])
            .inc();
        match sent {
            Ok(spacing) => {
                app.store.settle(pending.ids, DeliveryResult::Sent).await?;
                app.stopping.run_until_cancelled(tokio::time::sleep(spacing)).await;
            }
            Err(failure)
                if failure.is_refusal && attempts >= REFUSALS
                    || attempts >= PATIENCE.0 && now - pending.due >= PATIENCE.1 =>
            {
                troubles.push(format!(
                    "a message to {} failed, and waits for `qss retry`: {failure}",
                    pending.destination
                ));
                app.store.settle(pending.ids, DeliveryResult::Failed(failure.reason)).await?;
            }
            Err(failure) => {
                troubles
                    .push(format!("a message to {} stays queued: {failure}", pending.destination));
                app.store.settle(pending.ids, DeliveryResult::Deferred(failure.reason)).await?;
                let back_off = Duration::from_seconds(
                    (FIRST_WAIT << pending.attempts.min(20)).min(LONGEST_WAIT),
                );
                // The clock reads whole seconds, so one more makes sure of the wait that was asked
                // for.
                return Ok(Some(
                    now + failure
                        .retry_after
                        .map_or(back_off, |asked| Duration::from_millis(asked.millis() + 1000)),
                ));
            }
        }
    }
    Ok(None)
}

/// Gives how long to wait before the destination's next message.
async fn attempt(
    app: &Arc<App>,
    pending: &mut PendingMessage,
) -> Result<std::time::Duration, DeliveryError> {
    let (notices, wanted) = (std::mem::take(&mut pending.notices), pending.target);
    // By the last, so that a digest that has grown since an attempt is not dropped as a duplicate.
    let id = format!("{}-{}", app.store.installation, pending.ids[pending.ids.len() - 1]);
    let prepare = move |app: &App| {
        let row = app
            .store
            .subscription(notices[0].subscription)?
            .context("the subscription has been deleted")?;
        let (subscription, base) = (app.compile_for_messages(&row)?, app.base_url());
        let place =
            row.spec()?.notify.iter().position(|written| DestinationId::of(written) == wanted);
        let url = place.map(|place| subscription.spec.notify[place].clone());
        let url = url.ok_or_else(|| {
            DeliveryError::refusal("the subscription no longer has this destination")
        })?;
        let message = Message {
            page: base.as_ref().map(|base| links::page(base, &row.name)),
            ..Message::new(id, &subscription, notices)
        };
        let unsubscribe = base.map(|base| links::unsubscribe(&base, &row, wanted));
        Ok::<_, DeliveryError>((
            subscription,
            app.store.account(row.owner)?,
            url,
            message,
            unsubscribe,
        ))
    };
    let (subscription, owner, url, message, unsubscribe) = app.blocking(prepare).await?;
    send(app, &subscription, owner.as_ref(), &url, &message, unsubscribe.as_deref()).await
}

async fn send(
    app: &Arc<App>,
    subscription: &Subscription,
    owner: Option<&Account>,
    url: &str,
    message: &Message,
    unsubscribe: Option<&str>,
) -> Result<std::time::Duration, DeliveryError> {
    match Destination::parse(url).map_err(DeliveryError::refusal)? {
        Destination::Mail(address) => {
            if let Some(owner) = owner {
                ask_to_confirm(app, owner, &address).await?;
            }
            mail::send(&app.settings(), &address, message, unsubscribe)
                .await
                .map(|()| Default::default())
        }
        Destination::Service(service) => {
            let (reach, secret) =
                (&subscription.reach, subscription.spec.webhook_secret.as_deref());
            let sender = HttpSender {
                fetcher: app.fetcher(),
                reach,
                destination: url,
                secret,
                now: app.clock.now(),
            };
            service.send(message, &sender).await.map(|()| service.spacing())
        }
    }
}

/// How a test message fared at one destination.
#[derive(serde::Serialize, schemars::JsonSchema)]
pub struct Trial {
    pub destination: String,
    /// Absent if the message was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// Sends a test to each of a subscription's destinations at once, past the outbox.
pub async fn send_test(
    app: &Arc<App>,
    subscription: &Subscription,
    owner: Option<&Account>,
) -> Vec<Trial> {
    let notice = Notice::new(
        Default::default(),
        app.clock.now(),
        NoticeKind::Test,
        Some("Alerts will arrive here, like this.".into()),
    );
    let message =
        Message::new(format!("test-{}", &secrets::random()[..12]), subscription, vec![notice]);
    let trial = async |url: &String| {
        let sent = send(app, subscription, owner, url, &message, None).await;
        Trial { destination: masked(url), error: sent.err().map(|failure| failure.reason) }
    };
    futures_util::future::join_all(subscription.spec.notify.iter().map(trial)).await
}

//! From a notice to a message, and from there to a destination.

mod deliver;
mod destination;
mod feed;
mod http;
mod mail;
mod message;
mod services;
mod template;

use doem::{Duration, Timestamp};
use qss_config::{Fault, Settings, Subscription, SubscriptionSpec};
use xxhash_rust::xxh3::xxh3_64;

pub use deliver::{Trial, drain, send_test};
pub use destination::{Destination, masked};
pub use feed::atom;
pub use mail::ask_to_confirm;
pub use message::{Message, summary};

use crate::store::{NoticeKind, Parcel};

/// Why a message was not delivered.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub struct Failure {
    reason: String,
    /// The destination works, and objects to this very message.
    is_refusal: bool,
    retry_after: Option<Duration>,
}

impl Failure {
    fn passing(reason: impl Into<String>) -> Self {
        Self { reason: reason.into(), is_refusal: false, retry_after: None }
    }

    fn refusal(reason: impl Into<String>) -> Self {
        Self { is_refusal: true, ..Self::passing(reason) }
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self::passing(format!("{error:#}"))
    }
}

/// Checks what the config leaves to this module: the mail server, destinations and templates.
pub fn check(settings: &Settings, subscription: Option<&Subscription>) -> Result<(), Fault> {
    let Some(subscription) = subscription else { return mail::check(settings) };
    for (place, url) in subscription.spec.notify.iter().enumerate() {
        let fault = |message| Fault::new(&format!("notify.{place}"), message);
        Destination::parse(url).and_then(|destination| destination.check(settings)).map_err(fault)?;
    }
    subscription.spec.template.as_ref().map_or(Ok(()), template::check)
}

/// Identifies one of a subscription's destinations by how it is written, so that a new secret in the
/// environment neither strands nor reorders its messages.
fn target(written: &str) -> u64 {
    xxh3_64(written.as_bytes())
}

/// Where a notice goes, and when.
pub fn parcels(
    owner: i64,
    written: &SubscriptionSpec,
    subscription: &Subscription,
    kind: NoticeKind,
    time: Timestamp,
) -> Vec<Parcel> {
    let zone = &subscription.zone;
    let digest = subscription.digest.as_ref().filter(|_| kind.has_rows());
    let due = digest.and_then(|digest| digest.next(time, zone, subscription.source_key)).unwrap_or(time);
    let due =
        subscription.quiet_hours.filter(|_| kind != NoticeKind::Test).map_or(due, |quiet| quiet.postpone(due, zone));
    let mut parcels: Vec<Parcel> = Vec::new();
    for written in &written.notify {
        // Each owner has queues of its own, so that nobody can hold up another's messages.
        let queue = xxh3_64(format!("{owner} {written}").as_bytes());
        if parcels.iter().all(|parcel| parcel.queue != queue) {
            parcels.push(Parcel { target: target(written), destination: masked(written), queue, due });
        }
    }
    parcels
}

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

use crate::store::{Notice, Parcel};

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

/// When a notice may be sent. That goes by the end of its poll, `now`, since a digest may have left meanwhile.
pub fn due(subscription: &Subscription, notice: &Notice, now: Timestamp) -> Timestamp {
    let zone = &subscription.zone;
    let digest = subscription.digest.as_ref().filter(|_| notice.kind.has_rows());
    let gathered = digest.and_then(|digest| digest.next(now, zone, subscription.source_key)).unwrap_or(now);
    let held = subscription.quiet_hours.map_or(gathered, |quiet| quiet.postpone(gathered, zone));
    // The outbox takes one that is due after its own time for a held one. That time can be ahead of the clock.
    if held > now { held } else { notice.time.min(now) }
}

/// A parcel for each of a subscription's destinations.
pub fn parcels(owner: i64, written: &SubscriptionSpec, due: Timestamp) -> Vec<Parcel> {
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

#[cfg(test)]
mod tests {
    use qss_config::{Config, Trust};

    use super::*;
    use crate::store::NoticeKind;

    #[test]
    fn a_poll_that_ends_after_its_digest_has_left_joins_no_message_in_flight() {
        let due_at = |keys: &str, start: i64, end: i64| {
            let text = format!("timezone = 'UTC'\n[[subscription]]\nname = 'shop'\nsource = 'shop.json'\n{keys}");
            let config = Config::parse(&text, "qss.toml".as_ref(), &check).unwrap();
            let subscription =
                Subscription::new(&config.subscriptions[0], &config.settings, Trust::Administrator).unwrap();
            let notice = Notice::new(1, Timestamp::from_seconds(start), NoticeKind::Changed, None);
            due(&subscription, &notice, Timestamp::from_seconds(end)).millis() / 1000
        };
        let (digest, quiet) = ("digest = '0 * * * *'", "quiet_hours = '11pm to 1am'");
        assert_eq!([due_at(digest, 3590, 3595), due_at(digest, 3590, 3605)], [3600, 7200]);
        assert_eq!([due_at(quiet, 3590, 3595), due_at(quiet, 3590, 3605)], [3600, 3590]);
    }
}

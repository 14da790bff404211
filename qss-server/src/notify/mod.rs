//! From a notice to a message, and from there to a destination.

mod deliver;
mod destination;
mod error;
mod feed;
mod http;
mod mail;
mod markup;
mod memo;
mod message;
mod options;
mod send;
mod services;
mod template;
mod turns;

use doem::Timestamp;
use qss_config::{Fault, Settings, Subscription};

use crate::model::Notice;
pub use deliver::{TestResult, drain, send_test};
pub use destination::Destination;
use error::{Cause, DeliveryError};
pub use feed::atom;
pub use mail::{
    SavedServer, Security, ask_to_confirm, check_reach, server_warnings, settings_with_mail,
};
pub use message::Message;

/// Checks what the config leaves to this module: the mail server, destinations and templates.
pub fn check(settings: &Settings, subscription: Option<&Subscription>) -> Result<(), Fault> {
    let Some(subscription) = subscription else { return mail::check(settings) };
    for (place, url) in subscription.spec.notify.iter().enumerate() {
        let fault = |message| Fault::new(&format!("notify.{place}"), message);
        Destination::parse(url)
            .and_then(|destination| destination.check(settings))
            .map_err(fault)?;
    }
    subscription.spec.template.as_ref().map_or(Ok(()), template::check)
}

/// What in these destinations has no effect. One with a variable still in it is passed over.
pub fn warnings(urls: &[String]) -> Vec<String> {
    let mut all = Vec::new();
    for (place, url) in urls.iter().enumerate().filter(|(_, url)| !url.contains("${")) {
        let Ok(destination) = Destination::parse(url) else { continue };
        let (scheme, _) = url.trim().split_once(':').unwrap_or_default();
        for warning in destination.warnings {
            all.push(format!("destination {} ({scheme}): {warning}", place + 1));
        }
    }
    all
}

/// When a notice may be sent. That goes by the end of its poll, `now`, since a digest may have left
/// meanwhile.
pub fn due(subscription: &Subscription, notice: &Notice, now: Timestamp) -> Timestamp {
    let zone = &subscription.zone;
    let digest = subscription.digest.as_ref().filter(|_| notice.kind.has_rows());
    let gathered =
        digest.and_then(|digest| digest.next(now, zone, subscription.source_key)).unwrap_or(now);
    let held = subscription.quiet_hours.map_or(gathered, |quiet| quiet.postpone(gathered, zone));
    // The outbox counts a message as held if it is due later than its notice's time. So one that
    // is not held must be due by that time, and by now too, as a polling time can be in the future.
    if held > now { held } else { notice.time.min(now) }
}

#[cfg(test)]
mod tests {
    use qss_config::{Config, Trust};

    use super::*;
    use crate::model::NoticeKind;

    #[test]
    fn a_poll_that_ends_after_its_digest_has_left_joins_no_message_in_flight() {
        let due_at = |keys: &str, start: i64, end: i64| {
            let text = format!(
                "timezone = 'UTC'\n[[subscription]]\nname = 'shop'\nsource = 'shop.json'\n{keys}"
            );
            let config = Config::parse(&text, "qss.toml".as_ref(), &check).unwrap();
            let subscription =
                Subscription::new(&config.subscriptions[0], &config.settings, Trust::Administrator)
                    .unwrap();
            let notice = Notice::new(
                Default::default(),
                Timestamp::from_seconds(start),
                NoticeKind::Changed,
                None,
            );
            due(&subscription, &notice, Timestamp::from_seconds(end)).millis() / 1000
        };
        let digest = "digest = '0 * * * *'";
        let quiet = "quiet_hours = '11pm to 1am'";
        assert_eq!([due_at(digest, 3590, 3595), due_at(digest, 3590, 3605)], [3600, 7200]);
        assert_eq!([due_at(quiet, 3590, 3595), due_at(quiet, 3590, 3605)], [3600, 3590]);
    }
}

//! A subscription to be saved.

use doem::{Hashes, Timestamp};
use qss_config::{Subscription, SubscriptionSpec};
use xxhash_rust::xxh3::xxh3_64;

pub struct Entry {
    pub(super) owner: i64,
    pub name: String,
    pub is_paused: bool,
    pub(super) spec: Box<str>,
    pub(super) revision: u64,
    /// Lower-case words to find it by, with each tag between two `|`.
    pub(super) search: Box<str>,
    pub(super) source_key: u64,
    /// Equal for subscriptions that may share a history.
    pub(super) share_key: Option<u64>,
    pub(super) shared_with: Vec<String>,
    /// When it is next due if it has never been polled, and when otherwise.
    pub(super) first_due: Option<Timestamp>,
    pub(super) next_due: Option<Timestamp>,
    /// The time that those two were worked out from.
    pub(super) made: Timestamp,
}

impl Entry {
    pub fn new(owner: i64, written: &SubscriptionSpec, subscription: &Subscription, now: Timestamp) -> Self {
        let spec = serde_json::to_string(written).expect("its keys are all text");
        let (remember, keep) = (subscription.remember.millis(), subscription.keep.map_or(-1, |keep| keep.millis()));
        let zone = subscription.zone.iana_name().unwrap_or_default();
        let history = format!("{owner} {} {remember} {keep} {zone}", subscription.extraction);
        let share_key = Hashes::mix(xxh3_64(history.as_bytes()), subscription.source_key);
        // `confirm` counts one subscription's polls, and a folder of snapshots is one subscription's past.
        let may_share = subscription.confirm == 1 && subscription.start_from.is_none();
        let addresses = subscription.sources.iter().map(|(_, source)| source.address()).collect::<Vec<_>>().join(" ");
        let next_due = subscription.next_poll(now).filter(|_| !written.paused);
        Self {
            owner,
            name: written.name.clone(),
            is_paused: written.paused,
            revision: Hashes::mix(xxh3_64(format!("{spec}{:?}", subscription.spec.schedule).as_bytes()), share_key),
            spec: spec.into(),
            search: format!("{} {addresses} |{}|", written.name, written.tags.join("|")).to_lowercase().into(),
            source_key: subscription.source_key,
            share_key: may_share.then_some(share_key),
            shared_with: written.share.keys().cloned().collect(),
            first_due: next_due.map(|due| if subscription.schedule.interval().is_some() { now } else { due }),
            next_due,
            made: now,
        }
    }
}

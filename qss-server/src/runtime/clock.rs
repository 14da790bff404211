//! The one place where time enters the server.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use doem::Timestamp;

/// Stands in place of a time while the clock is not stopped.
const RUNNING: i64 = i64::MIN;

/// The machine's clock, to the second, unless it has been stopped at some time.
#[derive(Clone)]
pub struct Clock(Arc<AtomicI64>);

impl Clock {
    pub fn new(stopped_at: Option<Timestamp>) -> Self {
        Self(Arc::new(stopped_at.map_or(RUNNING, Timestamp::millis).into()))
    }

    pub fn set(&self, stopped_at: Option<Timestamp>) {
        self.0.store(stopped_at.map_or(RUNNING, Timestamp::millis), Ordering::Relaxed);
    }

    pub fn now(&self) -> Timestamp {
        Timestamp::from_seconds(self.precisely().millis().div_euclid(1000))
    }

    pub fn precisely(&self) -> Timestamp {
        match self.0.load(Ordering::Relaxed) {
            RUNNING => jiff::Timestamp::now().into(),
            stopped => Timestamp::from_millis(stopped),
        }
    }
}

/// Serialises a time, or its absence, as RFC 3339.
pub fn as_text<S: serde::Serializer>(
    time: &(impl Into<Option<Timestamp>> + Copy),
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serde::Serialize::serialize(&(*time).into().map(|time| time.to_string()), serializer)
}

/// A time as people read it, in their zone.
pub fn for_people(time: Timestamp, zone: &jiff::tz::TimeZone) -> String {
    time.in_zone(zone).map_or_else(
        || time.to_string(),
        |local| local.strftime("%a %-d %b %Y, %H:%M %Z").to_string(),
    )
}

//! Whether a subscription's polls work, and what its subscribers know of that.

use doem::Timestamp;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Option<StoredHealth>", into = "Option<StoredHealth>")]
pub enum Health {
    /// The last poll succeeded, or there has been none.
    #[default]
    Working,
    /// Polls fail, but too few so far for subscribers to be told.
    Faltering(FailureStreak),
    /// Polls fail, and subscribers have been told.
    Failing(FailureStreak),
    /// Subscribers have been told of a redesign, and the next poll starts afresh from it.
    Redesigned(FailureStreak),
}

/// An unbroken run of failed polls.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FailureStreak {
    pub failures: u32,
    /// Why the latest failed.
    pub error: String,
    pub new_shape: Option<NewShape>,
    /// The history's `baseline` at the latest failure. If that has moved since, another
    /// subscription has started their shared history afresh.
    pub baseline: Option<Timestamp>,
}

/// A reply that may be a redesign of the source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NewShape {
    pub shape: u64,
    /// How many polls in a row have had it.
    pub polls: u32,
}

impl Health {
    pub fn streak(&self) -> Option<&FailureStreak> {
        match self {
            Self::Working => None,
            Self::Faltering(streak) | Self::Failing(streak) | Self::Redesigned(streak) => {
                Some(streak)
            }
        }
    }
}

/// The form that the database has.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct StoredHealth {
    failures: u32,
    error: String,
    told: bool,
    new_shape: Option<(u64, u32)>,
    adopting: bool,
    baseline: Option<Timestamp>,
}

impl From<Option<StoredHealth>> for Health {
    fn from(stored: Option<StoredHealth>) -> Self {
        let Some(stored) = stored else { return Self::Working };
        let streak = FailureStreak {
            failures: stored.failures,
            error: stored.error,
            new_shape: stored.new_shape.map(|(shape, polls)| NewShape { shape, polls }),
            baseline: stored.baseline,
        };
        if stored.adopting {
            Self::Redesigned(streak)
        } else if stored.told {
            Self::Failing(streak)
        } else {
            Self::Faltering(streak)
        }
    }
}

impl From<Health> for Option<StoredHealth> {
    fn from(health: Health) -> Self {
        let streak = health.streak()?;
        Some(StoredHealth {
            failures: streak.failures,
            error: streak.error.clone(),
            told: !matches!(health, Health::Faltering(_)),
            new_shape: streak.new_shape.map(|new| (new.shape, new.polls)),
            adopting: matches!(health, Health::Redesigned(_)),
            baseline: streak.baseline,
        })
    }
}

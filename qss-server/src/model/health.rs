//! Whether a subscription's polls work, and what its subscribers know of that.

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
}

/// An unbroken run of failed polls.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FailureStreak {
    pub failures: u32,
    /// Why the latest failed.
    pub error: String,
    /// Set if the latest reply was refused for what it lacks. A person can accept a reply of this
    /// shape.
    pub refused_shape: Option<u64>,
    /// The fingerprint of the address, if its server has said that nothing is there.
    pub not_found_at: Option<u64>,
}

impl Health {
    pub fn streak(&self) -> Option<&FailureStreak> {
        match self {
            Self::Working => None,
            Self::Faltering(streak) | Self::Failing(streak) => Some(streak),
        }
    }

    /// Whether the last poll refused a reply that a person can accept.
    pub fn has_refused_reply(&self) -> bool {
        self.streak().is_some_and(|streak| streak.refused_shape.is_some())
    }
}

/// The form that the database has.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct StoredHealth {
    failures: u32,
    error: String,
    told: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    refused_shape: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    not_found_at: Option<u64>,
}

impl From<Option<StoredHealth>> for Health {
    fn from(stored: Option<StoredHealth>) -> Self {
        let Some(StoredHealth { failures, error, told, refused_shape, not_found_at }) = stored
        else {
            return Self::Working;
        };
        let streak = FailureStreak { failures, error, refused_shape, not_found_at };
        if told { Self::Failing(streak) } else { Self::Faltering(streak) }
    }
}

impl From<Health> for Option<StoredHealth> {
    fn from(health: Health) -> Self {
        let FailureStreak { failures, error, refused_shape, not_found_at } =
            health.streak()?.clone();
        let told = matches!(health, Health::Failing(_));
        Some(StoredHealth { failures, error, told, refused_shape, not_found_at })
    }
}

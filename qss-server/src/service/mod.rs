//! What an account can do. The API and the web pages both go through here, so they allow the same.
//!
//! Functions that are not `async` block, and belong inside
//! [`App::blocking`](crate::app::App::blocking).

mod access;
pub mod accounts;
pub mod actions;
pub mod bulk;
pub mod defaults;
pub mod destinations;
pub mod editing;
pub mod links;
pub mod mail_server;
mod masking;
pub mod monitoring;
pub mod reading;
pub mod record;
pub mod replay;
pub mod samples;
pub mod setup;
mod status;
pub mod timeline;
pub mod transfer;

pub use access::Access;
pub use status::{Description, HealthLabel, Origin, list, mark_all_seen};

use crate::runtime::throttle::Throttled;

/// Why a request was not carried out.
#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error("{0}")]
    Unauthenticated(&'static str),
    #[error("{0}")]
    Forbidden(String),
    /// Also what another account's things answer.
    #[error("there is no such {0}")]
    NotFound(&'static str),
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Conflict(String),
    #[error("{0}")]
    TooMany(String),
    /// The source could not be read.
    #[error("{0}")]
    Source(String),
    #[error("{0:#}")]
    Internal(#[from] anyhow::Error),
}

impl From<qss_config::Fault> for ServiceError {
    fn from(fault: qss_config::Fault) -> Self {
        // It may quote a filter whose secrets have just been restored.
        Self::Invalid(masking::masked_rules(&fault.to_string()))
    }
}

impl From<Throttled> for ServiceError {
    fn from(throttled: Throttled) -> Self {
        Self::TooMany(throttled.to_string())
    }
}

pub type Result<T, E = ServiceError> = std::result::Result<T, E>;

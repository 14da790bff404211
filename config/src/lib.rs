//! The config file of QSS: settings, subscriptions and schedules, checked before anything is
//! polled.
//!
//! ```
//! use doem::Timestamp;
//! use qss_config::{Config, Subscription, Trust};
//!
//! let text = r#"
//!     timezone = "Europe/Berlin"
//!     [[subscription]]
//!     name = "jobs"
//!     source = "https://example.org/jobs"
//!     schedule = "every weekday at 9am"
//! "#;
//! let config = Config::parse(text, "qss.toml".as_ref(), &|_, _| Ok(()))?;
//! let jobs = Subscription::new(&config.subscriptions[0], &config.settings, Trust::Administrator)?;
//! assert_eq!(jobs.next_poll(Timestamp::from_seconds(0)).unwrap().to_string(), "1970-01-01T08:00:00Z");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod defaults;
mod environment;
mod fault;
mod file;
mod fingerprint;
mod outline;
mod parallel;
mod pattern;
mod place;
mod queries;
mod schedule;
mod settings;
mod spec;
mod subscription;

pub use fault::{ConfigError, Fault};
pub use file::{Check, Config, Keep, schema};
pub use pattern::PathPattern;
pub use queries::Filter;
pub use schedule::{QuietHours, Schedule};
pub use settings::{Server, Settings, Smtp, SmtpOauth};
pub use spec::{SourceRef, SubscriptionSpec, TemplateSpec};
pub use subscription::{Subscription, Trust};

/// The commented config that `qss init` writes.
pub const STARTER: &str = include_str!("../examples/starter.toml");

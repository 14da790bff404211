//! Destinations as they are written: `mailto:`, a web address, or a service URL as Apprise spells
//! it.

use qss_config::Settings;

use super::mail::Mailto;
use super::services::{self, Endpoint, Service};

/// Past this, one destination would hold up its queue for minutes.
pub(super) const MAX_RECIPIENTS: usize = 50;

pub struct Destination {
    /// Each gets a message of its own. There is at least one.
    pub(super) recipients: Vec<Recipient>,
    /// What in the URL has no effect, or may not have the effect that was meant.
    pub(super) warnings: Vec<String>,
}

pub(super) enum Recipient {
    Mail(Mailto),
    Service(Box<Endpoint>, Box<dyn Service>),
}

impl Destination {
    /// An error never quotes the URL, which may be a secret.
    pub fn parse(url: &str) -> Result<Self, String> {
        let (scheme, rest) = url.trim().split_once(':').unwrap_or_default();
        let scheme = scheme.to_ascii_lowercase();
        let destination = if scheme == "mailto" || scheme == "mailtos" {
            Mailto::parse(rest)?
        } else if let Some(rest) = rest.strip_prefix("//") {
            services::parse(&scheme, rest)?
        } else if url.contains('@') && !url.contains(':') {
            Mailto::parse(url.trim())?
        } else {
            return Err("a destination looks like `mailto:me@example.org`, \
                `https://example.org/hook` or `ntfy://topic`"
                .into());
        };
        if destination.recipients.len() > MAX_RECIPIENTS {
            return Err(format!("a destination may have {MAX_RECIPIENTS} recipients"));
        }
        Ok(destination)
    }

    /// Whether the settings have what it needs.
    pub fn check(&self, settings: &Settings) -> Result<(), String> {
        if self.mail_addresses().next().is_some() && settings.smtp.is_none() {
            return Err("mail needs an `[smtp]` table with `url` and `from` in the config; \
                for accounts, an administrator can set a mail server in Settings instead"
                .into());
        }
        Ok(())
    }

    pub fn recipient_count(&self) -> usize {
        self.recipients.len()
    }

    pub fn mail_addresses(&self) -> impl Iterator<Item = &lettre::Address> {
        self.recipients.iter().filter_map(|recipient| match recipient {
            Recipient::Mail(mailto) => Some(&mailto.address),
            Recipient::Service(..) => None,
        })
    }

    pub fn has_template(&self) -> bool {
        self.recipients.iter().any(|recipient| match recipient {
            Recipient::Mail(_) => false,
            Recipient::Service(_, service) => service.has_template(),
        })
    }
}

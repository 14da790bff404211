//! Destinations as they are written: `mailto:`, a web address, or a service URL as Apprise spells
//! it.

use qss_config::Settings;

use super::services::{self, Service};
use crate::model::destination::decoded;

pub enum Destination {
    Mail(lettre::Address),
    Service(Box<dyn Service>),
}

impl Destination {
    /// An error never quotes the URL, which may be a secret.
    pub fn parse(url: &str) -> Result<Self, String> {
        let url = url.trim();
        match url.split_once(':').map(|(scheme, rest)| (scheme.to_ascii_lowercase(), rest)) {
            Some((scheme, rest)) if scheme == "mailto" || scheme == "mailtos" => {
                let address = decoded(rest.trim_start_matches("//")).parse().map(Self::Mail);
                address.map_err(|_| {
                    "write one address, as in `mailto:me@example.org`; \
                     the mail server and its login go in `[smtp]`"
                        .into()
                })
            }
            Some((scheme, rest)) if rest.starts_with("//") => {
                services::parse(&scheme, &rest[2..]).map(Self::Service)
            }
            _ if url.contains('@') => Err("a mail address needs `mailto:` before it".into()),
            _ => Err("a destination looks like `mailto:me@example.org`, \
                `https://example.org/hook` or `ntfy://topic`"
                .into()),
        }
    }

    /// Whether the settings have what it needs.
    pub fn check(&self, settings: &Settings) -> Result<(), String> {
        match self {
            Self::Mail(_) if settings.smtp.is_none() => {
                Err("mail needs an `[smtp]` table with `url` and `from` in the config".into())
            }
            _ => Ok(()),
        }
    }
}

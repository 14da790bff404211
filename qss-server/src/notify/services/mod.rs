//! Destinations that are reached over HTTP. A new one is a file here and a line in [`SERVICES`].

mod discord;
mod gotify;
mod matrix;
mod ntfy;
mod pushover;
mod slack;
mod telegram;
mod webhook;

use std::time::Duration;

use futures_util::future::BoxFuture;

use super::http::HttpSender;
use super::{DeliveryError, Message};

pub type Sending<'a> = BoxFuture<'a, Result<(), DeliveryError>>;

pub trait Service: Send + Sync {
    fn send<'a>(&'a self, message: &'a Message, sender: &'a HttpSender<'a>) -> Sending<'a>;

    /// The least time between two messages, by the service's documented rate limit.
    fn spacing(&self) -> Duration {
        Duration::ZERO
    }
}

/// Reads what follows `scheme://`. The flag says that the scheme ended in the `s` that asks for
/// TLS.
type Parse = fn(&str, bool) -> Option<Box<dyn Service>>;

/// Each scheme, how it is read, and its form.
const SERVICES: [(&str, Parse, &str); 9] = [
    ("http", webhook::parse, "https://HOST/PATH"),
    ("json", webhook::parse, "jsons://HOST/PATH"),
    ("ntfy", ntfy::parse, "ntfy://TOPIC or ntfys://[USER:PASSWORD@]HOST/TOPIC"),
    ("slack", slack::parse, "slack://TOKEN_A/TOKEN_B/TOKEN_C or slack://BOT_TOKEN/CHANNEL"),
    ("discord", discord::parse, "discord://WEBHOOK_ID/WEBHOOK_TOKEN"),
    ("tgram", telegram::parse, "tgram://BOT_TOKEN/CHAT_ID"),
    ("matrix", matrix::parse, "matrixs://TOKEN@HOST/ROOM or matrixs://USER:PASSWORD@HOST/ROOM"),
    ("gotify", gotify::parse, "gotifys://HOST/TOKEN"),
    ("pover", pushover::parse, "pover://USER_KEY@TOKEN"),
];

/// The web addresses that Slack and Discord hand out take their own kind of JSON, and not ours.
const NATIVE: [(&str, &str); 3] = [
    ("hooks.slack.com/services/", "slack"),
    ("discord.com/api/webhooks/", "discord"),
    ("discordapp.com/api/webhooks/", "discord"),
];

pub fn parse(scheme: &str, rest: &str) -> Result<Box<dyn Service>, String> {
    let native = NATIVE
        .iter()
        .filter(|_| scheme == "https")
        .find_map(|(start, scheme)| Some((*scheme, rest.strip_prefix(start)?)));
    let (scheme, rest) = native.unwrap_or((scheme, rest));
    let Some((name, parse, form)) =
        SERVICES.iter().find(|(name, ..)| matches!(scheme.strip_prefix(name), Some("" | "s")))
    else {
        let known = SERVICES.map(|(name, ..)| name).join(", ");
        return Err(format!("QSS cannot send to `{scheme}://`; it knows mailto, {known}"));
    };
    parse(rest, scheme != *name).ok_or_else(|| format!("this destination must look like {form}"))
}

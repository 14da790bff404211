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

struct Scheme {
    name: &'static str,
    parse: Parse,
    /// How its URLs are written, for the error about one that is not.
    form: &'static str,
}

const SERVICES: [Scheme; 9] = [
    Scheme { name: "http", parse: webhook::parse, form: "https://HOST/PATH" },
    Scheme { name: "json", parse: webhook::parse, form: "jsons://HOST/PATH" },
    Scheme {
        name: "ntfy",
        parse: ntfy::parse,
        form: "ntfy://TOPIC or ntfys://[USER:PASSWORD@]HOST/TOPIC",
    },
    Scheme {
        name: "slack",
        parse: slack::parse,
        form: "slack://TOKEN_A/TOKEN_B/TOKEN_C or slack://BOT_TOKEN/CHANNEL",
    },
    Scheme { name: "discord", parse: discord::parse, form: "discord://WEBHOOK_ID/WEBHOOK_TOKEN" },
    Scheme { name: "tgram", parse: telegram::parse, form: "tgram://BOT_TOKEN/CHAT_ID" },
    Scheme {
        name: "matrix",
        parse: matrix::parse,
        form: "matrixs://TOKEN@HOST/ROOM or matrixs://USER:PASSWORD@HOST/ROOM",
    },
    Scheme { name: "gotify", parse: gotify::parse, form: "gotifys://HOST/TOKEN" },
    Scheme { name: "pover", parse: pushover::parse, form: "pover://USER_KEY@TOKEN" },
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
    let Some(Scheme { name, parse, form }) =
        SERVICES.iter().find(|known| matches!(scheme.strip_prefix(known.name), Some("" | "s")))
    else {
        let known = SERVICES.map(|known| known.name).join(", ");
        return Err(format!("QSS cannot send to `{scheme}://`; it knows mailto, {known}"));
    };
    parse(rest, scheme != *name).ok_or_else(|| format!("this destination must look like {form}"))
}

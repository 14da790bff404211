//! A Discord webhook: 2,000 characters, and 30 messages a minute.

use std::time::Duration;

use serde_json::json;
use url::Url;

use super::{HttpSender, Message, Sending, Service};
use crate::model::destination::UrlParts;
use crate::notify::message::{fit, unmentioned};

const SUPPRESS_EMBEDS: u32 = 4;

/// The title, the body and what joins them fill the service's limit.
const TITLE_BYTES: usize = 145;
const BODY_BYTES: usize = 1850;

struct Discord(Url);

pub fn parse(rest: &str, _: bool) -> Option<Box<dyn Service>> {
    let parts = UrlParts::new(rest);
    let [token] = &parts.path[..] else { return None };
    let mut url = parts.api("https://discord.com", &["api", "webhooks", &parts.host, token])?;
    // Without this, a message that Discord drops is no error.
    url.set_query(Some("wait=true"));
    Some(Box::new(Discord(url)))
}

fn escape(text: &str) -> String {
    let escaped = |c: char| "\\*_~`|<>[]#-".contains(c).then_some('\\').into_iter().chain([c]);
    unmentioned(text).chars().flat_map(escaped).collect()
}

impl Service for Discord {
    fn send<'a>(&'a self, message: &'a Message, sender: &'a HttpSender<'a>) -> Sending<'a> {
        Box::pin(async {
            let content = format!(
                "**{}**\n{}",
                fit(&message.subscription, TITLE_BYTES, escape),
                message.plain(BODY_BYTES, escape)
            );
            let body = json!({
                "content": content,
                "allowed_mentions": {"parse": []},
                "flags": SUPPRESS_EMBEDS,
            });
            sender.send(sender.post(&self.0, &body)?).await.map(drop)
        })
    }

    fn spacing(&self) -> Duration {
        Duration::from_secs(2)
    }
}

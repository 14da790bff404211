//! Slack, through an incoming webhook or as a bot: 4,000 characters, and one message a second.

use std::time::Duration;

use serde_json::json;
use url::Url;

use super::{DeliveryError, HttpSender, Message, Sending, Service};
use crate::model::destination::UrlParts;
use crate::notify::message::{fit, unmentioned};

/// The title, the body and what joins them fill the service's limit.
const TITLE_BYTES: usize = 200;
const BODY_BYTES: usize = 3799;

struct Slack {
    url: Url,
    bot: Option<Bot>,
}

struct Bot {
    token: String,
    channel: String,
}

pub fn parse(rest: &str, _: bool) -> Option<Box<dyn Service>> {
    let parts = UrlParts::new(rest);
    Some(Box::new(match &parts.path[..] {
        [channel] if parts.host.starts_with("xox") => Slack {
            url: parts.api("https://slack.com", &["api", "chat.postMessage"])?,
            bot: Some(Bot { token: parts.host.clone(), channel: channel.clone() }),
        },
        [b, c] | [b, c, _] if !parts.host.starts_with("xox") => Slack {
            url: parts.api("https://hooks.slack.com", &["services", &parts.host, b, c])?,
            bot: None,
        },
        _ => return None,
    }))
}

fn escape(text: &str) -> String {
    unmentioned(&text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"))
}

impl Service for Slack {
    fn send<'a>(&'a self, message: &'a Message, sender: &'a HttpSender<'a>) -> Sending<'a> {
        Box::pin(async {
            let text = format!(
                "{}\n{}",
                fit(&message.subscription, TITLE_BYTES, escape),
                message.plain(BODY_BYTES, escape)
            );
            let mut body = json!({"text": text, "mrkdwn": false, "unfurl_links": false});
            let request = match &self.bot {
                Some(Bot { token, channel }) => {
                    body["channel"] = channel.as_str().into();
                    sender.post(&self.url, &body)?.bearer_auth(token)
                }
                None => sender.post(&self.url, &body)?,
            };
            // The bot API reports failure with status 200.
            let reply = sender.send(request).await?;
            reply["error"].as_str().map_or(Ok(()), |error| {
                Err(DeliveryError::transient(format!(
                    "it answered {}",
                    fit(error, 80, str::to_owned)
                )))
            })
        })
    }

    fn spacing(&self) -> Duration {
        Duration::from_secs(1)
    }
}

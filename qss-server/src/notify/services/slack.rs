//! Slack, through an incoming webhook or as a bot: 4,000 characters, and one message a second.

use std::time::Duration;

use serde_json::json;
use url::Url;

use super::{DeliveryError, HttpSender, Message, Sending, Service};
use crate::model::destination::Parts;
use crate::notify::message::{fit, unmentioned};

struct Slack {
    url: Url,
    /// The token and the channel.
    bot: Option<(String, String)>,
}

pub fn parse(rest: &str, _: bool) -> Option<Box<dyn Service>> {
    let parts = Parts::new(rest);
    Some(Box::new(match &parts.path[..] {
        [channel] if parts.host.starts_with("xox") => Slack {
            url: parts.api("https://slack.com", &["api", "chat.postMessage"])?,
            bot: Some((parts.host.clone(), channel.clone())),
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
                fit(&message.subscription, 200, escape),
                message.plain(3799, escape)
            );
            let mut body = json!({"text": text, "mrkdwn": false, "unfurl_links": false});
            let request = match &self.bot {
                Some((token, channel)) => {
                    body["channel"] = channel.as_str().into();
                    sender.post(&self.url, &body)?.bearer_auth(token)
                }
                None => sender.post(&self.url, &body)?,
            };
            // The bot API reports failure with status 200.
            let reply = sender.send(request).await?;
            reply["error"].as_str().map_or(Ok(()), |error| {
                Err(DeliveryError::passing(format!(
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

//! A Telegram bot: 4,096 characters, one message a second to a person and 20 a minute to a group.

use std::time::Duration;

use serde_json::json;
use url::Url;

use super::{HttpSender, Message, Sending, Service};
use crate::model::destination::UrlParts;
use crate::notify::message::{fit, unmentioned};

/// The title, the body and what joins them fill the service's limit.
const TITLE_BYTES: usize = 200;
const BODY_BYTES: usize = 3895;

struct Telegram {
    url: Url,
    chat: String,
    topic: Option<u64>,
}

pub fn parse(rest: &str, _: bool) -> Option<Box<dyn Service>> {
    let parts = UrlParts::new(rest);
    let [chat] = &parts.path[..] else { return None };
    let (chat, topic) = chat
        .split_once(':')
        .map_or((chat.as_str(), parts.option("topic")), |(chat, topic)| (chat, Some(topic)));
    let url = parts.api(
        "https://api.telegram.org",
        &[&format!("bot{}", parts.host.trim_start_matches("bot")), "sendMessage"],
    )?;
    Some(Box::new(Telegram {
        url,
        chat: chat.to_owned(),
        topic: topic.map(str::parse).transpose().ok()?,
    }))
}

impl Service for Telegram {
    fn send<'a>(&'a self, message: &'a Message, sender: &'a HttpSender<'a>) -> Sending<'a> {
        Box::pin(async {
            // With no `parse_mode`, nothing is markup.
            let text = format!(
                "{}\n{}",
                fit(&message.subscription, TITLE_BYTES, unmentioned),
                message.plain(BODY_BYTES, unmentioned)
            );
            let mut body = json!({
                "chat_id": self.chat,
                "text": text,
                "link_preview_options": {"is_disabled": true},
            });
            if let Some(topic) = self.topic {
                body["message_thread_id"] = topic.into();
            }
            sender.send(sender.post(&self.url, &body)?).await.map(drop)
        })
    }

    fn spacing(&self) -> Duration {
        Duration::from_secs(if self.chat.starts_with(['-', '@']) { 3 } else { 1 })
    }
}

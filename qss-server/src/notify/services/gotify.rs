//! Gotify, which sets no limits. A message is kept to what a phone can show.

use serde_json::json;
use url::Url;

use super::{HttpSender, Message, Sending, Service};
use crate::model::destination::{UrlParts, below};

const BODY_BYTES: usize = 8000;
/// The lowest at which Gotify's app makes a sound is 4.
const PRIORITY: u8 = 5;

struct Gotify {
    url: Url,
    token: String,
}

pub fn parse(rest: &str, secure: bool) -> Option<Box<dyn Service>> {
    let parts = UrlParts::new(rest);
    let (token, path) = parts.path.split_last()?;
    Some(Box::new(Gotify {
        url: below(parts.server(secure, path)?, &["message"]),
        token: token.clone(),
    }))
}

impl Service for Gotify {
    fn send<'a>(&'a self, message: &'a Message, sender: &'a HttpSender<'a>) -> Sending<'a> {
        Box::pin(async {
            let mut body = json!({
                "title": message.subscription,
                "message": message.plain(BODY_BYTES, str::to_owned),
                "priority": PRIORITY,
            });
            if let Some(link) = message.link() {
                body["extras"] = json!({"client::notification": {"click": {"url": link}}});
            }
            sender
                .send(sender.post(&self.url, &body)?.header("x-gotify-key", &self.token))
                .await
                .map(drop)
        })
    }
}

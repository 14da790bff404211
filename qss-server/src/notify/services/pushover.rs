//! Pushover: 1,024 characters, 250 in the title and 512 in the link.

use serde_json::json;
use url::Url;

use super::{HttpSender, Message, Sending, Service};
use crate::model::destination::UrlParts;

const BODY_BYTES: usize = 1024;
const LINK_BYTES: usize = 512;

struct Pushover {
    url: Url,
    parts: UrlParts,
}

pub fn parse(rest: &str, _: bool) -> Option<Box<dyn Service>> {
    let parts = UrlParts::new(rest);
    let url = parts.api("https://api.pushover.net", &["1", "messages.json"])?;
    parts.user.is_some().then(|| Box::new(Pushover { url, parts }) as _)
}

impl Service for Pushover {
    fn send<'a>(&'a self, message: &'a Message, sender: &'a HttpSender<'a>) -> Sending<'a> {
        Box::pin(async {
            let body = json!({
                "token": self.parts.host,
                "user": self.parts.user,
                "device": self.parts.path.join(","),
                "title": message.subscription,
                "message": message.plain(BODY_BYTES, str::to_owned),
                "url": message.link().filter(|link| link.len() <= LINK_BYTES).unwrap_or_default(),
            });
            sender.send(sender.post(&self.url, &body)?).await.map(drop)
        })
    }
}

//! ntfy. A longer message than 4,096 bytes becomes an attachment, and the JSON may have twice that.

use std::time::Duration;

use serde_json::json;
use url::Url;

use super::{HttpSender, Message, Sending, Service};
use crate::model::destination::UrlParts;

/// Leaves room in the JSON for the title, the link, and a backslash before every byte.
const BODY_BYTES: usize = 3000;

struct Ntfy {
    server: Url,
    topic: String,
    parts: UrlParts,
}

pub fn parse(rest: &str, secure: bool) -> Option<Box<dyn Service>> {
    let parts = UrlParts::new(rest);
    let (server, topic) = match parts.path.split_last() {
        Some((topic, path)) => (parts.server(secure, path)?, topic.clone()),
        None => (parts.api("https://ntfy.sh", &parts.path)?, parts.host.clone()),
    };
    let is_topic = (1..=64).contains(&topic.len())
        && topic.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    is_topic.then(|| Box::new(Ntfy { server, topic, parts }) as _)
}

impl Service for Ntfy {
    fn send<'a>(&'a self, message: &'a Message, sender: &'a HttpSender<'a>) -> Sending<'a> {
        Box::pin(async {
            let text = message.plain(BODY_BYTES, str::to_owned);
            let body = json!({
                "topic": self.topic,
                "title": message.subscription,
                "message": text,
                "click": message.link(),
            });
            let request = sender.post(&self.server, &body)?;
            let request = match (
                self.parts.option("token"),
                self.parts.user.as_deref(),
                &self.parts.password,
            ) {
                (Some(token), ..) | (None, Some(token), None) => request.bearer_auth(token),
                (None, Some(user), password) => request.basic_auth(user, password.as_ref()),
                _ => request,
            };
            sender.send(request).await.map(drop)
        })
    }

    /// After a burst, ntfy.sh allows one request in five seconds. Other servers set their own
    /// limit.
    fn spacing(&self) -> Duration {
        Duration::from_secs(if self.server.host_str() == Some("ntfy.sh") { 5 } else { 0 })
    }
}

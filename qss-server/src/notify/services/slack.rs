//! Slack, through an incoming webhook or as a bot: 4,000 characters, and one message a second.

use std::time::Duration;

use serde_json::json;

use super::{
    Endpoint, HttpSender, Login, Message, Recipients, Sending, Service, ServiceUrl, UrlFault,
    below, recipient,
};
use crate::notify::markup::{fit, plain_chat};
use crate::notify::message::one_line;
use crate::notify::{Cause, DeliveryError};

/// The title, the body and what joins them fill the service's limit.
const TITLE_BYTES: usize = 200;
const BODY_BYTES: usize = 3799;
/// The errors that lie with Slack, and not with the token or the channel.
const OUTAGES: [&str; 5] =
    ["fatal_error", "internal_error", "ratelimited", "request_timeout", "service_unavailable"];

struct Slack;

pub fn parse(url: &mut ServiceUrl<'_>) -> Recipients {
    let mut endpoint = endpoint(url)?;
    endpoint.set("username", url.options.any(&["botname", "user"]).or(url.take_user()));
    let channels = url.take_recipients();
    if channels.is_empty() && endpoint.login.is_none() {
        return Ok(vec![recipient(endpoint, Slack)]);
    }
    let to_channel = |written: String| {
        if written.find('@').is_some_and(|at| at > 0) {
            return Err("name a person on Slack by member id, as in `+U0123ABCD`".into());
        }
        let (channel, thread) = written.split_once(':').unwrap_or((&written, ""));
        let mut endpoint = endpoint.with("channel", channel_name(channel));
        endpoint.set("thread_ts", Some(thread).filter(|thread| !thread.is_empty()));
        Ok(recipient(endpoint, Slack))
    };
    channels.into_iter().map(to_channel).collect()
}

/// Takes the bot's token, or the three of a webhook, out of the URL.
fn endpoint(url: &mut ServiceUrl<'_>) -> Result<Endpoint, UrlFault> {
    let webhooks = match url.options.text("mode").as_deref() {
        None | Some("hook" | "bot") => "https://hooks.slack.com",
        Some("gov-hook") => "https://hooks.slack-gov.com",
        Some(_) => return Err("`mode` can be `hook`, `gov-hook` or `bot`".into()),
    };
    let mut tokens = vec![url.host.clone()];
    if let Some(option) = url.options.text("token") {
        tokens = option.split(['/', ',']).map(str::to_owned).collect();
    } else if !url.host.starts_with("xox") && url.path.len() >= 2 {
        tokens.extend(url.path.drain(..2));
    }
    match &tokens[..] {
        [token] if token.starts_with("xox") => {
            let api = below(&url.api("https://slack.com")?, &["api", "chat.postMessage"]);
            Ok(Endpoint { login: Some(Login::Token(token.clone())), ..Endpoint::new(api) })
        }
        [a, b, c] => Ok(Endpoint::new(below(&url.api(webhooks)?, &["services", a, b, c]))),
        _ => Err(UrlFault::Form),
    }
}

/// A name has no capitals, so a word with them is an id even without its `+`.
fn channel_name(written: &str) -> String {
    let is_id = written.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit());
    match written.strip_prefix('+') {
        Some(id) => id.to_owned(),
        None if is_id || written.starts_with(['#', '@']) => written.to_owned(),
        None => format!("#{written}"),
    }
}

/// Slack turns these back, in a link too.
fn escape(text: &str) -> String {
    crate::notify::markup::entities(&plain_chat(text))
}

impl Service for Slack {
    fn send<'a>(
        &'a self,
        endpoint: &'a Endpoint,
        message: &'a Message,
        sender: &'a HttpSender<'a>,
    ) -> Sending<'a> {
        Box::pin(async {
            let text = format!(
                "{}\n{}",
                fit(&message.subscription, TITLE_BYTES, escape),
                message.plain(BODY_BYTES, escape)
            );
            let body = json!({"text": text, "mrkdwn": false, "unfurl_links": false});
            // The bot API reports failure with status 200.
            let answer = sender.send(endpoint.request_with(body, sender)?).await?;
            let Some(error) = answer["error"].as_str() else { return Ok(()) };
            let cause = if OUTAGES.contains(&error) { Cause::Outage } else { Cause::Denied };
            Err(DeliveryError::new(cause, format!("it answered {}", one_line(error))))
        })
    }

    fn spacing(&self) -> Duration {
        Duration::from_secs(1)
    }
}

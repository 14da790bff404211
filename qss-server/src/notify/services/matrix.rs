//! A Matrix room. An event has at most 65,536 bytes, and the message's id keeps the server from
//! showing it twice.

use reqwest::Method;
use serde_json::{Value as Json, json};
use url::Url;

use super::{DeliveryError, HttpSender, Message, Sending, Service};
use crate::model::destination::{UrlParts, below};
use crate::notify::message::unmentioned;

const BODY_BYTES: usize = 10_000;

struct Matrix {
    api: Url,
    room: String,
    /// A user, or without a password an access token.
    user: String,
    password: Option<String>,
}

pub fn parse(rest: &str, secure: bool) -> Option<Box<dyn Service>> {
    let parts = UrlParts::new(rest);
    let [room] = &parts.path[..] else { return None };
    let api = parts.server(secure, &["_matrix", "client", "v3"])?;
    let sigil = if room.starts_with(['!', '#']) { "" } else { "#" };
    let server = if room.contains(':') || room.starts_with('!') {
        String::new()
    } else {
        format!(":{}", api.host_str()?)
    };
    let user = parts.option("token").or(parts.user.as_deref())?.to_owned();
    Some(Box::new(Matrix {
        api,
        room: format!("{sigil}{room}{server}"),
        user,
        password: parts.password,
    }))
}

fn member(reply: &Json, name: &str) -> Result<String, DeliveryError> {
    reply[name]
        .as_str()
        .map(str::to_owned)
        .ok_or_else(|| DeliveryError::transient(format!("its answer has no `{name}`")))
}

impl Service for Matrix {
    fn send<'a>(&'a self, message: &'a Message, sender: &'a HttpSender<'a>) -> Sending<'a> {
        Box::pin(async {
            let url = |path: &[&str]| below(self.api.clone(), path);
            let mut token = self.user.clone();
            if let Some(password) = &self.password {
                let identifier = json!({"type": "m.id.user", "user": self.user});
                let login = json!({
                    "type": "m.login.password",
                    "identifier": identifier,
                    "password": password,
                    "device_id": "QSS",
                });
                token = member(
                    &sender.send(sender.post(&url(&["login"]), &login)?).await?,
                    "access_token",
                )?;
            }
            let mut room = self.room.clone();
            if room.starts_with('#') {
                room = member(
                    &sender
                        .send(sender.post(&url(&["join", &room]), &json!({}))?.bearer_auth(&token))
                        .await?,
                    "room_id",
                )?;
            }
            let text = format!(
                "{}\n{}",
                unmentioned(&message.subscription),
                message.plain(BODY_BYTES, unmentioned)
            );
            let request = sender.request(
                Method::PUT,
                &url(&["rooms", &room, "send", "m.room.message", &message.id]),
            )?;
            sender
                .send(
                    request
                        .bearer_auth(token)
                        .json(&json!({"msgtype": "m.text", "body": text, "m.mentions": {}})),
                )
                .await
                .map(drop)
        })
    }
}

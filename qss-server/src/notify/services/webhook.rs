//! A JSON webhook, signed if the subscription has a `webhook_secret`.

use reqwest::Method;
use url::Url;

use super::{HttpSender, Message, Sending, Service};

struct Webhook(Url);

pub fn parse(rest: &str, secure: bool) -> Option<Box<dyn Service>> {
    Some(Box::new(Webhook(
        format!("{}://{rest}", if secure { "https" } else { "http" }).parse().ok()?,
    )))
}

impl Service for Webhook {
    fn send<'a>(&'a self, message: &'a Message, sender: &'a HttpSender<'a>) -> Sending<'a> {
        Box::pin(async {
            let body = message.json().to_string();
            let seconds = sender.now.millis() / 1000;
            let mut request =
                sender.request(Method::POST, &self.0)?.header("content-type", "application/json");
            if let Some(secret) = sender.secret {
                let signature =
                    crate::runtime::secrets::sign(secret, format!("{seconds}.{body}").as_bytes());
                request = request.header("qss-signature", format!("t={seconds},v1={signature}"));
            }
            sender.send(request.header("idempotency-key", &message.id).body(body)).await.map(drop)
        })
    }
}

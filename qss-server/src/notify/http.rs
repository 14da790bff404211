//! Requests to destinations, within the subscription's reach.

use doem::{Duration, Timestamp};
use qss_wrappers::{Fetcher, Reach};
use reqwest::{Method, RequestBuilder, Response};
use serde_json::Value as Json;
use url::Url;

use super::DeliveryError;
use super::message::one_line;

const TIME_OUT: std::time::Duration = std::time::Duration::from_secs(30);
/// A reply is read only for an error or an id, so the rest of a long one is dropped.
const REPLY_BYTES: usize = 64 << 10;
/// The most seconds that a destination's `Retry-After` is obeyed for.
const LONGEST_WAIT: f64 = 86_400.0;
/// The statuses that object to one message, and say nothing against the destination.
const REFUSALS: [u16; 5] = [400, 410, 413, 415, 422];
/// A shorter piece of a destination's URL is taken for an ordinary word, and not masked.
const SHORTEST_SECRET: usize = 6;

pub struct HttpSender<'a> {
    pub fetcher: Fetcher,
    pub reach: &'a Reach,
    /// The destination as written, whose secrets must not come back in an error.
    pub destination: &'a str,
    /// The key for signing webhooks.
    pub secret: Option<&'a str>,
    pub now: Timestamp,
}

impl HttpSender<'_> {
    pub fn request(&self, method: Method, url: &Url) -> Result<RequestBuilder, DeliveryError> {
        let client = self
            .fetcher
            .client_for(url, self.reach)
            .map_err(|error| DeliveryError::transient(error.to_string()))?;
        Ok(client.request(method, url.clone()).timeout(TIME_OUT))
    }

    pub fn post(&self, url: &Url, body: &Json) -> Result<RequestBuilder, DeliveryError> {
        Ok(self.request(Method::POST, url)?.json(body))
    }

    /// Gives the reply's JSON, or null if it has none. A redirect is a failure: following it would
    /// turn the message into a GET, or hand it to another host.
    pub async fn send(&self, request: RequestBuilder) -> Result<Json, DeliveryError> {
        let unanswered = |error: reqwest::Error| {
            DeliveryError::transient(format!(
                "no answer: {}",
                anyhow::Error::from(error.without_url()).root_cause()
            ))
        };
        let response = request.send().await.map_err(unanswered)?;
        let status = response.status();
        let header = response
            .headers()
            .get("retry-after")
            .and_then(|value| value.to_str().ok())
            .map(str::to_owned);
        let text = body(response).await;
        let json: Json = serde_json::from_str(&text).unwrap_or_default();
        if status.is_success() {
            return Ok(json);
        }
        let said = ["description", "errorDescription", "error", "message"]
            .iter()
            .find_map(|key| json[key].as_str());
        let said = said
            .or(json["errors"][0].as_str())
            .or((json.is_null() && !text.contains('<')).then_some(&text));
        let said = said
            .filter(|said| !said.trim().is_empty())
            .map(|said| format!(": {}", one_line(&self.scrubbed(said))));
        let in_body = json["retry_after"].as_f64().or(json["parameters"]["retry_after"].as_f64());
        let seconds = in_body
            .or(json["retry_after_ms"].as_f64().map(|millis| millis / 1000.0))
            .or_else(|| self.seconds(&header?));
        Err(DeliveryError {
            reason: format!("it answered {status}{}", said.unwrap_or_default()),
            is_refusal: REFUSALS.contains(&status.as_u16()),
            retry_after: seconds
                .map(|seconds| Duration::from_seconds(seconds.min(LONGEST_WAIT).ceil() as i64)),
        })
    }

    fn seconds(&self, retry_after: &str) -> Option<f64> {
        let until = || {
            Some(
                (Timestamp::parse(retry_after, &jiff::tz::TimeZone::UTC)? - self.now)
                    .to_std()
                    .as_secs_f64(),
            )
        };
        retry_after.trim().parse().ok().or_else(until)
    }

    fn scrubbed(&self, text: &str) -> String {
        let pieces = self
            .destination
            .split(['/', ':', '@', '?', '&', '='])
            .filter(|piece| piece.len() >= SHORTEST_SECRET);
        pieces.fold(text.to_owned(), |text, piece| text.replace(piece, "***"))
    }
}

async fn body(mut response: Response) -> String {
    let mut bytes = Vec::new();
    while let Ok(Some(chunk)) = response.chunk().await
        && bytes.len() < REPLY_BYTES
    {
        bytes.extend_from_slice(&chunk);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

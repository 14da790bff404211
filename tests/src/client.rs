//! Talks to a server's API.

use reqwest::{Method, RequestBuilder};
use serde_json::Value as Json;

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    base: String,
    token: String,
}

impl Client {
    pub fn new(base: &str, token: &str) -> Self {
        crate::install_cryptography();
        // No test speaks TLS through this, and loading the system's certificates is slow.
        let http = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .redirect(reqwest::redirect::Policy::none());
        Self { http: http.build().unwrap(), base: base.to_owned(), token: token.to_owned() }
    }

    /// `path` is a whole address, a path from the root, or a path below `/api/v1/`.
    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        let url = match path {
            _ if path.starts_with("http") => path.to_owned(),
            _ if path.starts_with('/') => format!("{}{path}", self.base),
            _ => format!("{}/api/v1/{path}", self.base),
        };
        let request = self.http.request(Method::from_bytes(method.as_bytes()).unwrap(), url);
        if self.token.is_empty() { request } else { request.bearer_auth(&self.token) }
    }

    /// The status, and the reply's JSON or else its text. A null body is not sent.
    pub async fn call(&self, method: &str, path: &str, body: Json) -> (u16, Json) {
        let request = self.request(method, path);
        let response =
            if body.is_null() { request } else { request.json(&body) }.send().await.unwrap();
        let (status, text) = (response.status().as_u16(), response.text().await.unwrap());
        (status, serde_json::from_str(&text).unwrap_or(Json::String(text)))
    }

    /// The same for a call that must succeed.
    pub async fn ok(&self, method: &str, path: &str, body: Json) -> Json {
        let (status, reply) = self.call(method, path, body).await;
        assert!((200..300).contains(&status), "{method} {path}: {status} {reply}");
        reply
    }

    pub async fn get(&self, path: &str) -> Json {
        self.ok("GET", path, Json::Null).await
    }

    pub async fn poll(&self, name: &str) -> Json {
        self.ok("POST", &format!("subscriptions/{name}/poll"), Json::Null).await
    }

    /// Reads the event stream, from after an id, until it has had these words. Gives all that came.
    pub async fn events_until(&self, after: i64, words: &str) -> String {
        let (mut response, mut text) = (
            self.request("GET", "events").header("last-event-id", after).send().await.unwrap(),
            Vec::new(),
        );
        let reading = async {
            while !String::from_utf8_lossy(&text).contains(words) {
                text.extend(response.chunk().await.unwrap().expect("the stream goes on"));
            }
        };
        tokio::time::timeout(std::time::Duration::from_secs(120), reading)
            .await
            .expect("the event comes");
        String::from_utf8(text).unwrap()
    }
}

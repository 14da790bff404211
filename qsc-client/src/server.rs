//! Requests to a QSS server.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode};
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use tokio::runtime::Runtime;
use url::Url;

use crate::Mistake;
use crate::credentials::{self, Credentials};

const CONNECT_TIME: Duration = Duration::from_secs(10);
/// A poll of many pages is the slowest request.
const SILENCE: Duration = Duration::from_secs(600);

pub struct Server {
    pub url: Url,
    token: Option<String>,
    client: Client,
    runtime: Runtime,
}

/// The server's answer that it will not do this.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Refused {
    pub status: StatusCode,
    message: String,
}

impl Server {
    /// The one that the environment or the last login names.
    pub fn open() -> Result<Self> {
        let Credentials { server, token } = Credentials::current()?;
        Self::at(credentials::address(&server)?, Some(token))
    }

    pub fn at(url: Url, token: Option<String>) -> Result<Self> {
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but builds with a C compiler alone"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        // A redirect could take the token or a password to another host.
        let client = Client::builder().redirect(reqwest::redirect::Policy::none());
        let client = if credentials::is_loopback(&url) { client.no_proxy() } else { client };
        let client = client.connect_timeout(CONNECT_TIME).read_timeout(SILENCE).build()?;
        Ok(Self {
            url,
            token,
            client,
            runtime: tokio::runtime::Builder::new_current_thread().enable_all().build()?,
        })
    }

    /// A request for a path below `/api/v1`.
    pub fn request(&self, method: Method, path: &[&str]) -> RequestBuilder {
        let mut url = self.url.clone();
        // A URL drops `.` and `..`, which would then name another route. No subscription has a
        // space for a name.
        let kept =
            path.iter().map(|part| if part.trim_matches('.').is_empty() { " " } else { part });
        url.path_segments_mut().into_iter().for_each(|mut parts| {
            _ = parts.pop_if_empty().extend(["api", "v1"]).extend(kept.clone())
        });
        self.token.iter().fold(self.client.request(method, url), RequestBuilder::bearer_auth)
    }

    pub fn send(&self, request: RequestBuilder) -> Result<Response> {
        let response = self
            .runtime
            .block_on(async { request.send().await })
            .map_err(|error| self.unreachable(error))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let said = self.runtime.block_on(response.json::<Json>()).ok();
        let message = match said.as_ref().and_then(|said| said["error"].as_str()) {
            Some(message) if matches!(status.as_u16(), 400 | 422) => bail!(Mistake(message.into())),
            Some(message) if status == StatusCode::UNAUTHORIZED && self.token.is_some() => {
                format!("{message}; `qsc login` stores another")
            }
            Some(message) => message.into(),
            None => format!(
                "{} answered {status}, which is not how QSS answers; check the address",
                self.url
            ),
        };
        bail!(Refused { status, message })
    }

    pub fn text(&self, request: RequestBuilder) -> Result<String> {
        self.runtime.block_on(self.send(request)?.text()).map_err(|error| self.unreachable(error))
    }

    pub fn json<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        serde_json::from_str(&self.text(request)?)
            .with_context(|| format!("{} did not answer as QSS does", self.url))
    }

    /// The next piece of a stream, or `None` at its end.
    pub fn piece(&self, stream: &mut Response, patience: Duration) -> Result<Option<Vec<u8>>> {
        let piece =
            self.runtime.block_on(async { tokio::time::timeout(patience, stream.chunk()).await });
        let piece = piece.with_context(|| format!("{} has gone silent", self.url))?;
        Ok(piece.map_err(|error| self.unreachable(error))?.map(Into::into))
    }

    /// The name of the token's account.
    pub fn account(&self) -> Result<String> {
        let account: Json = self.json(self.request(Method::GET, &["account"]))?;
        account["name"]
            .as_str()
            .map(Into::into)
            .with_context(|| format!("{} did not answer as QSS does", self.url))
    }

    fn unreachable(&self, error: reqwest::Error) -> anyhow::Error {
        anyhow!(
            "cannot reach {}: {}",
            self.url,
            anyhow::Error::from(error.without_url()).root_cause()
        )
    }
}

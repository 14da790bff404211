//! What a browser sends: the query string and the form, as one list of names and values.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{FromRequest, Request};
use axum::http::{HeaderMap, Method};
use url::form_urlencoded;

use crate::app::App;
use crate::service::{Result, ServiceError};

#[derive(Clone, Default)]
pub struct Fields(Vec<(String, String)>);

impl Fields {
    /// The first value as it was typed, or nothing.
    pub fn exactly(&self, name: &str) -> &str {
        self.0.iter().find(|(known, _)| known == name).map_or("", |(_, value)| value)
    }

    pub fn get(&self, name: &str) -> &str {
        self.exactly(name).trim()
    }

    pub fn filled(&self, name: &str) -> Option<&str> {
        Some(self.get(name)).filter(|value| !value.is_empty())
    }

    pub fn has(&self, name: &str) -> bool {
        self.filled(name).is_some()
    }

    pub fn all(&self, name: &str) -> Vec<&str> {
        self.0.iter().filter(|(known, _)| known == name).map(|(_, value)| value.as_str()).collect()
    }

    /// Where a page of a long list starts.
    pub fn offset(&self) -> usize {
        self.get("offset").parse::<u32>().unwrap_or(0) as usize
    }

    pub fn add(&mut self, name: &str, value: impl Into<String>) {
        self.0.push((name.to_owned(), value.into()));
    }

    pub fn set(&mut self, name: &str, value: impl Into<String>) {
        self.0.retain(|(known, _)| known != name);
        self.add(name, value);
    }

    /// A link to the same page with one field changed, from the start of its list.
    pub fn link(&self, name: &str, value: impl ToString) -> String {
        let value = value.to_string();
        let kept =
            self.0.iter().filter(|(known, _)| ![name, "offset", "done"].contains(&known.as_str()));
        let pairs = kept.map(|(name, value)| (name.as_str(), value)).chain([(name, &value)]);
        format!("?{}", query(pairs.filter(|(_, value)| !value.is_empty())))
    }
}

pub fn query<'a>(pairs: impl IntoIterator<Item = (&'a str, impl AsRef<str>)>) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

/// Refuses a form from another site. For the forms that log in, there is no session to hold a
/// better proof.
impl FromRequest<Arc<App>> for Fields {
    type Rejection = ServiceError;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self> {
        if request.method() == Method::POST && is_from_elsewhere(app, request.headers()) {
            return Err(ServiceError::Forbidden(
                "this form came from another site; behind a proxy, set `server.public_url`".into(),
            ));
        }
        let query = request.uri().query().unwrap_or_default().to_owned();
        let body = Bytes::from_request(request, app)
            .await
            .map_err(|fault| ServiceError::Invalid(fault.body_text()))?;
        let pairs = form_urlencoded::parse(query.as_bytes()).chain(form_urlencoded::parse(&body));
        // PostgreSQL takes no NUL in text.
        Ok(Self(
            pairs
                .map(|(name, value)| {
                    (name.into_owned(), value.replace("\r\n", "\n").replace('\0', ""))
                })
                .collect(),
        ))
    }
}

/// Browsers send `Sec-Fetch-Site` only to HTTPS and to this machine, and `Origin` with every form.
fn is_from_elsewhere(app: &App, headers: &HeaderMap) -> bool {
    let header = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    match (header("sec-fetch-site"), header("origin")) {
        (Some(site), _) => site != "same-origin" && site != "none",
        (None, Some(origin)) => {
            origin.split("://").nth(1) != header("host")
                && app.base_url().as_deref() != Some(origin)
        }
        (None, None) => false,
    }
}

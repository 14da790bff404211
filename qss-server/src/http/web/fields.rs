//! What a browser sends: the query string and the form, as one list of names and values.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::multipart::MultipartError;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{HeaderMap, Method, header};
use url::form_urlencoded;

use crate::app::App;
use crate::http::connections::upload_failed;
use crate::service::{Result, ServiceError};

#[derive(Clone, Default)]
pub struct Fields {
    pairs: Vec<(String, String)>,
    file: Option<Bytes>,
}

impl Fields {
    /// The first value as it was typed, or nothing.
    pub fn exactly(&self, name: &str) -> &str {
        self.pairs.iter().find(|(known, _)| known == name).map_or("", |(_, value)| value)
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
        self.pairs
            .iter()
            .filter(|(known, _)| known == name)
            .map(|(_, value)| value.as_str())
            .collect()
    }

    /// The pieces of a value between separators, less any that are blank.
    pub fn list(&self, name: &str, separator: char) -> Vec<String> {
        let pieces = self.get(name).split(separator).map(str::trim);
        pieces.filter(|piece| !piece.is_empty()).map(str::to_owned).collect()
    }

    /// The file that came with the form, if one was chosen.
    pub fn file(&self) -> Option<Bytes> {
        self.file.clone()
    }

    /// Where a page of a long list starts.
    pub fn offset(&self) -> usize {
        self.get("offset").parse::<u32>().unwrap_or(0) as usize
    }

    pub fn add(&mut self, name: &str, value: impl Into<String>) {
        self.pairs.push((name.to_owned(), value.into()));
    }

    pub fn set(&mut self, name: &str, value: impl Into<String>) {
        self.pairs.retain(|(known, _)| known != name);
        self.add(name, value);
    }

    /// A link to the same page with one field changed, from the start of its list.
    pub fn link(&self, name: &str, value: impl ToString) -> String {
        let value = value.to_string();
        let kept = self
            .pairs
            .iter()
            .filter(|(known, _)| ![name, "offset", "done"].contains(&known.as_str()));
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
        let mut fields = Self::default();
        fields.decode(request.uri().query().unwrap_or_default().as_bytes());
        let media_type = request.headers().get(header::CONTENT_TYPE);
        if media_type.is_some_and(|value| value.as_bytes().starts_with(b"multipart/form-data")) {
            let parts = Multipart::from_request(request, app).await;
            let parts = parts.map_err(|fault| ServiceError::Invalid(fault.body_text()))?;
            let received = fields.receive(parts).await;
            received.map_err(|fault| ServiceError::Invalid(upload_failed(fault.status())))?;
        } else {
            let body = Bytes::from_request(request, app).await;
            fields.decode(&body.map_err(|fault| ServiceError::Invalid(fault.body_text()))?);
        }
        Ok(fields)
    }
}

impl Fields {
    fn decode(&mut self, encoded: &[u8]) {
        for (name, value) in form_urlencoded::parse(encoded) {
            self.add_sent(&name, &value);
        }
    }

    async fn receive(&mut self, mut parts: Multipart) -> Result<(), MultipartError> {
        while let Some(part) = parts.next_field().await? {
            let name = part.name().unwrap_or_default().to_owned();
            match part.file_name() {
                // No file was chosen.
                Some("") => {}
                Some(_) => self.file = Some(part.bytes().await?),
                None => self.add_sent(&name, &part.text().await?),
            }
        }
        Ok(())
    }

    fn add_sent(&mut self, name: &str, value: &str) {
        // PostgreSQL takes no NUL in text.
        self.add(name, value.replace("\r\n", "\n").replace('\0', ""));
    }
}

/// Browsers send `Sec-Fetch-Site` only to HTTPS and to this machine, and `Origin` with every form.
fn is_from_elsewhere(app: &App, headers: &HeaderMap) -> bool {
    let header = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    match (header("sec-fetch-site"), header("origin")) {
        (Some(site), _) => site != "same-origin" && site != "none",
        (None, Some(origin)) => {
            origin.split("://").nth(1) != header("host")
                && app.base_url() != Some(format!("{origin}{}", app.path_prefix()))
        }
        (None, None) => false,
    }
}

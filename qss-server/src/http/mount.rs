//! Serves everything below the path of `server.public_url`.
//!
//! Routes, redirects and templates are all written as if at the root, and only this layer knows
//! otherwise. So none of them can forget the path.

use std::sync::{Arc, LazyLock};

use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, Uri, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use regex::bytes::{Captures, Regex};

use crate::app::App;

/// An attribute with a path on this server. Text from a source cannot look like this, as its quotes
/// are escaped.
static OWN_PATH: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(\s(?:href|src|action|formaction|data-root|data-draft|data-send)=")/"#)
        .expect("the pattern is valid")
});

/// Marks a response as a copy of another site's page, whose paths are not this server's.
#[derive(Clone)]
pub struct Foreign;

pub async fn below_path(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Response {
    let prefix = app.path_prefix();
    if prefix.is_empty() {
        return next.run(request).await;
    }
    // One proxy passes the prefix on, and another takes it off.
    if let Some(uri) = without(&prefix, request.uri()) {
        *request.uri_mut() = uri;
    }
    let (mut head, body) = next.run(request).await.into_parts();
    if let Some(location) = head.headers.get_mut(header::LOCATION)
        && location.as_bytes().starts_with(b"/")
        && let Ok(moved) = HeaderValue::try_from([prefix.as_bytes(), location.as_bytes()].concat())
    {
        *location = moved;
    }
    let media_type = head.headers.get(header::CONTENT_TYPE);
    let is_html = media_type.is_some_and(|value| value.as_bytes().starts_with(b"text/html"));
    if !is_html || head.extensions.get::<Foreign>().is_some() {
        return Response::from_parts(head, body);
    }
    let Ok(html) = to_bytes(body, usize::MAX).await else {
        return StatusCode::INTERNAL_SERVER_ERROR.into_response();
    };
    let moved = |found: &Captures<'_>| [&found[1], prefix.as_bytes(), b"/"].concat();
    head.headers.remove(header::CONTENT_LENGTH);
    Response::from_parts(head, Body::from(OWN_PATH.replace_all(&html, moved).into_owned()))
}

fn without(prefix: &str, uri: &Uri) -> Option<Uri> {
    let rest = uri.path_and_query()?.as_str().strip_prefix(prefix)?;
    match rest.chars().next() {
        Some('/') => rest.parse().ok(),
        Some('?') | None => format!("/{rest}").parse().ok(),
        Some(_) => None,
    }
}

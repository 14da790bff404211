//! What is around every page: the menu, the content security policy, and the page for an error.

use askama::Template;
use axum::Extension;
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Response};

use super::assets;
use super::parts::Problem;
use super::session::PageRequest;
use crate::http::error::Refused;
use crate::http::mount::Foreign;
use crate::service::Result;

const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; \
    connect-src 'self'; frame-src 'self'; form-action 'self'; frame-ancestors 'none'; \
    base-uri 'none'";

/// What `?done=` says after a redirect. The address names one of these and carries no text of its
/// own.
const DONE: [(&str, &str); 18] = [
    (
        "subscribed",
        "You are subscribed. What is there now is the baseline, and you will hear of what changes.",
    ),
    ("saved", "Saved."),
    (
        "confirm",
        "Saved. A mail address gets no alerts until its holder follows the link that asks for \
         them.",
    ),
    ("changed", "Polled, and something has changed."),
    ("unchanged", "Polled. Nothing has changed."),
    ("ignored", "That field is hidden from now on."),
    ("quieted", "Text like that is left out from now on."),
    ("renamed", "The field has its new name."),
    ("undone", "Undone."),
    ("applied", "Done."),
    ("due", "They are being polled."),
    ("accepted", "The source is accepted as it now is, and later polls are compared with that."),
    (
        "unmuted",
        "Those are told from now on. To undo this, edit “mute” under “More settings” in the Edit \
         tab.",
    ),
    ("retried", "The messages are being tried again."),
    ("deleted", "Deleted."),
    ("password", "Your password is changed, and your other logins have ended."),
    ("revoked", "The token is revoked."),
    ("sent", "The test was sent."),
];

#[derive(Template)]
#[template(path = "layout.html")]
struct Layout<'a> {
    title: &'a str,
    visit: Option<&'a PageRequest>,
    done: Option<&'a str>,
    version: u64,
    body: String,
}

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    heading: &'a str,
    problem: Problem,
    needs_login: bool,
}

pub fn rendered(template: &impl Template) -> Result<String> {
    Ok(template.render().map_err(anyhow::Error::from)?)
}

fn page(visit: Option<&PageRequest>, title: &str, body: &impl Template) -> Result<Response> {
    let done =
        visit.and_then(|visit| DONE.iter().find(|(key, _)| *key == visit.fields.get("done")));
    let done = done.map(|(_, words)| *words);
    let version = *assets::VERSION;
    Ok(Html(rendered(&Layout { title, visit, done, version, body: rendered(body)? })?)
        .into_response())
}

/// A page for someone who need not be logged in.
pub fn bare_page(title: &str, body: &impl Template) -> Result<Response> {
    page(None, title, body)
}

impl PageRequest {
    pub fn page(&self, title: &str, body: &impl Template) -> Result<Response> {
        page(Some(self), title, body)
    }
}

/// Gives a browser a page in place of a refusal's JSON, and every page the policy that lets it load
/// its assets.
pub async fn present(request: Request, next: Next) -> Response {
    let is_html = |value: Option<&HeaderValue>| {
        value.is_some_and(|value| value.as_bytes().starts_with(b"text/html"))
    };
    let wants_page = is_html(request.headers().get(header::ACCEPT))
        && !request.uri().path().starts_with("/api/");
    let mut response = next.run(request).await;
    if response.status() == StatusCode::METHOD_NOT_ALLOWED {
        response.extensions_mut().insert(Refused("this address only takes a form".into()));
    }
    if let Some(Refused(message)) = response.extensions().get().filter(|_| wants_page) {
        let status = response.status();
        let heading = match status {
            StatusCode::NOT_FOUND => "Nothing is here",
            StatusCode::INTERNAL_SERVER_ERROR => "Something went wrong",
            _ => "That did not work",
        };
        let body = ErrorPage {
            heading,
            problem: Problem::new(message),
            needs_login: status == StatusCode::UNAUTHORIZED,
        };
        response = (status, page(response.extensions().get(), heading, &body)).into_response();
    }
    if is_html(response.headers().get(header::CONTENT_TYPE)) {
        response
            .headers_mut()
            .entry(header::CONTENT_SECURITY_POLICY)
            .or_insert(HeaderValue::from_static(POLICY));
    }
    response
}

/// A copy of a watched page, for a frame. Its scripts never run, and it loads nothing unless
/// `loads_assets`.
///
/// With `is_inspected`, the page around the frame can see which element is where.
pub fn framed(html: String, loads_assets: bool, is_inspected: bool) -> Response {
    let elsewhere = if loads_assets { " http: https:" } else { "" };
    let origin = if is_inspected { " allow-same-origin" } else { "" };
    let policy = format!(
        "sandbox{origin}; default-src 'none'; style-src 'unsafe-inline'{elsewhere}; \
         img-src data:{elsewhere}; font-src data:{elsewhere}; form-action 'none'; \
         frame-ancestors 'self'; base-uri 'none'"
    );
    (
        [
            (header::CONTENT_SECURITY_POLICY, policy.as_str()),
            (header::REFERRER_POLICY, "no-referrer"),
        ],
        Extension(Foreign),
        Html(html),
    )
        .into_response()
}

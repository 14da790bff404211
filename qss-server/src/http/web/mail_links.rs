//! The pages that links in mail lead to.
//!
//! Mail scanners open links, so a GET only ever shows a button.

use std::sync::Arc;

use askama::Template;
use axum::extract::{Path, State};
use axum::response::Response;

use super::layout::bare_page;
use crate::app::App;
use crate::service::{Result, links};

#[derive(Template)]
#[template(path = "link.html")]
struct Page<'a> {
    text: &'a str,
    button: Option<&'a str>,
}

fn page(text: &str, button: Option<&str>) -> Result<Response> {
    bare_page("Mail", &Page { text, button })
}

pub async fn offer_to_unsubscribe(
    State(app): State<Arc<App>>,
    Path(key): Path<String>,
) -> Result<Response> {
    let name = app.blocking(move |app| links::name_to_unsubscribe_from(app, &key)).await?;
    page(&format!("Stop sending mail about “{name}” to this address?"), Some("Unsubscribe"))
}

pub async fn unsubscribe(State(app): State<Arc<App>>, Path(key): Path<String>) -> Result<Response> {
    let name = app.blocking(move |app| links::unsubscribe(app, &key)).await?;
    page(&format!("This address gets no more mail about “{name}”."), None)
}

pub async fn offer_to_confirm(
    State(app): State<Arc<App>>,
    Path(key): Path<String>,
) -> Result<Response> {
    let address = app.blocking(move |app| links::address_to_confirm(app, &key)).await?;
    page(&format!("Allow alerts to be sent to {address}?"), Some("Confirm"))
}

pub async fn confirm(State(app): State<Arc<App>>, Path(key): Path<String>) -> Result<Response> {
    let address = app.blocking(move |app| links::confirm(app, &key)).await?;
    page(&format!("Alerts can now be sent to {address}."), None)
}

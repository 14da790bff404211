//! The addresses that sources, feed readers and the readers of mail are given.
//!
//! Mail scanners open links, so a GET only ever shows a button.

use std::sync::Arc;

use askama::Template;
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::app::App;
use crate::service::{Answer, Refusal, actions, links, reading};
use crate::{secrets, web};

#[derive(Template)]
#[template(path = "link.html")]
struct Page<'a> {
    text: &'a str,
    button: Option<&'a str>,
}

fn page(text: &str, button: Option<&str>) -> Answer<Response> {
    web::bare_page("Mail", &Page { text, button })
}

pub async fn trigger(State(app): State<Arc<App>>, Path(key): Path<String>) -> Answer<StatusCode> {
    app.blocking(move |app| actions::trigger(app, &key)).await.map(|()| StatusCode::NO_CONTENT)
}

pub async fn feed(State(app): State<Arc<App>>, Path(key): Path<String>) -> Answer<impl IntoResponse> {
    Ok((
        [(header::CONTENT_TYPE, "application/atom+xml; charset=utf-8")],
        app.blocking(move |app| reading::feed(app, &key)).await?,
    ))
}

pub async fn offer_to_unsubscribe(State(app): State<Arc<App>>, Path(key): Path<String>) -> Answer<Response> {
    let (row, _) = app.blocking(move |app| links::verify(app, "unsubscribe", &key)).await?;
    page(&format!("Stop sending mail about “{}” to this address?", row.name), Some("Unsubscribe"))
}

pub async fn unsubscribe(State(app): State<Arc<App>>, Path(key): Path<String>) -> Answer<Response> {
    app.blocking(move |app| {
        let (row, target) = links::verify(app, "unsubscribe", &key)?;
        app.store.unsubscribe(row.id, target)?;
        page(&format!("This address gets no more mail about “{}”.", row.name), None)
    })
    .await
}

pub async fn offer_to_confirm(State(app): State<Arc<App>>, Path(key): Path<String>) -> Answer<Response> {
    let address = app.blocking(move |app| app.store.address_with_code(&secrets::hash(&key))).await?;
    page(&format!("Allow alerts to be sent to {}?", address.ok_or(Refusal::NotFound("link"))?), Some("Confirm"))
}

pub async fn confirm(State(app): State<Arc<App>>, Path(key): Path<String>) -> Answer<Response> {
    let address = app.blocking(move |app| app.store.confirm(secrets::hash(&key), app.clock.now())).await?;
    page(&format!("Alerts can now be sent to {}.", address.ok_or(Refusal::NotFound("link"))?), None)
}

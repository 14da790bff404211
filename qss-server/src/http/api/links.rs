//! The secret addresses that sources and feed readers are given.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;

use crate::app::App;
use crate::service::{Result, actions, reading};

pub async fn trigger(State(app): State<Arc<App>>, Path(key): Path<String>) -> Result<StatusCode> {
    app.blocking(move |app| actions::trigger(app, &key)).await.map(|()| StatusCode::NO_CONTENT)
}

pub async fn feed(
    State(app): State<Arc<App>>,
    Path(key): Path<String>,
) -> Result<impl IntoResponse> {
    Ok((
        [(header::CONTENT_TYPE, "application/atom+xml; charset=utf-8")],
        app.blocking(move |app| reading::feed(app, &key)).await?,
    ))
}

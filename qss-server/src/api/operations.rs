//! What monitoring asks for.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;

use crate::app::App;
use crate::service::Answer;

pub async fn health(State(app): State<Arc<App>>) -> (StatusCode, &'static str) {
    match app.blocking(|app| app.store.has_work(app.clock.now())).await {
        Ok(_) if app.store.is_writable() => (StatusCode::OK, "ok\n"),
        Ok(_) => (StatusCode::SERVICE_UNAVAILABLE, "the last write to the database failed\n"),
        Err(_) => (StatusCode::SERVICE_UNAVAILABLE, "the database cannot be read\n"),
    }
}

pub async fn metrics(State(app): State<Arc<App>>) -> Answer<impl IntoResponse> {
    let text = app.blocking(|app| app.metrics.text(app.store.census()?)).await?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}

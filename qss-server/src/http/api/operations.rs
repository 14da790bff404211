//! What monitoring asks for.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;

use crate::app::App;
use crate::service::Result;
use crate::service::monitoring::{self, DatabaseHealth};

pub async fn health(State(app): State<Arc<App>>) -> (StatusCode, &'static str) {
    match monitoring::database_health(&app).await {
        DatabaseHealth::Working => (StatusCode::OK, "ok\n"),
        DatabaseHealth::LastWriteFailed => {
            (StatusCode::SERVICE_UNAVAILABLE, "the last write to the database failed\n")
        }
        DatabaseHealth::Unreadable => {
            (StatusCode::SERVICE_UNAVAILABLE, "the database cannot be read\n")
        }
    }
}

pub async fn metrics(State(app): State<Arc<App>>) -> Result<impl IntoResponse> {
    let text = app.blocking(monitoring::metrics).await?;
    Ok((
        [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        text,
    ))
}

//! Subscriptions.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::{Extension, Json};
use qss_config::SubscriptionSpec;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use super::extract::{Body, Options};
use crate::app::App;
use crate::model::{Account, Outcome, Row, Search};
use crate::notify::TestResult;
use crate::service::defaults::Keys;
use crate::service::{self, Access, Description, Result, ServiceError, actions, editing};

#[derive(Serialize, JsonSchema)]
pub struct Previewed {
    snapshot: Value,
    /// What the first poll would tell.
    #[schemars(with = "Vec<Value>")]
    rows: Vec<Row>,
    warnings: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct Retried {
    /// How many messages had failed.
    retried: usize,
}

pub async fn list(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
    Options(search): Options<Search>,
) -> Result<impl IntoResponse> {
    let (page, total) = app.blocking(move |app| service::list(app, &account, &search)).await?;
    Ok(([("x-total-count", total.to_string())], Json(page)))
}

pub async fn create(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
    Body(keys): Body<Keys>,
) -> Result<impl IntoResponse> {
    let access = app.blocking(move |app| editing::subscribe(app, &account, keys)).await?;
    Ok((StatusCode::CREATED, saved(app, access).await?))
}

pub async fn replace(
    State(app): State<Arc<App>>,
    access: Access,
    Body(spec): Body<SubscriptionSpec>,
) -> Result<Json<Description>> {
    let access = app.blocking(move |app| editing::replace(app, access, spec)).await?;
    saved(app, access).await
}

async fn saved(app: Arc<App>, access: Access) -> Result<Json<Description>> {
    let remarks = actions::ask_addresses(&app, &access).await;
    let mut description = show(State(app), access).await?;
    description.status.warnings.extend(remarks);
    Ok(description)
}

pub async fn show(State(app): State<Arc<App>>, access: Access) -> Result<Json<Description>> {
    app.blocking(move |app| access.describe(app)).await.map(Json)
}

pub async fn delete(State(app): State<Arc<App>>, access: Access) -> Result<StatusCode> {
    app.blocking(move |app| editing::delete(app, access)).await.map(|()| StatusCode::NO_CONTENT)
}

pub async fn pause<const PAUSED: bool>(
    State(app): State<Arc<App>>,
    access: Access,
) -> Result<Json<Description>> {
    app.blocking(move |app| editing::amend(app, access, |spec| spec.paused = PAUSED)?.describe(app))
        .await
        .map(Json)
}

pub async fn poll(State(app): State<Arc<App>>, access: Access) -> Result<Json<Outcome>> {
    actions::poll(&app, access).await.map(Json)
}

pub async fn accept(State(app): State<Arc<App>>, access: Access) -> Result<Json<Outcome>> {
    actions::accept(&app, access).await.map(Json)
}

pub async fn preview(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
    Body(spec): Body<SubscriptionSpec>,
) -> Result<Json<Previewed>> {
    let found = actions::preview(&app, &account, spec).await?;
    let previewed = move |_: &App| Previewed {
        snapshot: found.history.now().json(found.history.root()),
        rows: found.rows,
        warnings: found.warnings,
    };
    app.blocking(|app| Ok::<_, ServiceError>(Json(previewed(app)))).await
}

pub async fn test(State(app): State<Arc<App>>, access: Access) -> Result<Json<Vec<TestResult>>> {
    actions::test(&app, access).await.map(Json)
}

pub async fn retry(State(app): State<Arc<App>>, access: Access) -> Result<Json<Retried>> {
    app.blocking(move |app| actions::retry(app, &access.for_manager()?.row))
        .await
        .map(|retried| Json(Retried { retried }))
}

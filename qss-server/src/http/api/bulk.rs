//! Many subscriptions at once, and what new ones start with.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::extract::rejection::BytesRejection;
use axum::http::header;
use axum::response::IntoResponse;
use axum::{Extension, Json};
use schemars::JsonSchema;
use serde::Deserialize;

use super::extract::{Body, Options};
use crate::app::App;
use crate::http::connections::upload_failed;
use crate::model::Account;
use crate::service::bulk::{self, Action, BulkResult, Matching, Selection};
use crate::service::defaults::{self, Defaults};
use crate::service::transfer::{self, ImportResult};
use crate::service::{Result, ServiceError};

/// It needs either `names` or `matching`.
#[derive(Deserialize, JsonSchema)]
pub struct BulkRequest {
    names: Option<Vec<String>>,
    matching: Option<Matching>,
    #[serde(flatten)]
    action: Action,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ImportOptions {
    /// Tags to add to each, with commas between them.
    tags: String,
}

pub async fn apply(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
    Body(request): Body<BulkRequest>,
) -> Result<Json<BulkResult>> {
    let selection = match (request.names, request.matching) {
        (Some(names), None) => Selection::Named(names),
        (None, Some(matching)) => Selection::Matching(matching),
        _ => return Err(ServiceError::Invalid("give either `names` or `matching`".into())),
    };
    bulk::apply(&app, &account, selection, request.action).await.map(Json)
}

pub async fn import(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
    Options(options): Options<ImportOptions>,
    file: Result<Bytes, BytesRejection>,
) -> Result<Json<ImportResult>> {
    let file = file.map_err(|fault| ServiceError::Invalid(upload_failed(fault.status())))?;
    let tags = options.tags.split(',').map(str::trim).filter(|tag| !tag.is_empty());
    transfer::import(&app, &account, file, tags.map(str::to_owned).collect()).await.map(Json)
}

pub async fn export(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
    Options(matching): Options<Matching>,
) -> Result<impl IntoResponse> {
    let config = app.blocking(move |app| transfer::export(app, &account, matching)).await?;
    Ok(([(header::CONTENT_TYPE, "application/toml")], config))
}

pub async fn show_defaults(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
) -> Result<Json<Defaults>> {
    app.blocking(move |app| defaults::show(app, &account)).await.map(Json)
}

pub async fn replace_defaults(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
    Body(given): Body<Defaults>,
) -> Result<Json<Defaults>> {
    let replace = move |app: &App| {
        defaults::replace(app, &account, given)?;
        defaults::show(app, &account)
    };
    app.blocking(replace).await.map(Json)
}

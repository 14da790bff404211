//! Accounts and tokens.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{ConnectInfo, Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::extract::Body;
use crate::app::App;
use crate::model::{Account, Token, TokenKind};
use crate::service::{Result, accounts};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Credentials")]
pub struct Login {
    name: String,
    password: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Named {
    /// What the token is for.
    name: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewAccount {
    name: String,
    #[serde(default)]
    admin: bool,
    password: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct Issued {
    /// It is shown this once.
    token: String,
}

type Created = Result<(StatusCode, Json<Issued>)>;

fn issue(app: &App, account: &Account, name: &str) -> Created {
    Ok((
        StatusCode::CREATED,
        Json(Issued { token: accounts::issue(app, account.id, TokenKind::Api, name)? }),
    ))
}

pub async fn log_in(
    State(app): State<Arc<App>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    Body(login): Body<Login>,
) -> Created {
    app.blocking(move |app| {
        issue(app, &accounts::log_in(app, peer.ip(), &login.name, &login.password)?, "login")
    })
    .await
}

pub async fn me(Extension(account): Extension<Account>) -> Json<Account> {
    Json(account)
}

pub async fn tokens(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
) -> Result<Json<Vec<Token>>> {
    Ok(Json(app.blocking(move |app| accounts::api_tokens(app, &account)).await?))
}

pub async fn add_token(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
    Body(token): Body<Named>,
) -> Created {
    app.blocking(move |app| issue(app, &account, &token.name)).await
}

pub async fn revoke(
    State(app): State<Arc<App>>,
    Extension(account): Extension<Account>,
    Path(id): Path<String>,
) -> Result<StatusCode> {
    app.blocking(move |app| accounts::revoke_api_token(app, &account, &id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub async fn list(State(app): State<Arc<App>>) -> Result<Json<Vec<Account>>> {
    Ok(Json(app.blocking(accounts::list).await?))
}

pub async fn create(State(app): State<Arc<App>>, Body(new): Body<NewAccount>) -> Created {
    app.blocking(move |app| {
        issue(app, &accounts::create(app, &new.name, new.admin, new.password.as_deref())?, "first")
    })
    .await
}

pub async fn delete(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Account>,
    Path(name): Path<String>,
) -> Result<StatusCode> {
    app.blocking(move |app| accounts::delete(app, &caller, &name))
        .await
        .map(|()| StatusCode::NO_CONTENT)
}

//! The ways in: a password, the first run's link, an account's link, and the demo's.

use std::net::SocketAddr;
use std::sync::Arc;

use askama::Template;
use axum::extract::{ConnectInfo, Path, State};
use axum::http::HeaderMap;
use axum::response::Response;

use super::fields::Fields;
use super::layout::bare_page;
use super::parts::{Problem, or_show_form};
use super::session::{self, PageRequest};
use crate::app::App;
use crate::model::{Account, TokenKind};
use crate::service::{Result, ServiceError, accounts, setup};

#[derive(Clone, Copy, PartialEq)]
enum LoginMode {
    Login,
    /// A login, while nobody could have made an account from the pages.
    TooEarly,
    Setup,
    Welcome,
}

#[derive(Template)]
#[template(path = "login.html")]
struct Form<'a> {
    mode: LoginMode,
    name: &'a str,
    problem: Option<Problem>,
}

fn form(mode: LoginMode, name: &str, problem: Option<Problem>) -> Result<Response> {
    bare_page(
        if matches!(mode, LoginMode::Login | LoginMode::TooEarly) { "Log in" } else { "Welcome" },
        &Form { mode, name, problem },
    )
}

pub async fn offer(State(app): State<Arc<App>>) -> Result<Response> {
    form(
        if app.blocking(setup::is_needed).await? { LoginMode::TooEarly } else { LoginMode::Login },
        "",
        None,
    )
}

pub async fn log_in(
    State(app): State<Arc<App>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    fields: Fields,
) -> Result<Response> {
    app.blocking(move |app| {
        let account =
            accounts::log_in(app, peer.ip(), fields.get("name"), fields.exactly("password"));
        let entered = account.and_then(|account| session::start(app, &account, fields.get("next")));
        or_show_form(entered, |problem| form(LoginMode::Login, fields.get("name"), problem))
    })
    .await
}

pub async fn log_out(visit: PageRequest, headers: HeaderMap) -> Result<Response> {
    visit.work(move |app, _| session::end(app, &headers)).await
}

pub async fn offer_setup(
    State(app): State<Arc<App>>,
    Path(token): Path<String>,
) -> Result<Response> {
    app.blocking(move |app| setup::check(app, &token)).await?;
    form(LoginMode::Setup, "admin", None)
}

pub async fn set_up(
    State(app): State<Arc<App>>,
    Path(token): Path<String>,
    fields: Fields,
) -> Result<Response> {
    app.blocking(move |app| {
        setup::check(app, &token)?;
        let account = setup::finish(app, &token, fields.get("name"), fields.exactly("password"));
        let entered = account.and_then(|account| session::start(app, &account, "/"));
        or_show_form(entered, |problem| form(LoginMode::Setup, fields.get("name"), problem))
    })
    .await
}

fn holder(app: &App, kind: TokenKind, token: &str) -> Result<Account> {
    accounts::holder(app, kind, token).map_err(|refusal| match refusal {
        ServiceError::Unauthenticated(_) => {
            ServiceError::NotFound("link; it has been used, or has expired")
        }
        other => other,
    })
}

pub async fn offer_welcome(
    State(app): State<Arc<App>>,
    Path(token): Path<String>,
) -> Result<Response> {
    form(
        LoginMode::Welcome,
        &app.blocking(move |app| holder(app, TokenKind::Link, &token)).await?.name,
        None,
    )
}

pub async fn welcome(
    State(app): State<Arc<App>>,
    Path(token): Path<String>,
    fields: Fields,
) -> Result<Response> {
    app.blocking(move |app| {
        let account = holder(app, TokenKind::Link, &token)?;
        let chosen = accounts::set_password(app, &account, fields.exactly("password"));
        let entered = chosen.and_then(|()| session::start(app, &account, "/"));
        or_show_form(entered, |problem| form(LoginMode::Welcome, &account.name, problem))
    })
    .await
}

pub async fn enter_demo(
    State(app): State<Arc<App>>,
    Path(token): Path<String>,
) -> Result<Response> {
    app.blocking(move |app| session::start(app, &holder(app, TokenKind::Demo, &token)?, "/")).await
}

//! Who a request is from, and which subscription it means to them.

use std::sync::Arc;

use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};

use super::route::Guard;
use crate::app::App;
use crate::model::{Account, TokenKind};
use crate::runtime::secrets;
use crate::service::{Access, Result, ServiceError, accounts, monitoring};

/// The account that a guard finds in a request, for a response that lasts and must ask again.
pub async fn caller(app: &Arc<App>, guard: Guard, headers: &HeaderMap) -> Result<Account> {
    if guard == Guard::Session {
        session_holder(app, headers).await
    } else {
        bearer(app, headers).await
    }
}

/// The account whose API token the request carries.
pub async fn bearer(app: &Arc<App>, headers: &HeaderMap) -> Result<Account> {
    let credentials =
        headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let token = credentials
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map(|(_, token)| token.trim().to_owned());
    let token = token.ok_or(ServiceError::Unauthenticated(
        "this needs `Authorization: Bearer TOKEN`; `qss user add` makes a token",
    ))?;
    app.blocking(move |app| accounts::holder(app, TokenKind::Api, &token)).await
}

/// Cookies are blind to ports, so two servers on one host need two names.
pub fn cookie_name(app: &App) -> String {
    format!("qss_{}", &secrets::hash(monitoring::installation(app))[..8])
}

/// The account whose session a request carries.
pub async fn session_holder(app: &Arc<App>, headers: &HeaderMap) -> Result<Account> {
    let token = session_token(app, headers);
    app.blocking(move |app| accounts::holder(app, TokenKind::Session, &token)).await
}

pub fn session_token(app: &App, headers: &HeaderMap) -> String {
    let name = cookie_name(app);
    let cookies = headers
        .get_all(header::COOKIE)
        .iter()
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    let mut cookies =
        cookies.filter_map(|cookie| str::from_utf8(cookie).ok()?.trim().split_once('='));
    cookies.find(|(known, _)| *known == name).map(|(_, token)| token.to_owned()).unwrap_or_default()
}

/// The subscription that `{name}` in the path means to the account that the guard found.
impl FromRequestParts<Arc<App>> for Access {
    type Rejection = ServiceError;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        #[derive(serde::Deserialize)]
        struct Named {
            name: String,
        }
        let Path(Named { name }) = Path::from_request_parts(parts, app)
            .await
            .map_err(|_| ServiceError::NotFound("subscription"))?;
        let account = parts
            .extensions
            .get::<Account>()
            .cloned()
            .ok_or(ServiceError::Unauthenticated("this needs an account"))?;
        app.blocking(move |app| Self::open(app, &account, &name)).await
    }
}

//! Logins: the cookie, and the guard that checks it and every form.

use std::sync::Arc;

use askama::Template;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};

use super::fields::{Fields, query};
use crate::app::{App, on_behalf_of};
use crate::http::auth::{cookie_name, session_holder, session_token};
use crate::http::route::Guard;
use crate::model::{Account, TokenKind};
use crate::runtime::secrets;
use crate::service::{Result, ServiceError, accounts};

const COOKIE_SECONDS: u32 = 30 * 86_400;

/// A request from someone who is logged in.
#[derive(Clone)]
pub struct PageRequest {
    pub app: Arc<App>,
    pub account: Account,
    pub fields: Fields,
    pub csrf: Csrf,
    /// The path that was asked for.
    pub path: String,
}

/// The hidden field with which a form proves that it is from one of this session's pages.
#[derive(Clone, Template)]
#[template(source = r#"<input type="hidden" name="csrf" value="{{ secret }}">"#, ext = "html")]
pub struct Csrf {
    secret: String,
}

impl askama::filters::HtmlSafe for Csrf {}

impl PageRequest {
    /// Runs the blocking work of a page.
    pub async fn work<T: Send + 'static>(
        self,
        work: impl FnOnce(&App, &Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        Arc::clone(&self.app).blocking(move |app| work(app, &self)).await
    }
}

impl FromRequestParts<Arc<App>> for PageRequest {
    type Rejection = ServiceError;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self> {
        parts.extensions.remove().ok_or(ServiceError::Unauthenticated("this needs a login"))
    }
}

/// The guard of [`Guard::Session`] and [`Guard::AdminSession`].
pub async fn admit(app: Arc<App>, guard: Guard, request: Request, next: Next) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    let is_reading = parts.method.is_safe();
    let csrf = Csrf { secret: secrets::derive(&session_token(&app, &parts.headers), "csrf") };
    let account = match session_holder(&app, &parts.headers).await {
        Err(ServiceError::Unauthenticated(_)) if is_reading => {
            let next = parts.uri.path_and_query().map_or("/", |path| path.as_str());
            return Ok(Redirect::to(&format!("/login?{}", query([("next", next)]))).into_response());
        }
        Err(ServiceError::Unauthenticated(_)) => {
            Err(ServiceError::Unauthenticated("your login has ended, so nothing was done"))
        }
        account => account,
    }?;
    let fields = Fields::from_request(Request::from_parts(parts.clone(), body), &app).await?;
    let refusal = if guard == Guard::AdminSession && !account.admin {
        Some("this is for administrators")
    } else if is_reading || secrets::equal(fields.get("csrf"), &csrf.secret) {
        None
    } else {
        Some(
            "this form is from an earlier login, so nothing was done; \
             reload its page and try again",
        )
    };
    let visit = PageRequest {
        app,
        account: account.clone(),
        fields,
        csrf,
        path: parts.uri.path().to_owned(),
    };
    let id = account.id;
    parts.extensions.insert(account);
    parts.extensions.insert(visit.clone());
    let mut response = match refusal {
        Some(reason) => ServiceError::Forbidden(reason.into()).into_response(),
        None => on_behalf_of(id, next.run(Request::from_parts(parts, Default::default()))).await,
    };
    // If it becomes an error page, that has the account's menu.
    response.extensions_mut().insert(visit);
    Ok(response)
}

/// Logs the browser in, and sends it to a page of this server.
pub fn start(app: &App, account: &Account, next: &str) -> Result<Response> {
    let token = accounts::issue(app, account.id, TokenKind::Session, "")?;
    Ok(with_cookie(app, &token, COOKIE_SECONDS, next))
}

pub fn end(app: &App, headers: &HeaderMap) -> Result<Response> {
    accounts::revoke(app, &session_token(app, headers))?;
    Ok(with_cookie(app, "", 0, "/login"))
}

fn with_cookie(app: &App, token: &str, seconds: u32, next: &str) -> Response {
    let secure =
        if app.base_url().is_some_and(|base| base.starts_with("https:")) { "; Secure" } else { "" };
    let path = Some(app.path_prefix()).filter(|prefix| !prefix.is_empty()).unwrap_or("/".into());
    // Lax and not Strict, since links in mail lead here.
    let cookie = format!(
        "{}={token}; Path={path}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}",
        cookie_name(app)
    );
    ([(header::SET_COOKIE, cookie)], go_to(next)).into_response()
}

/// A redirect to a path on this server, or else to its home page.
pub fn go_to(path: &str) -> Response {
    let is_plain = path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    Redirect::to(if is_plain && path.starts_with('/') && !path.starts_with("//") {
        path
    } else {
        "/"
    })
    .into_response()
}

//! The HTTP server. Every route comes from one table, in which it must say who may use it.

#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Result;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::handler::Handler;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::{Next, from_fn, from_fn_with_state, map_response};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, on};
use axum::{Extension, Router};
use tokio::net::TcpListener;

use crate::api::{self, Documentation};
use crate::app::App;
use crate::service::{Answer, Refusal, accounts};
use crate::store::{Account, TokenKind};
use crate::web;

const REQUEST_BYTES: usize = 256 << 10;

/// Who may use a route. A guard that finds an account hands it on as an `Extension<Account>`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Guard {
    Open,
    /// Whoever has the secret in the path, which the handler checks.
    Link,
    Token,
    AdminToken,
    /// A browser that is logged in. A POST must also prove that it is from one of that login's pages.
    Session,
    AdminSession,
}

pub struct Route {
    pub method: Method,
    pub path: &'static str,
    pub guard: Guard,
    /// Set if the OpenAPI document describes it.
    pub documentation: Option<Documentation>,
    handler: MethodRouter<Arc<App>>,
}

impl Route {
    pub fn new<H: Handler<T, Arc<App>>, T: 'static>(
        method: Method,
        path: &'static str,
        guard: Guard,
        handler: H,
    ) -> Self {
        let filter = MethodFilter::try_from(method.clone()).expect("a standard method");
        Self { method, path, guard, documentation: None, handler: on(filter, handler) }
    }
}

pub fn routes() -> Vec<Route> {
    api::routes().into_iter().chain(web::routes()).collect()
}

pub fn router(app: &Arc<App>) -> Router {
    let add = |router: Router<Arc<App>>, route: Route| {
        router.route(route.path, route.handler.route_layer(from_fn_with_state((Arc::clone(app), route.guard), admit)))
    };
    let router = routes().into_iter().fold(Router::new(), add).fallback(async || Refusal::NotFound("page"));
    let router = router.layer(DefaultBodyLimit::max(REQUEST_BYTES)).layer(from_fn(web::present));
    router.layer(map_response(harden)).with_state(Arc::clone(app))
}

/// Answers requests until the app is told to stop.
pub async fn serve(app: Arc<App>, listener: TcpListener) -> Result<()> {
    let service = router(&app).into_make_service_with_connect_info::<SocketAddr>();
    Ok(axum::serve(listener, service).with_graceful_shutdown(app.stopping.clone().cancelled_owned()).await?)
}

async fn admit(State((app, guard)): State<(Arc<App>, Guard)>, mut request: Request, next: Next) -> Answer<Response> {
    request.extensions_mut().insert(guard);
    if let Guard::Session | Guard::AdminSession = guard {
        return web::admit(app, guard, request, next).await;
    }
    if let Guard::Token | Guard::AdminToken = guard {
        let account = bearer(&app, request.headers()).await?;
        if guard == Guard::AdminToken && !account.admin {
            return Err(Refusal::Forbidden("this is for administrators".into()));
        }
        request.extensions_mut().insert(account);
    }
    Ok(next.run(request).await)
}

/// The account that a guard finds in a request, for a response that lasts and must ask again.
pub async fn caller(app: &Arc<App>, guard: Guard, headers: &HeaderMap) -> Answer<Account> {
    if guard == Guard::Session { web::holder(app, headers).await } else { bearer(app, headers).await }
}

/// The account whose API token the request carries.
async fn bearer(app: &Arc<App>, headers: &HeaderMap) -> Answer<Account> {
    let credentials = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let token = credentials
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map(|(_, token)| token.trim().to_owned());
    let token = token
        .ok_or(Refusal::Unauthenticated("this needs `Authorization: Bearer TOKEN`; `qss user add` makes a token"))?;
    app.blocking(move |app| accounts::holder(app, TokenKind::Api, &token)).await
}

/// Adds the headers that a response has not set for itself.
async fn harden(mut response: Response) -> Response {
    let strict = [
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
        ),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    for (name, value) in strict {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

impl Refusal {
    /// The status, and the words for whoever asked. An internal error's own words go to the log alone.
    pub fn for_http(&self) -> (StatusCode, String) {
        let status = match self {
            Self::Unauthenticated(_) => StatusCode::UNAUTHORIZED,
            Self::Forbidden(_) => StatusCode::FORBIDDEN,
            Self::NotFound(_) => StatusCode::NOT_FOUND,
            Self::Invalid(_) => StatusCode::BAD_REQUEST,
            Self::Conflict(_) => StatusCode::CONFLICT,
            Self::TooMany(_) => StatusCode::TOO_MANY_REQUESTS,
            Self::Source(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Self::Internal(error) => {
                tracing::error!("a request failed: {error:#}");
                return (StatusCode::INTERNAL_SERVER_ERROR, "the server failed; its log says why".into());
            }
        };
        (status, self.to_string())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let (status, message) = self.for_http();
        let challenge = (status == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (challenge, Extension(web::Refused(message.clone())), api::error(status, &message)).into_response()
    }
}

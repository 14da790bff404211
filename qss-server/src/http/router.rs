//! Every route comes from one table, in which it must say who may use it.

use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{HeaderValue, header};
use axum::middleware::{Next, from_fn, from_fn_with_state, map_response};
use axum::response::Response;
use tokio::net::TcpListener;

use super::auth::bearer;
use super::connections::{self, PATIENCE, REQUEST_BYTES, UPLOAD_BYTES};
use super::route::{Guard, Route};
use super::{api, mount, web};
use crate::app::{App, on_behalf_of};
use crate::model::AccountId;
use crate::service::{Result, ServiceError};

pub fn routes() -> Vec<Route> {
    api::routes().into_iter().chain(web::routes()).collect()
}

pub fn router(app: &Arc<App>) -> Router {
    let add = |router: Router<Arc<App>>, route: Route| {
        let guard = from_fn_with_state((Arc::clone(app), route.guard), admit);
        let limit =
            DefaultBodyLimit::max(if route.is_upload { UPLOAD_BYTES } else { REQUEST_BYTES });
        router.route(route.path, route.handler.route_layer(guard).route_layer(limit))
    };
    let router = routes()
        .into_iter()
        .fold(Router::new(), add)
        .fallback(async || ServiceError::NotFound("page"));
    router.layer(from_fn(web::present)).layer(map_response(harden)).with_state(Arc::clone(app))
}

/// Answers requests until the app is told to stop.
pub async fn serve(app: Arc<App>, listener: TcpListener) {
    // A router's own layers come after its routing, and this one must come before.
    let mounted = Router::new()
        .fallback_service(router(&app))
        .layer(from_fn_with_state(Arc::clone(&app), mount::below_path));
    connections::serve(mounted, listener, PATIENCE, app.stopping.clone()).await
}

async fn admit(
    State((app, guard)): State<(Arc<App>, Guard)>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    request.extensions_mut().insert(guard);
    if let Guard::Session | Guard::AdminSession = guard {
        return web::admit(app, guard, request, next).await;
    }
    if let Guard::Token | Guard::AdminToken = guard {
        let account = bearer(&app, request.headers()).await?;
        if guard == Guard::AdminToken && !account.admin {
            return Err(ServiceError::Forbidden("this is for administrators".into()));
        }
        let id = account.id;
        request.extensions_mut().insert(account);
        return Ok(on_behalf_of(id, next.run(request)).await);
    }
    if guard == Guard::Link {
        return Ok(on_behalf_of(AccountId::LINKS, next.run(request)).await);
    }
    Ok(next.run(request).await)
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

//! The parts of a request. Whatever is wrong with one is answered as JSON.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Path, Query, Request};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use crate::app::App;
use crate::service::{Access, Answer, Refusal};
use crate::store::Account;

/// A JSON body, whatever content type it was sent with.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Arc<App>> for Body<T> {
    type Rejection = Response;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Response> {
        let bytes = Bytes::from_request(request, app)
            .await
            .map_err(|fault| super::error(fault.status(), &fault.body_text()))?;
        let parsed = serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)).and_then(
            |mut json: Json| {
                // What GET adds to a subscription's keys may be sent back with them.
                json.as_object_mut().map(|members| members.shift_remove("status"));
                serde_json::from_value(json)
            },
        );
        parsed
            .map(Self)
            .map_err(|error| Refusal::Invalid(format!("the request's JSON is wrong: {error}")).into_response())
    }
}

/// The query string.
pub struct Options<T>(pub T);

impl<T: DeserializeOwned> FromRequestParts<Arc<App>> for Options<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Answer<Self> {
        Query::try_from_uri(&parts.uri)
            .map(|Query(options)| Self(options))
            .map_err(|fault| Refusal::Invalid(fault.body_text()))
    }
}

/// The subscription that `{name}` in the path means to the account that the guard found.
impl FromRequestParts<Arc<App>> for Access {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Answer<Self> {
        #[derive(serde::Deserialize)]
        struct Named {
            name: String,
        }
        let Path(Named { name }) =
            Path::from_request_parts(parts, app).await.map_err(|_| Refusal::NotFound("subscription"))?;
        let account =
            parts.extensions.get::<Account>().cloned().ok_or(Refusal::Unauthenticated("this needs an account"))?;
        app.blocking(move |app| Self::open(app, &account, &name)).await
    }
}

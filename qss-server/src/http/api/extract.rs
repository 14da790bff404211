//! The parts of a request. Whatever is wrong with one is answered as JSON.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Query, Request};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use crate::app::App;
use crate::http::error::json_error;
use crate::service::{Result, ServiceError};

/// A JSON body, whatever content type it was sent with.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Arc<App>> for Body<T> {
    type Rejection = Response;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Response> {
        let bytes = Bytes::from_request(request, app)
            .await
            .map_err(|fault| json_error(fault.status(), &fault.body_text()))?;
        let parsed =
            serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes))
                .and_then(|mut json: Json| {
                    // What GET adds to a subscription's keys may be sent back with them.
                    if let Some(members) = json.as_object_mut() {
                        members.shift_remove("status");
                    }
                    serde_json::from_value(json)
                });
        parsed.map(Self).map_err(|error| {
            ServiceError::Invalid(format!("the request's JSON is wrong: {error}")).into_response()
        })
    }
}

/// The query string.
pub struct Options<T>(pub T);

impl<T: DeserializeOwned> FromRequestParts<Arc<App>> for Options<T> {
    type Rejection = ServiceError;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self> {
        Query::try_from_uri(&parts.uri)
            .map(|Query(options)| Self(options))
            .map_err(|fault| ServiceError::Invalid(fault.body_text()))
    }
}

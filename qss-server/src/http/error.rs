//! Errors as HTTP responses.

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde_json::json;

use crate::service::ServiceError;

/// Marks a response as a refusal, with its words, so that a browser can be given a page in its
/// place.
#[derive(Clone)]
pub struct Refused(pub String);

pub fn json_error(status: StatusCode, message: &str) -> Response {
    (status, Json(json!({"error": message}))).into_response()
}

impl ServiceError {
    /// The status, and the words for whoever asked. An internal error's own words go to the log
    /// alone.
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
                return (
                    StatusCode::INTERNAL_SERVER_ERROR,
                    "the server failed; its log says why".into(),
                );
            }
        };
        (status, self.to_string())
    }
}

impl IntoResponse for ServiceError {
    fn into_response(self) -> Response {
        let (status, message) = self.for_http();
        let challenge =
            (status == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (challenge, Extension(Refused(message.clone())), json_error(status, &message))
            .into_response()
    }
}

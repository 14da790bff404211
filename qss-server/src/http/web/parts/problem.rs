//! An error or a warning, shown where it arose.

use askama::Template;
use axum::response::{IntoResponse, Response};

use crate::service::{Result, ServiceError};

#[derive(Template)]
#[template(path = "parts/problem.html")]
pub struct Problem {
    message: String,
    /// The lines that point into a query or a schedule.
    place: String,
    help: String,
    is_warning: bool,
    is_out_of_reach: bool,
}

impl Problem {
    pub fn new(message: &str) -> Self {
        let (first, rest) = message.split_once('\n').unwrap_or((message, ""));
        let (place, help): (Vec<&str>, Vec<&str>) = rest
            .lines()
            .filter(|line| !line.trim_start().starts_with("--> "))
            .partition(|line| line.contains(" | "));
        Self {
            // On a page, destinations have no numbers.
            message: first
                .split_once(": ")
                .filter(|(key, _)| key.starts_with("notify."))
                .map_or(first, |(_, rest)| rest)
                .to_owned(),
            place: place.join("\n"),
            help: help.join(" ").trim_start().trim_start_matches("= help: ").to_owned(),
            is_warning: false,
            is_out_of_reach: first.contains("`allow_private`"),
        }
    }

    pub fn warning(message: &str) -> Self {
        Self { is_warning: true, ..Self::new(message) }
    }
}

impl From<ServiceError> for Problem {
    fn from(refusal: ServiceError) -> Self {
        Self::new(&refusal.for_http().1)
    }
}

/// What a form led to or, if it was refused, the form again with the reason.
pub fn or_show_form(
    done: Result<Response>,
    form: impl FnOnce(Option<Problem>) -> Result<Response>,
) -> Result<Response> {
    done.or_else(|refusal| {
        let (status, message) = refusal.for_http();
        Ok((status, form(Some(Problem::new(&message)))?).into_response())
    })
}

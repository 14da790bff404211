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
    /// What the config needs, if an address is out of reach.
    config_line: Option<String>,
}

impl Problem {
    pub fn new(message: &str) -> Self {
        let (first, rest) = message.split_once('\n').unwrap_or((message, ""));
        let (place, help): (Vec<&str>, Vec<&str>) = rest
            .lines()
            .filter(|line| !line.trim_start().starts_with("--> "))
            .partition(|line| line.contains(" | "));
        // On a page, destinations have no numbers.
        let unnumbered = first.split_once(": ").filter(|(key, _)| key.starts_with("notify."));
        let config_line = first.split('`').find(|piece| piece.starts_with("allow_private = "));
        Self {
            message: capitalised(unnumbered.map_or(first, |(_, rest)| rest)),
            place: place.join("\n"),
            help: capitalised(help.join(" ").trim_start().trim_start_matches("= help: ")),
            is_warning: false,
            config_line: config_line.map(str::to_owned),
        }
    }

    pub fn warning(message: &str) -> Self {
        Self { is_warning: true, ..Self::new(message) }
    }
}

/// The text with a capital, unless it starts with an address or a name from the source.
fn capitalised(text: &str) -> String {
    let first_word = text.split(' ').next().unwrap_or_default().trim_end_matches([',', ':']);
    match text.split_at_checked(1) {
        Some((first, rest)) if first_word.bytes().all(|byte| byte.is_ascii_lowercase()) => {
            first.to_uppercase() + rest
        }
        _ => text.to_owned(),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sentence_gets_a_capital_and_an_address_does_not() {
        assert_eq!(Problem::new("there is no such page").message, "There is no such page");
        for address in ["http://example.org: HTTP 404", "example.org is not a public address"] {
            assert_eq!(Problem::new(address).message, address);
        }
    }
}

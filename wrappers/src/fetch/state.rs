//! What one fetch leaves for the next.

use std::convert::Infallible;
use std::fmt;

use cookie_store::{Cookie, CookieStore};
use serde::{Deserialize, Serialize};

const MOST_COOKIES: usize = 64;

/// A source's validators and cookies, kept between polls. It is stored as JSON, and its cookies are
/// secret.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FetchState {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) etag: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) last_modified: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    cookies: Vec<Cookie<'static>>,
}

impl FetchState {
    /// Makes the next fetch unconditional.
    pub fn forget_validators(&mut self) {
        (self.etag, self.last_modified) = (None, None);
    }

    pub(super) fn jar(&self) -> CookieStore {
        let Ok(jar) =
            CookieStore::from_cookies(self.cookies.iter().cloned().map(Ok::<_, Infallible>), false);
        jar
    }

    pub(super) fn keep(&mut self, jar: &CookieStore) {
        self.cookies = jar.iter_unexpired().take(MOST_COOKIES).cloned().collect();
        self.cookies.sort_by_key(|cookie| {
            (cookie.name().to_owned(), String::from(&cookie.domain), cookie.path.to_string())
        });
    }
}

impl fmt::Debug for FetchState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("FetchState");
        shown
            .field("etag", &self.etag)
            .field("last_modified", &self.last_modified)
            .finish_non_exhaustive()
    }
}

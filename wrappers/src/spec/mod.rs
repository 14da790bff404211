//! A source as users write it, in a config file or over the API.

mod redact;
mod shorthand;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::Format;
use crate::memory::is_default;
pub use redact::redact_url;
pub use shorthand::{FieldSpec, OneOrMany, Timeout};

/// Where a source is, how to fetch it and what to take from it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SourceSpec {
    /// An HTTP(S) address, or a path.
    pub url: String,
    /// The format. By default it is told from the content, then from its declared type or
    /// extension.
    #[serde(skip_serializing_if = "is_default")]
    pub format: Option<Format>,
    /// The records of a page, by label.
    #[serde(skip_serializing_if = "is_default")]
    pub records: IndexMap<String, RecordsSpec>,
    /// CSS or XPath: the parts of a page to read.
    #[serde(skip_serializing_if = "is_default")]
    pub within: OneOrMany,
    /// CSS or XPath: the parts of a page to leave out.
    #[serde(skip_serializing_if = "is_default")]
    pub without: OneOrMany,
    /// Regular expressions: a block of text or a field's value that matches one is left out.
    #[serde(skip_serializing_if = "is_default")]
    pub without_text: OneOrMany,
    /// CSS of a script element, whose JSON is read in place of the page.
    #[serde(skip_serializing_if = "is_default")]
    pub script: Option<String>,
    /// The HTTP method: by default `GET`, or `POST` with a body.
    #[serde(skip_serializing_if = "is_default")]
    pub method: Option<String>,
    /// Headers of the request.
    #[serde(skip_serializing_if = "is_default")]
    pub headers: IndexMap<String, String>,
    /// The body of the request.
    #[serde(skip_serializing_if = "is_default")]
    pub body: Option<String>,
    /// The time for one page.
    #[serde(skip_serializing_if = "is_default")]
    pub timeout: Option<Timeout>,
    /// How often to try again after a failure that may pass. Default 1.
    #[serde(skip_serializing_if = "is_default")]
    pub retries: Option<u32>,
    /// An `http`, `https`, `socks5` or `socks5h` proxy.
    #[serde(skip_serializing_if = "is_default")]
    pub proxy: Option<String>,
    /// The character encoding, such as `windows-1251`.
    #[serde(skip_serializing_if = "is_default")]
    pub encoding: Option<String>,
    /// The locale, such as `de`, which settles whether `1.299` is over a thousand.
    #[serde(skip_serializing_if = "is_default")]
    pub locale: Option<String>,
    /// Where the next page's address is: CSS or XPath for HTML, a path for JSON, or `Link` for that
    /// header.
    #[serde(skip_serializing_if = "is_default")]
    pub next: Option<String>,
    /// Whether to load the page in headless Chromium.
    #[serde(skip_serializing_if = "is_default")]
    pub render: bool,
    /// CSS that must match before a rendered page is read.
    #[serde(skip_serializing_if = "is_default")]
    pub wait_for: Option<String>,
    /// What to do in a rendered page before it is read.
    #[serde(skip_serializing_if = "is_default")]
    pub steps: Vec<Step>,
    /// XML attributes that refer to other elements' `id`.
    #[serde(skip_serializing_if = "is_default")]
    pub references: OneOrMany,
    /// Basic or bearer credentials.
    #[serde(skip_serializing_if = "is_default")]
    pub auth: Option<Auth>,
    /// A request made before each fetch, for its cookies.
    #[serde(skip_serializing_if = "is_default")]
    pub login: Option<Login>,
    /// A PEM file of further certificate authorities to trust.
    #[serde(skip_serializing_if = "is_default")]
    pub ca_file: Option<String>,
    /// Whether to obey robots.txt.
    #[serde(skip_serializing_if = "is_default")]
    pub robots: bool,
    /// `low`, `medium` or `high`: the `quality` property of the root's arcs.
    #[serde(skip_serializing_if = "is_default")]
    pub quality: Option<String>,
}

/// One kind of record in a page.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RecordsSpec {
    /// CSS or XPath that matches each record.
    pub select: String,
    /// The fields by label. Without any, a record is its text.
    #[serde(default, skip_serializing_if = "is_default")]
    pub fields: IndexMap<String, FieldSpec>,
}

/// A field written as a table: nested records, or part of a text.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct FieldTable {
    /// Where the field is, as for a plain field.
    pub select: String,
    /// The fields of nested records.
    #[serde(skip_serializing_if = "is_default")]
    pub fields: IndexMap<String, FieldSpec>,
    /// A regular expression. The value is its first group, or else all that it matches.
    #[serde(skip_serializing_if = "is_default")]
    pub regex: Option<String>,
}

/// Either `user` and `password`, or `bearer`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Auth {
    /// The user name for basic authentication.
    #[serde(skip_serializing_if = "is_default")]
    pub user: Option<String>,
    /// That user's password.
    #[serde(skip_serializing_if = "is_default")]
    pub password: Option<String>,
    /// A bearer token.
    #[serde(skip_serializing_if = "is_default")]
    pub bearer: Option<String>,
}

/// A request that signs in.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Login {
    /// Its address, which may be relative to the source's.
    pub url: String,
    /// Its method: by default `GET`, or `POST` with a body or form.
    #[serde(skip_serializing_if = "is_default")]
    pub method: Option<String>,
    /// Its headers.
    #[serde(skip_serializing_if = "is_default")]
    pub headers: IndexMap<String, String>,
    /// Its body.
    #[serde(skip_serializing_if = "is_default")]
    pub body: Option<String>,
    /// The fields of a form, in place of a body.
    #[serde(skip_serializing_if = "is_default")]
    pub form: IndexMap<String, String>,
}

/// One action in a rendered page: `click`, `type` with `text`, or `wait_for`. Each waits for its
/// element.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Step {
    /// CSS of the element to click.
    #[serde(skip_serializing_if = "is_default")]
    pub click: Option<String>,
    /// CSS of the element to type into.
    #[serde(rename = "type", skip_serializing_if = "is_default")]
    pub type_into: Option<String>,
    /// What to type.
    #[serde(skip_serializing_if = "is_default")]
    pub text: Option<String>,
    /// CSS of an element to wait for.
    #[serde(skip_serializing_if = "is_default")]
    pub wait_for: Option<String>,
}

impl SourceSpec {
    /// The source at this address or path, with nothing else set.
    pub fn at(url: &str) -> Self {
        Self { url: url.to_owned(), ..Self::default() }
    }

    /// A hash of the keys that decide what is extracted, the same in every run and release.
    pub fn identity(&self) -> u64 {
        let mut deciding = Self {
            timeout: None,
            retries: None,
            proxy: None,
            auth: None,
            login: None,
            ca_file: None,
            robots: false,
            ..self.clone()
        };
        deciding.headers.retain(|name, _| {
            !["authorization", "cookie"].contains(&name.to_ascii_lowercase().as_str())
        });
        let mut json = serde_json::json!(deciding);
        json.sort_all_objects();
        xxh3_64(json.to_string().as_bytes())
    }
}

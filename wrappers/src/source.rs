//! A source, checked and compiled.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use doem::{Notation, Reasons};
use encoding_rs::Encoding;
use regex::RegexSet;
use reqwest::StatusCode;
use url::Url;
use xxhash_rust::xxh3::xxh3_64;

use crate::fetch::Remote;
use crate::html::Rules;
use crate::{Format, SourceSpec, redact_url};

/// What is wrong with a [`SourceSpec`], and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}: {message}", key.join("."))]
pub struct SpecError {
    /// The path of the offending key, such as `["records", "job", "select"]`.
    pub key: Vec<String>,
    /// What is wrong and what to try.
    pub message: String,
}

impl SpecError {
    pub(crate) fn new(key: &str, message: impl fmt::Display) -> Self {
        Self { key: vec![key.to_owned()], message: message.to_string() }
    }

    pub(crate) fn under(mut self, key: &str) -> Self {
        self.key.insert(0, key.to_owned());
        self
    }
}

/// A source that is ready to be fetched and read.
#[derive(Clone)]
pub struct Source {
    pub(crate) place: Place,
    pub(crate) format: Option<Format>,
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) rules: Rules,
    pub(crate) without_text: Option<RegexSet>,
    pub(crate) references: Vec<String>,
    pub(crate) next: Option<String>,
    pub(crate) quality: Option<String>,
    pub(crate) mute: Reasons,
    pub(crate) explains: bool,
    /// What must not be quoted from a reply.
    pub(crate) secrets: Vec<String>,
    notation: Notation,
    address: String,
    address_digest: u64,
    /// Values that its address has from elsewhere, and that no reply's address may show.
    pub(crate) hidden: Vec<String>,
    pub(crate) is_insecure: bool,
    /// The error statuses that are content.
    accepted: Vec<u16>,
}

#[derive(Clone)]
pub(crate) enum Place {
    File(PathBuf),
    Remote(Arc<Remote>),
}

impl Source {
    /// Checks and compiles a spec. Its paths are relative to `base_dir`; no file is opened yet.
    pub fn new(spec: &SourceSpec, base_dir: &Path) -> Result<Self, SpecError> {
        if spec
            .quality
            .as_deref()
            .is_some_and(|quality| !["low", "medium", "high"].contains(&quality))
        {
            return Err(SpecError::new("quality", "a quality is `low`, `medium` or `high`"));
        }
        let rules = Rules::new(spec)?;
        if rules.needs_html()
            && spec.format.is_some_and(|format| format != Format::Html)
            && spec.script.is_none()
        {
            let message = "`records`, `within` and `without` are for HTML; narrow other formats with a `poll` query";
            return Err(SpecError::new("format", message));
        }
        let without_text =
            (!spec.without_text.is_empty()).then(|| RegexSet::new(spec.without_text.iter()));
        Ok(Self {
            place: Place::new(spec, base_dir)?,
            format: spec.format,
            encoding: spec.encoding.as_deref().map(encoding).transpose()?,
            rules,
            without_text: without_text
                .transpose()
                .map_err(|error| SpecError::new("without_text", error))?,
            references: spec.references.to_vec(),
            next: spec.next.clone(),
            quality: spec.quality.clone(),
            mute: Reasons::ALL,
            explains: false,
            secrets: spec.secrets(),
            notation: spec.locale.as_deref().map(Notation::of_locale).unwrap_or_default(),
            address: redact_url(spec.url.trim()),
            address_digest: xxh3_64(redact_url(spec.url.trim()).as_bytes()),
            hidden: Vec::new(),
            is_insecure: false,
            accepted: Vec::new(),
        })
    }

    /// The same source, setting parts of a page aside for these reasons alone.
    #[must_use]
    pub fn with_mute(self, reasons: Reasons) -> Self {
        Self { mute: reasons, ..self }
    }

    /// The same source, with each reading of a page saying why its lists were chosen.
    #[must_use]
    pub fn with_explanation(self) -> Self {
        Self { explains: true, ..self }
    }

    /// The same source, whose spec has these `values` in place of variables. Its address is shown
    /// as it was `written`, and the values are masked in the links that are made from it.
    #[must_use]
    pub fn with_hidden_values(mut self, written: &str, values: &[String]) -> Self {
        self.address = redact_url(written.trim());
        self.secrets.extend_from_slice(values);
        // One that is part of another must not be masked first, or the rest of that would show.
        self.secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        self.hidden = values.to_vec();
        self
    }

    /// The same source, whose servers' certificates are not checked.
    #[must_use]
    pub fn insecure(self) -> Self {
        Self { is_insecure: true, ..self }
    }

    /// The same source, for which a reply with one of these HTTP statuses is content.
    #[must_use]
    pub fn with_accepted_statuses(self, statuses: &[u16]) -> Self {
        Self { accepted: statuses.to_vec(), ..self }
    }

    pub(crate) fn accepts(&self, status: StatusCode) -> bool {
        self.accepted.contains(&status.as_u16())
    }

    /// Whether it is on the web, and no browser runs its scripts.
    pub(crate) fn is_fetched_plainly(&self) -> bool {
        matches!(&self.place, Place::Remote(remote) if remote.script.is_none())
    }

    /// A hash that changes with its address, but not with a key or a password in that. It is the
    /// same in every release.
    pub fn address_digest(&self) -> u64 {
        self.address_digest
    }

    /// Whether fetching it reads a file of this machine.
    pub fn is_local(&self) -> bool {
        match &self.place {
            Place::File(_) => true,
            Place::Remote(remote) => remote.ca_file.is_some(),
        }
    }

    /// Whether it has `records`.
    pub fn declares_records(&self) -> bool {
        self.rules.declares_records()
    }

    /// How its amounts are written.
    pub fn notation(&self) -> Notation {
        self.notation
    }

    /// Its address for people, with secrets masked.
    pub fn address(&self) -> String {
        self.address.clone()
    }

    /// Its host, unless it is a file.
    pub fn host(&self) -> Option<String> {
        match &self.place {
            Place::File(_) => None,
            Place::Remote(remote) => remote.request.url.host_str().map(str::to_owned),
        }
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Source").field(&self.address).finish()
    }
}

impl Place {
    fn new(spec: &SourceSpec, base_dir: &Path) -> Result<Self, SpecError> {
        let path = match spec.url.trim() {
            "" => {
                return Err(SpecError::new(
                    "url",
                    "a source needs a `url`: an http(s) address or a path",
                ));
            }
            url if url.starts_with("file://") => {
                Url::parse(url).ok().and_then(|url| url.to_file_path().ok()).ok_or_else(|| {
                    SpecError::new("url", "this `file:` address names no file; write a plain path")
                })?
            }
            url if url.contains("://") => {
                return Ok(Self::Remote(Arc::new(Remote::new(spec, base_dir)?)));
            }
            path => base_dir.join(path),
        };
        match [("render", spec.render), ("next", spec.next.is_some())]
            .into_iter()
            .find(|(_, set)| *set)
        {
            Some((key, _)) => {
                Err(SpecError::new(key, format!("`{key}` needs an http(s) address, not a file")))
            }
            None => Ok(Self::File(path)),
        }
    }
}

fn encoding(name: &str) -> Result<&'static Encoding, SpecError> {
    [name.to_owned(), name.replace(['-', '_'], ""), name.replace('_', "-")]
        .iter()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
        .ok_or_else(|| {
            SpecError::new(
                "encoding",
                format!("unknown encoding `{name}`; try `utf-8` or `windows-1252`"),
            )
        })
}

//! The bytes that a source answered with.

use std::fmt;
use std::sync::Arc;

use url::Url;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::formats::{decode, sniff};
use crate::{Format, Source};

/// All the pages of one fetch. Cheap to clone.
#[derive(Clone)]
pub struct Reply {
    /// Never empty.
    pub(crate) pages: Arc<[Page]>,
}

pub(crate) struct Page {
    pub body: Vec<u8>,
    pub content_type: String,
    /// Where it came from, after redirects.
    pub url: Url,
}

impl Reply {
    /// The contents of a file or of standard input. The extension of `name` hints at the format.
    pub fn from_bytes(bytes: Vec<u8>, name: &str) -> Self {
        let mut url = Url::parse("file:///").expect("a valid address");
        url.set_path(name);
        Self { pages: Arc::new([Page { body: bytes, content_type: String::new(), url }]) }
    }

    /// A hash of the bodies and their content types.
    pub fn digest(&self) -> u64 {
        let parts = self.pages.iter().flat_map(|page| [page.content_type.as_bytes(), &page.body]);
        parts.fold(0, |seed, part| xxh3_64_with_seed(part, seed))
    }

    /// The text and address of the first page, if it is HTML.
    pub fn html(&self, source: &Source) -> Option<(String, Url)> {
        let page = self.pages.first()?;
        let text = decode(&page.body, &page.content_type, source.encoding);
        let format = source.format.unwrap_or_else(|| sniff(&text, page.declared_format(), None));
        (format == Format::Html).then(|| (text.into_owned(), page.url.clone()))
    }
}

impl fmt::Debug for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reply").field("pages", &self.pages.len()).finish_non_exhaustive()
    }
}

impl Page {
    /// What its content type or extension claims. Servers call anything text or HTML, so an
    /// extension outranks those.
    pub fn declared_format(&self) -> Option<Format> {
        let by_name =
            || Format::of_extension(self.url.path().trim_end_matches(".gz").rsplit_once('.')?.1);
        match Format::of_content_type(&self.content_type) {
            vague @ (None | Some(Format::Text | Format::Html)) => by_name().or(vague),
            precise => precise,
        }
    }
}

//! One kind of selector for CSS and XPath.

use scraper::{ElementRef, Html};

use super::contains;
use super::xpath::{Evaluator, Storage, XPath};

const LONGEST: usize = 2048;
const MOST_BRACKETS: usize = 48;

#[derive(Clone)]
pub(crate) enum Selector {
    Css { css: scraper::Selector, needles: Vec<String> },
    XPath(XPath),
}

pub(super) enum Found<'a> {
    Element(ElementRef<'a>),
    Attribute {
        name: String,
        text: String,
    },
    /// What XPath gives for a text node or a function.
    Text(String),
}

impl<'a> Found<'a> {
    pub fn element(&self) -> Option<ElementRef<'a>> {
        match self {
            Self::Element(element) => Some(*element),
            _ => None,
        }
    }
}

impl Selector {
    pub fn new(text: &str) -> Result<Self, String> {
        // Both parsers recurse on nesting.
        if text.len() > LONGEST || text.matches(['(', '[']).count() > MOST_BRACKETS {
            return Err(format!("a selector may have {LONGEST} characters and {MOST_BRACKETS} brackets"));
        }
        if let Some(path) = as_xpath(text) {
            return XPath::new(path).map(Self::XPath).map_err(|cause| format!("`{text}` is not valid XPath: {cause}"));
        }
        let (css, needles) = contains::rewrite(text)?;
        let css = scraper::Selector::parse(&css).map_err(|_| {
            format!("`{text}` is not a valid CSS selector; for XPath, start with `/`, `./` or `xpath:`")
        })?;
        Ok(Self::Css { css, needles })
    }

    /// The words that its `:contains` look for.
    pub(super) fn needles(&self) -> impl Iterator<Item = &str> {
        let needles = match self {
            Self::Css { needles, .. } => needles.as_slice(),
            Self::XPath(_) => &[],
        };
        needles.iter().map(String::as_str)
    }
}

fn as_xpath(text: &str) -> Option<&str> {
    let text = text.trim();
    let bare = text == "." || ["/", "./", "..", "("].iter().any(|start| text.starts_with(start));
    text.strip_prefix("xpath:").or(bare.then_some(text))
}

/// Splits `css@attribute`. XPath has its own way to name an attribute.
pub(super) fn split_attribute(field: &str) -> (&str, Option<&str>) {
    let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "-_:".contains(c));
    match field.trim().rsplit_once('@') {
        Some((css, name)) if is_name(name) && as_xpath(field).is_none() && !css.ends_with('\\') => {
            (css.trim(), Some(name))
        }
        _ => (field.trim(), None),
    }
}

/// Runs selectors on one page.
pub(super) struct Finder<'a>(Evaluator<'a>);

impl<'a> Finder<'a> {
    pub fn new(html: &'a Html, storage: &'a Storage) -> Self {
        Self(Evaluator::new(html, storage))
    }

    /// The matches below a record, in document order.
    pub fn find(&self, selector: &Selector, record: ElementRef<'a>) -> Result<Vec<Found<'a>>, String> {
        match selector {
            Selector::Css { css, .. } => Ok(record.select(css).map(Found::Element).collect()),
            Selector::XPath(path) => self.0.evaluate(path, record),
        }
    }

    /// The matches among `scopes` and below them.
    pub fn find_in_page(&self, selector: &Selector, scopes: &[ElementRef<'a>]) -> Result<Vec<Found<'a>>, String> {
        let mut all = Vec::new();
        for scope in scopes {
            if matches!(selector, Selector::Css { css, .. } if css.matches(scope)) {
                all.push(Found::Element(*scope));
            }
            let inside = |element: ElementRef<'_>| element == *scope || element.ancestors().any(|up| up == **scope);
            let is_css = matches!(selector, Selector::Css { .. });
            let found = self.find(selector, *scope)?.into_iter();
            all.extend(found.filter(|found| is_css || found.element().is_none_or(inside)));
        }
        Ok(all)
    }
}

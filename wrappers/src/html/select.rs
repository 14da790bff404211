//! One kind of selector for CSS and XPath.

use std::cell::OnceCell;

use scraper::{ElementRef, Html};

use super::css::{Css, Matcher};
use super::subject::{Subject, class_bits};
use super::xpath::{Evaluator, Storage, XPath};
use super::{contains, dom};
use crate::budget::Deadline;

const LONGEST: usize = 2048;
const MOST_BRACKETS: usize = 48;

#[derive(Clone)]
pub(crate) enum Selector {
    Css { css: Css, subject: Option<Subject>, needles: Vec<String> },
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
            return Err(format!(
                "a selector may have {LONGEST} characters and {MOST_BRACKETS} brackets"
            ));
        }
        if let Some(path) = as_xpath(text) {
            return XPath::new(path)
                .map(Self::XPath)
                .map_err(|cause| format!("`{text}` is not valid XPath: {cause}"));
        }
        let (css, needles) = contains::rewrite(text)?;
        let subject = Subject::of(&css);
        let css = Css::parse(&css).ok_or_else(|| {
            format!(
                "`{text}` is not a valid CSS selector; for XPath, start with `/`, `./` or `xpath:`"
            )
        })?;
        Ok(Self::Css { css, subject, needles })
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
    let is_name = |name: &str| {
        !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "-_:".contains(c))
    };
    match field.trim().rsplit_once('@') {
        Some((css, name)) if is_name(name) && as_xpath(field).is_none() && !css.ends_with('\\') => {
            (css.trim(), Some(name))
        }
        _ => (field.trim(), None),
    }
}

/// An element to search below, with one selector or several.
pub(super) struct Scope<'a> {
    top: ElementRef<'a>,
    below: OnceCell<Vec<(ElementRef<'a>, u64)>>,
}

impl<'a> Scope<'a> {
    pub fn new(top: ElementRef<'a>) -> Self {
        Self { top, below: OnceCell::new() }
    }

    /// The elements below it, each with the bits of its classes.
    fn below(&self) -> &[(ElementRef<'a>, u64)] {
        self.below.get_or_init(|| {
            let with_bits = |inner: ElementRef<'a>| (inner, class_bits(dom::class(inner.value())));
            let mut below = Vec::with_capacity(32);
            below.extend(dom::elements_below(self.top).map(with_bits));
            below
        })
    }
}

/// Runs selectors on one page.
pub(super) struct Finder<'a> {
    xpath: Evaluator<'a>,
    /// For all the selectors together.
    pub deadline: Deadline,
}

impl<'a> Finder<'a> {
    pub fn new(html: &'a Html, storage: &'a Storage) -> Self {
        Self { xpath: Evaluator::new(html, storage), deadline: Deadline::start() }
    }

    /// The matches in a scope, in document order.
    pub fn find(&self, selector: &Selector, scope: &Scope<'a>) -> Result<Vec<Found<'a>>, String> {
        let (css, subject) = match selector {
            Selector::Css { css, subject, .. } => (css, subject.as_ref()),
            Selector::XPath(path) => return self.xpath.evaluate(path, scope.top),
        };
        let matcher = Matcher::new(css, Some(scope.top), &self.deadline);
        let matches = |(element, bits): &&(ElementRef<'a>, u64)| match subject {
            Some(subject) => {
                subject.fits(*element, *bits) && (subject.is_all || matcher.matches(*element))
            }
            None => matcher.matches(*element),
        };
        let found = scope.below().iter().filter(matches);
        let found = found.map(|(element, _)| Found::Element(*element)).collect();
        self.deadline.spend(scope.below().len(), "a selector").map(|()| found)
    }

    /// The matches among `scopes` and below them.
    pub fn find_in_page(
        &self,
        selector: &Selector,
        scopes: &[ElementRef<'a>],
    ) -> Result<Vec<Found<'a>>, String> {
        let mut all = Vec::new();
        for scope in scopes {
            if let Selector::Css { css, .. } = selector
                && Matcher::new(css, None, &self.deadline).matches(*scope)
            {
                all.push(Found::Element(*scope));
            }
            let inside = |element: ElementRef<'_>| {
                element == *scope || element.ancestors().any(|up| up == **scope)
            };
            let is_css = matches!(selector, Selector::Css { .. });
            let found = self.find(selector, &Scope::new(*scope))?.into_iter();
            all.extend(found.filter(|found| is_css || found.element().is_none_or(inside)));
        }
        Ok(all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MARKUP: &str = "<div>|<div class=a>|<DIV class='a b' id=x>|</div>|<p class=' b\ta-b '>|<p class=A>|<p class=ab>|\
        <a class='a\u{a0}b'>|</a>|<svg class=a>|<clipPath class=b>|</svg>|<template class=a>|</template>|<li id=a>|word";
    const STEPS: &str =
        "div|p|a|li|DIV|clippath|clipPath|.a|.b|.A|.a-b|.a|.b|#x|#a| | | > |>|,|*|+|:first-child";

    #[test]
    fn the_short_cut_finds_what_the_css_engine_finds() {
        let (markup, steps): (Vec<&str>, Vec<&str>) =
            (MARKUP.split('|').collect(), STEPS.split('|').collect());
        let mut hits = 0;
        for seed in 0..5000 {
            let mut random = fastrand::Rng::with_seed(seed);
            let page: String = (0..24).map(|_| *random.choice(&markup).unwrap()).collect();
            let text: String =
                (0..random.usize(1..5)).map(|_| *random.choice(&steps).unwrap()).collect();
            let Ok(selector @ Selector::Css { subject: Some(_), .. }) = Selector::new(&text) else {
                continue;
            };
            let html = Html::parse_document(&page);
            let storage = Storage::default();
            let css = scraper::Selector::parse(&text).unwrap();
            for top in html.root_element().descendent_elements().take(6) {
                let found = Finder::new(&html, &storage).find(&selector, &Scope::new(top)).unwrap();
                assert!(
                    found.iter().filter_map(Found::element).eq(top.select(&css)),
                    "`{text}` in {page}"
                );
                hits += found.len();
            }
        }
        assert!(hits > 1000, "only {hits} elements were found");
    }
}

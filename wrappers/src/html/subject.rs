//! A short cut for CSS selectors that hold only tags, classes and ids, as most do. A look at an
//! element's tag and classes turns it down with far less work than the CSS engine does.

use scraper::ElementRef;

/// The tag and the classes that a selector asks of the element that it selects.
#[derive(Clone)]
pub(crate) struct Subject {
    tag: Option<String>,
    classes: Vec<String>,
    /// Whether the selector asks nothing else.
    pub is_all: bool,
}

impl Subject {
    /// The subject of a valid selector, if that is so plain.
    pub fn of(css: &str) -> Option<Self> {
        let own = css.trim().rsplit([' ', '>']).next()?.split('#').next()?;
        let mut names = own.split('.').map(str::to_owned);
        let tag = names.next().filter(|tag| !tag.is_empty());
        // Whether the case of a tag counts depends on the element.
        let is_plain =
            css.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.# >".contains(&byte))
                && tag.as_ref().is_none_or(|tag| !tag.contains(char::is_uppercase));
        is_plain.then(|| Self { tag, classes: names.collect(), is_all: own == css.trim() })
    }

    /// `class` is the element's attribute of that name.
    pub fn fits(&self, element: ElementRef<'_>, class: &str) -> bool {
        let has = |wanted: &String| match class.len().checked_sub(wanted.len()) {
            None => false,
            Some(0) => class == wanted,
            Some(_) => class.split_ascii_whitespace().any(|own| own == wanted),
        };
        self.tag.as_ref().is_none_or(|tag| element.value().name() == tag)
            && self.classes.iter().all(has)
    }
}

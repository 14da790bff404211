//! A short cut for CSS selectors that hold only tags, classes and ids, as most do. A look at an
//! element's tag and classes turns it down with far less work than the CSS engine does.

use scraper::ElementRef;

use super::dom;

/// The tag and the classes that a selector asks of the element that it selects.
#[derive(Clone)]
pub(crate) struct Subject {
    tag: Option<String>,
    classes: Vec<String>,
    bits: u64,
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
        let classes: Vec<String> = names.collect();
        let bits = class_bits(&classes.join(" "));
        is_plain.then(|| Self { tag, classes, bits, is_all: own == css.trim() })
    }

    /// `bits` are the [`class_bits`] of the element's classes.
    #[inline]
    pub fn fits(&self, element: ElementRef<'_>, bits: u64) -> bool {
        let has = |wanted: &String| {
            dom::class(element.value()).split_ascii_whitespace().any(|own| own == wanted)
        };
        bits & self.bits == self.bits
            && self.tag.as_ref().is_none_or(|tag| element.value().name() == tag)
            && self.classes.iter().all(has)
    }
}

/// A bit for each of these classes, chosen by its length and its last byte. An element that lacks a
/// selector's bit lacks its class.
pub(super) fn class_bits(classes: &str) -> u64 {
    let names = classes.as_bytes().split(u8::is_ascii_whitespace);
    let bit = |name: &[u8]| Some(1 << ((name.len() + usize::from(*name.last()?)) % 64));
    names.filter_map(bit).fold(0, |bits, bit| bits | bit)
}

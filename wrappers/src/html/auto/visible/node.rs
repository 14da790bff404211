//! One element, or one run of text, of the page as a reader sees it.

use std::ops::Range;
use std::rc::Rc;

use scraper::ElementRef;

use crate::html::auto::classes::{Class, Classes};
use crate::html::auto::tally::Tally;
use crate::html::dom;

/// Nodes are in document order, so a subtree is a range of indexes.
#[derive(Clone)]
pub(in crate::html::auto) struct Node<'a> {
    /// For text, the element around it.
    pub element: ElementRef<'a>,
    /// Empty for text.
    pub tag: &'a str,
    pub class: &'a str,
    /// `None` for text.
    pub(super) classes: Option<Rc<Classes<'a>>>,
    pub parent: usize,
    /// One past the last node of its subtree.
    pub end: usize,
    pub text: Range<usize>,
    pub tally: Tally,
    /// Whether it is in what looks like a menu or a side bar.
    pub marginal: bool,
}

impl<'a> Node<'a> {
    #[inline]
    pub fn is_text(&self) -> bool {
        self.tag.is_empty()
    }

    /// Its tag in the markup, whatever part it has been found to play.
    pub fn written_tag(&self) -> &'a str {
        self.element.value().name()
    }

    pub fn is_heading(&self) -> bool {
        matches!(self.tag.as_bytes(), [b'h', b'1'..=b'6'])
    }

    #[inline]
    pub fn attribute(&self, name: &str) -> Option<&'a str> {
        dom::attribute(self.element.value(), name)
    }

    pub fn id(&self) -> Option<&'a str> {
        dom::id(self.element.value())
    }

    /// How many elements come before it in its row.
    pub fn column(&self) -> u32 {
        self.element.prev_siblings().filter(|sibling| sibling.value().is_element()).take(64).count()
            as u32
    }

    /// Where it leads, if it is a link to more than a script or the top of the page.
    pub fn href(&self) -> Option<&'a str> {
        self.tag_is("a").and_then(dom::href)
    }

    /// The same, unless it only leads to another place in the page.
    pub fn outward_href(&self) -> Option<&'a str> {
        self.href().filter(|href| !href.starts_with('#'))
    }

    pub fn picture(&self) -> Option<&'a str> {
        self.tag_is("img").and_then(dom::picture)
    }

    #[inline]
    fn tag_is(&self, tag: &str) -> Option<&'a scraper::node::Element> {
        (self.tag == tag).then(|| self.element.value())
    }

    /// Its classes, without those that only tell its position or state.
    #[inline]
    pub fn class_list(&self) -> &[Class<'a>] {
        self.classes.as_ref().map_or(&[], |classes| &classes.all)
    }

    /// Their names.
    pub fn classes(&self) -> impl Iterator<Item = &'a str> {
        self.class_list().iter().map(|class| class.name)
    }

    /// Their tokens.
    pub fn class_tokens(&self) -> impl Iterator<Item = u32> {
        self.class_list().iter().map(|class| class.token)
    }

    /// Whether both are elements with the same `class` attribute, or with none.
    pub fn has_classes_of(&self, other: &Self) -> bool {
        let both = self.classes.as_ref().zip(other.classes.as_ref());
        both.is_some_and(|(own, other)| Rc::ptr_eq(own, other))
    }
}

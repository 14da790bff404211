//! The one walk over the whole page, which gathers all that the later steps look at.

use scraper::node::Element;
use scraper::{ElementRef, Html};

use super::markup::Markup;
use crate::html::dom;
use crate::html::walk::{Step, Walk};

pub(super) struct Page<'a> {
    /// As `<html lang>` gives it, in lower case. It may be empty.
    pub language: String,
    pub title: String,
    pub markup: Markup<'a>,
    /// What is shown, in order.
    pub pieces: Vec<Piece<'a>>,
    /// Each `h1` that is shown, with the index of its first piece.
    pub top_headings: Vec<(ElementRef<'a>, usize)>,
}

/// A text node, or a form control that shows something without one.
#[derive(Clone, Copy)]
pub(super) struct Piece<'a> {
    pub text: &'a str,
    /// The control, or the parent of the text.
    pub element: ElementRef<'a>,
}

impl<'a> Page<'a> {
    pub fn new(html: &'a Html) -> Self {
        let root = html.root_element();
        let language = dom::attribute(root.value(), "lang").unwrap_or_default();
        let mut page = Self {
            language: language.trim().to_lowercase().replace('_', "-"),
            title: String::new(),
            markup: Markup::default(),
            // About one node in four is a text that is shown.
            pieces: Vec::with_capacity(html.tree.nodes().len() / 4),
            top_headings: Vec::new(),
        };
        // The outermost open element whose content is not shown.
        let mut unseen = None;
        let mut walk = Walk::new(root);
        while let Some(step) = walk.next() {
            match step {
                Step::Enter(element) => {
                    page.markup.visit(element);
                    if unseen.is_none() && !page.enter(element) {
                        unseen = Some(element.id());
                    }
                }
                Step::Text(text)
                    if unseen.is_none()
                        && let Some(parent) = walk.parent() =>
                {
                    page.add_text(dom::trim(text), parent);
                }
                Step::Leave(element) if unseen == Some(element.id()) => unseen = None,
                Step::Text(_) | Step::Leave(_) => {}
            }
        }
        page
    }

    /// Takes note of an element, and says whether its content is shown as text.
    fn enter(&mut self, element: ElementRef<'a>) -> bool {
        let tag = element.value().name();
        // A page that hides all of itself does so only until its scripts have run.
        if dom::is_code(tag) || dom::is_hidden(element.value()) && !matches!(tag, "html" | "body") {
            return false;
        }
        match tag {
            "title" if self.title.is_empty() => self.title = dom::text(element),
            "title" | "svg" | "textarea" => {}
            "select" => self.pieces.push(Piece { text: "", element }),
            "input" => {
                if let Some(text) = button_text(element.value()) {
                    self.pieces.push(Piece { text, element });
                }
            }
            "h1" => {
                self.top_headings.push((element, self.pieces.len()));
                return true;
            }
            _ => return true,
        }
        false
    }

    fn add_text(&mut self, text: &'a str, element: ElementRef<'a>) {
        if !text.is_empty() {
            self.pieces.push(Piece { text, element });
        }
    }
}

impl Piece<'_> {
    /// Whether it is too long to be a price, a label or a notice, and so need not be looked into.
    pub fn is_prose(&self) -> bool {
        const MOST_WORDS: usize = 12;
        const MOST_BYTES: usize = 600;
        // Each word takes a letter and a space.
        let may_be_wordy = self.text.len() > 2 * MOST_WORDS;
        self.text.len() > MOST_BYTES
            || may_be_wordy && self.text.split_ascii_whitespace().nth(MOST_WORDS).is_some()
    }
}

fn button_text(input: &Element) -> Option<&str> {
    match dom::attribute(input, "type")? {
        "submit" | "button" => Some(dom::attribute(input, "value").unwrap_or_default()),
        "image" => Some(dom::attribute(input, "alt").unwrap_or_default()),
        _ => None,
    }
}

/// An element and those around it, innermost first.
pub(super) fn outwards(element: ElementRef<'_>) -> impl Iterator<Item = ElementRef<'_>> {
    std::iter::successors(Some(element), |inner| inner.parent().and_then(ElementRef::wrap))
}

/// Whether the element leads to another page.
pub(super) fn is_link(element: ElementRef<'_>) -> bool {
    element.value().name() == "a"
        && dom::attribute(element.value(), "href").is_some_and(|href| {
            !href.is_empty() && !href.starts_with('#') && !href.starts_with("javascript")
        })
}

/// Whether the tag or the style draws a line through the element.
pub(super) fn is_struck_out(element: ElementRef<'_>) -> bool {
    let has = |attribute, word| {
        dom::attribute(element.value(), attribute).is_some_and(|value| value.contains(word))
    };
    matches!(element.value().name(), "s" | "del" | "strike")
        || has("style", "line-through")
        || ["line-through", "strike", "crossed"].iter().any(|word| has("class", word))
}

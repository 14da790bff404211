//! One pass over a page that measures each element, for deciding what is content and whether the
//! page is itself.

use std::ops::Range;

use html5ever::local_name;
use scraper::{ElementRef, Html};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::dom;
use super::walk::{Step, Walk};

/// A page's elements and text, without its code. Both are in document order, so a subtree is a
/// range of each.
pub(super) struct Survey<'a> {
    /// The first is the root.
    pub parts: Vec<Part<'a>>,
    pub runs: Vec<Run<'a>>,
}

pub(super) struct Part<'a> {
    pub element: ElementRef<'a>,
    pub tag: &'a str,
    /// Empty if it has none.
    pub role: &'a str,
    pub parent: usize,
    /// One past the last part of its subtree.
    pub end: usize,
    pub runs: Range<usize>,
    /// The bytes of its text, which for Chinese is near the letters that English would take.
    pub letters: usize,
    /// Those that are in links or on controls.
    pub linked_letters: usize,
    pub links: usize,
    /// Those with a digit in their words, as a release or a date has and a menu's entry has not.
    pub numbered_links: usize,
    /// Whether it is, or holds, an element that the markup calls the main content.
    pub has_main: bool,
    pub has_h1: bool,
    /// Whether it is, or holds, a message that the markup calls urgent.
    pub has_alert: bool,
}

/// A text node that is not blank.
pub(super) struct Run<'a> {
    pub text: &'a str,
    /// The part that it is in.
    pub owner: usize,
}

impl<'a> Part<'a> {
    #[inline]
    pub fn attribute(&self, name: &str) -> Option<&'a str> {
        dom::attribute(self.element.value(), name)
    }

    pub fn is_main(&self) -> bool {
        self.tag == "main" || self.role == "main"
    }

    pub fn plain_letters(&self) -> usize {
        self.letters - self.linked_letters
    }
}

impl<'a> Survey<'a> {
    pub fn new(html: &'a Html) -> Self {
        // About every other node is an element.
        let parts = Vec::with_capacity(html.tree.nodes().len() / 2);
        let mut survey = Self { parts, runs: Vec::new() };
        let mut open = 0;
        let mut walk = Walk::new(html.root_element());
        while let Some(step) = walk.next() {
            match step {
                Step::Enter(element) if dom::is_unseen(element.value().name()) => walk.pass_over(),
                Step::Enter(element) => open = survey.open(element, open),
                Step::Text(text) => survey.write(dom::trim(text), open),
                Step::Leave(_) => open = survey.close(open),
            }
        }
        survey
    }

    fn open(&mut self, element: ElementRef<'a>, parent: usize) -> usize {
        let tag = element.value().name();
        let mut part = Part {
            element,
            tag,
            role: dom::interned_attribute(element.value(), local_name!("role")).unwrap_or_default(),
            parent,
            end: 0,
            runs: self.runs.len()..self.runs.len(),
            letters: 0,
            linked_letters: 0,
            links: 0,
            numbered_links: 0,
            has_main: false,
            has_h1: tag == "h1",
            has_alert: false,
        };
        part.has_main = part.is_main();
        self.parts.push(part);
        self.parts.len() - 1
    }

    fn write(&mut self, text: &'a str, owner: usize) {
        if !text.is_empty() {
            self.parts[owner].letters += text.len();
            self.runs.push(Run { text, owner });
        }
    }

    fn close(&mut self, index: usize) -> usize {
        let end = self.parts.len();
        let (outer, inner) = self.parts.split_at_mut(index);
        let part = &mut inner[0];
        part.end = end;
        part.runs.end = self.runs.len();
        part.has_alert |=
            part.letters > 0 && part.role == "alert" && !dom::is_hidden(part.element.value());
        if matches!(part.tag, "a" | "button" | "select" | "summary") {
            part.linked_letters = part.letters;
            part.links = 1;
            part.numbered_links = self.runs[part.runs.clone()]
                .iter()
                .take(4)
                .any(|run| run.text.contains(|c: char| c.is_ascii_digit()))
                .into();
        }
        if let Some(parent) = outer.get_mut(part.parent) {
            parent.letters += part.letters;
            parent.linked_letters += part.linked_letters;
            parent.links += part.links;
            parent.numbered_links += part.numbered_links;
            parent.has_main |= part.has_main;
            parent.has_h1 |= part.has_h1;
            parent.has_alert |= part.has_alert;
        }
        part.parent
    }

    /// The parts directly inside one.
    pub fn children(&self, index: usize) -> impl Iterator<Item = usize> {
        let end = self.parts[index].end;
        let within = move |child: usize| (child < end).then_some(child);
        std::iter::successors(within(index + 1), move |child| within(self.parts[*child].end))
    }

    /// The parts around one, innermost first.
    pub fn ancestors(&self, index: usize) -> impl Iterator<Item = &Part<'a>> {
        let parent = |index: &usize| (*index > 0).then(|| self.parts[*index].parent);
        std::iter::successors(parent(&index), parent).map(|index| &self.parts[index])
    }

    /// A hash of all the text.
    pub fn digest(&self) -> u64 {
        self.runs.iter().fold(0, |seed, run| xxh3_64_with_seed(run.text.as_bytes(), seed))
    }
}

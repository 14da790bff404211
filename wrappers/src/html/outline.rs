//! Whether a page without records is the old page with its list emptied, or some other page.

use scraper::{ElementRef, Html, Node};

use super::dom;
use crate::sketch::{Marks, Sketch, mark, sounds_like_error};

const MOST_HEADINGS: usize = 3;
const MOST_FRAMES: usize = 4;
/// A page with less text than this is a notice, not content.
const NOTICE: usize = 400;

pub(super) struct Outline<'a> {
    html: &'a Html,
    first_record: Option<ElementRef<'a>>,
    /// The title and the main headings above the records.
    headings: Vec<String>,
}

impl<'a> Outline<'a> {
    pub fn new(html: &'a Html, first_record: Option<ElementRef<'a>>) -> Self {
        let above = html
            .root_element()
            .descendent_elements()
            .take_while(|element| Some(*element) != first_record);
        let main = above.filter(|element| element.value().name() == "h1").take(MOST_HEADINGS);
        let headings = dom::title(html).into_iter().chain(main.map(dom::text));
        Self { html, first_record, headings: headings.filter(|text| !text.is_empty()).collect() }
    }

    /// This page's sketch, and whether it has lost the records of `before` and looks unlike it.
    pub fn compare(&self, before: &Sketch) -> (Sketch, bool) {
        // Counts and ray ids change without the page becoming another.
        let names: Marks =
            self.headings.iter().map(|text| mark(&text.replace(char::is_numeric, ""))).collect();
        let alarming = self.headings.iter().any(|text| sounds_like_error(text));
        let kept = names.intersection(&before.names).count();
        // A status page must be free to say that something is down, so long as it keeps one of its
        // headings.
        let replaced =
            |alarming: bool| alarming && !before.alarming && kept == 0 && !before.names.is_empty();
        if let Some(record) = self.first_record {
            let frames: Vec<u32> = record
                .ancestors()
                .filter_map(ElementRef::wrap)
                .take(MOST_FRAMES)
                .map(frame)
                .collect();
            let departs = replaced(alarming) && frames != before.frames;
            let sketch = Sketch {
                filled: [kind(record)].into(),
                names,
                frames,
                alarming,
                notice: self.has_notice(),
            };
            return (sketch, departs);
        }
        if before.frames.is_empty() {
            // A bot check may be all script.
            let length = dom::text(self.html.root_element()).len();
            let alarming = alarming || length == 0 || length < NOTICE && self.has_notice();
            return (Sketch { names, alarming, ..Sketch::default() }, replaced(alarming));
        }
        let alarming = alarming || !before.notice && self.has_notice();
        let departs = alarming && !before.alarming || !self.is_same_page(before, kept);
        // The frames are kept, so that a bot check is still noticed while the list is empty.
        (Sketch { names, alarming, ..before.clone() }, departs)
    }

    fn is_same_page(&self, before: &Sketch, kept_names: usize) -> bool {
        let elements = || self.html.root_element().descendent_elements();
        let mut holders =
            elements().filter(|element| frame(*element) == before.frames[0]).peekable();
        if holders.peek().is_some() {
            let renamed = holders.all(|holder| holds_renamed(holder, &before.filled));
            return !renamed && 2 * kept_names >= before.names.len();
        }
        let present: Marks = elements().map(frame).collect();
        let kept_frames = before.frames[1..].iter().filter(|frame| present.contains(frame)).count();
        2 * kept_names > before.names.len() && 2 * kept_frames >= before.frames.len() - 1
    }

    /// Whether a short block outside the list and the site's chrome reads like an error.
    fn has_notice(&self) -> bool {
        let list = self.first_record.and_then(|record| record.parent());
        let is_aside =
            |tag: &str| dom::is_code(tag) || matches!(tag, "nav" | "footer" | "aside" | "select");
        let mut pending = vec![*self.html.root_element()];
        while let Some(node) = pending.pop() {
            match node.value() {
                Node::Text(text)
                    if text.trim().len() < NOTICE && sounds_like_error(text.trim()) =>
                {
                    return true;
                }
                Node::Element(element)
                    if Some(node) != list
                        && !is_aside(element.name())
                        && !dom::is_hidden(element) =>
                {
                    pending.extend(node.children());
                }
                _ => {}
            }
        }
        false
    }
}

/// An element's tag and first class, which its siblings usually share.
fn kind(element: ElementRef<'_>) -> u32 {
    let class = dom::class(element.value()).split_whitespace().next();
    mark(element.value().name()) ^ mark(class.unwrap_or_default()).rotate_left(1)
}

fn frame(element: ElementRef<'_>) -> u32 {
    let own = |element: ElementRef<'_>| {
        kind(element) ^ mark(element.value().id().unwrap_or_default()).rotate_left(2)
    };
    own(element) ^ element.parent().and_then(ElementRef::wrap).map_or(0, own).rotate_left(3)
}

/// Whether the list is still full, but of elements that the selector no longer knows.
fn holds_renamed(holder: ElementRef<'_>, kinds: &Marks) -> bool {
    let linked = |child: &ElementRef<'_>| {
        child.descendent_elements().any(|inner| inner.value().name() == "a")
    };
    let members: Vec<u32> = holder.child_elements().filter(linked).map(kind).collect();
    members.windows(2).any(|pair| pair[0] == pair[1])
        && !members.iter().any(|member| kinds.contains(member))
}

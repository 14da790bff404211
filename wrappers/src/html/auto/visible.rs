//! The page as a reader sees it: a flat tree without code, hidden parts or the site's furniture.

use std::ops::Range;

use ego_tree::iter::Edge;
use scraper::ElementRef;

use super::furniture::{is_furniture, is_marginal};
use crate::html::dom;
use crate::sketch::mark;

/// An element or a run of text. Nodes are in document order, so a subtree is a range of indexes.
#[derive(Clone)]
pub(super) struct Node<'a> {
    /// For text, the element around it.
    pub element: ElementRef<'a>,
    /// Empty for text.
    pub tag: &'a str,
    pub class: &'a str,
    pub parent: usize,
    /// One past the last node of its subtree.
    pub end: usize,
    pub text: Range<usize>,
    pub tally: Tally,
    /// Whether it is in what looks like a menu or a side bar.
    pub marginal: bool,
}

/// What a subtree holds.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub letters: u32,
    pub linked_letters: u32,
    pub runs: u32,
    pub links: u32,
    pub headings: u32,
    pub images: u32,
    pub blocks: u32,
    /// A bit for each tag in it.
    pub tags: u64,
    /// A bit for each pair of a tag and its first class in it.
    pub kinds: u128,
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.letters += other.letters;
        self.linked_letters += other.linked_letters;
        self.runs += other.runs;
        self.links += other.links;
        self.headings += other.headings;
        self.images += other.images;
        self.blocks += other.blocks;
        self.tags |= other.tags;
        self.kinds |= other.kinds;
    }
}

pub(super) struct Visible<'a> {
    /// The first is a root above all the scopes.
    pub nodes: Vec<Node<'a>>,
    text: String,
    /// The [`sign`] of each list seen before, and how many siblings followed the first element of
    /// each record.
    pub known: Vec<(u32, usize)>,
}

impl<'a> Node<'a> {
    pub fn is_text(&self) -> bool {
        self.tag.is_empty()
    }

    pub fn is_heading(&self) -> bool {
        matches!(self.tag.as_bytes(), [b'h', b'1'..=b'6'])
    }

    pub fn attribute(&self, name: &str) -> Option<&'a str> {
        dom::attribute(self.element.value(), name)
    }

    /// How many elements come before it in its row.
    pub fn column(&self) -> u32 {
        self.element.prev_siblings().filter(|sibling| sibling.value().is_element()).take(64).count()
            as u32
    }

    /// Where it leads, if it is a link to more than a script or the top of the page.
    pub fn href(&self) -> Option<&'a str> {
        let href = (self.tag == "a").then(|| self.attribute("href"))??.trim();
        (!["", "#"].contains(&href) && !href.starts_with("javascript:")).then_some(href)
    }

    /// The address of its picture, if it is one. An image that loads lazily has a placeholder in
    /// `src`.
    pub fn picture(&self) -> Option<&'a str> {
        let sources = ["data-src", "data-original", "data-lazy-src", "src"]
            .into_iter()
            .filter(|_| self.tag == "img");
        sources
            .filter_map(|name| self.attribute(name))
            .find(|src| !src.is_empty() && !src.starts_with("data:"))
    }

    /// Its classes, without those that only tell its position or state.
    pub fn classes(&self) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        let is_state = |word| {
            matches!(
                word,
                "odd"
                    | "even"
                    | "first"
                    | "last"
                    | "active"
                    | "selected"
                    | "current"
                    | "alt"
                    | "clearfix"
            )
        };
        let last_word = |class: &str| {
            class.bytes().rposition(|byte| byte == b'-' || byte == b'_').map_or(0, |at| at + 1)
        };
        self.class
            .split_ascii_whitespace()
            .filter(move |class| !is_state(&class[last_word(class)..]))
    }
}

/// A hash of a class or an id that is blind to digits, so that `row1` is `row2` and `post-17` is
/// `post-18`.
pub(super) fn token(name: &str) -> u32 {
    name.bytes()
        .filter(|byte| !byte.is_ascii_digit())
        .fold(17, |hash, byte| combine(hash, byte.into()))
}

/// Stands for elements of this tag with this class or header.
pub(super) fn sign(tag: &str, name: &str) -> u32 {
    combine(mark(tag), token(name))
}

pub(super) fn tag_bit(tag: &str) -> u64 {
    1 << (mark(tag) % 64)
}

pub(super) fn combine(hash: u32, more: u32) -> u32 {
    (hash.rotate_left(5) ^ more).wrapping_mul(0x9e37_79b1)
}

impl<'a> Visible<'a> {
    pub fn new(root: ElementRef<'a>, scopes: &[ElementRef<'a>], known: Vec<(u32, usize)>) -> Self {
        let top = Node {
            element: root,
            tag: "html",
            class: "",
            parent: 0,
            end: 0,
            text: 0..0,
            tally: Tally::default(),
            marginal: false,
        };
        let mut page = Self { nodes: vec![top], text: String::new(), known };
        page.nodes.reserve(root.tree().nodes().len());
        scopes.iter().for_each(|scope| page.add(*scope));
        (page.nodes[0].end, page.nodes[0].text.end) = (page.nodes.len(), page.text.len());
        page
    }

    fn add(&mut self, scope: ElementRef<'a>) {
        let (mut open, mut skipped) = (0, None);
        for edge in scope.traverse() {
            match (edge, skipped) {
                (Edge::Close(node), Some(id)) if node.id() == id => skipped = None,
                (_, Some(_)) => {}
                (Edge::Open(node), None) => {
                    match (ElementRef::wrap(node), node.value().as_text()) {
                        (Some(element), _) if element != scope && is_furniture(element) => {
                            skipped = Some(node.id())
                        }
                        (Some(element), _) => open = self.open(element, open, element == scope),
                        (_, Some(words)) => self.write(words, open),
                        _ => {}
                    }
                }
                (Edge::Close(node), None) if node.value().is_element() => {
                    self.caption(open);
                    open = self.close(open);
                }
                (Edge::Close(_), None) => {}
            }
        }
    }

    fn open(&mut self, element: ElementRef<'a>, parent: usize, chosen: bool) -> usize {
        let (tag, class) = (element.value().name(), dom::class(element.value()));
        if !dom::is_inline(tag) {
            dom::push_space(&mut self.text);
        }
        let marginal = !chosen && is_marginal(element, class, self.nodes[parent].marginal);
        let text = self.text.len()..self.text.len();
        self.nodes.push(Node {
            element,
            tag,
            class,
            parent,
            end: 0,
            text,
            tally: Tally::default(),
            marginal,
        });
        self.nodes.len() - 1
    }

    fn write(&mut self, words: &str, parent: usize) {
        if words.trim_start().is_empty() {
            return dom::push_space(&mut self.text);
        }
        let start = self.text.len();
        dom::push_collapsed(&mut self.text, words);
        // A character of Chinese says as much as a few of English, and takes as many bytes.
        let tally = Tally {
            letters: (self.text.len() - start) as u32,
            runs: 1,
            tags: 1,
            kinds: 1,
            ..Tally::default()
        };
        self.nodes[parent].tally.add(&tally);
        let (end, text) = (self.nodes.len() + 1, start..self.text.len());
        self.nodes.push(Node {
            tag: "",
            class: "",
            parent,
            end,
            text,
            tally,
            ..self.nodes[parent]
        });
    }

    /// Writes the words on a button, or those that stand for the icon that is all a cell holds.
    fn caption(&mut self, index: usize) {
        let node = &self.nodes[index];
        let words = match node.tag {
            "input" if matches!(node.attribute("type"), Some("submit" | "button")) => {
                node.attribute("value")
            }
            "td" if node.tally.runs == 0 && node.tally.images == 1 && node.tally.links == 0 => self
                .nodes[index..]
                .iter()
                .find(|inner| inner.tag == "img")
                .and_then(|icon| icon.attribute("alt")),
            _ => None,
        };
        words.into_iter().for_each(|words| self.write(words, index));
    }

    fn close(&mut self, index: usize) -> usize {
        let end = self.nodes.len();
        let node = &mut self.nodes[index];
        (node.end, node.text.end) = (end, self.text.len());
        if node.tag == "a" {
            (node.tally.links, node.tally.linked_letters) =
                (node.href().is_some().into(), node.tally.letters);
        }
        node.tally.headings += u32::from(node.is_heading());
        node.tally.images += u32::from(node.tag == "img");
        let (mut tally, parent, tag) = (node.tally, node.parent, mark(node.tag));
        tally.tags |= tag_bit(node.tag);
        tally.kinds |= 1 << (combine(tag, node.classes().next().map_or(0, token)) >> 25);
        if !dom::is_inline(node.tag) {
            tally.blocks += 1;
            dom::push_space(&mut self.text);
        }
        self.nodes[parent].tally.add(&tally);
        parent
    }

    pub fn text(&self, index: usize) -> &str {
        self.text[self.nodes[index].text.clone()].trim()
    }

    /// How many siblings went with such an element, if it is of a known list.
    pub fn known_run(&self, tag: &str, name: &str) -> Option<usize> {
        self.known.iter().find(|(known, _)| *known == sign(tag, name)).map(|(_, run)| *run)
    }

    pub fn text_of(&self, nodes: &Range<usize>) -> &str {
        let end = self.siblings(nodes.clone()).last().map_or(0, |last| self.nodes[last].text.end);
        self.text[self.nodes[nodes.start].text.start..end].trim()
    }

    /// The node itself or, for text, its parent.
    pub fn element_of(&self, index: usize) -> usize {
        if self.nodes[index].is_text() { self.nodes[index].parent } else { index }
    }

    /// The outermost nodes of a range.
    pub fn siblings(&self, range: Range<usize>) -> impl Iterator<Item = usize> + Clone {
        let within = move |index: usize| (index < range.end).then_some(index);
        std::iter::successors(within(range.start), move |index| within(self.nodes[*index].end))
    }

    pub fn children(&self, index: usize) -> impl Iterator<Item = usize> + Clone {
        self.siblings(index + 1..self.nodes[index].end)
    }

    pub fn ancestors(&self, index: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(index), |index| (*index > 0).then(|| self.nodes[*index].parent))
            .skip(1)
    }

    /// The blocks of text outside `taken`, which are disjoint ranges of nodes.
    pub fn blocks(&self, mut taken: Vec<Range<usize>>) -> Vec<&str> {
        taken.sort_by_key(|range| std::cmp::Reverse(range.start));
        let (mut blocks, mut block, mut ends) = (Vec::new(), 0..0, Vec::new());
        let mut index = 0;
        while let Some(node) = self.nodes.get(index) {
            let skipped = taken.pop_if(|range| range.start <= index);
            // The cells of a row are read as one line.
            let starts_block =
                !node.is_text() && !dom::is_inline(node.tag) && !matches!(node.tag, "td" | "th");
            let ends_block = std::iter::from_fn(|| ends.pop_if(|end| *end <= index)).count() > 0;
            if skipped.is_some() || starts_block || ends_block {
                blocks.push(std::mem::take(&mut block));
            }
            if let Some(range) = skipped {
                index = index.max(range.end);
                continue;
            } else if starts_block {
                ends.push(node.end);
            } else if node.is_text() {
                block = if block.is_empty() { node.text.start } else { block.start }..node.text.end;
            }
            index += 1;
        }
        let texts = blocks.into_iter().chain([block]).map(|range| self.text[range].trim());
        texts.filter(|text| !text.is_empty()).collect()
    }
}

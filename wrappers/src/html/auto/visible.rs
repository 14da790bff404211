//! The page as a reader sees it: a flat tree without code or what has been set aside.

use std::ops::Range;
use std::rc::Rc;

use ego_tree::iter::Edge;
use foldhash::{HashMap, HashSet};
use scraper::ElementRef;

use super::classes::Classes;
use super::controls;
use super::margins::is_marginal;
use super::tally::{Tally, is_in_sentence};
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
    /// `None` for text.
    classes: Option<Rc<Classes<'a>>>,
    pub parent: usize,
    /// One past the last node of its subtree.
    pub end: usize,
    pub text: Range<usize>,
    pub tally: Tally,
    /// Whether it is in what looks like a menu or a side bar.
    pub marginal: bool,
}

pub(super) struct Visible<'a> {
    /// The first is a root above all the scopes.
    pub nodes: Vec<Node<'a>>,
    text: String,
    classes: HashMap<&'a str, Rc<Classes<'a>>>,
    /// The [`sign`] of each list seen before, and how many siblings followed the first element of
    /// each record.
    pub known: Vec<(u32, usize)>,
}

/// A run of text that a person sees as one.
pub(super) struct Block<'p> {
    pub first_run: usize,
    pub text: &'p str,
}

impl<'a> Node<'a> {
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

    fn tag_is(&self, tag: &str) -> Option<&'a scraper::node::Element> {
        (self.tag == tag).then(|| self.element.value())
    }

    /// Its classes, without those that only tell its position or state.
    pub fn classes(&self) -> impl Iterator<Item = &'a str> {
        self.classes_with_tokens().map(|(name, _)| name)
    }

    /// The [`token`] of each of those.
    pub fn class_tokens(&self) -> impl Iterator<Item = u32> {
        self.classes_with_tokens().map(|(_, token)| token)
    }

    pub fn classes_with_tokens(&self) -> impl Iterator<Item = (&'a str, u32)> {
        self.classes.iter().flat_map(|classes| classes.names.iter().copied())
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
    pub fn new(
        root: ElementRef<'a>,
        scopes: &[ElementRef<'a>],
        set_aside: &HashSet<ego_tree::NodeId>,
        known: Vec<(u32, usize)>,
    ) -> Self {
        let top = Node {
            element: root,
            tag: "html",
            class: "",
            classes: None,
            parent: 0,
            end: 0,
            text: 0..0,
            tally: Tally::default(),
            marginal: false,
        };
        let mut page =
            Self { nodes: vec![top], text: String::new(), classes: HashMap::default(), known };
        page.nodes.reserve(root.tree().nodes().len());
        for scope in scopes {
            page.add(*scope, set_aside);
        }
        page.nodes[0].end = page.nodes.len();
        page.nodes[0].text.end = page.text.len();
        page
    }

    fn add(&mut self, scope: ElementRef<'a>, set_aside: &HashSet<ego_tree::NodeId>) {
        let is_left_out = |element: ElementRef<'_>| {
            let tag = element.value().name();
            let is_drawing = tag == "svg"
                && !dom::elements_below(element).any(|inner| inner.value().name() == "text");
            element != scope
                && (dom::is_unseen(tag) || is_drawing || set_aside.contains(&element.id()))
        };
        let mut open = 0;
        let mut skipped = None;
        for edge in scope.traverse() {
            match (edge, skipped) {
                (Edge::Close(node), Some(id)) if node.id() == id => skipped = None,
                (_, Some(_)) => {}
                (Edge::Open(node), None) => {
                    match (ElementRef::wrap(node), node.value().as_text()) {
                        (Some(element), _) if is_left_out(element) => skipped = Some(node.id()),
                        (Some(element), _) => {
                            open = self.open(element, open, element == scope);
                            if let Some(words) = controls::in_place_of(element) {
                                self.write(&words, open);
                                open = self.close(open);
                                skipped = Some(node.id());
                            }
                        }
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
        let tag = element.value().name();
        let class = dom::class(element.value());
        if !dom::is_inline(tag) {
            dom::push_space(&mut self.text);
        }
        let classes = self.classes.entry(class).or_insert_with(|| Rc::new(Classes::new(class)));
        let marginal =
            !chosen && is_marginal(element.value(), classes, self.nodes[parent].marginal);
        let text = self.text.len()..self.text.len();
        self.nodes.push(Node {
            element,
            tag,
            class,
            classes: Some(Rc::clone(classes)),
            parent,
            end: 0,
            text,
            tally: Tally::default(),
            marginal,
        });
        self.nodes.len() - 1
    }

    fn write(&mut self, words: &str, parent: usize) {
        if dom::trim(words).is_empty() {
            return dom::push_space(&mut self.text);
        }
        let start = self.text.len();
        if let Some(mark) = self.decimal_mark_before(words, parent) {
            self.text.push(mark);
        }
        dom::push_collapsed(&mut self.text, words);
        let tally = Tally::of_run(&self.text[start..]);
        self.nodes[parent].tally.add(&tally);
        let end = self.nodes.len() + 1;
        let text = start..self.text.len();
        self.nodes.push(Node {
            tag: "",
            class: "",
            classes: None,
            parent,
            end,
            text,
            tally,
            ..self.nodes[parent]
        });
    }

    /// The mark that is implied before cents that are raised or styled, as in `€68<sup>50</sup>`.
    fn decimal_mark_before(&self, words: &str, parent: usize) -> Option<char> {
        /// A currency, and a number of some millions.
        const LONGEST_PRICE: usize = 16;
        let holder = &self.nodes[parent];
        let are_cents = matches!(words.as_bytes(), [b'0'..=b'9', b'0'..=b'9', ..])
            && dom::trim(&words[2..]).is_empty();
        if !are_cents || holder.tally.runs > 0 || !self.text.ends_with(|c: char| c.is_ascii_digit())
        {
            return None;
        }
        let before = &self.text[self.nodes[holder.parent].text.start..];
        let is_styled =
            ["cent", "decimal", "fraction"].iter().any(|name| holder.class.contains(name));
        let has_currency = || {
            let whole: String = holder
                .element
                .parent()
                .and_then(ElementRef::wrap)
                .into_iter()
                .flat_map(|outer| outer.text())
                .collect();
            super::fields::is_price(whole.trim())
        };
        let is_price =
            before.len() <= LONGEST_PRICE && (is_styled || (holder.tag == "sup" && has_currency()));
        is_price.then_some(if before.contains('.') { ',' } else { '.' })
    }

    /// Adds a control's state to its words, or writes those that stand for the icon that is all a
    /// cell holds.
    fn caption(&mut self, index: usize) {
        let node = &self.nodes[index];
        let has_words = node.tally.runs > 0;
        let is_icon_cell =
            node.tag == "td" && !has_words && node.tally.images <= 1 && node.tally.links == 0;
        let words = if is_icon_cell {
            controls::icon_in(node.element).unwrap_or_default()
        } else {
            controls::after(node.element, dom::trim(&self.text[node.text.start..]))
        };
        if words.is_empty() {
            return;
        }
        match self.nodes.iter().rposition(Node::is_text).filter(|_| has_words) {
            Some(last) => self.lengthen(last, &words),
            None => self.write(&words, index),
        }
    }

    /// Appends to the last run of text, so that a field keeps its place when it gains a state.
    fn lengthen(&mut self, run: usize, words: &str) {
        dom::push_collapsed(&mut self.text, words);
        let end = self.text.len();
        for later in &mut self.nodes[run + 1..] {
            later.text = end..end;
        }
        let mut index = run;
        while self.nodes[index].end != 0 {
            self.nodes[index].text.end = end;
            index = self.nodes[index].parent;
        }
    }

    fn close(&mut self, index: usize) -> usize {
        let end = self.nodes.len();
        let node = &mut self.nodes[index];
        node.end = end;
        node.text.end = self.text.len();
        if node.tag == "a" {
            node.tally.links = node.href().is_some().into();
            node.tally.title_links =
                (node.outward_href().is_some() && !is_in_sentence(node.element)).into();
            node.tally.linked_letters = node.tally.letters;
            node.tally.prose_letters = 0;
        }
        if node.is_heading() {
            node.tally.figures = 0;
        }
        let is_block = !dom::is_inline(node.tag);
        if is_block {
            node.tally.close_block(dom::trim(&self.text[node.text.clone()]));
        }
        node.tally.headings += u32::from(node.is_heading());
        node.tally.images += u32::from(node.tag == "img");
        let mut tally = node.tally;
        let parent = node.parent;
        tally.tags |= tag_bit(node.tag);
        tally.kinds |=
            1 << (combine(mark(node.tag), node.class_tokens().next().unwrap_or(0)) >> 25);
        if is_block {
            tally.blocks += 1;
            dom::push_space(&mut self.text);
        }
        self.nodes[parent].tally.add(&tally);
        parent
    }

    pub fn text(&self, index: usize) -> &str {
        dom::trim(&self.text[self.nodes[index].text.clone()])
    }

    /// How many siblings went with such an element, if it is of a known list.
    pub fn known_run(&self, tag: &str, name: &str) -> Option<usize> {
        self.known.iter().find(|(known, _)| *known == sign(tag, name)).map(|(_, run)| *run)
    }

    pub fn text_of(&self, nodes: &Range<usize>) -> &str {
        let end = self.siblings(nodes.clone()).last().map_or(0, |last| self.nodes[last].text.end);
        dom::trim(&self.text[self.nodes[nodes.start].text.start..end])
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

    /// The nodes outside `taken`, which are disjoint ranges.
    pub fn outside(&self, mut taken: Vec<Range<usize>>) -> Vec<Range<usize>> {
        taken.sort_by_key(|range| range.start);
        let mut free = Vec::new();
        let mut start = 0;
        for range in taken {
            free.push(start..range.start.max(start));
            start = start.max(range.end);
        }
        free.push(start..self.nodes.len());
        free
    }

    /// The runs of text that a person sees as one, in a range of nodes.
    pub fn blocks(&self, nodes: Range<usize>) -> Vec<&str> {
        self.placed_blocks(nodes).into_iter().map(|block| block.text).collect()
    }

    /// The same, each with where it starts.
    pub fn placed_blocks(&self, nodes: Range<usize>) -> Vec<Block<'_>> {
        // The cells of a row are read as one line.
        let is_block = |node: &Node<'_>| {
            !node.is_text() && !dom::is_inline(node.tag) && !matches!(node.tag, "td" | "th")
        };
        let mut blocks: Vec<(usize, Range<usize>)> = Vec::new();
        // The innermost block element around the last run, unless another has begun since.
        let mut holder = None;
        for index in nodes {
            let node = &self.nodes[index];
            if is_block(node) {
                holder = None;
            } else if node.is_text() {
                let own = self.ancestors(index).find(|outer| is_block(&self.nodes[*outer]));
                match blocks.last_mut() {
                    Some((_, block)) if holder == own => block.end = node.text.end,
                    _ => blocks.push((index, node.text.clone())),
                }
                holder = own;
            }
        }
        let block = |(first_run, range): (usize, Range<usize>)| Block {
            first_run,
            text: dom::trim(&self.text[range]),
        };
        blocks.into_iter().map(block).collect()
    }
}

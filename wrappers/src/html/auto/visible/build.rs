//! Flattens a page's tree, and writes out the text that it shows.

use foldhash::HashSet;
use scraper::ElementRef;

use super::{Node, Visible};
use crate::html::auto::classes::ClassTable;
use crate::html::auto::margins::is_marginal;
use crate::html::auto::signs::{combine, tag_bit};
use crate::html::auto::tally::{Tally, is_in_sentence};
use crate::html::auto::{controls, fields};
use crate::html::dom;
use crate::html::walk::{Step, Walk};
use crate::sketch::mark;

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
            Self { nodes: vec![top], text: String::new(), classes: ClassTable::default(), known };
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
        let mut walk = Walk::new(scope);
        while let Some(step) = walk.next() {
            match step {
                Step::Enter(element) if is_left_out(element) => walk.pass_over(),
                Step::Enter(element) => {
                    open = self.open(element, open, element == scope);
                    if let Some(words) = controls::in_place_of(element) {
                        self.write(&words, open);
                        open = self.close(open);
                        walk.pass_over();
                    }
                }
                Step::Text(words) => self.write(words, open),
                Step::Leave(_) => {
                    self.caption(open);
                    open = self.close(open);
                }
            }
        }
    }

    fn open(&mut self, element: ElementRef<'a>, parent: usize, chosen: bool) -> usize {
        let tag = element.value().name();
        let class = dom::class(element.value());
        if !dom::is_inline(tag) {
            dom::push_space(&mut self.text);
        }
        let classes = self.classes.get(class);
        let marginal =
            !chosen && is_marginal(element.value(), &classes, self.nodes[parent].marginal);
        let text = self.text.len()..self.text.len();
        self.nodes.push(Node {
            element,
            tag,
            class,
            classes: Some(classes),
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
            fields::is_price(whole.trim())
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
            controls::after(node.element, &self.text[node.text.start..])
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
        let tag = mark(node.tag);
        tally.tags |= tag_bit(tag);
        tally.kinds |= 1 << (combine(tag, node.class_tokens().next().unwrap_or(0)) >> 25);
        if is_block {
            tally.blocks += 1;
            dom::push_space(&mut self.text);
        }
        self.nodes[parent].tally.add(&tally);
        parent
    }
}

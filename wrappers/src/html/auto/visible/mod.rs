//! The page as a reader sees it: a flat tree without code or what has been set aside.

mod build;
mod node;

use std::ops::Range;

use super::classes::ClassTable;
use super::signs::sign;
use crate::html::dom;
pub(super) use node::Node;

pub(super) struct Visible<'a> {
    /// The first is a root above all the scopes.
    pub nodes: Vec<Node<'a>>,
    text: String,
    pub classes: ClassTable<'a>,
    /// The [`sign`] of each list seen before, and how many siblings followed the first element of
    /// each record.
    pub known: Vec<(u32, usize)>,
}

/// A run of text that a person sees as one.
pub(super) struct Block<'p> {
    pub first_run: usize,
    pub text: &'p str,
}

impl Visible<'_> {
    #[inline]
    pub fn text(&self, index: usize) -> &str {
        dom::trim(&self.text[self.nodes[index].text.clone()])
    }

    /// How many siblings went with such an element, if it is of a known list.
    pub fn known_run(&self, tag: &str, name: &str) -> Option<usize> {
        let sign = sign(tag, name);
        self.known.iter().find(|(known, _)| *known == sign).map(|(_, run)| *run)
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

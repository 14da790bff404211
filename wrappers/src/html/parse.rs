//! Parsing within limits. The tree builder is quadratic in depth, so it is stopped as soon as it is
//! too deep.

use html5ever::tendril::{StrTendril, TendrilSink};
use html5ever::tree_builder::TreeSink;
use scraper::{Html, HtmlTreeSink, Node};

use super::shortcut::Shortcut;
use super::tokens;
use crate::budget::Deadline;

/// The limits are checked after this many bytes, or this many tokens.
const PIECE: usize = 2048;
const TOKENS: u32 = 256;
const PARSING: &str = "parsing its HTML";

pub(super) fn parse(text: &str, max_depth: usize) -> Result<Html, String> {
    let deadline = Deadline::start();
    quickly(text, max_depth, &deadline).map_or_else(|| thoroughly(text, max_depth, &deadline), Ok)
}

/// Gives up at rare markup, and at a limit.
fn quickly(text: &str, max_depth: usize, deadline: &Deadline) -> Option<Html> {
    let tree = ego_tree::Tree::with_capacity(Node::Document, (text.len() / 16).min(1 << 16));
    let mut shortcut = Shortcut::new(HtmlTreeSink::new(Html { tree, ..Html::new_document() }));
    let mut count = 0_u32;
    tokens::feed(text, &mut shortcut, |shortcut| {
        count = count.wrapping_add(1);
        !count.is_multiple_of(TOKENS)
            || deadline.check(PARSING).is_ok()
                && check(&shortcut.builder.sink.0.borrow(), text, max_depth).is_ok()
    })?;
    Some(shortcut.builder.sink.finish()).filter(|html| check(html, text, max_depth).is_ok())
}

fn thoroughly(text: &str, max_depth: usize, deadline: &Deadline) -> Result<Html, String> {
    let mut parser =
        html5ever::parse_document(HtmlTreeSink::new(Html::new_document()), Default::default());
    let mut rest = text;
    while !rest.is_empty() {
        let (piece, after) = rest.split_at(rest.floor_char_boundary(PIECE));
        parser.process(StrTendril::from_slice(piece));
        check(&parser.tokenizer.sink.sink.0.borrow(), text, max_depth)?;
        deadline.check(PARSING)?;
        rest = after;
    }
    Ok(parser.finish())
}

fn check(html: &Html, text: &str, max_depth: usize) -> Result<(), String> {
    // A comment can lie at the top however deep the page is.
    let newest = html.tree.nodes().rev().take(PIECE).find(|node| !node.value().is_comment());
    if newest.is_some_and(|newest| newest.ancestors().nth(max_depth + 1).is_some()) {
        return Err(format!("its HTML is nested deeper than the limit of {max_depth} levels"));
    }
    // Unclosed formatting tags are reopened in each later block, which can multiply a small page.
    if html.tree.nodes().len() > text.len() / 2 + PIECE {
        return Err("its HTML reopens unclosed tags without end".into());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use ego_tree::NodeRef;
    use ego_tree::iter::Edge;
    use fastrand::Rng;

    use super::*;

    /// Separated by `|`, so that they can hold spaces.
    const PIECES: &str = "<p>|</p>|<div class=\"a b\">|</DIV>|<li>|<ul>|</ul>|<table>|<tr>|<td>|</table>|<b>|</b>|<i>|\
        <a href='/x?a=1&copy=2&amp;b'>|</a>|<br/>|<img src=a.png alt>|<h3 ID=x id=y>|</h3>|<select>|<option>|<pre>\n|\
        <svg>|<path d=1 />|</svg>|<template>|</template>|<script>a<b</script>|<style>p>a{}</style >|<title>|</title>|\
        <textarea>|</textarea>|<script>|</script>|<noscript>|</noscript>|<!-- c -->|<!--|-->|--!>|<!|<?x?>|<![CDATA[|]]>|\
        <!DOCTYPE html>|<meta charset=utf-8>|<body x=1>|<frameset>|<plaintext>|<x|</|<|>|/|=|\"|'| |\n|\r\n|\r|\t|-|\
        word|a longer text|é|語|&|&amp;|&lt|&lt;|&gt;|&quot;|\
        &notit;|&nbsp;|&NotEqualTilde;|&#65;|&#x80|&#0;|&#xD800;|&#99999999999;|&#|&#x;|;|\0";

    /// Tags with every kind of rule for nesting.
    const TAGS: &str = "div div p p span a a b b i li ul dl dd dt h1 h2 button section img br x-y table tr td caption \
        colgroup select option form svg desc math mi template object nobr pre body html head frameset hr input ruby rt";

    fn soup(random: &mut Rng) -> String {
        let pieces: Vec<&str> = PIECES.split('|').collect();
        (0..random.usize(..24)).map(|_| *random.choice(&pieces).unwrap()).collect()
    }

    /// A page that is well nested but for a few tags.
    fn nest(random: &mut Rng) -> String {
        let all: Vec<&str> = TAGS.split_whitespace().collect();
        let tags: Vec<&str> =
            (0..random.usize(2..12)).map(|_| *random.choice(&all).unwrap()).collect();
        let mut page = random.choice(["<body>", "<!DOCTYPE html><body>", ""]).unwrap().to_owned();
        let mut open = vec![];
        for _ in 0..random.usize(..60) {
            let tag = *random.choice(&tags).unwrap();
            page += &match random.u8(..20) {
                0..8 => {
                    format!("<{}{}>", open.push_mut(tag), random.choice(["", "", " id=x"]).unwrap())
                }
                8..14 => format!("</{}>", open.pop().unwrap_or(tag)),
                14 => format!("</{tag}>"),
                15 => format!("<{tag}>"),
                _ => random.choice(["word", "word", " ", "\n", "<!---->"]).unwrap().into(),
            };
        }
        page
    }

    fn edges(html: &Html) -> Vec<Option<&Node>> {
        let opened =
            |edge| if let Edge::Open(node) = edge { Some(NodeRef::value(&node)) } else { None };
        html.tree.root().traverse().map(opened).collect()
    }

    #[test]
    fn the_quick_way_gives_scrapers_tree() {
        let seeds = std::env::var("SEEDS").map_or(8000, |count| count.parse().unwrap());
        let mut quick = 0;
        for seed in 0..seeds {
            let page = [soup, nest][seed % 2](&mut Rng::with_seed(seed as u64));
            if let Some(html) = quickly(&page, 512, &Deadline::start()) {
                assert!(
                    edges(&html) == edges(&Html::parse_document(&page)),
                    "seed {seed}: {page:?}"
                );
                quick += 1;
            }
        }
        assert!(3 * quick > 2 * seeds, "only {quick} pages took the quick way");
    }

    #[test]
    fn a_tag_that_an_unclosed_object_hid_is_reopened() {
        let page =
            "<body><table><td><b><table><td><object></table></b></td></table><div>bold</div>";
        assert!(
            edges(&quickly(page, 512, &Deadline::start()).unwrap())
                == edges(&Html::parse_document(page))
        );
    }

    #[test]
    fn a_tag_with_very_many_attributes_takes_the_quick_way() {
        let attributes: String = (0..1000).map(|n| format!(" a{}={n}", n % 900)).collect();
        let page = format!("<p{attributes}>");
        let quick = quickly(&page, 512, &Deadline::start()).unwrap();
        assert!(edges(&quick) == edges(&Html::parse_document(&page)));
    }

    #[test]
    fn comments_do_not_hide_how_deep_a_page_is() {
        let page = ("<div>".repeat(TOKENS as usize - 2) + "</body><!---->").repeat(3);
        assert!(parse(&page, 512).is_err_and(|error| error.contains("512 levels")));
    }
}

//! Parsing within limits. The tree builder is quadratic in depth, so it is stopped as soon as it is too deep.

use html5ever::tendril::{StrTendril, TendrilSink};
use html5ever::tree_builder::{TreeBuilder, TreeSink};
use scraper::{Html, HtmlTreeSink, Node};

use super::tokens;

/// The limits are checked after this many bytes, or this many tokens.
const PIECE: usize = 2048;
const TOKENS: u32 = 256;

pub(super) fn parse(text: &str, max_depth: usize) -> Result<Html, String> {
    quickly(text, max_depth)?.map_or_else(|| thoroughly(text, max_depth), Ok)
}

fn quickly(text: &str, max_depth: usize) -> Result<Option<Html>, String> {
    let tree = ego_tree::Tree::with_capacity(Node::Document, (text.len() / 16).min(1 << 16));
    let builder = TreeBuilder::new(HtmlTreeSink::new(Html { tree, ..Html::new_document() }), Default::default());
    let (mut count, mut verdict) = (0_u32, Ok(()));
    let whole = tokens::feed(text, &builder, || {
        count = count.wrapping_add(1);
        if count.is_multiple_of(TOKENS) {
            verdict = check(&builder.sink.0.borrow(), text, max_depth);
        }
        verdict.is_ok()
    });
    let html = builder.sink.finish();
    verdict.and(check(&html, text, max_depth)).map(|()| whole.map(|()| html))
}

fn thoroughly(text: &str, max_depth: usize) -> Result<Html, String> {
    let mut parser = html5ever::parse_document(HtmlTreeSink::new(Html::new_document()), Default::default());
    let mut rest = text;
    while !rest.is_empty() {
        let (piece, after) = rest.split_at(rest.floor_char_boundary(PIECE));
        parser.process(StrTendril::from_slice(piece));
        check(&parser.tokenizer.sink.sink.0.borrow(), text, max_depth)?;
        rest = after;
    }
    Ok(parser.finish())
}

fn check(html: &Html, text: &str, max_depth: usize) -> Result<(), String> {
    if html.tree.nodes().next_back().is_some_and(|newest| newest.ancestors().nth(max_depth + 1).is_some()) {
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
    use super::*;

    /// Separated by `|`, so that they can hold spaces.
    const PIECES: &str = "<p>|</p>|<div class=\"a b\">|</DIV>|<li>|<ul>|</ul>|<table>|<tr>|<td>|</table>|<b>|</b>|<i>|\
        <a href='/x?a=1&copy=2&amp;b'>|</a>|<br/>|<img src=a.png alt>|<h3 ID=x id=y>|</h3>|<select>|<option>|<pre>\n|\
        <svg>|<path d=1 />|</svg>|<template>|</template>|<script>a<b</script>|<style>p>a{}</style >|<title>|</title>|\
        <textarea>|</textarea>|<script>|</script>|<noscript>|</noscript>|<!-- c -->|<!--|-->|--!>|<!|<?x?>|<![CDATA[|]]>|\
        <!DOCTYPE html>|<meta charset=utf-8>|<body x=1>|<frameset>|<plaintext>|<x|</|<|>|/|=|\"|'| |\n|\r\n|\r|\t|-|\
        word|é|語|&|&amp;|&lt|&notit;|&nbsp;|&NotEqualTilde;|&#65;|&#x80|&#0;|&#xD800;|&#99999999999;|&#|&#x;|;|\0";

    #[test]
    fn both_tokenizers_give_the_same_tree() {
        let (pieces, mut quick): (Vec<&str>, _) = (PIECES.split('|').collect(), 0);
        let seeds = std::env::var("SEEDS").map_or(5000, |count| count.parse().unwrap());
        for seed in 0..seeds {
            let mut random = fastrand::Rng::with_seed(seed);
            let page: String = (0..random.usize(..24)).map(|_| *random.choice(&pieces).unwrap()).collect();
            if let Some(html) = quickly(&page, 512).unwrap() {
                assert!(html == Html::parse_document(&page), "seed {seed}: {page:?}");
                quick += 1;
            }
        }
        assert!(3 * quick > seeds, "only {quick} pages took the quick way");
    }
}

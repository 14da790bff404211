//! `:contains("words")`, which the CSS engine lacks. It becomes a test for an attribute that is put
//! on each element with those words.

use ego_tree::iter::Edge;
use html5ever::{LocalName, QualName, ns};
use scraper::{Html, Node};
use xxhash_rust::xxh3::xxh3_64;

use super::dom;
use crate::html::collapsed;

fn marker(needle: &str) -> String {
    format!("qss-contains-{:x}", xxh3_64(needle.as_bytes()))
}

/// The selector in plain CSS, and the words that it looks for.
pub(super) fn rewrite(selector: &str) -> Result<(String, Vec<String>), String> {
    let mut css = String::new();
    let mut needles = Vec::new();
    let mut rest = selector;
    while let Some((before, argument)) = rest.split_once(":contains(") {
        let argument = argument.trim_start();
        let closed = match argument.chars().next() {
            Some(quote @ ('"' | '\'')) => argument[1..]
                .split_once(quote)
                .and_then(|(needle, after)| Some((needle, after.trim_start().strip_prefix(')')?))),
            _ => argument.split_once(')'),
        };
        let (needle, after) =
            closed.ok_or("`:contains(` is never closed; write `:contains(\"words\")`")?;
        let needle = collapsed(needle);
        css.extend([before, "[", &marker(&needle), "]"]);
        needles.push(needle);
        rest = after;
    }
    Ok((css + rest, needles))
}

pub(super) fn mark(html: &mut Html, needles: &[&str]) {
    if needles.is_empty() {
        return;
    }
    // Each element's text is one range of the page's.
    let mut text = String::new();
    let mut starts = Vec::new();
    let mut ranges = Vec::new();
    for edge in html.root_element().traverse() {
        let (Edge::Open(node) | Edge::Close(node)) = edge;
        if node.value().as_element().is_some_and(|element| !dom::is_inline(element.name())) {
            dom::push_space(&mut text);
        }
        match (node.value(), edge) {
            (Node::Text(words), Edge::Open(_)) => dom::push_collapsed(&mut text, words),
            (Node::Element(_), Edge::Open(_)) => starts.push(text.len()),
            (Node::Element(_), Edge::Close(_)) => {
                ranges.extend(starts.pop().map(|from| (node.id(), from..text.len())))
            }
            _ => {}
        }
    }
    for needle in needles {
        let name = QualName::new(None, ns!(), LocalName::from(marker(needle)));
        let hits: Vec<usize> = text.match_indices(needle).map(|(at, _)| at).collect();
        for (id, range) in &ranges {
            if hits
                .get(hits.partition_point(|at| *at < range.start))
                .is_some_and(|at| at + needle.len() <= range.end)
                && let Some(mut node) = html.tree.get_mut(*id)
                && let Node::Element(element) = node.value()
            {
                // The attributes are searched by bisection.
                let place = element.attrs.partition_point(|(key, _)| *key < name);
                element.attrs.insert(place, (name.clone(), Default::default()));
            }
        }
    }
}

//! What a first snapshot holds, in a sentence.

use doem::{NodeId, View};
use indexmap::IndexMap;
use oemdiff::Wording;
use serde_json::json;

/// Lists that lie deeper than this are taken to be parts of something.
const DEEPEST_LIST: usize = 3;
/// So many lists are named, each with one example of at most so many characters.
const MOST_LISTS: usize = 3;
const LONGEST_EXAMPLE: usize = 100;

/// As in `24 records such as “Kettle: price 40”, and 12 blocks of text`.
pub(super) fn overview(snapshot: View<'_>, wording: &Wording) -> String {
    let mut lists = Vec::new();
    gather(snapshot, snapshot.root(), 0, &mut lists);
    let is_address = |name: &str| wording.page && ["link", "image"].contains(&name);
    lists.retain(|(name, _)| !is_address(name));
    // A product is what its page is about, and the text between lists is the least of it.
    lists.sort_by_key(|(name, _)| (*name != "product", *name == "text"));

    let example = |node: NodeId| {
        let line = wording.answer(&json!({"record": snapshot.json(node)})).line();
        format!("“{}”", doem::shortened(&line, LONGEST_EXAMPLE))
    };
    let describe = |(name, members): &(&str, Vec<NodeId>)| {
        let is_atom = snapshot.value(members[0]).is_some();
        match (*name, members.len()) {
            ("product", 1) => format!("the product {}", example(members[0])),
            ("text", 1) if is_atom => "1 block of text".into(),
            ("text", count) if is_atom => format!("{count} blocks of text"),
            (_, 1) if !is_atom => format!("1 record, {}", example(members[0])),
            (_, count) if !is_atom => format!("{count} records such as {}", example(members[0])),
            (name, count) => format!("a list of {count} under {name:?}"),
        }
    };
    let mut parts: Vec<String> = lists.iter().take(MOST_LISTS).map(describe).collect();
    match lists.len().saturating_sub(MOST_LISTS) {
        0 => {}
        1 => parts.push("1 more list".into()),
        more => parts.push(format!("{more} more lists")),
    }
    match parts.pop() {
        None if snapshot.arcs(snapshot.root()).next().is_none() => "nothing yet".into(),
        None => example(snapshot.root()),
        Some(last) if parts.is_empty() => last,
        Some(last) => format!("{}, and {last}", parts.join(", ")),
    }
}

/// Adds the lists below `holder`, each with its name and its members.
fn gather<'a>(
    view: View<'a>,
    holder: NodeId,
    depth: usize,
    lists: &mut Vec<(&'a str, Vec<NodeId>)>,
) {
    let is_keyed = view.is_keyed(holder);
    let mut own = IndexMap::<&str, Vec<NodeId>>::new();
    let mut parts = Vec::new();
    for arc in view.arcs(holder) {
        match view.value(arc.child) {
            _ if arc.listed => own.entry(arc.label.name()).or_default().push(arc.child),
            None if is_keyed => own.entry("").or_default().push(arc.child),
            None if depth < DEEPEST_LIST => parts.push(arc.child),
            _ => {}
        }
    }
    lists.extend(own);
    for part in parts {
        gather(view, part, depth + 1, lists);
    }
}

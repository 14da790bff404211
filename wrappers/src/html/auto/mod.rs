//! The automatic wrapper: finds a page's lists, names their fields, and keeps the remaining text as blocks.
//!
//! At first sight every group of like elements is scored, and the best is the main list. From then on the list is
//! looked for where it was, whatever its score, because a history must not be reshaped by a close call.

mod candidate;
mod fields;
mod furniture;
mod groups;
mod known;
mod names;
mod records;
mod table;
mod visible;

use doem::{Graph, Label, Layout};
use scraper::ElementRef;
use serde::{Deserialize, Serialize};

use crate::links::Links;
use candidate::Candidate;
use groups::Groups;
use known::{KnownList, better};
use visible::Visible;

const MOST_LISTS: usize = 3;
/// How many fields of the main list are remembered, and of each other list.
const MOST_FIELDS: [usize; 2] = [16, 4];
/// Below this score, a page has no list.
const LEAST_SCORE: f32 = 0.5;

/// What has been learnt of a page.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Learnt {
    /// The main list first.
    lists: Vec<KnownList>,
    /// The score that a list must pass to be news: well above all that were passed over.
    bar: u32,
}

impl Learnt {
    pub fn suggested_records(&self) -> Option<String> {
        self.lists.first().map(KnownList::as_toml)
    }
}

pub(super) struct Content<'a> {
    pub learnt: Learnt,
    /// The first record of the main list.
    pub first_record: Option<ElementRef<'a>>,
}

/// Adds the lists and the remaining text to `root`.
pub(super) fn read<'a>(
    html: ElementRef<'a>,
    scopes: &[ElementRef<'a>],
    before: &Learnt,
    links: &Links,
    (graph, root): (&mut Graph, &mut Layout),
) -> Content<'a> {
    let page = Visible::new(html, scopes);
    let candidates = candidate::all(&page, &Groups::new(&page));
    let (chosen, bar) = choose(&page, &candidates, before);
    let mut lists = Vec::new();
    for (place, (label, list)) in chosen.iter().enumerate() {
        let old = before.lists.get(place);
        let Some(list) = list else {
            root.push_list(Label::new(label), []);
            lists.extend(old.cloned());
            continue;
        };
        let mut known = KnownList::new(&page, list, label, old);
        root.push_list(Label::new(label), records::build(&page, list, &mut known, links, graph));
        known.fields.truncate(MOST_FIELDS[place.min(1)]);
        lists.push(known);
    }
    let taken = chosen.iter().filter_map(|(_, list)| *list).flat_map(|list| list.records.clone()).collect();
    root.push_list("text".into(), page.blocks(taken).into_iter().map(|block| graph.atom(block)));
    let main = chosen.first().and_then(|(_, list)| *list);
    Content { learnt: Learnt { lists, bar }, first_record: main.map(|list| page.nodes[list.first()].element) }
}

/// Each list's label and records, the known lists first, and the new bar.
fn choose<'c>(
    page: &Visible<'_>,
    all: &'c [Candidate],
    before: &Learnt,
) -> (Vec<(String, Option<&'c Candidate>)>, u32) {
    let mut free: Vec<&Candidate> = all.iter().collect();
    let mut chosen = Vec::new();
    for known in &before.lists {
        let found = known.find(page, &free);
        free.retain(|other| found.is_none_or(|found| !other.overlaps(found)));
        chosen.push((known.label.clone(), found));
    }
    free.retain(|list| list.score > LEAST_SCORE);
    let mut changed = false;
    while let Some(best) = free.iter().copied().filter(|list| list.score > before.bar as f32).reduce(better) {
        let best = outermost(page, best, &free);
        match chosen.first().map(|(_, main)| *main) {
            None => chosen.push(("item".to_owned(), Some(best))),
            Some(None) => chosen[0].1 = Some(best),
            Some(Some(main)) if chosen.len() < MOST_LISTS && (best.is_table || best.score > main.score / 5.0) => {
                let stem = if best.is_table { "table" } else { "list" };
                let is_second = chosen.iter().any(|(label, _)| label == stem);
                chosen.push((if is_second { format!("{stem}_2") } else { stem.to_owned() }, Some(best)));
            }
            Some(Some(_)) => break,
        }
        free.retain(|other| !other.overlaps(best));
        changed = true;
    }
    let passed_over = free.iter().map(|list| list.score).fold(0.0, f32::max);
    (chosen, if changed { (3.0 * passed_over).ceil() as u32 } else { before.bar })
}

/// The best-scored group may be a part that each record has once. Then the record is the element around it.
fn outermost<'c>(page: &Visible<'_>, best: &'c Candidate, all: &[&'c Candidate]) -> &'c Candidate {
    let wraps = |outer: &&&Candidate| {
        let one_each = best
            .records
            .iter()
            .zip(&outer.records)
            .all(|(inner, outer)| outer.start <= inner.start && inner.end <= outer.end);
        outer.records.len() == best.records.len() && one_each && page.nodes[outer.first()].tag != "td"
    };
    all.iter().find(wraps).copied().unwrap_or(best)
}

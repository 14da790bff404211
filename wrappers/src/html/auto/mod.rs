//! The automatic wrapper: finds a page's lists, names their fields, and keeps the remaining text as
//! blocks.
//!
//! At first sight every group of like elements is scored, and the best is the main list. From then
//! on the list is looked for where it was, whatever its score, because a history must not be
//! reshaped by a close call.

mod addresses;
mod candidate;
mod controls;
mod extent;
mod fields;
mod groups;
mod known;
mod margins;
mod names;
mod records;
mod table;
mod visible;

use doem::{Graph, Label, Layout};
use foldhash::HashSet;
use scraper::ElementRef;
use serde::{Deserialize, Serialize};

use crate::links::Links;
use candidate::Candidate;
use groups::Groups;
use known::{Evidence, KnownList};
use visible::Visible;

const MOST_LISTS: usize = 3;
/// Below this score, a page has no list.
const LEAST_SCORE: f32 = 1.0;

/// What has been learnt of a page.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Learnt {
    /// The main list first.
    lists: Vec<KnownList>,
    /// The score that a list must pass to be news: near the main list's, and well above all that
    /// were passed over.
    bar: u32,
}

impl Learnt {
    pub fn suggested_records(&self) -> Option<String> {
        self.lists.first().map(KnownList::as_toml)
    }
}

/// The part of a page that is read.
pub(super) struct Content<'s, 'a> {
    pub html: ElementRef<'a>,
    pub scopes: &'s [ElementRef<'a>],
    pub set_aside: HashSet<ego_tree::NodeId>,
}

/// Adds the lists and all else that is shown to `root`, and gives what has been learnt.
pub(super) fn read(
    content: &Content<'_, '_>,
    before: &Learnt,
    links: &Links,
    graph: &mut Graph,
    root: &mut Layout,
) -> Learnt {
    let known = before.lists.iter().map(|list| (list.sign(), list.run)).collect();
    let page = Visible::new(content.html, content.scopes, &content.set_aside, known);
    let candidates = candidate::all(&page, &Groups::new(&page));
    let Choice { chosen, bar } = choose(&page, &candidates, before);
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
        lists.push(known);
    }
    let taken =
        chosen.iter().filter_map(|(_, list)| *list).flat_map(|list| list.records.clone()).collect();
    let free = page.outside(taken);
    let blocks = free.iter().flat_map(|nodes| page.blocks(nodes.clone()));
    root.push_list("text".into(), blocks.map(|block| graph.atom(block)));
    addresses::add(&page, &free, links, graph, root);
    Learnt { lists, bar }
}

struct Choice<'c> {
    /// Each list's label, and its records unless it is empty. The known lists come first.
    chosen: Vec<(String, Option<&'c Candidate>)>,
    bar: u32,
}

fn choose<'c>(page: &Visible<'_>, all: &'c [Candidate], before: &Learnt) -> Choice<'c> {
    let mut free: Vec<&Candidate> = all.iter().collect();
    let mut chosen: Vec<_> = before.lists.iter().map(|known| (known.label.clone(), None)).collect();
    // Every list gets its chance on good evidence first, so that one that has emptied cannot claim
    // its neighbour.
    for evidence in Evidence::BEST_FIRST {
        for (known, (_, found)) in
            before.lists.iter().zip(&mut chosen).filter(|(_, (_, found))| found.is_none())
        {
            *found = known.find(page, &free, evidence);
            free.retain(|other| found.is_none_or(|found| !other.overlaps(found)));
        }
    }
    free.retain(|list| list.score > LEAST_SCORE);
    let mut changed = false;
    while let Some(best) =
        free.iter().copied().filter(|list| list.score > before.bar as f32).reduce(higher)
    {
        let best = outermost(page, best, &free);
        match chosen.first().map(|(_, main)| *main) {
            None => chosen.push(("item".to_owned(), Some(best))),
            // The main list has gone and another has come, as in a redesign.
            Some(None) => chosen[0].1 = Some(best),
            Some(Some(main))
                if chosen.len() < MOST_LISTS
                    && (best.is_table || !best.is_elsewhere && best.score > main.score / 5.0) =>
            {
                let stem = if best.is_table { "table" } else { "list" };
                let is_second = chosen.iter().any(|(label, _)| label == stem);
                chosen.push((
                    if is_second { format!("{stem}_2") } else { stem.to_owned() },
                    Some(best),
                ));
            }
            Some(Some(_)) => break,
        }
        free.retain(|other| !other.overlaps(best));
        changed = true;
    }
    let passed_over = free.iter().map(|list| list.score).fold(0.0, f32::max);
    let main = chosen.first().and_then(|(_, main)| *main).map_or(0.0, |main| main.score);
    let bar = if changed { (3.0 * passed_over).max(main / 2.0).ceil() as u32 } else { before.bar };
    Choice { chosen, bar }
}

/// On a tie the earlier, which is the outer.
fn higher<'c>(one: &'c Candidate, other: &'c Candidate) -> &'c Candidate {
    if other.rank() > one.rank() { other } else { one }
}

/// The best-scored group may be a part that each record has once. Then the record is the element
/// around it.
fn outermost<'c>(page: &Visible<'_>, best: &'c Candidate, all: &[&'c Candidate]) -> &'c Candidate {
    let wraps = |outer: &&&Candidate| {
        let one_each = best
            .records
            .iter()
            .zip(&outer.records)
            .all(|(inner, outer)| outer.start <= inner.start && inner.end <= outer.end);
        outer.records.len() == best.records.len()
            && one_each
            && page.nodes[outer.first()].tag != "td"
    };
    all.iter().find(wraps).copied().unwrap_or(best)
}

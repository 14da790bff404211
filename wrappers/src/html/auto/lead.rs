//! A lead story: a record of the main list that stands above it, in markup of its own.

use std::cell::LazyCell;
use std::ops::Range;

use doem::{Graph, Layout, NodeId};

use super::candidate::Candidate;
use super::visible::{Node, Visible};
use crate::links::Links;

/// More stories than this above a list would be a list themselves.
const MOST_LEADS: usize = 3;
/// Fewer records than this cannot show what kind of page a list leads to.
const FEWEST_RECORDS: usize = 3;
/// A shorter link is a section's name.
const SHORTEST_HEADLINE: u32 = 20;
/// A headline, a teaser and a byline have no more letters than this.
const LONGEST_LEAD: u32 = 600;

/// A lead shares an element with its list that is at most this far above the records.
const LEVELS_ABOVE: usize = 4;

pub(super) struct Lead<'a> {
    pub nodes: Range<usize>,
    href: &'a str,
}

/// The headlines in `free`, before the list, that lead to the same kind of page as its records do.
pub(super) fn find<'a>(
    page: &Visible<'a>,
    list: &Candidate,
    free: &[Range<usize>],
) -> Vec<Lead<'a>> {
    if list.is_table || list.records.len() < FEWEST_RECORDS {
        return Vec::new();
    }
    let hrefs = list
        .records
        .iter()
        .filter_map(|record| page.nodes[record.clone()].iter().find_map(Node::outward_href));
    let kinds = LazyCell::new(|| hrefs.map(kind_of_page).collect::<Vec<_>>());
    let is_usual = |href: &str| {
        let own = kind_of_page(href);
        2 * kinds.iter().filter(|kind| **kind == own).count() > list.records.len()
    };
    let section = page.ancestors(list.first()).take(LEVELS_ABOVE).last().unwrap_or(0);
    let mut leads: Vec<Lead<'a>> = Vec::new();
    for room in free.iter().filter(|room| room.end <= list.first()) {
        for index in room.clone().filter(|index| *index > section) {
            let node = &page.nodes[index];
            let is_headline = node.tally.title_links > 0
                && node.tally.letters >= SHORTEST_HEADLINE
                && !node.marginal;
            let is_new =
                leads.last().is_none_or(|last| last.nodes.end <= index) && leads.len() < MOST_LEADS;
            if let Some(href) =
                node.outward_href().filter(|href| is_headline && is_new && is_usual(href))
            {
                let start = leads.last().map_or(room.start, |last| last.nodes.end.max(room.start));
                let nodes = extent(page, index, href, &(start..room.end));
                let held = &page.nodes[nodes.start].tally;
                if held.headings + held.images > 0 || held.runs > 1 {
                    leads.push(Lead { nodes, href });
                }
            }
        }
    }
    leads
}

/// An address's depth, and its start up to the first folder.
fn kind_of_page(href: &str) -> (usize, &str) {
    let path = href.split(['?', '#']).next().unwrap_or(href).trim_end_matches('/');
    let slashes: Vec<usize> = path.match_indices('/').map(|(at, _)| at).collect();
    let first_folder = if path.contains("//") { 3 } else { 1 };
    (slashes.len(), &path[..slashes.get(first_folder).or(slashes.last()).copied().unwrap_or(0)])
}

/// The largest element around a link that is within `room` and holds no other story.
fn extent(page: &Visible<'_>, link: usize, href: &str, room: &Range<usize>) -> Range<usize> {
    let is_other_story = |node: &Node<'_>| {
        node.tag == "h1" && node.tally.links == 0
            || node.tally.letters >= SHORTEST_HEADLINE
                && node.outward_href().is_some_and(|other| other != href)
    };
    let fits = |outer: &Range<usize>| {
        let is_in_room = room.start <= outer.start && outer.end <= room.end;
        is_in_room
            && page.nodes[outer.start].tally.letters <= LONGEST_LEAD
            && !page.nodes[outer.clone()].iter().any(is_other_story)
    };
    let around = page.ancestors(link).map(|outer| outer..page.nodes[outer].end);
    around.take_while(fits).last().unwrap_or(link..page.nodes[link].end)
}

impl Lead<'_> {
    /// Its record has `lead`, since its other fields need not be those of the list.
    pub fn build(&self, page: &Visible<'_>, links: &Links, graph: &mut Graph) -> NodeId {
        let blocks = page.blocks(self.nodes.clone());
        let title = self.title(page, &blocks);
        let mut layout = Layout::default();
        layout.push("title".into(), graph.atom(title));
        let others: Vec<NodeId> = blocks
            .into_iter()
            .filter(|block| *block != title)
            .map(|block| graph.atom(block))
            .collect();
        if !others.is_empty() {
            layout.push_list("summary".into(), others);
        }
        layout.push("lead".into(), graph.atom(doem::Value::Bool(true)));
        let nodes = &page.nodes[self.nodes.clone()];
        let hrefs = std::iter::once(self.href).chain(nodes.iter().filter_map(Node::outward_href));
        super::records::push_links_and_pictures(hrefs, nodes, links, &mut layout, graph);
        graph.object(layout)
    }

    /// A heading in the link or around it, or else the link's longest block.
    fn title<'p>(&self, page: &'p Visible<'_>, blocks: &[&'p str]) -> &'p str {
        let own_links =
            self.nodes.clone().filter(|index| page.nodes[*index].outward_href() == Some(self.href));
        let linked: Vec<&str> =
            own_links.flat_map(|link| page.blocks(link..page.nodes[link].end)).collect();
        let headings = self.nodes.clone().filter(|index| page.nodes[*index].is_heading());
        let heading =
            headings.map(|heading| page.text(heading)).find(|heading| linked.contains(heading));
        heading
            .or(linked.iter().chain(blocks.first()).copied().max_by_key(|block| block.len()))
            .unwrap_or_default()
    }
}

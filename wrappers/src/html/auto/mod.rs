//! The automatic wrapper: finds a page's lists, names their fields, and keeps all else that it
//! shows.
//!
//! ```text
//! visible -> groups -> candidate, score -> choose -> fields, names -> records, lead, prose, addresses
//! ```

mod addresses;
mod candidate;
mod choose;
mod classes;
mod controls;
mod div_table;
mod explain;
mod extent;
mod fields;
mod groups;
mod known;
mod lead;
mod margins;
mod names;
mod prose;
mod records;
mod score;
mod signs;
mod table;
mod tally;
mod visible;

use doem::{Graph, Label, Layout, Muted, Reason};
use foldhash::HashSet;
use scraper::ElementRef;
use serde::{Deserialize, Serialize};

use crate::links::Links;
use groups::Groups;
use known::KnownList;
use visible::Visible;

/// What a page has taught usually holds when it is read again, and after this many readings it is
/// left at that.
const MOST_READINGS: usize = 4;

/// What has been learnt of a page.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct PageModel {
    /// The main list first.
    lists: Vec<KnownList>,
    /// The score that a list must pass to take the main list's place once that has gone.
    #[serde(rename = "bar")]
    score_threshold: u32,
}

impl PageModel {
    pub fn suggested_records(&self) -> Option<String> {
        self.lists.first().map(KnownList::as_toml)
    }

    /// Whether it knows a listing as a list of links. Queries name that list's fields, so it is not
    /// to be made a table.
    pub fn reads_links_in_pre(&self) -> bool {
        self.lists.iter().any(KnownList::is_links_in_pre)
    }

    /// Whether a page would be read in the same way with either.
    fn reads_like(&self, other: &Self) -> bool {
        self.lists.len() == other.lists.len()
            && self.lists.iter().zip(&other.lists).all(|(one, other)| one.reads_like(other))
    }
}

/// The part of a page that is read, and how.
pub(super) struct Content<'s, 'a> {
    pub html: ElementRef<'a>,
    pub scopes: &'s [ElementRef<'a>],
    pub set_aside: HashSet<ego_tree::NodeId>,
    pub links: &'s Links,
    /// Set if the page is about one product, and lists of others are to be muted.
    pub mutes_suggestions: bool,
    pub explains: bool,
}

pub(super) struct Reading {
    pub model: PageModel,
    pub suggestions: Vec<Muted>,
    pub explanation: Option<String>,
}

/// Adds the lists and all else that is shown to `root`.
///
/// A reading that learns something is made again with what it has learnt. Otherwise the same page
/// could give another snapshot at the next poll.
pub(super) fn read(
    content: &Content<'_, '_>,
    before: &PageModel,
    graph: &mut Graph,
    root: &mut Layout,
) -> Reading {
    let start = (graph.clone(), root.clone());
    let mut model = before.clone();
    let mut readings = 0;
    loop {
        let reading = read_once(content, &model, graph, root);
        readings += 1;
        if reading.model.reads_like(&model) || readings == MOST_READINGS {
            return reading;
        }
        model = reading.model;
        (*graph, *root) = start.clone();
    }
}

fn read_once(
    content: &Content<'_, '_>,
    before: &PageModel,
    graph: &mut Graph,
    root: &mut Layout,
) -> Reading {
    let links = content.links;
    let known = before.lists.iter().map(|list| (list.sign(), list.run)).collect();
    let mut page = Visible::new(content.html, content.scopes, &content.set_aside, known);
    div_table::retag(&mut page);
    let candidates = candidate::all(&page, &Groups::new(&page));
    let choice = choose::choose(&page, &candidates, before, content.mutes_suggestions);

    let lists = choice
        .lists
        .iter()
        .filter_map(|chosen| chosen.list)
        .chain(choice.suggestions.iter().copied());
    let mut taken: Vec<_> = lists.flat_map(|list| list.records.clone()).collect();
    let leads = choice
        .main()
        .map(|main| lead::find(&page, main, &page.outside(taken.clone())))
        .unwrap_or_default();
    taken.extend(leads.iter().map(|lead| lead.nodes.clone()));

    let mut model = PageModel { lists: Vec::new(), score_threshold: choice.score_threshold };
    let mut members: Vec<_> = leads.iter().map(|lead| lead.build(&page, links, graph)).collect();
    for chosen in &choice.lists {
        let old = chosen.known.map(|place| &before.lists[place]);
        match chosen.list {
            Some(list) => {
                let mut known = KnownList::new(&page, list, &chosen.label, old);
                members.extend(records::build(&page, list, &mut known, links, graph));
                model.lists.push(known);
            }
            None => model.lists.extend(old.cloned()),
        }
        root.push_list(Label::new(&chosen.label), members.drain(..));
    }
    let free = page.outside(taken);
    prose::add(&page, &free, graph, root);
    addresses::add(&page, &free, links, graph, root);

    let suggested = choice.suggestions.iter().flat_map(|list| &list.records);
    Reading {
        model,
        suggestions: suggested
            .map(|record| Muted::new(Reason::Suggestion, page.text_of(record)))
            .collect(),
        explanation: content.explains.then(|| explain::explain(&page, &candidates, &choice)),
    }
}

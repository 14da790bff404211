//! Builds the records of a list that has been found.

use std::ops::Range;
use std::sync::LazyLock;

use doem::{Graph, Label, Layout, NodeId};
use foldhash::{HashMap, HashMapExt};
use indexmap::IndexSet;
use smallvec::SmallVec;

use super::candidate::Candidate;
use super::fields::{self, Columns};
use super::known::KnownList;
use super::names::Namer;
use super::visible::{Node, Visible};
use crate::links::Links;

/// Fields beyond this many share one label, so that a page with a class for each record costs no
/// more than others.
const MOST_FIELDS: usize = 96;
/// Few records have more fields than this.
const USUAL_FIELDS: usize = 8;
/// How many fields of the main list are remembered, and of each other list.
const MOST_REMEMBERED: [usize; 2] = [32, 16];

pub(super) fn build(
    page: &Visible<'_>,
    list: &Candidate,
    known: &mut KnownList,
    links: &Links,
    graph: &mut Graph,
) -> Vec<NodeId> {
    let remembered = MOST_REMEMBERED[usize::from(known.label != "item")];
    let mut columns = fields::columns(page, list, &known.fields, remembered);
    if columns.len() > MOST_FIELDS {
        let rest: Vec<_> =
            columns.drain(MOST_FIELDS..).flat_map(|(_, column)| column.values).collect();
        columns[MOST_FIELDS - 1].values.extend(rest);
        columns[MOST_FIELDS - 1].values.sort_unstable();
    }
    let namer = Namer { page, list, remembered };
    let price = known
        .fields
        .iter()
        .find(|field| field.name == "price" && !list.is_table)
        .map(|field| field.key);
    price.into_iter().for_each(|key| gather_prices(&namer, &mut columns, key));
    namer.learn(&columns, &mut known.fields);
    let first_price = known
        .fields
        .iter()
        .find(|field| field.name == "price" && !list.is_table && price.is_none());
    first_price.into_iter().for_each(|field| gather_prices(&namer, &mut columns, field.key));

    // Each record's values: the node that places the field in it, and the value's own.
    let mut values: Vec<Vec<(usize, &Label, usize)>> =
        list.records.iter().map(|_| Vec::with_capacity(columns.len().min(USUAL_FIELDS))).collect();
    let named = known
        .fields
        .iter()
        .filter_map(|field| Some((Label::new(&field.name), columns.get(&field.key)?)));
    let named: Vec<_> = named.collect();
    for (label, column) in &named {
        for run in column.values.chunk_by(|a, b| a.0 == b.0) {
            values[run[0].0].extend(run.iter().map(|(_, node)| (run[0].1, label, *node)));
        }
    }
    known.fields.truncate(remembered);
    let titles = named
        .iter()
        .find(|(label, _)| label.name() == "title")
        .map_or(&[][..], |(_, column)| &column.values);
    known.sample(titles.iter().map(|(_, node)| page.text(*node)));

    let title_key = known.fields.iter().find(|field| field.name == "title").map(|field| field.key);
    let is_title_a_copy =
        known.fields.iter().filter(|field| Some(field.key) == title_key).count() > 1;
    let record = |(range, mut values): (&Range<usize>, Vec<(usize, &Label, usize)>)| {
        // Most records have a link and a picture besides.
        let mut layout = Layout::with_capacity(values.len() + 2);
        values.sort_by_key(|(place, ..)| *place);
        for run in values.chunk_by(|a, b| a.1 == b.1) {
            match run {
                [(_, label, node)] if label.name() == "title" => {
                    let name = name_in(page, *node, is_title_a_copy);
                    layout.push((*label).clone(), graph.atom(name));
                }
                [(_, label, node)] => layout.push((*label).clone(), graph.atom(page.text(*node))),
                _ => layout.push_list(
                    run[0].1.clone(),
                    run.iter().map(|(.., node)| graph.atom(page.text(*node))),
                ),
            }
        }
        let title =
            values.iter().find(|(_, label, _)| label.name() == "title").map(|(.., node)| *node);
        let main_link = title
            .and_then(|title| link_at(page, title, range))
            .or_else(|| first(page, range.clone(), Node::href));
        let nodes = &page.nodes[range.clone()];
        let hrefs = main_link.into_iter().chain(nodes.iter().filter_map(Node::outward_href));
        push_links_and_pictures(hrefs, nodes, links, &mut layout, graph);
        graph.object(layout)
    };
    let repeats = repeats(page, list);
    let once = list.records.iter().zip(values).zip(repeats).filter(|(_, is_repeat)| !is_repeat);
    once.map(|(each, _)| each).map(record).collect()
}

/// What a title's element calls its record. Where that is a cell, which is a field too, the
/// heading, link or bold words in it are enough.
fn name_in<'p>(page: &'p Visible<'_>, node: usize, is_cell: bool) -> &'p str {
    /// A name with a remark is shorter than this.
    const LONG_CELL: u32 = 60;
    let inner = |outer: usize, is_wanted: &dyn Fn(&Node<'_>) -> bool| {
        (outer..page.nodes[outer].end)
            .find(|index| page.nodes[*index].tally.runs > 0 && is_wanted(&page.nodes[*index]))
    };
    if !is_cell || page.nodes[node].tally.runs < 2 {
        return page.text(node);
    }
    let scope = inner(node, &|inner| inner.is_heading()).unwrap_or(node);
    let is_named =
        |link: &Node<'_>| link.tag == "a" && link.tally.title_links > 0 && link.tally.letters > 3;
    let bold = || {
        inner(node, &|inner| matches!(inner.tag, "b" | "strong"))
            .filter(|_| scope == node && page.nodes[node].tally.letters > LONG_CELL)
    };
    page.text(inner(scope, &is_named).or_else(bold).unwrap_or(scope))
}

/// For each record, whether it only repeats an earlier one. That is so if the whole list is shown
/// twice, as in a tab for all and one for each district.
fn repeats(page: &Visible<'_>, list: &Candidate) -> Vec<bool> {
    let mut showings = HashMap::<_, SmallVec<[usize; 2]>>::with_capacity(list.records.len());
    let mut repeats = Vec::new();
    for record in &list.records {
        let identity = (page.text_of(record), first(page, record.clone(), Node::href));
        let parents = showings.entry(identity).or_default();
        parents.push(page.nodes[record.start].parent);
        repeats.push(parents.first() != parents.last());
    }
    // A few equal rows are a coincidence, and rows that are in three tables or more are a
    // timetable. Either way each can change alone.
    let are_few = 5 * repeats.iter().filter(|is_repeat| **is_repeat).count() < 2 * repeats.len();
    let is_timetable = showings.values().any(|parents| parents.chunk_by(|a, b| a == b).count() > 2);
    if are_few || is_timetable {
        repeats.fill(false);
    }
    repeats
}

pub(super) fn push_links_and_pictures<'a>(
    hrefs: impl Iterator<Item = &'a str>,
    nodes: &[Node<'a>],
    links: &Links,
    layout: &mut Layout,
    graph: &mut Graph,
) {
    static LINK: LazyLock<[Label; 2]> = LazyLock::new(|| ["link", "links"].map(Label::new));
    static IMAGE: LazyLock<[Label; 2]> = LazyLock::new(|| ["image", "images"].map(Label::new));
    // A record's main link is usually its first too, and is made absolute only once.
    let mut previous = None;
    let hrefs = hrefs.filter(|href| previous.replace(*href) != Some(href));
    push_addresses(hrefs.map(|href| links.link(href)), &LINK, layout, graph);
    push_addresses(
        nodes.iter().filter_map(Node::picture).map(|src| links.image(src)),
        &IMAGE,
        layout,
        graph,
    );
}

/// Puts a record's first address under one label, and any different ones in a list under the other.
fn push_addresses(
    mut addresses: impl Iterator<Item = String>,
    [one, others]: &[Label; 2],
    layout: &mut Layout,
    graph: &mut Graph,
) {
    let Some(first) = addresses.next() else { return };
    let different: IndexSet<String, foldhash::fast::RandomState> =
        addresses.filter(|address| *address != first).collect();
    layout.push(one.clone(), graph.atom(first));
    if !different.is_empty() {
        layout.push_list(others.clone(), different.into_iter().map(|address| graph.atom(address)));
    }
}

/// Moves into the column of prices those that some records mark up in another way.
fn gather_prices(namer: &Namer<'_, '_>, columns: &mut Columns<'_>, key: u32) {
    while let Some(usual) = columns.get(&key)
        && let Some(other) = namer.other_price(columns, usual)
        && let Some(other) = columns.shift_remove(&other)
    {
        columns[&key].values.extend(other.values);
        columns[&key].values.sort_unstable();
        columns[&key].element = namer.page.element_of(columns[&key].values[0].1);
    }
}

fn first<'a>(
    page: &Visible<'a>,
    range: Range<usize>,
    take: fn(&Node<'a>) -> Option<&'a str>,
) -> Option<&'a str> {
    page.nodes[range].iter().find_map(take)
}

/// The link inside a node or around it.
fn link_at<'a>(page: &Visible<'a>, node: usize, record: &Range<usize>) -> Option<&'a str> {
    let mut around = page.ancestors(node).take_while(|outer| record.contains(outer));
    first(page, node..page.nodes[node].end, Node::href)
        .or_else(|| around.find_map(|outer| page.nodes[outer].href()))
}

//! Builds the records of a list that has been found.

use std::ops::Range;

use doem::{Graph, Label, Layout, NodeId};
use indexmap::IndexSet;

use super::candidate::Candidate;
use super::fields::{self, Columns};
use super::known::KnownList;
use super::names::Namer;
use super::visible::{Node, Visible};
use crate::links::Links;

/// Fields beyond this many share one label, so that a page with a class for each record costs no
/// more than others.
const MOST_FIELDS: usize = 96;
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
    let mut values: Vec<Vec<(usize, &Label, usize)>> = vec![Vec::new(); list.records.len()];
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

    let link_labels = ["link", "links"].map(Label::new);
    let image_labels = ["image", "images"].map(Label::new);
    let record = |(range, mut values): (&Range<usize>, Vec<(usize, &Label, usize)>)| {
        let mut layout = Layout::default();
        values.sort_by_key(|(place, ..)| *place);
        for run in values.chunk_by(|a, b| a.1 == b.1) {
            match run {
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
        push_addresses(hrefs.map(|href| links.link(href)), &link_labels, &mut layout, graph);
        let pictures = nodes.iter().filter_map(Node::picture);
        push_addresses(pictures.map(|src| links.image(src)), &image_labels, &mut layout, graph);
        graph.object(layout)
    };
    list.records.iter().zip(values).map(record).collect()
}

/// Puts a record's first address under one label, and any different ones in a list under the other.
fn push_addresses(
    addresses: impl Iterator<Item = String>,
    [one, others]: &[Label; 2],
    layout: &mut Layout,
    graph: &mut Graph,
) {
    let distinct: IndexSet<String, foldhash::fast::RandomState> = addresses.collect();
    let mut distinct = distinct.into_iter().peekable();
    if let Some(first) = distinct.next() {
        layout.push(one.clone(), graph.atom(first));
    }
    if distinct.peek().is_some() {
        layout.push_list(others.clone(), distinct.map(|address| graph.atom(address)));
    }
}

/// Moves into the column of prices those that some records mark up in another way.
fn gather_prices(namer: &Namer<'_, '_>, columns: &mut Columns<'_>, key: u32) {
    let Some(usual) = columns.get(&key) else { return };
    let others = namer.other_prices(columns, usual);
    if let Some(other) = others.first().and_then(|other| columns.shift_remove(other)) {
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

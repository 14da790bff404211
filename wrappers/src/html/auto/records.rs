//! Builds the records of a list that has been found.

use std::ops::Range;

use doem::{Graph, Label, Layout, NodeId};

use super::candidate::Candidate;
use super::fields;
use super::known::KnownList;
use super::names::Namer;
use super::visible::{Node, Visible};
use crate::links::Links;

/// Fields beyond this many share one label, so that a page with a class for each record costs no more than others.
const MOST_FIELDS: usize = 96;
/// How many fields of the main list are remembered, and of each other list.
const MOST_REMEMBERED: [usize; 2] = [16, 4];

pub(super) fn build(
    page: &Visible<'_>,
    list: &Candidate,
    known: &mut KnownList,
    links: &Links,
    graph: &mut Graph,
) -> Vec<NodeId> {
    let remembered = MOST_REMEMBERED[usize::from(known.label != "item")];
    let mut columns = fields::columns(page, list, &known.fields);
    if columns.len() > MOST_FIELDS {
        let rest: Vec<_> = columns.drain(MOST_FIELDS..).flat_map(|(_, column)| column.values).collect();
        columns[MOST_FIELDS - 1].values.extend(rest);
        columns[MOST_FIELDS - 1].values.sort_unstable();
    }
    Namer { page, list, remembered }.learn(&columns, &mut known.fields);

    // Each record's values: the node that places the field in it, and the value's own.
    let mut values: Vec<Vec<(usize, &Label, usize)>> = vec![Vec::new(); list.records.len()];
    let named = known.fields.iter().filter_map(|field| Some((Label::new(&field.name), columns.get(&field.key)?)));
    let named: Vec<_> = named.collect();
    for (label, column) in &named {
        for run in column.values.chunk_by(|a, b| a.0 == b.0) {
            values[run[0].0].extend(run.iter().map(|(_, node)| (run[0].1, label, *node)));
        }
    }
    known.fields.truncate(remembered);
    let titles = named.iter().find(|(label, _)| label.name() == "title").map_or(&[][..], |(_, column)| &column.values);
    known.sample(titles.iter().map(|(_, node)| page.text(*node)));

    let (link, image) = (Label::new("link"), Label::new("image"));
    let record = |(range, mut values): (&Range<usize>, Vec<(usize, &Label, usize)>)| {
        let mut layout = Layout::default();
        values.sort_by_key(|(place, ..)| *place);
        for run in values.chunk_by(|a, b| a.1 == b.1) {
            match run {
                [(_, label, node)] => layout.push((*label).clone(), graph.atom(page.text(*node))),
                _ => layout.push_list(run[0].1.clone(), run.iter().map(|(.., node)| graph.atom(page.text(*node)))),
            }
        }
        let title = values.iter().find(|(_, label, _)| label.name() == "title").map(|(.., node)| *node);
        if let Some(href) =
            title.and_then(|title| link_at(page, title, range)).or_else(|| first(page, range.clone(), Node::href))
        {
            layout.push(link.clone(), graph.atom(links.link(href)));
        }
        if let Some(src) = first(page, range.clone(), picture) {
            layout.push(image.clone(), graph.atom(links.image(src)));
        }
        graph.object(layout)
    };
    list.records.iter().zip(values).map(record).collect()
}

fn first<'a>(page: &Visible<'a>, range: Range<usize>, take: fn(&Node<'a>) -> Option<&'a str>) -> Option<&'a str> {
    page.nodes[range].iter().find_map(take)
}

/// The link inside a node or around it.
fn link_at<'a>(page: &Visible<'a>, node: usize, record: &Range<usize>) -> Option<&'a str> {
    let mut around = page.ancestors(node).take_while(|outer| record.contains(outer));
    first(page, node..page.nodes[node].end, Node::href).or_else(|| around.find_map(|outer| page.nodes[outer].href()))
}

/// An image that loads lazily has a placeholder in `src`.
fn picture<'a>(node: &Node<'a>) -> Option<&'a str> {
    let sources = ["data-src", "src"].into_iter().filter(|_| node.tag == "img");
    sources.filter_map(|name| node.attribute(name)).find(|src| !src.is_empty() && !src.starts_with("data:"))
}

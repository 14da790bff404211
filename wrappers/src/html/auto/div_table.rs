//! Tables that are made of `div`s. Their elements are given a table's tags, and are then read as
//! any table is.

use super::visible::Visible;
use crate::html::dom;

/// A column's name is no longer than this.
const LONGEST_NAME: u32 = 40;
/// A heading and an introduction may share the table's element.
const MOST_BEFORE_HEADER: usize = 3;

/// Retags each element in which an early child names columns, and whose later children are rows of
/// as many cells.
pub(super) fn retag(page: &mut Visible<'_>) {
    for holder in 1..page.nodes.len() {
        if let Some((header, rows)) = table_in(page, holder) {
            page.nodes[holder].tag = "table";
            set_tags(page, header, "th");
            for row in rows {
                set_tags(page, row, "td");
            }
        }
    }
}

fn set_tags(page: &mut Visible<'_>, row: usize, cell_tag: &'static str) {
    page.nodes[row].tag = "tr";
    for cell in elements(page, row).collect::<Vec<_>>() {
        page.nodes[cell].tag = cell_tag;
    }
}

fn elements<'p>(page: &'p Visible<'_>, parent: usize) -> impl Iterator<Item = usize> + 'p {
    page.children(parent).filter(|child| !page.nodes[*child].is_text())
}

/// The header and the rows. Each may be in a wrapper of its own, as in `thead` and `tbody`.
fn table_in(page: &Visible<'_>, holder: usize) -> Option<(usize, Vec<usize>)> {
    if !matches!(page.nodes[holder].tag, "div" | "section" | "main" | "article" | "ul" | "ol") {
        return None;
    }
    let header_in = |child: usize| {
        let is_wrapper = elements(page, child).nth(1).is_none();
        let header = if is_wrapper { elements(page, child).next()? } else { child };
        (names_columns(page, header) && is_marked(page, child, header)).then_some(header)
    };
    let mut children = elements(page, holder);
    let header = children.by_ref().take(MOST_BEFORE_HEADER + 1).find_map(header_in)?;
    // A list that has been read with other names for its fields keeps those.
    if !page.known.is_empty() && page.known_run("tr", page.text(header)).is_none() {
        return None;
    }
    let width = elements(page, header).count();
    let is_row = |row: &usize| elements(page, *row).count() == width;
    let mut rows: Vec<usize> = children.collect();
    if let [body] = rows[..]
        && elements(page, body).next().is_some_and(|row| is_row(&row))
    {
        rows = elements(page, body).collect();
    }
    let all = rows.len();
    rows.retain(is_row);
    (2 * rows.len() > all).then_some((header, rows))
}

/// Whether a role or a class calls it a header.
fn is_marked(page: &Visible<'_>, wrapper: usize, header: usize) -> bool {
    let says_so = |index: usize| {
        let node = &page.nodes[index];
        let mut words = dom::class_words(node.class);
        node.attribute("role") == Some("columnheader")
            || words.any(|word| matches!(word, "head" | "header" | "thead" | "heading" | "th"))
    };
    [wrapper, header].into_iter().chain(elements(page, header).next()).any(says_so)
}

fn names_columns(page: &Visible<'_>, header: usize) -> bool {
    let is_name = |cell: usize| {
        let tally = &page.nodes[cell].tally;
        tally.letters <= LONGEST_NAME && tally.figures + tally.headings + tally.images == 0
    };
    let named = elements(page, header).filter(|cell| page.nodes[*cell].tally.runs > 0);
    page.children(header).all(|cell| !page.nodes[cell].is_text() && is_name(cell))
        && named.count() >= 2
}

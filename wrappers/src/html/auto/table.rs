//! A table's header, and the column that each cell is in.

use foldhash::HashMap;

use super::signs::token;
use super::visible::Visible;

const WIDEST_SPAN: usize = 64;

pub(super) fn cells<'p>(
    page: &'p Visible<'_>,
    row: usize,
) -> impl Iterator<Item = usize> + Clone + 'p {
    page.children(row).filter(|cell| matches!(page.nodes[*cell].tag, "td" | "th"))
}

fn rows<'p>(page: &'p Visible<'_>, table: usize) -> impl Iterator<Item = usize> + Clone + 'p {
    let is_row = |index: &usize| page.nodes[*index].tag == "tr";
    // A row is in a section, unless the table is made of `div`s.
    let rows_of = move |child: usize| {
        page.siblings(if is_row(&child) {
            child..child + 1
        } else {
            child + 1..page.nodes[child].end
        })
    };
    page.children(table).flat_map(rows_of).filter(is_row)
}

fn is_marked_header(page: &Visible<'_>, row: usize) -> bool {
    let mut filled = cells(page, row).filter(|cell| page.nodes[*cell].tally.runs > 0);
    page.nodes[page.nodes[row].parent].tag == "thead"
        || filled.all(|cell| page.nodes[cell].tag == "th")
}

/// The row that names the columns: one marked so, or else a first row that stands out from the
/// rest.
pub(super) fn header_row(page: &Visible<'_>, table: usize) -> Option<usize> {
    let mut wide = rows(page, table)
        .take(6)
        .filter(|row| page.nodes[*row].tally.runs > 0 && cells(page, *row).nth(1).is_some());
    let marked = wide.clone().take_while(|row| is_marked_header(page, *row));
    marked.min_by_key(|row| std::cmp::Reverse(cells(page, *row).count())).or_else(|| {
        let has_bold = |cell: usize| {
            (cell..page.nodes[cell].end).any(|i| matches!(page.nodes[i].tag, "b" | "strong"))
        };
        let is_bold =
            |row: usize| cells(page, row).all(|cell| page.text(cell).is_empty() || has_bold(cell));
        let first = wide.next()?;
        // Once a page is known, its rows may come and go without turning one of them into a header.
        let stands_out = || match page.known.is_empty() {
            true => names_columns(page, first, wide.clone()),
            false => page.known_run("tr", page.text(first)).is_some(),
        };
        (stands_out() || is_bold(first) && !wide.clone().any(is_bold)).then_some(first)
    })
}

/// Whether a row is a few words in each cell, and is either styled apart or has numbers below it.
fn names_columns(
    page: &Visible<'_>,
    row: usize,
    mut below: impl Iterator<Item = usize> + Clone,
) -> bool {
    let has_digit = |node: usize| page.text(node).contains(|c: char| c.is_ascii_digit());
    let style = |row: usize| {
        let cell = cells(page, row).last().map(|cell| &page.nodes[cell]);
        [Some(&page.nodes[row]), cell].map(|node| {
            node.map(|node| (node.classes().next().map(token), node.attribute("bgcolor")))
        })
    };
    let is_apart =
        below.clone().count() > 2 && below.clone().all(|other| style(other) != style(row));
    let is_brief = cells(page, row).all(|cell| page.text(cell).len() <= 40);
    let is_plain = page.nodes[row].tally.links == 0 && below.clone().count() > 1;
    is_brief && !has_digit(row) && (is_apart || is_plain && below.all(has_digit))
}

/// The header row of each table, found once.
#[derive(Default)]
pub(super) struct Headers(HashMap<usize, Option<usize>>);

impl Headers {
    pub fn row_above(&mut self, page: &Visible<'_>, row: usize) -> Option<usize> {
        let parent = page.nodes[row].parent;
        let table =
            if page.nodes[parent].tag == "table" { parent } else { page.nodes[parent].parent };
        *self.0.entry(table).or_insert_with(|| header_row(page, table))
    }

    pub fn is_header(&mut self, page: &Visible<'_>, row: usize) -> bool {
        is_marked_header(page, row) || self.row_above(page, row) == Some(row)
    }
}

/// Lays rows out one after another, as `colspan` and `rowspan` have it.
#[derive(Default)]
pub(super) struct Grid {
    /// For each column, the cell that reaches down into it and for how many more rows.
    hanging: Vec<(usize, usize)>,
}

impl Grid {
    /// The cell in each column. One that spans columns is there several times.
    pub fn place(&mut self, page: &Visible<'_>, row: usize) -> Vec<usize> {
        let mut placed = Vec::new();
        let mut own = cells(page, row);
        loop {
            if let Some((cell, left @ 1..)) = self.hanging.get_mut(placed.len()) {
                *left -= 1;
                placed.push(*cell);
                continue;
            }
            let Some(cell) = own.next() else { return placed };
            let span = |name| {
                page.nodes[cell]
                    .attribute(name)
                    .and_then(|n| n.parse::<usize>().ok())
                    .unwrap_or(1)
                    .max(1)
            };
            let columns = placed.len()..placed.len() + span("colspan").min(WIDEST_SPAN);
            placed.resize(columns.end, cell);
            if columns.end <= WIDEST_SPAN {
                self.hanging.resize(self.hanging.len().max(columns.end), (0, 0));
                self.hanging[columns].fill((cell, span("rowspan") - 1));
            }
        }
    }
}

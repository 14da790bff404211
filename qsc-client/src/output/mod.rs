//! Rows, as people, programs and spreadsheets want them.

mod story;
mod table;
mod tree;

use anyhow::Result;
use qss_wrappers::sheet::{Sheet, is_flat, plain};
use serde_json::Value as Json;

pub use story::{lines, told};
pub use table::Table;
pub use tree::tree;

use crate::terminal;

/// People are shown a tree in place of a table with more columns than this.
const MAX_COLUMNS: usize = 40;

#[derive(clap::Args, Default)]
#[group(multiple = false)]
pub struct RowFormat {
    /// Print a JSON array of rows
    #[arg(long)]
    json: bool,
    /// Print CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe
    #[arg(long)]
    csv: bool,
}

impl RowFormat {
    pub fn print(&self, rows: &[Json]) -> Result<()> {
        match self {
            Self { json: true, .. } => return print_json(rows),
            Self { csv: true, .. } => _ = terminal::print_data(&Sheet::of(rows).csv()?)?,
            _ if rows.is_empty() => terminal::note("No rows."),
            _ => _ = terminal::print(&for_people(rows))?,
        }
        Ok(())
    }
}

/// An array with a row on each line.
pub fn print_json(rows: &[Json]) -> Result<()> {
    let lines = rows.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>()?;
    terminal::print_data(&format!("[{}]\n", lines.join(",\n "))).map(drop)
}

/// A table if the rows are flat and it fits the terminal, and else a tree for each row.
fn for_people(rows: &[Json]) -> String {
    let room =
        console::Term::stdout().size_checked().map_or(usize::MAX, |(_, columns)| columns.into());
    let sheet = Sheet::of(rows);
    let is_tabular = sheet.is_flat() && (1..=MAX_COLUMNS).contains(&sheet.columns().len());
    match is_tabular
        .then(|| Table::new(sheet.columns(), sheet.texts(plain).collect()))
        .filter(|table| table.fits(room))
    {
        Some(table) => table.text(),
        None => rows.iter().map(tree).collect::<Vec<_>>().join("\n"),
    }
}

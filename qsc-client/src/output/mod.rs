//! Rows, as people, programs and spreadsheets want them.

mod sheet;
mod story;
mod table;
mod tree;

use anyhow::Result;
use serde_json::Value as Json;

pub use story::stories;
pub use table::{Table, shortened};
pub use tree::tree;

use crate::terminal;
use sheet::Sheet;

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
    let room = console::Term::stdout().size_checked().map_or(usize::MAX, |(_, columns)| columns.into());
    match Sheet::of(rows).table().filter(|table| table.fits(room)) {
        Some(table) => table.text(),
        None => rows.iter().map(tree).collect::<Vec<_>>().join("\n"),
    }
}

/// A value without its quotes, or a list of values with commas between. Anything else is JSON.
pub fn plain(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Array(members) if is_flat(value) => members.iter().map(plain).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}

fn is_flat(value: &Json) -> bool {
    let is_atom = |value: &Json| !value.is_object() && !value.is_array();
    value.as_array().map_or(is_atom(value), |members| members.iter().all(is_atom))
}

//! Rows laid out in columns, with a column for each dotted path.

use std::collections::HashMap;

use anyhow::Result;
use serde_json::Value as Json;

use super::{Table, is_flat, plain};

/// People are shown a tree in place of a table with more columns than this.
const MAX_COLUMNS: usize = 40;

#[derive(Default)]
pub struct Sheet<'a> {
    columns: Vec<String>,
    places: HashMap<String, usize>,
    /// Each row's cells, with their columns.
    rows: Vec<Vec<(usize, &'a Json)>>,
}

impl<'a> Sheet<'a> {
    pub fn of(rows: &'a [Json]) -> Self {
        // Where each row is one whole record, the record's fields are the columns.
        let record = |row: &'a Json| {
            let (label, value) = row.as_object().filter(|members| members.len() == 1)?.iter().next()?;
            (value.is_object() && rows[0].get(label).is_some()).then_some(value)
        };
        let mut sheet = Self::default();
        for row in rows.iter().map(record).collect::<Option<Vec<_>>>().unwrap_or_else(|| rows.iter().collect()) {
            let mut cells = Vec::new();
            sheet.flatten(row, "", &mut cells);
            sheet.rows.push(cells);
        }
        sheet
    }

    fn flatten(&mut self, object: &'a Json, prefix: &str, cells: &mut Vec<(usize, &'a Json)>) {
        for (label, value) in object.as_object().into_iter().flatten() {
            // The quotes keep a label with a dot apart from a path.
            let column = if label.contains('.') { format!("{prefix}{label:?}") } else { format!("{prefix}{label}") };
            if value.as_object().is_some_and(|members| !members.is_empty()) {
                self.flatten(value, &format!("{column}."), cells);
            } else {
                let place = *self.places.entry(column.clone()).or_insert(self.columns.len());
                self.columns.extend((place == self.columns.len()).then_some(column));
                cells.push((place, value));
            }
        }
    }

    fn texts(&self, text: fn(&Json) -> String) -> impl Iterator<Item = Vec<String>> {
        self.rows.iter().map(move |cells| {
            let mut texts = vec![String::new(); self.columns.len()];
            cells.iter().for_each(|(place, value)| texts[*place] = text(value));
            texts
        })
    }

    pub fn table(&self) -> Option<Table> {
        let is_plain = self.rows.iter().flatten().all(|(_, value)| is_flat(value));
        (is_plain && (1..=MAX_COLUMNS).contains(&self.columns.len()))
            .then(|| Table::new(&self.columns, self.texts(plain).collect()))
    }

    pub fn csv(&self) -> Result<String> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let header = self.columns.iter().cloned().map(defused).collect();
        let cell = |value: &Json| if value.is_null() { String::new() } else { defused(plain(value)) };
        for row in [header].into_iter().chain(self.texts(cell)).filter(|row| !row.is_empty()) {
            writer.write_record(row)?;
        }
        Ok(String::from_utf8(writer.into_inner()?)?)
    }
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
fn defused(text: String) -> String {
    let is_formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_formula && doem::Value::number(&text).is_none() { format!("'{text}") } else { text }
}

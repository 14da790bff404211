//! Rows laid out in columns, with a column for each dotted path.

use std::collections::HashMap;

use serde_json::Value as Json;

/// The rows of an answer, for a table or a spreadsheet.
#[derive(Default)]
pub struct Sheet<'a> {
    columns: Vec<String>,
    places: HashMap<String, usize>,
    /// Each row's cells, with their columns.
    rows: Vec<Vec<(usize, &'a Json)>>,
}

impl<'a> Sheet<'a> {
    /// Lays out rows that are JSON objects.
    pub fn of(rows: &'a [Json]) -> Self {
        // Where each row is one whole record, the record's fields are the columns.
        let record = |row: &'a Json| {
            let (label, value) =
                row.as_object().filter(|members| members.len() == 1)?.iter().next()?;
            (value.is_object() && rows[0].get(label).is_some()).then_some(value)
        };
        let mut sheet = Self::default();
        for row in rows
            .iter()
            .map(record)
            .collect::<Option<Vec<_>>>()
            .unwrap_or_else(|| rows.iter().collect())
        {
            let mut cells = Vec::new();
            sheet.flatten(row, "", &mut cells);
            sheet.rows.push(cells);
        }
        sheet
    }

    fn flatten(&mut self, object: &'a Json, prefix: &str, cells: &mut Vec<(usize, &'a Json)>) {
        for (label, value) in object.as_object().into_iter().flatten() {
            // The quotes keep a label with a dot apart from a path.
            let column = if label.contains('.') {
                format!("{prefix}{label:?}")
            } else {
                format!("{prefix}{label}")
            };
            if value.as_object().is_some_and(|members| !members.is_empty()) {
                self.flatten(value, &format!("{column}."), cells);
            } else {
                let place = *self.places.entry(column.clone()).or_insert(self.columns.len());
                self.columns.extend((place == self.columns.len()).then_some(column));
                cells.push((place, value));
            }
        }
    }

    /// The columns' dotted paths.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// Each row's cells as `text` writes them. A cell without a value is empty.
    pub fn texts(&self, text: fn(&Json) -> String) -> impl Iterator<Item = Vec<String>> {
        self.rows.iter().map(move |cells| {
            let mut texts = vec![String::new(); self.columns.len()];
            cells.iter().for_each(|(place, value)| texts[*place] = text(value));
            texts
        })
    }

    /// Whether every cell [`is_flat`].
    pub fn is_flat(&self) -> bool {
        self.rows.iter().flatten().all(|(_, value)| is_flat(value))
    }

    /// CSV with a header. Text that a spreadsheet would run as a formula gets a leading apostrophe.
    pub fn csv(&self) -> std::io::Result<String> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let header = self.columns.iter().cloned().map(defused).collect();
        let cell =
            |value: &Json| if value.is_null() { String::new() } else { defused(plain(value)) };
        for row in [header].into_iter().chain(self.texts(cell)).filter(|row| !row.is_empty()) {
            writer.write_record(row)?;
        }
        String::from_utf8(writer.into_inner().map_err(csv::IntoInnerError::into_error)?)
            .map_err(std::io::Error::other)
    }
}

/// A value without its quotes, or a list of values with commas between. Anything else is JSON.
pub fn plain(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Array(members) if is_flat(value) => {
            members.iter().map(plain).collect::<Vec<_>>().join(", ")
        }
        other => other.to_string(),
    }
}

/// Whether it is a single value, or a list of those.
pub fn is_flat(value: &Json) -> bool {
    let is_atom = |value: &Json| !value.is_object() && !value.is_array();
    value.as_array().map_or(is_atom(value), |members| members.iter().all(is_atom))
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
fn defused(text: String) -> String {
    let is_formula = text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_formula && doem::Value::number(&text).is_none() { format!("'{text}") } else { text }
}

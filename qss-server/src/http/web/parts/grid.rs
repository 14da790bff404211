//! Records or rows as a table.

use askama::Template;
use doem::{Doem, NodeId, Notation};
use qss_wrappers::sheet::{Sheet, plain};
use serde_json::{Value as Json, json};

use crate::http::web::lists::List;

const MAX_COLUMNS: usize = 40;
const CELL_CHARS: usize = 300;
const LINK_CHARS: usize = 36;

#[derive(Template)]
#[template(path = "parts/grid.html")]
pub struct Grid {
    columns: Vec<Column>,
    rows: Vec<GridRow>,
}

struct Column {
    name: String,
    is_amounts: bool,
}

struct GridRow {
    cells: Vec<Cell>,
    /// The page of its record.
    page: Option<String>,
}

/// A value. It is a link only if it is a web address and nothing else.
#[derive(Template)]
#[template(
    source = r#"{% if let Some(link) = link -%}
        <a href="{{ link }}" rel="noreferrer">{{ text }}</a>
        {%- else %}{{ text }}{% endif %}"#,
    ext = "html"
)]
pub struct Cell {
    text: String,
    link: Option<String>,
}

impl Cell {
    pub fn new(text: &str) -> Self {
        let address = text.strip_prefix("https://").or(text.strip_prefix("http://"));
        match address.filter(|rest| !rest.contains(char::is_whitespace)) {
            Some(rest) => {
                Self { text: doem::shortened(rest, LINK_CHARS).into(), link: Some(text.to_owned()) }
            }
            None => Self { text: doem::shortened(text, CELL_CHARS).into(), link: None },
        }
    }
}

impl Grid {
    pub fn of_rows(rows: &[Json]) -> Self {
        let sheet = Sheet::of(rows);
        let texts: Vec<Vec<String>> = sheet.texts(plain).collect();
        let is_amounts = |column: usize| {
            texts
                .iter()
                .map(|row| &row[column])
                .all(|text| text.is_empty() || Notation::default().amount(text).is_some())
        };
        let columns = sheet.columns().iter().take(MAX_COLUMNS).enumerate();
        let cells = |row: &Vec<String>| GridRow {
            cells: row.iter().take(MAX_COLUMNS).map(|text| Cell::new(text)).collect(),
            page: None,
        };
        Self {
            columns: columns
                .map(|(place, name)| Column {
                    name: doem::shortened(name, LINK_CHARS).into(),
                    is_amounts: is_amounts(place),
                })
                .collect(),
            rows: texts.iter().map(cells).collect(),
        }
    }

    /// Members of a list. Given their subscription's address, each leads to its own history.
    pub fn of_records(
        history: &Doem,
        list: &List,
        members: &[NodeId],
        subscription: Option<&str>,
    ) -> Self {
        let row = |node: &NodeId| match history.now().json(*node) {
            Json::Object(mut fields) => {
                fields.retain(|name, _| {
                    !list.is_root() || list.fields.iter().any(|field| field.path.starts_with(name))
                });
                json!({"record": fields})
            }
            value => json!({"record": {list.name(): value}}),
        };
        let mut grid = Self::of_rows(&members.iter().map(row).collect::<Vec<_>>());
        for (row, node) in grid.rows.iter_mut().zip(members) {
            row.page =
                subscription.map(|href| format!("{href}/record?id={}", history.serial(*node)));
        }
        grid
    }
}

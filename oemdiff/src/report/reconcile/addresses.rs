//! Links and pictures that are in no record. One that comes or goes with its words is told by their
//! row.

use std::cell::OnceCell;

use doem::{NodeId, View};
use foldhash::HashMap;
use serde_json::Value as Json;
use smallvec::SmallVec;

use super::{ADDRESSES, texts};
use crate::report::{Change, Field, Row};

/// A link's words are looked for in so many rows. In a larger report, some links are rows of their
/// own.
const MOST_SEARCHED: usize = 2000;

/// The page before and after, with the records that have each address.
pub(super) struct Pages<'a> {
    before: Page<'a>,
    now: Page<'a>,
}

pub(super) struct Page<'a> {
    view: View<'a>,
    holders: OnceCell<Holders<'a>>,
}

/// The records that have each address. Nearly always that is one.
type Holders<'a> = HashMap<&'a str, SmallVec<[NodeId; 2]>>;

impl<'a> Pages<'a> {
    pub fn new(before: View<'a>, now: View<'a>) -> Self {
        let page = |view| Page { view, holders: OnceCell::new() };
        Self { before: page(before), now: page(now) }
    }

    /// The page that the row says its record is not on.
    pub fn without(&self, row: &Row) -> &Page<'a> {
        if row.change == Change::Added { &self.before } else { &self.now }
    }
}

impl<'a> Page<'a> {
    pub fn has(&self, address: &str) -> bool {
        self.holders().contains_key(address)
    }

    pub fn records_with(&self, address: &str) -> impl Iterator<Item = Json> {
        self.holders().get(address).into_iter().flatten().map(|record| self.view.json(*record))
    }

    fn holders(&self) -> &Holders<'a> {
        self.holders.get_or_init(|| {
            let mut holders = Holders::default();
            // Most records have a link and a picture.
            holders.reserve(2 * self.view.arcs(self.view.root()).count());
            for record in self.view.arcs(self.view.root()).map(|arc| arc.child) {
                let fields =
                    self.view.arcs(record).filter(|field| ADDRESSES.contains(&field.label.name()));
                for address in fields.filter_map(|field| self.view.value(field.child)?.as_str()) {
                    holders.entry(address).or_default().push(record);
                }
            }
            holders
        })
    }
}

/// Adds to `rows` those of the rows about bare addresses that say something more.
pub(super) fn fold(shown: Vec<Row>, rows: &mut Vec<Row>, pages: &Pages<'_>) {
    let others = rows.len().min(MOST_SEARCHED);
    for mut row in shown {
        let is_picture = row.path == "image";
        if row.change == Change::Changed {
            // A link's words are in the text too, and are told there.
            row.fields.retain(|(name, _)| is_picture || name != "title");
            if !row.fields.is_empty() {
                rows.push(row);
            }
            continue;
        }
        let address = row.record[&row.path].as_str().unwrap_or_default().to_owned();
        if pages.without(&row).has(&address) {
            continue;
        }
        if is_picture {
            rows.push(row);
            continue;
        }
        let words = row.record["title"].as_str().unwrap_or_default();
        match rows[..others].iter_mut().find(|other| brings_or_takes(other, row.change, words)) {
            Some(other) if row.change == Change::Added => other.links.push(address),
            Some(_) => {}
            None => rows.push(as_new_target(row, address)),
        }
    }
}

/// Whether a row tells of the coming, or the going, of these words.
fn brings_or_takes(row: &Row, change: Change, words: &str) -> bool {
    let count = |value: Option<&Json>| -> usize {
        value.map(texts).iter().flatten().map(|text| text.matches(words).count()).sum()
    };
    if row.change != Change::Changed {
        return row.change == change && count(Some(&row.record)) > 0;
    }
    row.fields.iter().any(|(_, field)| {
        let old = count(field.old.as_ref());
        let new = count(field.new.as_ref());
        if change == Change::Added { new > old } else { old > new }
    })
}

/// The words have stayed, so what is new or gone is that they lead somewhere.
pub(super) fn as_new_target(row: Row, address: String) -> Row {
    let mut field = Field { old: None, new: Some(address.into()) };
    if row.change == Change::Removed {
        std::mem::swap(&mut field.old, &mut field.new);
    }
    Row { change: Change::Changed, fields: vec![("link".to_owned(), field)], ..row }
}

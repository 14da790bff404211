//! Gives each field the name that it had before, or else a new one.

use foldhash::HashSet;

use super::candidate::Candidate;
use super::fields::{Column, Columns, css, is_price};
use super::known::KnownField;
use super::visible::{Visible, combine};
use crate::sketch::mark;

/// Labels that are not for a class to claim.
const RESERVED: [&str; 4] = ["title", "price", "link", "image"];

pub(super) struct Namer<'p, 'a> {
    pub page: &'p Visible<'a>,
    pub list: &'p Candidate,
}

impl Namer<'_, '_> {
    /// Brings `known` up to date, so that it has each column's key. A table's title is a second name of a column.
    pub fn learn(&self, columns: &Columns<'_>, known: &mut Vec<KnownField>) {
        let is_new = |key: &u32, known: &[KnownField]| !known.iter().any(|field| field.key == *key);
        let mut news: Vec<_> = columns.iter().filter(|(key, _)| is_new(key, known)).collect();
        // A header is a name in itself, and says so when it changes.
        if self.list.is_table {
            known.retain(|field| columns.contains_key(&field.key) || field.name != "title");
        } else {
            let by_value = |field: &KnownField, column: &Column<'_>| self.samples(column).any(|s| s == field.sample);
            let by_position = |field: &KnownField, column: &Column<'_>| field.position == self.position(column);
            let by_both =
                |field: &KnownField, column: &Column<'_>| by_position(field, column) && by_value(field, column);
            let tests: [&dyn Fn(&KnownField, &Column<'_>) -> bool; 3] = [&by_both, &by_value, &by_position];
            for is_same in tests {
                news.retain(|(key, column)| {
                    let mut lost = known.iter_mut().filter(|field| !columns.contains_key(&field.key));
                    lost.find(|field| is_same(field, column))
                        .map(|field| *field = self.field(&field.name, **key, column))
                        .is_none()
                });
            }
        }
        let title_among = if self.list.is_table { columns.iter().collect() } else { news.clone() };
        self.cast("title", title_among, columns, known, Self::as_title);
        if !self.list.is_table {
            news.retain(|(key, _)| is_new(key, known));
            self.cast("price", news.clone(), columns, known, Self::as_price);
            news.retain(|(key, _)| is_new(key, known));
        }
        let mut taken: HashSet<String> = known.iter().map(|field| field.name.clone()).collect();
        taken.extend(
            RESERVED.iter().filter(|name| !self.list.is_table || **name != "price").map(|name| name.to_string()),
        );
        for (key, column) in news {
            let stem = self.stem(column);
            if self.list.is_table && stem == "title" {
                known.retain(|field| field.name != "title");
                taken.remove("title");
            }
            let mut names = [stem.clone()].into_iter().chain((2..).map(|number| format!("{stem}_{number}")));
            let name = names.find(|name| taken.insert(name.clone())).unwrap_or_default();
            known.push(self.field(&name, *key, column));
        }
    }

    /// Gives a role to the fittest column, unless a field of this page has it.
    fn cast(
        &self,
        role: &str,
        among: Vec<(&u32, &Column<'_>)>,
        present: &Columns<'_>,
        known: &mut Vec<KnownField>,
        fitness: fn(&Self, &Column<'_>) -> f32,
    ) {
        if known.iter().any(|field| field.name == role && present.contains_key(&field.key)) {
            return;
        }
        let rated = among.into_iter().map(|(key, column)| (fitness(self, column), key, column));
        if let Some((_, key, column)) = rated.filter(|rated| rated.0 > 0.0).reduce(|a, b| if b.0 > a.0 { b } else { a })
        {
            known.retain(|field| field.name != role);
            known.push(self.field(role, *key, column));
        }
    }

    fn texts<'c>(&'c self, column: &'c Column<'_>) -> impl Iterator<Item = &'c str> {
        column.values.iter().map(|(_, node)| self.page.text(*node))
    }

    fn samples<'c>(&'c self, column: &'c Column<'_>) -> impl Iterator<Item = u16> {
        self.texts(column).map(|text| mark(text) as u16)
    }

    /// The share of the records that have the field.
    fn presence(&self, column: &Column<'_>) -> f32 {
        column.values.chunk_by(|a, b| a.0 == b.0).count() as f32 / self.list.records.len() as f32
    }

    /// The element of the column's first value, and those around it within the record.
    fn lineage(&self, column: &Column<'_>) -> impl Iterator<Item = usize> {
        let record = self.list.records[column.values[0].0].start;
        [column.element]
            .into_iter()
            .chain(self.page.ancestors(column.element))
            .take_while(move |index| *index >= record)
    }

    fn position(&self, column: &Column<'_>) -> u16 {
        let tags = self.lineage(column).map(|index| mark(self.page.nodes[index].tag));
        (tags.fold(u32::from(self.presence(column) > 0.5), combine) >> 16) as u16
    }

    fn is_called(&self, column: &Column<'_>, words: &[&str]) -> bool {
        let name = column.header.map(|cell| self.page.text(cell)).or(column.class.map(|(_, class)| class));
        name.map(str::to_lowercase).is_some_and(|name| words.iter().any(|word| name.contains(word)))
    }

    fn as_title(&self, column: &Column<'_>) -> f32 {
        let count = column.values.len() as f32;
        let variety = self.texts(column).collect::<HashSet<_>>().len() as f32 / count;
        let letters = self.texts(column).map(|text| text.chars().filter(|c| c.is_alphabetic()).count()).sum::<usize>();
        let length = match letters as f32 / count {
            short @ ..12.0 => (short / 12.0).sqrt(),
            12.0..120.0 => 1.0,
            long => 120.0 / long,
        };
        let around = || self.lineage(column).map(|index| &self.page.nodes[index]);
        let is_link = self.page.nodes[column.element].tally.links > 0 || around().any(|node| node.tag == "a");
        let signs = [
            (around().any(|node| node.is_heading()), 3.0),
            (self.is_called(column, &["title", "name"]), 2.0),
            (is_link, 2.0),
        ];
        let weight: f32 = signs.into_iter().filter(|(holds, _)| *holds).map(|(_, weight)| weight).product();
        let earliness = 1.0 / (8.0 + (column.element - self.list.first()).min(32) as f32);
        let once = (self.list.records.len() as f32 / count).min(1.0);
        self.presence(column).powi(2) * variety * length * weight * earliness * once
    }

    fn as_price(&self, column: &Column<'_>) -> f32 {
        let named = self.is_called(column, &["price"]);
        let is_amount = |text: &&str| is_price(text) || named && text.contains(|c: char| c.is_ascii_digit());
        let struck = self.lineage(column).any(|index| matches!(self.page.nodes[index].tag, "del" | "s" | "strike"));
        let former = struck || self.is_called(column, &["old", "was", "compare", "original", "shipping"]);
        match 2 * self.texts(column).filter(is_amount).count() > column.values.len() {
            true => {
                self.presence(column)
                    * if former {
                        0.1
                    } else if named {
                        1.0
                    } else {
                        0.8
                    }
            }
            false => 0.0,
        }
    }

    /// A header, or what a class says once its prefixes are gone. A generated class says nothing.
    fn stem(&self, column: &Column<'_>) -> String {
        if let Some(header) = column.header.map(|cell| self.page.text(cell)).filter(|text| !text.is_empty()) {
            return header.to_owned();
        }
        let class = column.class.and_then(|(_, class)| class.rsplit("__").next()?.rsplit("--").next());
        let is_word = |word: &&str| word.len() > 1 && word.chars().all(|c| c.is_ascii_alphabetic());
        let words: Vec<&str> = class.into_iter().flat_map(|class| class.split(['-', '_'])).collect();
        match words[..] {
            [first, ..] if words.iter().all(is_word) && !["css", "sc", "jsx"].contains(&first) => {
                words[words.len().saturating_sub(2)..].join("_").to_lowercase()
            }
            _ if self.page.nodes[column.element].tag == "time" => "time".into(),
            _ => "text".into(),
        }
    }

    fn field(&self, name: &str, key: u32, column: &Column<'_>) -> KnownField {
        let sample = self.samples(column).min().unwrap_or_default();
        KnownField {
            name: name.to_owned(),
            key,
            position: self.position(column),
            sample,
            selector: self.selector(column),
        }
    }

    fn selector(&self, column: &Column<'_>) -> String {
        let record = self.list.records[column.values[0].0].start;
        let mut steps = Vec::new();
        for index in self.lineage(column).take_while(|index| *index > record) {
            let node = &self.page.nodes[index];
            if let Some((_, class)) = column.class.filter(|(owner, _)| *owner == index) {
                steps.push(css(node.tag, Some(class)));
                break;
            }
            let twins = self.page.children(node.parent).filter(|twin| self.page.nodes[*twin].tag == node.tag);
            let is_list = column.values.get(1).is_some_and(|next| next.0 == column.values[0].0);
            steps.push(match twins.clone().position(|twin| twin == index) {
                Some(place) if !is_list && twins.count() > 1 => format!("{}:nth-of-type({})", node.tag, place + 1),
                _ => node.tag.to_owned(),
            });
        }
        steps.reverse();
        steps.join(" > ")
    }
}

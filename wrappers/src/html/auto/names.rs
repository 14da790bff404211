//! Gives each field the name that it had before, or else a new one.

use foldhash::HashSet;

use super::candidate::Candidate;
use super::fields::{Column, Columns, css, is_price};
use super::known::KnownField;
use super::signs::combine;
use super::visible::Visible;
use crate::sketch::mark;

/// Labels that are not for a class to claim.
const RESERVED: [&str; 6] = ["title", "price", "link", "image", "links", "images"];
/// The bit of a position that says that most records have the field.
const COMMON: u16 = 1;

pub(super) struct Namer<'p, 'a> {
    pub page: &'p Visible<'a>,
    pub list: &'p Candidate,
    /// How many fields will be remembered.
    pub remembered: usize,
}

impl Namer<'_, '_> {
    /// Brings `known` up to date, so that it has each column's key. A table's title is a second
    /// name of a column.
    pub fn learn(&self, columns: &Columns<'_>, known: &mut Vec<KnownField>) {
        let unknown = |known: &[KnownField]| -> Vec<_> {
            columns
                .iter()
                .filter(|(key, _)| !known.iter().any(|field| field.key == **key))
                .collect()
        };
        let news = if self.list.is_table {
            let news = unknown(known);
            if !columns.values().any(|column| self.stem(column, columns) == "title") {
                self.cast("title", columns.iter().collect(), columns, known, Self::as_title);
            }
            news
        } else {
            self.recognise(unknown(known), columns, known);
            self.cast("title", unknown(known), columns, known, Self::as_title);
            self.cast("price", unknown(known), columns, known, Self::as_price);
            unknown(known)
        };
        let reserved = if self.list.is_table { &RESERVED[2..] } else { &RESERVED[..] };
        for (key, column) in news {
            let is_free = |name: &String| {
                !reserved.contains(&name.as_str()) && known.iter().all(|f| f.name != *name)
            };
            // Numbers and captions depend on the records, so they suit only a name that will be
            // remembered.
            let forgotten = known.len() >= self.remembered && !self.list.is_table;
            let stem = if forgotten {
                format!("{}_{:03x}", self.class_stem(column), key >> 20)
            } else {
                self.stem(column, columns)
            };
            let mut names =
                [stem.clone()].into_iter().chain((2..).map(|number| format!("{stem}_{number}")));
            let name = names.find(is_free).unwrap_or_default();
            known.push(self.field(&name, *key, column));
        }
    }

    /// Once a field that most records had is gone, the classes may have been renamed. Then the new
    /// columns take over from the lost fields that had their values or their position.
    fn recognise(
        &self,
        mut news: Vec<(&u32, &Column<'_>)>,
        present: &Columns<'_>,
        known: &mut [KnownField],
    ) {
        let is_lost = |field: &KnownField| !present.contains_key(&field.key);
        if !known.iter().any(|field| is_lost(field) && field.position & COMMON != 0) {
            return;
        }
        for (by_value, by_position) in [(true, true), (true, false), (false, true)] {
            news.retain(|(key, column)| {
                let is_same = |field: &KnownField| {
                    (!by_position || field.position == self.position(column))
                        && (!by_value || self.samples(column).any(|sample| sample == field.sample))
                };
                let heir_to = known.iter_mut().find(|field| is_lost(field) && is_same(field));
                heir_to.map(|field| *field = self.field(&field.name, **key, column)).is_none()
            });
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
        if let Some((_, key, column)) =
            rated.filter(|rated| rated.0 > 0.0).reduce(|a, b| if b.0 > a.0 { b } else { a })
        {
            known.retain(|field| field.name != role);
            known.insert(
                usize::from(role != "title").min(known.len()),
                self.field(role, *key, column),
            );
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
        (tags.fold(0, combine) >> 16) as u16 & !COMMON | u16::from(self.presence(column) > 0.5)
    }

    fn is_called(&self, column: &Column<'_>, words: &[&str]) -> bool {
        let name =
            column.header.map(|cell| self.page.text(cell)).or(column.class.map(|(_, class)| class));
        name.map(str::to_lowercase).is_some_and(|name| words.iter().any(|word| name.contains(word)))
    }

    fn as_title(&self, column: &Column<'_>) -> f32 {
        let count = column.values.len() as f32;
        let variety = self.texts(column).collect::<HashSet<_>>().len() as f32 / count;
        let letters = self
            .texts(column)
            .map(|text| text.chars().filter(|c| c.is_alphabetic()).count())
            .sum::<usize>();
        // A table puts its names first, however short they are.
        let enough = if self.list.is_table { 4.0 } else { 12.0 };
        let length = match letters as f32 / count {
            short if short < enough => (short / enough).sqrt(),
            ..120.0 => 1.0,
            long => 120.0 / long,
        };
        let around = || self.lineage(column).map(|index| &self.page.nodes[index]);
        let is_link =
            self.page.nodes[column.element].tally.links > 0 || around().any(|node| node.tag == "a");
        let signs = [
            (around().any(|node| node.is_heading()), 3.0),
            (self.is_called(column, &["title", "name"]), 2.0),
            (is_link, 2.0),
        ];
        let weight: f32 =
            signs.into_iter().filter(|(holds, _)| *holds).map(|(_, weight)| weight).product();
        let earliness =
            1.0 / (8.0 + column.element.saturating_sub(self.list.first()).min(32) as f32);
        let once = (self.list.records.len() as f32 / count).min(1.0);
        self.presence(column).powi(2) * variety * length * weight * earliness * once
    }

    /// A column that holds the price of records that lack the usual one, as those on sale do.
    pub fn other_price(&self, columns: &Columns<'_>, usual: &Column<'_>) -> Option<u32> {
        let has_usual =
            |record: usize| usual.values.binary_search_by_key(&record, |value| value.0).is_ok();
        let is_instead = |column: &Column<'_>| {
            !column.values.iter().any(|(record, _)| has_usual(*record))
                && self.texts(column).all(is_price)
                && self.as_price(column) > self.presence(column) / 2.0
        };
        columns.iter().find(|(_, column)| is_instead(column)).map(|(key, _)| *key)
    }

    fn as_price(&self, column: &Column<'_>) -> f32 {
        let named = self.is_called(column, &["price"]);
        let is_amount =
            |text: &&str| is_price(text) || named && text.contains(|c: char| c.is_ascii_digit());
        let struck = self
            .lineage(column)
            .any(|index| matches!(self.page.nodes[index].tag, "del" | "s" | "strike"));
        let former = struck
            || self.is_called(column, &["old", "was", "compare", "original", "shipping", "sav"]);
        let is_priced = 2 * self.texts(column).filter(is_amount).count() > column.values.len();
        let weight = match (is_priced, former, named) {
            (false, ..) => 0.0,
            (_, true, _) => 0.1,
            (_, _, true) => 1.0,
            _ => 0.8,
        };
        self.presence(column) * weight
    }

    /// What the column says, if it is the same few words in every record and introduces another
    /// value.
    fn as_caption(&self, column: &Column<'_>) -> Option<String> {
        let text = self.texts(column).next()?;
        let node = &self.page.nodes[column.values[0].1];
        let around = [node, &self.page.nodes[node.parent]];
        let marked = text.ends_with(':')
            || around.iter().any(|node| node.tag == "dt" || node.class.contains("label"));
        let constant = column.values.len() > 1
            && self.presence(column) > 0.5
            && self.texts(column).all(|t| t == text);
        let words: Vec<&str> =
            text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        (marked && constant && (1..=4).contains(&words.len()))
            .then(|| words.join("_").to_lowercase())
    }

    /// A header, a caption, or else a class.
    fn stem(&self, column: &Column<'_>, all: &Columns<'_>) -> String {
        if let Some(header) =
            column.header.map(|cell| self.page.text(cell)).filter(|text| !text.is_empty())
        {
            return header.to_owned();
        }
        if let Some(caption) = self.as_caption(column) {
            return caption + "_label";
        }
        let (record, node) = column.values[0];
        let earlier = all.values().filter_map(|other| {
            let before = other.values
                [..other.values.partition_point(|value| *value < (record, node))]
                .last()?;
            (before.0 == record).then_some((before.1, other))
        });
        if let Some(caption) =
            earlier.max_by_key(|(node, _)| *node).and_then(|(_, other)| self.as_caption(other))
        {
            return caption;
        }
        self.class_stem(column)
    }

    /// What a class says once its prefixes are gone. A generated class says nothing.
    fn class_stem(&self, column: &Column<'_>) -> String {
        let class =
            column.class.and_then(|(_, class)| class.rsplit("__").next()?.rsplit("--").next());
        let is_word = |word: &&str| word.len() > 1 && word.chars().all(|c| c.is_ascii_alphabetic());
        let words: Vec<&str> =
            class.into_iter().flat_map(|class| class.split(['-', '_'])).collect();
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
                steps.push(css(node.written_tag(), Some(class)));
                break;
            }
            let twins = self
                .page
                .children(node.parent)
                .filter(|twin| self.page.nodes[*twin].tag == node.tag);
            let is_list = column.values.get(1).is_some_and(|next| next.0 == column.values[0].0);
            steps.push(match twins.clone().position(|twin| twin == index) {
                Some(place) if !is_list && twins.count() > 1 => {
                    format!("{}:nth-of-type({})", node.written_tag(), place + 1)
                }
                _ => node.written_tag().to_owned(),
            });
        }
        steps.reverse();
        steps.join(" > ")
    }
}

//! Cuts a list's records into values, and tells which values of different records are one field.

use std::ops::Range;

use doem::Notation;
use foldhash::HashMap;
use indexmap::IndexMap;

use super::candidate::Candidate;
use super::classes::Class;
use super::known::KnownField;
use super::signs::combine;
use super::table::Grid;
use super::visible::{Node, Visible};
use crate::html::dom;
use crate::sketch::mark;

/// Like values that every record has this many times, or fewer, are so many fields rather than one
/// list.
const MOST_POSITIONAL: usize = 8;

/// One field across all the records.
pub(super) struct Column<'a> {
    /// The element of its first value.
    pub element: usize,
    /// The class that tells it from the record's other fields, perhaps that of an element around
    /// it.
    pub class: Option<(usize, &'a str)>,
    pub header: Option<usize>,
    /// A record's number and the node with the value, in document order.
    pub values: Vec<(usize, usize)>,
}

pub(super) type Columns<'a> = IndexMap<u32, Column<'a>, foldhash::fast::RandomState>;

pub(super) fn is_identifier(name: &str) -> bool {
    name.len() <= 48
        && name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
}

pub(super) fn css(tag: &str, class: Option<&str>) -> String {
    class
        .filter(|class| is_identifier(class))
        .map_or_else(|| tag.to_owned(), |class| format!("{tag}.{class}"))
}

pub(super) fn is_price(text: &str) -> bool {
    text.len() <= 24 && Notation::default().price(text).is_some()
}

pub(super) fn columns<'a>(
    page: &Visible<'a>,
    list: &Candidate,
    known: &[KnownField],
    remembered: usize,
) -> Columns<'a> {
    if list.is_table {
        return cells(page, list);
    }
    let mut cutter =
        Cutter { page, telling: telling_classes(page, list), known, columns: Columns::default() };
    list.records.iter().enumerate().for_each(|(number, record)| cutter.cut(number, record.clone()));
    cutter
        .columns
        .into_iter()
        .flat_map(|(key, column)| by_position(page, key, column, known, known.len() >= remembered))
        .collect()
}

fn cells<'a>(page: &Visible<'a>, list: &Candidate) -> Columns<'a> {
    let mut columns = Columns::default();
    let mut grid = Grid::default();
    let names = list.header(page).map(|row| Grid::default().place(page, row)).unwrap_or_default();
    let mut uses = HashMap::<&str, u32>::default();
    let mut key =
        |name| combine(mark(name), *uses.entry(name).and_modify(|uses| *uses += 1).or_default());
    let keys: Vec<u32> = names.iter().map(|cell| key(page.text(*cell))).collect();
    for (number, record) in list.records.iter().enumerate() {
        let placed = grid.place(page, record.start);
        for (place, &cell) in placed
            .iter()
            .enumerate()
            .filter(|(place, cell)| *place == 0 || placed[place - 1] != **cell)
        {
            if page.nodes[cell].tally.runs > 0 {
                let column = || Column {
                    element: cell,
                    class: None,
                    header: names.get(place).copied(),
                    values: Vec::new(),
                };
                let key = keys.get(place).copied().unwrap_or(place as u32);
                columns.entry(key).or_insert_with(column).values.push((number, cell));
            }
        }
        for details in
            page.siblings(record.clone()).skip(1).filter(|row| page.nodes[*row].tally.runs > 0)
        {
            let column =
                || Column { element: details, class: None, header: None, values: Vec::new() };
            columns.entry(u32::MAX).or_insert_with(column).values.push((number, details));
        }
    }
    columns
}

/// For each of the page's classes, whether a record has it about once, if at all. Others, such as
/// `field` or `col`, tell nothing apart.
fn telling_classes(page: &Visible<'_>, list: &Candidate) -> Vec<bool> {
    #[derive(Clone, Default)]
    struct Count {
        uses: usize,
        records: usize,
        last_record: Option<usize>,
    }
    let mut counts = vec![Count::default(); page.classes.count()];
    for record in &list.records {
        for class in page.nodes[record.start + 1..record.end].iter().flat_map(Node::class_list) {
            let count = &mut counts[class.number];
            count.uses += 1;
            count.records += usize::from(count.last_record != Some(record.start));
            count.last_record = Some(record.start);
        }
    }
    counts.iter().map(|count| count.uses > 0 && 2 * count.uses <= 3 * count.records).collect()
}

struct Cutter<'p, 'a> {
    page: &'p Visible<'a>,
    telling: Vec<bool>,
    known: &'p [KnownField],
    columns: Columns<'a>,
}

/// Where in a record a node is.
#[derive(Clone, Copy, Default)]
struct Context<'a> {
    end: usize,
    key: u32,
    class: Option<(usize, &'a str)>,
}

impl<'a> Cutter<'_, 'a> {
    fn cut(&mut self, number: usize, record: Range<usize>) {
        let page = self.page;
        let mut open = Vec::<Context<'a>>::new();
        let mut index = record.start;
        // A link with words beside it is one of the record's fields.
        let is_whole =
            page.nodes[index].end == record.end || !dom::is_inline(page.nodes[index].tag);
        while index < record.end {
            while open.pop_if(|outer| outer.end <= index).is_some() {}
            let node = &page.nodes[index];
            let outer = open.last().copied().unwrap_or_default();
            if node.tally.runs == 0 {
                index = node.end;
                continue;
            }
            let here = if node.is_text() {
                outer
            } else {
                self.enter(index, outer, index == record.start && is_whole)
            };
            if !node.is_text() && !self.is_one_value(index) {
                open.push(here);
                index += 1;
                continue;
            }
            let element = page.element_of(index);
            let text = page.text(index);
            // Without a class of its own, a price is told from a badge beside it by what it says.
            let anonymous_price =
                here.class.is_none_or(|(owner, _)| owner != element) && is_price(text);
            if !node.is_text() || text.contains(|c: char| !"|·•,;:-–—/()[]» ".contains(c)) {
                let column =
                    || Column { element, class: here.class, header: None, values: Vec::new() };
                let key = if anonymous_price { combine(here.key, 1) } else { here.key };
                self.columns.entry(key).or_insert_with(column).values.push((number, index));
            }
            index = node.end;
        }
    }

    /// A telling class alone places an element, so that a new wrapper changes nothing. Otherwise
    /// its way from the last such class does.
    fn enter(&self, index: usize, outer: Context<'a>, is_record: bool) -> Context<'a> {
        let node = &self.page.nodes[index];
        let classes = || node.class_list().iter();
        let is_known = |class: &&Class<'_>| self.known.iter().any(|field| field.key == class.token);
        let telling = || classes().find(|class| self.telling[class.number]);
        let is_cell = node.tag == "td";
        match classes().find(is_known).or_else(telling).filter(|_| !is_record) {
            Some(class) if !is_cell => {
                Context { end: node.end, key: class.token, class: Some((index, class.name)) }
            }
            _ if is_record => Context { end: node.end, ..outer },
            class => {
                let step =
                    if is_cell { node.column() } else { node.class_tokens().next().unwrap_or(0) };
                let key = combine(combine(outer.key, mark(node.tag)), step);
                Context {
                    end: node.end,
                    key,
                    class: class.map(|class| (index, class.name)).or(outer.class),
                }
            }
        }
    }

    /// A heading, a price, or a sentence with its emphasis and links, is not cut further.
    fn is_one_value(&self, index: usize) -> bool {
        let page = self.page;
        let node = &self.page.nodes[index];
        if node.is_heading() {
            return true;
        }
        if node.tally.runs == 1 || node.tally.blocks > 0 {
            return false;
        }
        let mut parts =
            page.children(index).map(|child| &page.nodes[child]).filter(|part| part.tally.runs > 0);
        let is_emphasis =
            |tag| matches!(tag, "" | "b" | "i" | "em" | "strong" | "mark" | "code" | "sup" | "sub");
        let own_letters: u32 =
            parts.clone().filter(|part| part.is_text()).map(|part| part.tally.letters).sum();
        let starts_with_words = parts.clone().next().is_some_and(|first| first.is_text());
        let is_sentence = node.tally.prose_letters > 0 || node.tally.links > node.tally.title_links;
        is_price(page.text(index))
            || (node.tag == "a" && own_letters > 0)
            || parts.all(|part| is_emphasis(part.tag) && part.tally.links == 0)
            || (2 * own_letters > node.tally.letters
                && (starts_with_words || (is_sentence && node.tally.title_links == 0)))
    }
}

/// Splits a column of which each record has the same few values, or had when it was first seen. If
/// `known` is full, it may have had no room to say so.
fn by_position<'a>(
    page: &Visible<'a>,
    key: u32,
    column: Column<'a>,
    known: &[KnownField],
    is_full: bool,
) -> Vec<(u32, Column<'a>)> {
    let nth = |place: usize| if place == 0 { key } else { combine(key, 2 + place as u32) };
    let is_known = |key| known.iter().any(|field| field.key == key);
    let records = || column.values.chunk_by(|a, b| a.0 == b.0);
    let count = records().next().map_or(0, <[_]>::len);
    let regular =
        || (2..=MOST_POSITIONAL).contains(&count) && records().all(|values| values.len() == count);
    if !(is_known(nth(1)) || (is_full || !is_known(key)) && regular()) {
        return vec![(key, column)];
    }
    let part = |place: usize| {
        let share = |values: &'_ [(usize, usize)]| {
            let most = if place + 1 == MOST_POSITIONAL { usize::MAX } else { 1 };
            values.iter().skip(place).take(most).copied().collect::<Vec<_>>()
        };
        let values: Vec<_> = records().flat_map(share).collect();
        (!values.is_empty()).then(|| {
            (nth(place), Column { element: page.element_of(values[0].1), values, ..column })
        })
    };
    (0..MOST_POSITIONAL).map_while(part).collect()
}

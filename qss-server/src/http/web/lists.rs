//! The lists of records in a snapshot, and their fields, as its DataGuide shows them.

use std::collections::HashSet;

use chorel::{DataGuide, GuidePath};
use doem::{NodeId, Notation, Value, View};

use super::parts::counted;
use super::path::Path;
use crate::model::{Sample, offer};

const MAX_LISTS: usize = 20;
const MAX_FIELDS: usize = 100;
/// Enough of a record to know its list by.
const EXAMPLE_CHARS: usize = 24;
/// Text of this length after a number is prose, and not its unit.
const UNIT_BYTES: usize = 20;

/// A list or, with an empty path, the root with the fields that are in no list.
pub struct List {
    pub path: Path,
    pub count: usize,
    /// A list of plain values has one, with an empty path.
    pub fields: Vec<Field>,
}

pub struct Field {
    pub path: Path,
    pub is_numeric: bool,
    pub samples: Vec<Value>,
}

impl List {
    /// The outermost lists. The one that the source is most likely about comes first.
    pub fn all(view: View<'_>, notation: Notation) -> Vec<Self> {
        let mut lists = vec![Self { path: Path::default(), count: 1, fields: Vec::new() }];
        let guide = DataGuide::new(view);
        let mut nested: &[String] = &[];
        // The guide has each path right after the one that it goes on from.
        for path in guide.paths() {
            if !nested.is_empty() && path.labels.starts_with(nested) {
                continue;
            }
            let mut owner =
                lists.iter().rposition(|list| path.labels.starts_with(&list.path.0)).unwrap_or(0);
            if path.is_list && owner > 0 {
                // Its plain values, if it has any, are a field with several values.
                nested = &path.labels;
            } else if path.is_list {
                owner = lists.len();
                lists.push(Self {
                    path: Path(path.labels.clone()),
                    count: path.count,
                    fields: Vec::new(),
                });
            }
            lists[owner].add_field(path, notation);
        }
        lists.retain(|list| !list.path.0.is_empty() || !list.fields.is_empty());
        lists.sort_by_key(|list| {
            let is_records = list.is_content();
            let is_main = is_records && list.path.0 == ["item"];
            let size = list.count * list.fields.len();
            std::cmp::Reverse((is_main, is_records, !list.is_addresses(), size))
        });
        if let Some(place) = subject(view, &lists) {
            lists[..=place].rotate_right(1);
        }
        lists.truncate(MAX_LISTS);
        lists
    }

    pub fn of_sample(sample: &Sample) -> Vec<Self> {
        Self::all(sample.history.now(), sample.context.notation)
    }

    pub fn at<'a>(lists: &'a [Self], path: &Path) -> Option<&'a Self> {
        lists.iter().find(|list| list.path == *path)
    }

    pub fn field(&self, path: &Path) -> Option<&Field> {
        self.fields.iter().find(|field| field.path == *path)
    }

    fn add_field(&mut self, path: &GuidePath, notation: Notation) {
        if !path.samples.is_empty() && self.fields.len() < MAX_FIELDS {
            let samples: Vec<Value> =
                path.samples.iter().filter(|value| **value != Value::Null).cloned().collect();
            let amounts = samples.iter().filter(|value| amount(value, notation).is_some()).count();
            let path = Path(path.labels[self.path.0.len()..].to_vec());
            self.fields.push(Field { path, is_numeric: 2 * amounts > samples.len(), samples });
        }
    }

    pub fn is_root(&self) -> bool {
        self.path.0.is_empty()
    }

    /// Whether it holds records that are more than a page's stray links or pictures.
    pub fn is_content(&self) -> bool {
        self.holds_records() && !self.is_addresses()
    }

    fn holds_records(&self) -> bool {
        !self.is_root() && self.fields.iter().any(|field| !field.path.0.is_empty())
    }

    /// Whether its members are values, and not records.
    pub fn is_plain(&self) -> bool {
        !self.is_root() && !self.holds_records() && self.count > 0
    }

    /// Whether it is the paragraphs of a document, or the text between a page's lists.
    pub fn is_prose(&self) -> bool {
        self.path.0 == ["text"] && self.is_plain()
    }

    /// Whether it is the links or the pictures that a page has outside its lists.
    fn is_addresses(&self) -> bool {
        self.path.0 == ["link"] || self.path.0 == ["image"]
    }

    /// What one of its members is called.
    pub fn noun(&self) -> &'static str {
        match self.path.name().as_str() {
            _ if self.is_prose() => "paragraph",
            "product" => "product",
            "link" => "link",
            "image" => "picture",
            _ => "item",
        }
    }

    /// As in `24 items: Kettle, …`.
    pub fn described(&self) -> String {
        if self.is_root() {
            return self.name();
        }
        let is_title = |field: &&Field| ["title", "name"].contains(&field.path.name().as_str());
        let field = self.fields.iter().find(is_title).or(self.fields.first());
        let example = field.and_then(|field| field.samples.first()).map(ToString::to_string);
        let example: String = example.unwrap_or_default().chars().take(EXAMPLE_CHARS).collect();
        format!("{}: {example}…", counted(self.count, self.noun()))
    }

    /// How much there is to read in it.
    fn text_bytes(&self, view: View<'_>) -> usize {
        let mut open = self.members(view);
        let mut seen = HashSet::new();
        let mut bytes = 0;
        while let Some(node) = open.pop() {
            let text = view.value(node).and_then(Value::as_str).unwrap_or_default();
            if !text.starts_with("http") && !text.starts_with('/') {
                bytes += text.len();
            }
            open.extend(view.arcs(node).map(|arc| arc.child).filter(|child| seen.insert(*child)));
        }
        bytes
    }

    pub fn name(&self) -> String {
        if self.is_root() { "other fields".to_owned() } else { self.path.name() }
    }

    pub fn members(&self, view: View<'_>) -> Vec<NodeId> {
        let labels = self.path.0.iter().zip(self.path.names());
        labels.fold(vec![view.root()], |parents, (label, name)| {
            let arcs = parents.into_iter().flat_map(|parent| view.arcs(parent));
            let fits = |arc: &&doem::Arc| {
                if label == "%" {
                    view.value(arc.child).is_none()
                } else {
                    arc.label.name() == name
                }
            };
            arcs.filter(fits).map(|arc| arc.child).collect()
        })
    }

    /// The one that a form names, or else the first.
    pub fn chosen<'a>(lists: &'a [Self], key: &str) -> Option<&'a Self> {
        lists.iter().find(|list| list.path.key() == key).or(lists.first())
    }
}

/// Which list is the page's one product or, if the page is a document, its prose.
fn subject(view: View<'_>, lists: &[List]) -> Option<usize> {
    /// The introduction and the small print around a list are seldom more than a few pages.
    const LONG_PROSE: usize = 8000;
    /// Shorter prose must leave next to nothing in lists.
    const OVERWHELMING: usize = 10;
    if offer::product(view).is_some() {
        return lists.iter().position(|list| list.path.0 == ["product"]);
    }
    let prose = lists.iter().position(List::is_prose)?;
    let records = lists.iter().filter(|list| list.is_content());
    let listed: usize = records.map(|list| list.text_bytes(view)).sum();
    let written = lists[prose].text_bytes(view);
    // A long document may have more in its tables than between them.
    let is_document = written > OVERWHELMING * listed || written > LONG_PROSE.max(listed / 2);
    is_document.then_some(prose)
}

/// The number that a value stands for: `12`, `$1,299.00` or `87 points`, but no date or code.
pub fn amount(value: &Value, notation: Notation) -> Option<f64> {
    let counted = |text: &str| {
        let (number, unit) = text.split_at(text.find([' ', '%'])?);
        notation
            .amount(number)
            .filter(|_| unit.len() < UNIT_BYTES && !unit.contains(char::is_numeric))
    };
    let spelled = || {
        value.as_str().and_then(|text| notation.amount(text).or_else(|| counted(text)))?.as_f64()
    };
    value.as_f64().or_else(spelled).filter(|amount| amount.is_finite())
}

#[cfg(test)]
mod tests {
    use doem::Graph;

    use super::*;

    #[test]
    fn a_product_or_a_document_comes_before_any_table() {
        let first = |members: &str| {
            let json = format!(r#"{{"item": [{{"size": "S"}}, {{"size": "M"}}], {members}}}"#);
            List::all(Graph::from_json(&json).unwrap().view(), Notation::default())[0].name()
        };
        assert_eq!(first(r#""product": [{"price": 80}], "text": ["A warm coat"]"#), "product");
        assert_eq!(first(r#""text": ["These terms apply to every order."]"#), "text");
        assert_eq!(first(r#""text": ["Fit"]"#), "item");
    }

    #[test]
    fn the_main_list_is_first_and_has_its_own_fields() {
        let json = r#"{"title": "Shop", "text": ["a", "b", "c"], "data": {"the goods": [
            {"sku": "K-100", "cost": {"now": "$1,299"}, "sold": "87 times",
             "since": "2026-01-31", "parts": [{"id": 1}]}]}}"#;
        let graph = Graph::from_json(json).unwrap();
        let lists = List::all(graph.view(), Notation::default());
        assert_eq!(
            lists.iter().map(List::name).collect::<Vec<_>>(),
            ["data.the goods", "text", "other fields"]
        );
        let fields: Vec<_> =
            lists[0].fields.iter().map(|field| (field.path.name(), field.is_numeric)).collect();
        let expected = [("sku", false), ("cost.now", true), ("sold", true), ("since", false)];
        assert_eq!(fields, expected.map(|(name, is_numeric)| (name.to_owned(), is_numeric)));
        assert_eq!(
            lists.iter().map(|list| list.members(graph.view()).len()).collect::<Vec<_>>(),
            [1, 3, 1]
        );
    }
}

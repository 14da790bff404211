//! The lists of records in a snapshot, and their fields, as its DataGuide shows them.

use chorel::{DataGuide, GuidePath};
use doem::{NodeId, Notation, Value, View};

const MAX_LISTS: usize = 20;
const MAX_FIELDS: usize = 100;
/// Text of this length after a number is prose, and not its unit.
const UNIT_BYTES: usize = 20;

/// Labels as a query writes them. `%` stands for the members of an object keyed by id.
#[derive(Clone, Default, PartialEq)]
pub struct Path(pub Vec<String>);

impl Path {
    /// The path as it goes on from a root or a variable.
    pub fn from(&self, start: &str) -> String {
        self.0.iter().fold(start.to_owned(), |path, label| format!("{path}.{label}"))
    }

    /// The same with `add` or `rem` on its last arc, as in `this.data.<add at T>item`.
    pub fn annotated(&self, start: &str, annotation: &str) -> String {
        let mut labels = self.0.clone();
        if let Some(last) = labels.last_mut() {
            last.insert_str(0, &format!("<{annotation} at T>"));
        }
        Self(labels).from(start)
    }

    /// The labels without their quotes.
    pub fn name(&self) -> String {
        self.0.iter().map(|label| bare(label)).collect::<Vec<_>>().join(".")
    }

    pub fn starts_with(&self, name: &str) -> bool {
        self.0.first().is_some_and(|label| bare(label) == name)
    }

    /// The path as a form carries it.
    pub fn key(&self) -> String {
        serde_json::json!(self.0).to_string()
    }

    pub fn from_key(key: &str) -> Self {
        Self(serde_json::from_str(key).unwrap_or_default())
    }
}

fn bare(label: &str) -> String {
    if label.starts_with('"') { doem::unquote(label) } else { label.to_owned() }
}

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
                nested = &path.labels;
                continue;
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
            std::cmp::Reverse((list.holds_records(), list.count * list.fields.len()))
        });
        lists.truncate(MAX_LISTS);
        lists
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

    fn holds_records(&self) -> bool {
        !self.is_root() && self.fields.iter().any(|field| !field.path.0.is_empty())
    }

    pub fn name(&self) -> String {
        if self.is_root() { "other fields".to_owned() } else { self.path.name() }
    }

    pub fn members(&self, view: View<'_>) -> Vec<NodeId> {
        self.path.0.iter().fold(vec![view.root()], |parents, label| {
            let name = bare(label);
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
    fn the_main_list_is_first_and_has_its_own_single_fields() {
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

//! Copies results out of the database, showing only the arcs that the query could have followed.

use doem::{Graph, Labels, Layout, NodeId, Timestamp};
use foldhash::{HashMap, HashSet};

use super::item::{Fields, Item, Key, Kind, Object, Validity};
use super::size::{self, Unfolded};
use super::{Evaluated, Evaluator};
use crate::Answer;
use crate::answer::AnswerRow;
use crate::ir::Query;

#[derive(Default)]
pub(crate) struct Copier<'a> {
    pub graph: Graph,
    labels: Labels,
    copies: HashMap<(Key, Timestamp, Validity), NodeId>,
    /// Copies whose arcs are still to be filled in.
    hollow: Vec<(NodeId, Kind<'a>)>,
    /// The size of all the copies.
    size: usize,
}

impl<'a> Copier<'a> {
    pub fn copy(&mut self, evaluator: &mut Evaluator<'a>, item: &Item<'a>) -> Evaluated<NodeId> {
        let copy = self.reserve(evaluator, &item.kind);
        self.fill(evaluator).map(|()| copy)
    }

    fn reserve(&mut self, evaluator: &Evaluator<'a>, kind: &Kind<'a>) -> NodeId {
        // Past the limit nothing more is copied, and `fill` fails.
        let value = match kind {
            Kind::Value(value) => Some(value),
            Kind::Object(object) => evaluator.shown.at(object.at).value(object.node),
            _ => None,
        };
        if evaluator.grow(&mut self.size, size::of_value(value)).is_err() {
            return self.graph.atom(doem::Value::Null);
        }
        let key = match kind {
            Kind::Nil => return self.graph.atom(doem::Value::Null),
            Kind::Value(value) => return self.graph.atom(value.clone()),
            Kind::Path(path) => return self.graph.atom(path.text()),
            Kind::Built(place) => (Key::Built(*place), Timestamp::MAX, None),
            Kind::Object(object) => (Key::Object(object.node), object.at, object.valid.clone()),
        };
        let source = if let Kind::Object(object) = kind {
            Some((evaluator.shown.at(object.at), object.node))
        } else {
            None
        };
        let (value, name) =
            source.map_or((None, None), |(view, node)| (view.value(node), view.name(node)));
        // An atomic object without an id gains nothing from being shared, and copies of it keep the
        // answer a tree.
        if let (Some(value), None) = (value, name) {
            return self.graph.atom(value.clone());
        }
        *self.copies.entry(key).or_insert_with(|| {
            let copy = match value {
                Some(value) => self.graph.atom(value.clone()),
                None => self.graph.object(Layout::default()),
            };
            self.hollow.extend(value.is_none().then(|| (copy, kind.clone())));
            name.into_iter().for_each(|name| self.graph.set_name(copy, name));
            copy
        })
    }

    fn fill(&mut self, evaluator: &mut Evaluator<'a>) -> Evaluated<()> {
        while let Some((copy, kind)) = self.hollow.pop() {
            evaluator.spend(8)?;
            let mut layout = Layout::default();
            if let Kind::Built(place) = kind {
                self.append(evaluator, &evaluator.built[place].fields, &mut layout, |label| {
                    label.into()
                });
            } else if let Kind::Object(object) = kind {
                layout = evaluator.shown.at(object.at).layout(object.node, |arc| {
                    let valid = evaluator.admit(&object, &arc.label, &[])?;
                    Some(self.reserve(
                        evaluator,
                        &Kind::Object(Object { node: arc.child, valid, ..object }),
                    ))
                });
            }
            self.graph.set_layout(copy, layout);
        }
        evaluator.grow(&mut self.size, 0)
    }

    fn append(
        &mut self,
        evaluator: &Evaluator<'a>,
        fields: &Fields<'a>,
        layout: &mut Layout,
        rename: impl Fn(&'a str) -> std::borrow::Cow<'a, str>,
    ) {
        let mut unplaced = fields.lists.clone();
        let mut seen = HashSet::default();
        for item in &fields.items {
            let label = self.labels.get(&rename(item.label));
            let child = self.reserve(evaluator, &item.kind);
            if unplaced.extract_if(.., |list| *list == item.label).count() > 0 {
                layout.push_list(label.clone(), []);
            }
            if fields.items.len() == 1 || seen.insert((item.label, child)) {
                layout.push_arc(label, child, fields.lists.contains(&item.label));
            }
        }
        unplaced.into_iter().for_each(|list| layout.push_list(self.labels.get(&rename(list)), []));
    }
}

impl<'a> Evaluator<'a> {
    pub fn answer(&mut self, query: &'a Query) -> Evaluated<Answer> {
        let mut copier = Copier::default();
        let mut rows = Vec::new();
        let mut unfolded = Unfolded::default();
        let mut size = 0;
        for row in self.rows(query, false)? {
            let mut layout = Layout::default();
            for (place, cell) in row.cells.iter().enumerate() {
                let has = |cell: &Fields<'a>, label| {
                    cell.lists.contains(&label) || cell.items.iter().any(|item| item.label == label)
                };
                copier.append(self, cell, &mut layout, |label| {
                    match row.cells[..place].iter().filter(|earlier| has(earlier, label)).count() {
                        0 => label.into(),
                        earlier => format!("{label}_{}", earlier + 1).into(),
                    }
                });
            }
            copier.fill(self)?;
            let repeated = |item: &Item<'a>| {
                item.as_object()
                    .map_or(matches!(item.kind, Kind::Built(_)), |object| object.repeated)
            };
            let node = copier.graph.object(layout);
            self.grow(&mut size, unfolded.size(copier.graph.view(), node))?;
            rows.push(AnswerRow {
                node,
                destination: None,
                label: (row.cells.len() > 1).then(|| copier.labels.get(row.label)),
                repeated: row.cells.iter().flat_map(|cell| &cell.items).any(repeated),
            });
        }
        let warnings = self.warning_of_letters().into_iter().collect();
        Ok(Answer { graph: copier.graph, rows, warnings, size })
    }
}

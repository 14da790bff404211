//! The operators on paths and their properties: `nodes`, `collapse`, `slice`, `coalesce` and
//! `property`.

use doem::{Label, Period, Property, PropertyValue, Timestamp, Value};
use foldhash::{HashMap, HashSet};

use super::Evaluator;
use super::item::{Fields, Item, Items, Kind, Path};
use crate::ir::EdgeOperator;

impl<'a> Evaluator<'a> {
    pub(super) fn on_edges(&mut self, operator: &'a EdgeOperator, items: Items<'a>) -> Items<'a> {
        let paths = items.iter().filter_map(|item| {
            if let Kind::Path(path) = &item.kind { Some(&**path) } else { None }
        });
        let properties = &self.context.properties;
        match operator {
            EdgeOperator::Nodes => {
                let mut seen = HashSet::default();
                paths
                    .map(|path| path.end.clone())
                    .filter(|end| seen.insert(end.identity()))
                    .collect()
            }
            EdgeOperator::Collapse => paths
                .filter_map(|path| Some(relabelled(path, vec![self.collapsed(path)?])))
                .collect(),
            EdgeOperator::Slice(by) => {
                let mut by = by.clone();
                crate::properties::set_now(&mut by, self.context);
                let slice = |label: &Label| {
                    Some(Label::with_properties(
                        label.name(),
                        properties.slice(&by, label.properties())?,
                    ))
                };
                let sliced = paths.filter_map(|path| {
                    Some(relabelled(path, path.labels.iter().map(slice).collect::<Option<_>>()?))
                });
                sliced.filter(|item| matches!(&item.kind, Kind::Path(path) if self.collapsed(path).is_some())).collect()
            }
            EdgeOperator::Coalesce(name) => self.coalesce(name, paths),
            EdgeOperator::Property(name) if name == "name" => {
                paths.map(|path| Value::from(path.text()).into()).collect()
            }
            EdgeOperator::Property(name) => {
                let values: Vec<_> = paths
                    .filter_map(|path| Some(property(&self.collapsed(path)?, name)?.value.clone()))
                    .collect();
                let items = values.into_iter().flat_map(|value| match value {
                    PropertyValue::Atom(value) => vec![value.into()],
                    PropertyValue::Periods(periods) => {
                        periods.into_iter().map(|period| self.period(period)).collect()
                    }
                });
                items.collect()
            }
        }
    }

    /// One label for the whole path, unless some property comes out empty.
    fn collapsed(&self, path: &Path<'a>) -> Option<Label> {
        let all = path.labels.iter().flat_map(Label::properties);
        Some(Label::with_properties(
            &path.text(),
            self.context.properties.collapse(Vec::new(), all)?,
        ))
    }

    /// Makes one edge of those between the same two objects.
    fn coalesce<'p>(&self, name: &str, paths: impl Iterator<Item = &'p Path<'a>>) -> Items<'a>
    where
        'a: 'p,
    {
        let mut places = HashMap::default();
        let mut groups = Vec::<(&Path<'a>, Vec<Label>)>::new();
        for (path, label) in paths.filter_map(|path| Some((path, self.collapsed(path)?))) {
            let place =
                *places.entry((path.start.clone(), path.end.identity())).or_insert(groups.len());
            groups.extend((place == groups.len()).then(|| (path, Vec::new())));
            groups[place].1.push(label);
        }
        let edge = |(path, labels): (&Path<'a>, Vec<Label>)| {
            let mut names: Vec<&str> = labels.iter().map(Label::name).collect();
            names.sort_unstable();
            names.dedup();
            let values: Vec<&PropertyValue> =
                labels.iter().filter_map(|label| Some(&property(label, name)?.value)).collect();
            let value = (!values.is_empty())
                .then(|| self.context.properties.rules(name).coalesce(&values))
                .flatten();
            let coalesced =
                value.map(|value| Property { name: name.to_owned(), required: false, value });
            relabelled(
                path,
                vec![Label::with_properties(&names.join(", "), coalesced.into_iter().collect())],
            )
        };
        groups.into_iter().map(edge).collect()
    }

    fn period(&mut self, Period { from, to }: Period) -> Item<'a> {
        let last_second =
            Value::Time(Timestamp::from_seconds(to.millis().div_euclid(1000)).max(from));
        let to = if to == Timestamp::MAX { "uc".into() } else { last_second };
        let items = [Item::from(Value::Time(from)).labelled("from"), Item::from(to).labelled("to")]
            .into_iter()
            .collect();
        self.new_object(Fields { items, lists: Vec::new() })
    }
}

fn relabelled<'a>(path: &Path<'a>, labels: Vec<Label>) -> Item<'a> {
    Item {
        label: "",
        kind: Kind::Path(Path { start: path.start.clone(), labels, end: path.end.clone() }.into()),
    }
}

fn property<'l>(label: &'l Label, name: &str) -> Option<&'l Property> {
    label.properties().iter().find(|property| property.name.eq_ignore_ascii_case(name))
}

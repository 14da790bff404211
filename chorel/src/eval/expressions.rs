//! Expressions as sets of items, and conditions as true or false.

use doem::{Timestamp, Value};
use foldhash::HashSet;
use smallvec::smallvec;

use super::aggregate::Accumulator;
use super::item::{Built, Fields, Item, Items, Key, Kind};
use super::{Evaluated, Evaluator, site, size};
use crate::ir::{Build, Expr, Output, Relation};

impl<'a> Evaluator<'a> {
    pub(super) fn items(&mut self, expr: &'a Expr) -> Evaluated<Items<'a>> {
        let one = |value: Value| smallvec![value.into()];
        Ok(match expr {
            Expr::Const(value) => one(value.clone()),
            Expr::Var(var) if matches!(self.vars[var.0].kind, Kind::Nil) => Items::new(),
            Expr::Var(var) => smallvec![self.vars[var.0].clone()],
            Expr::Named(name) => self
                .environment
                .names
                .get(name)
                .map(|node| Item::object(name, *node))
                .into_iter()
                .collect(),
            Expr::Poll(back) => {
                one(Value::Time(self.context.polls.get(*back).copied().unwrap_or(Timestamp::MIN)))
            }
            Expr::Set(bindings, member, unique) => {
                let mut members = Items::new();
                let mut size = 0;
                self.each(bindings, &mut |this| {
                    let more = this.items(member)?;
                    this.grow(&mut size, size::of_items(&more))?;
                    members.extend(more);
                    this.check_size(members.len()).map(|()| true)
                })?;
                if *unique && members.len() > 1 {
                    let mut seen = HashSet::default();
                    members.retain(|item| {
                        matches!(item.kind, Kind::Value(_))
                            || seen.insert((item.identity(), item.as_object().map(|o| o.at)))
                    });
                }
                members
            }
            Expr::Query(query) => self.members(query)?,
            Expr::List(parts) => {
                let mut members = Items::new();
                let mut size = 0;
                for part in parts {
                    let more = self.items(part)?;
                    self.grow(&mut size, size::of_items(&more))?;
                    members.extend(more);
                    self.check_size(members.len())?;
                }
                members
            }
            Expr::Call(function, arguments) => self.call(*function, arguments)?,
            Expr::Aggregate(how, members) => {
                let mut total = Accumulator::new(how);
                let members = self.items(members)?;
                if total.keeps_members() {
                    self.count_values(&members, &mut 0)?;
                }
                members.into_iter().for_each(|member| total.add(self, member));
                total.result(self).into_iter().collect()
            }
            Expr::Case(cases) => {
                for (when, then) in cases {
                    if self.holds(when)? {
                        return Ok(unlabelled(self.items(then)?));
                    }
                }
                Items::new()
            }
            Expr::First(choices) => {
                for choice in choices {
                    let mut members = self.items(choice)?;
                    members.retain(|member| self.value(member) != Some(&Value::Null));
                    if !members.is_empty() {
                        return Ok(unlabelled(members));
                    }
                }
                Items::new()
            }
            Expr::Recurse(recursion) => self.recurse(recursion)?,
            Expr::Build(build) => self.build(build)?.into_iter().collect(),
            Expr::Edges(operator, paths) => {
                let paths = self.items(paths)?;
                self.on_edges(operator, paths)
            }
            Expr::Labelled(label, inner) => {
                self.items(inner)?.into_iter().map(|item| item.labelled(label)).collect()
            }
            Expr::Once(inner) => {
                if !self.constants.contains_key(&site(expr)) {
                    let items = self.items(inner)?;
                    self.constants.insert(site(expr), items);
                }
                self.spend(self.constants[&site(expr)].len())?;
                self.constants[&site(expr)].clone()
            }
            _ => one(Value::Bool(self.holds(expr)?)),
        })
    }

    pub(super) fn holds(&mut self, condition: &'a Expr) -> Evaluated<bool> {
        Ok(match condition {
            Expr::And(all) => self.all_hold(all)?,
            Expr::Or(any) => any
                .iter()
                .map(|part| self.holds(part))
                .find(|holds| *holds != Ok(false))
                .unwrap_or(Ok(false))?,
            Expr::Not(inner) => !self.holds(inner)?,
            Expr::Exists(bindings, body) => {
                !self.each(bindings, &mut |this| Ok(!this.holds(body)?))?
            }
            Expr::Conforms(test) => self.conforms(test)?,
            Expr::Any(members) => !self.items(members)?.is_empty(),
            Expr::IsNull(members) => {
                let members = self.items(members)?;
                members.is_empty()
                    || members.iter().any(|member| self.value(member) == Some(&Value::Null))
            }
            Expr::Compare(Relation::Equal, left, right)
                if let Expr::Once(set) = &**right
                    && let Expr::List(_) = **set =>
            {
                self.is_among(left, set)?
            }
            Expr::Compare(relation, left, right) | Expr::CompareAll(relation, left, right) => {
                let left = self.items(left)?;
                let right = self.items(right)?;
                // `all` looks for a member that fails, the plain form for one that passes.
                let all = matches!(condition, Expr::CompareAll(..));
                for one in &left {
                    let mut results = right.iter().map(|other| self.compare(*relation, one, other));
                    if results.find(|result| *result != Ok(all)).unwrap_or(Ok(all))? {
                        return Ok(true);
                    }
                }
                false
            }
            _ => self
                .items(condition)?
                .iter()
                .any(|member| self.value(member) == Some(&Value::Bool(true))),
        })
    }

    pub(super) fn all_hold(&mut self, conditions: &'a [Expr]) -> Evaluated<bool> {
        conditions
            .iter()
            .map(|part| self.holds(part))
            .find(|holds| *holds != Ok(true))
            .unwrap_or(Ok(true))
    }

    /// The first time among the expression's results.
    pub fn time(&mut self, expr: &'a Expr) -> Evaluated<Option<Timestamp>> {
        Ok(self.items(expr)?.iter().find_map(|item| self.instant(self.value(item)?)))
    }

    /// An output's results, each under its label, and whether they are a list.
    pub(super) fn output(&mut self, output: &'a Output) -> Evaluated<Fields<'a>> {
        let mut fields = Fields { items: self.items(&output.value)?, lists: Vec::new() };
        for item in &mut fields.items {
            item.label = output.alias.as_deref().unwrap_or(if item.label.is_empty() {
                &output.fallback
            } else {
                item.label
            });
            if output.may_be_list
                && item.as_object().is_some_and(|object| object.listed)
                && !fields.lists.contains(&item.label)
            {
                fields.lists.push(item.label);
            }
        }
        if let Some(ends_in_list) = output.ends_in_list.as_ref().filter(|_| fields.items.is_empty())
            && self.holds(ends_in_list)?
        {
            fields.lists.push(output.alias.as_deref().unwrap_or(&output.fallback));
        }
        Ok(fields)
    }

    fn build(&mut self, build: &'a Build) -> Evaluated<Option<Item<'a>>> {
        let mut place = self.built.len();
        if let Some((name, arguments)) = &build.skolem {
            let keys = arguments
                .iter()
                .map(|argument| self.group_key(argument))
                .collect::<Evaluated<Vec<Key>>>()?;
            if keys.contains(&Key::Nil) {
                return Ok(None);
            }
            place = *self.skolems.entry((name, keys)).or_insert(self.built.len());
        }
        if place == self.built.len() {
            self.new_object(Fields::default());
        }
        for field in &build.fields {
            let Fields { items, lists } = self.output(field)?;
            self.count_as_built(&items)?;
            for item in items {
                let key = (
                    item.label,
                    self.value(&item)
                        .map_or_else(|| item.identity(), |value| Key::Value(value.clone())),
                );
                if build.skolem.is_none() || self.built[place].held.insert(key) {
                    self.built[place].fields.items.push(item);
                }
            }
            let known = &mut self.built[place].fields.lists;
            known
                .extend(lists.into_iter().filter(|list| !known.contains(list)).collect::<Vec<_>>());
        }
        self.check_size(self.built.len() / 4)?;
        Ok(Some(Item { label: "", kind: Kind::Built(place) }))
    }

    pub(super) fn count_as_built(&mut self, items: &Items<'a>) -> Evaluated<()> {
        let mut size = self.built_size;
        self.grow(&mut size, size::of_items(items))?;
        self.built_size = size;
        Ok(())
    }

    pub(super) fn new_object(&mut self, fields: Fields<'a>) -> Item<'a> {
        self.built.push(Built { fields, ..Built::default() });
        Item { label: "", kind: Kind::Built(self.built.len() - 1) }
    }

    /// Tells results apart by value, so that `7` and `"7"` fall together.
    pub(super) fn group_key(&mut self, expr: &'a Expr) -> Evaluated<Key> {
        let mut keys: Vec<Key> =
            self.items(expr)?.iter().map(|item| self.value_key(item)).collect();
        Ok(if keys.len() > 1 { Key::Several(keys) } else { keys.pop().unwrap_or(Key::Nil) })
    }

    pub(super) fn value_key(&self, item: &Item<'a>) -> Key {
        let canonical =
            |text: &str| Value::number(text).filter(|number| number.to_string() == text);
        self.value(item).map_or_else(
            || item.identity(),
            |value| Key::Value(value.as_str().and_then(canonical).unwrap_or_else(|| value.clone())),
        )
    }
}

/// Which choice is taken must not change the label of its column.
fn unlabelled(items: Items<'_>) -> Items<'_> {
    items.into_iter().map(|item| item.labelled("")).collect()
}

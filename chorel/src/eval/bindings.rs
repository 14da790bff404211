//! Loops over the results of bindings.

use std::rc::Rc;

use doem::{Annotation, Timestamp, Value};
use foldhash::HashMap;

use super::item::{Item, Key};
use super::{Evaluated, Evaluator, Next, site};
use crate::ir::{Binding, Change, Expr, Lookup, Source, Var};

/// The build side of a hash join.
pub(super) struct Table<'a> {
    built_for: Vec<(Key, Option<Timestamp>)>,
    vars: Vec<Var>,
    /// The values of `vars`, row after row.
    rows: Vec<Item<'a>>,
    /// For each key, its last entry. An entry is a row and the entry before it with that key.
    last: HashMap<u64, usize>,
    entries: Vec<(usize, Option<usize>)>,
}

impl<'a> Evaluator<'a> {
    /// Calls `next` for each result of the bindings, until it says to stop. Answers whether it never did.
    pub(super) fn each(&mut self, bindings: &'a [Binding], next: &mut Next<'_, 'a>) -> Evaluated<bool> {
        let Some((binding, rest)) = bindings.split_first() else { return next(self) };
        let mut matched = false;
        let mut proceed = |this: &mut Self| Ok(!this.all_hold(&binding.tests)? || this.each(rest, next)?);
        let finished = self.bind(&binding.source, &mut |this| {
            matched = true;
            this.spend(1)?;
            proceed(this)
        })?;
        if matched || !binding.optional {
            return Ok(finished);
        }
        binding.source.each_variable(&mut |var| self.vars[var.0] = Item::NIL);
        proceed(self)
    }

    fn bind(&mut self, source: &'a Source, next: &mut Next<'_, 'a>) -> Evaluated<bool> {
        match source {
            Source::Step(step) => self.step(step, next),
            Source::Group(inner) => self.each(inner, next),
            Source::Lookup(lookup) => self.look_up(lookup, next),
            Source::Change { of, change, to } => self.object_changes(*of, change, *to, next),
            Source::AsOf { of, time, to } => match (self.time(time)?, self.vars[of.0].as_object()) {
                (Some(time), Some(object)) if self.walked.at(time).contains(object.node) => {
                    self.vars[to.0] = self.vars[of.0].dated(time);
                    next(self)
                }
                _ => Ok(true),
            },
            Source::Each(members, to) => {
                for member in self.items(members)? {
                    self.vars[to.0] = member;
                    if !next(self)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
        }
    }

    fn object_changes(
        &mut self,
        of: Var,
        change: &'a Change,
        to: Option<Var>,
        next: &mut Next<'_, 'a>,
    ) -> Evaluated<bool> {
        let Some((node, at)) = self.vars[of.0].as_object().map(|object| (object.node, object.at)) else {
            return Ok(true);
        };
        let (history, is_creation) = (self.walked, change.kind == Annotation::Cre);
        let creation = history.created(node).filter(|_| is_creation).map(|time| (time, None, None));
        let updates =
            history.updates(node).filter(|_| !is_creation).map(|update| (update.time, update.old, update.new));
        for (time, old, new) in creation.into_iter().chain(updates).take_while(|(time, ..)| *time <= at) {
            self.bind_time(change, time);
            for (var, value, label) in [(change.old, old, "old-value"), (change.new, new, "new-value")] {
                if let Some(var) = var {
                    self.vars[var.0] = Item::from(value.cloned().unwrap_or(Value::Null)).labelled(label);
                }
            }
            if let Some(to) = to {
                self.vars[to.0] = self.vars[of.0].clone();
            }
            if !next(self)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn bind_time(&mut self, change: &Change, time: Timestamp) {
        if let Some(var) = change.time {
            self.vars[var.0] = Item::from(Value::Time(time)).labelled(change.time_label());
        }
    }

    fn look_up(&mut self, lookup: &'a Lookup, next: &mut Next<'_, 'a>) -> Evaluated<bool> {
        let table = self.table(lookup)?;
        let mut rows = Vec::new();
        for key in self.join_keys(&lookup.probe)? {
            let first = table.last.get(&key).map(|entry| table.entries[*entry]);
            rows.extend(
                std::iter::successors(first, |(_, before)| Some(table.entries[(*before)?])).map(|(row, _)| row),
            );
        }
        rows.sort_unstable();
        rows.dedup();
        for row in rows {
            table.vars.iter().zip(&table.rows[row..]).for_each(|(var, item)| self.vars[var.0] = item.clone());
            if !next(self)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn table(&mut self, lookup: &'a Lookup) -> Evaluated<Rc<Table<'a>>> {
        let state = |var: &Var| (self.vars[var.0].identity(), self.vars[var.0].as_object().map(|object| object.at));
        let built_for: Vec<_> = lookup.depends_on.iter().map(state).collect();
        if let Some(table) = self.tables.get(&site(lookup)).filter(|table| table.built_for == built_for) {
            return Ok(Rc::clone(table));
        }
        let vars = lookup.inner.iter().flat_map(|binding| binding.source.variables()).collect();
        let mut table = Table { built_for, vars, rows: Vec::new(), last: HashMap::default(), entries: Vec::new() };
        self.each(&lookup.inner, &mut |this| {
            for key in this.join_keys(&lookup.key)? {
                table.entries.push((table.rows.len(), table.last.insert(key, table.entries.len())));
            }
            table.rows.extend(table.vars.iter().map(|var| this.vars[var.0].clone()));
            this.check_size(table.rows.len() / table.vars.len().max(1)).map(|()| true)
        })?;
        let table = Rc::new(table);
        self.tables.insert(site(lookup), Rc::clone(&table));
        Ok(table)
    }

    /// Hashes such that two values that are equal, by any coercion, share one.
    fn join_keys(&mut self, values: &'a Expr) -> Evaluated<smallvec::SmallVec<[u64; 2]>> {
        let mut keys = smallvec::SmallVec::new();
        for item in self.items(values)? {
            let Some(value) = self.value(&item) else {
                keys.push(self.content_hash(&item)?);
                continue;
            };
            let number = self.number(value).and_then(|number| number.as_f64()).map(Value::Real);
            let readings = [number, self.instant(value).map(Value::Time)];
            let before = keys.len();
            keys.extend(readings.iter().flatten().map(Value::digest));
            keys.extend((keys.len() == before).then(|| value.digest()));
        }
        Ok(keys)
    }
}

//! Equality through hash tables: joins, and membership in a large set.

use std::rc::Rc;

use doem::{Timestamp, Value};
use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

use super::item::{Item, Items, Key};
use super::{Evaluated, Evaluator, Next, site};
use crate::ir::{Expr, Lookup, Relation, Var};

/// Comparing with this many members costs less than hashing, so they all go under one key.
const FEW: usize = 8;

type Hashes = SmallVec<[u64; 2]>;

/// A set that uses no variable, with its members under each of their hashes.
pub(super) type Members<'a> = HashMap<u64, Items<'a>>;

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
    pub(super) fn look_up(
        &mut self,
        lookup: &'a Lookup,
        next: &mut Next<'_, 'a>,
    ) -> Evaluated<bool> {
        let table = self.table(lookup)?;
        let mut rows = Vec::new();
        for key in self.join_keys(&lookup.probe)? {
            let first = table.last.get(&key).map(|entry| table.entries[*entry]);
            rows.extend(
                std::iter::successors(first, |(_, before)| Some(table.entries[(*before)?]))
                    .map(|(row, _)| row),
            );
        }
        rows.sort_unstable();
        rows.dedup();
        for row in rows {
            table
                .vars
                .iter()
                .zip(&table.rows[row..])
                .for_each(|(var, item)| self.vars[var.0] = item.clone());
            if !next(self)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn table(&mut self, lookup: &'a Lookup) -> Evaluated<Rc<Table<'a>>> {
        let state = |var: &Var| {
            (self.vars[var.0].identity(), self.vars[var.0].as_object().map(|object| object.at))
        };
        let built_for: Vec<_> = lookup.depends_on.iter().map(state).collect();
        if let Some(table) =
            self.tables.get(&site(lookup)).filter(|table| table.built_for == built_for)
        {
            return Ok(Rc::clone(table));
        }
        let vars = lookup.inner.iter().flat_map(|binding| binding.source.variables()).collect();
        let mut table = Table {
            built_for,
            vars,
            rows: Vec::new(),
            last: HashMap::default(),
            entries: Vec::new(),
        };
        let mut size = 0;
        self.each(&lookup.inner, &mut |this| {
            for key in this.join_keys(&lookup.key)? {
                table.entries.push((table.rows.len(), table.last.insert(key, table.entries.len())));
            }
            this.grow(
                &mut size,
                super::size::of_items(table.vars.iter().map(|var| &this.vars[var.0])),
            )?;
            table.rows.extend(table.vars.iter().map(|var| this.vars[var.0].clone()));
            this.check_size(table.rows.len() / table.vars.len().max(1)).map(|()| true)
        })?;
        let table = Rc::new(table);
        self.tables.insert(site(lookup), Rc::clone(&table));
        Ok(table)
    }

    /// Whether some member of `left` equals one of `constant`, which is the same in every row.
    pub(super) fn is_among(&mut self, left: &'a Expr, constant: &'a Expr) -> Evaluated<bool> {
        if !self.sets.contains_key(&site(constant)) {
            let all = self.items(constant)?;
            let mut members = Members::default();
            for member in &all {
                let hashes = if all.len() > FEW { self.hashes_of(member)? } else { smallvec![0] };
                hashes
                    .into_iter()
                    .for_each(|hash| members.entry(hash).or_default().push(member.clone()));
            }
            self.sets.insert(site(constant), members.into());
        }
        let members = Rc::clone(&self.sets[&site(constant)]);
        for one in &self.items(left)? {
            let hashes = if members.len() > 1 {
                self.hashes_of(one)?
            } else {
                members.keys().copied().collect()
            };
            for other in hashes.iter().filter_map(|hash| members.get(hash)).flatten() {
                if self.compare(Relation::Equal, one, other)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn join_keys(&mut self, values: &'a Expr) -> Evaluated<Hashes> {
        let mut keys = Hashes::new();
        for item in &self.items(values)? {
            keys.extend(self.hashes_of(item)?);
        }
        Ok(keys)
    }

    /// Hashes such that two items that are equal, by any coercion, share one.
    fn hashes_of(&mut self, item: &Item<'a>) -> Evaluated<Hashes> {
        let Some(value) = self.value(item) else { return Ok(smallvec![self.content_hash(item)?]) };
        let number = self.number(value).and_then(|number| number.as_f64()).map(Value::Real);
        let readings: Hashes = [number, self.instant(value).map(Value::Time)]
            .iter()
            .flatten()
            .map(Value::digest)
            .collect();
        Ok(if readings.is_empty() { smallvec![value.digest()] } else { readings })
    }
}

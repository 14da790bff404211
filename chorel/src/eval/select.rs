//! Rows: selecting, grouping, ordering and combining them.

use std::cmp::Ordering;
use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use foldhash::{HashMap, HashSet};

use super::aggregate::{Accumulator, Rank};
use super::item::{Fields, Item, Items, Key, Kind};
use super::{Evaluated, Evaluator, Next, size};
use crate::ir::{Expr, Grouping, Query, Select, SetOperator, Var};

pub(crate) struct Row<'a> {
    /// One for each select expression.
    pub cells: Vec<Fields<'a>>,
    /// The label of the first `from` variable's object.
    pub label: &'a str,
}

impl<'a> Evaluator<'a> {
    /// A nested select's results: the objects themselves or, with several expressions, an object
    /// for each row.
    pub(super) fn members(&mut self, query: &'a Query) -> Evaluated<Items<'a>> {
        let mut members = Items::new();
        for Row { mut cells, label } in self.rows(query, false)? {
            if cells.len() == 1 {
                members.append(&mut cells[0].items);
            } else {
                let lists = cells.iter().flat_map(|cell| cell.lists.clone()).collect();
                let items = cells.into_iter().flat_map(|cell| cell.items).collect();
                self.count_as_built(&items)?;
                members.push(self.new_object(Fields { items, lists }).labelled(label));
            }
        }
        Ok(members)
    }

    pub fn rows(&mut self, query: &'a Query, keep_empty: bool) -> Evaluated<Vec<Row<'a>>> {
        let (operator, left, right) = match query {
            Query::Select(select) => return self.select(select, keep_empty),
            Query::Combine(operator, left, right) => (operator, left, right),
        };
        let mut rows = self.rows(left, false)?;
        let others = self.rows(right, false)?;
        if *operator == SetOperator::Union {
            rows.extend(others);
        } else {
            let others: HashSet<Key> = others.iter().map(|row| self.row_key(row)).collect();
            rows.retain(|row| {
                others.contains(&self.row_key(row)) == (*operator == SetOperator::Intersect)
            });
        }
        let mut seen = HashSet::default();
        rows.retain(|row| seen.insert(self.row_key(row)));
        self.check_size(rows.len()).map(|()| rows)
    }

    fn row_key(&self, row: &Row<'a>) -> Key {
        let cell_key = |cell: &Fields<'a>| {
            Key::Several(cell.items.iter().map(|item| self.item_key(item)).collect())
        };
        Key::Several(row.cells.iter().map(cell_key).collect())
    }

    /// Objects count by identity. One that the query built is a computed value, unless a Skolem
    /// function made it.
    fn item_key(&self, item: &Item<'a>) -> Key {
        let field_key = |field: &Item<'a>| {
            let value =
                field.as_object().and_then(|object| self.shown.at(object.at).value(object.node));
            (field.label, value.cloned().map_or_else(|| self.item_key(field), Key::Value))
        };
        match &item.kind {
            Kind::Built(place)
                if let built = &self.built[*place]
                    && built.held.is_empty() =>
            {
                let fields = || built.fields.items.iter().map(field_key).collect::<Vec<_>>();
                Key::Digest(*built.digest.get_or_init(|| FixedState::default().hash_one(fields())))
            }
            _ => item.identity(),
        }
    }

    fn select(&mut self, select: &'a Select, keep_empty: bool) -> Evaluated<Vec<Row<'a>>> {
        let fuses = select
            .outputs
            .iter()
            .any(|output| matches!(&output.value, Expr::Build(build) if build.skolem.is_some()));
        // A later row may still sort first, or add to a Skolem object.
        let enough =
            select.limit.filter(|_| select.order_by.is_empty() && !fuses).unwrap_or(usize::MAX);
        let mut rows = Vec::new();
        let mut seen = HashSet::default();
        let mut size = 0;
        let mut emit = |this: &mut Self| {
            for effect in &select.effects {
                this.items(effect)?;
            }
            let mut cells = Vec::with_capacity(select.outputs.len());
            // The row counts only if it is kept.
            let mut size_with_row = size;
            for output in &select.outputs {
                let cell = this.output(output)?;
                this.grow(&mut size_with_row, size::of_items(&cell.items))?;
                cells.push(cell);
            }
            let label = select
                .subject
                .map(|var| this.vars[var.0].label)
                .filter(|label| !label.is_empty())
                .unwrap_or("default");
            let row = Row { cells, label };
            let is_empty = !keep_empty
                && row.cells.iter().all(|cell| cell.items.is_empty() && cell.lists.is_empty());
            if !is_empty && (!select.distinct && !fuses || seen.insert(this.row_key(&row))) {
                size = size_with_row;
                let mut ranks = Vec::new();
                for (key, descending) in &select.order_by {
                    ranks.push(this.sort_key(key, *descending, &mut size)?);
                }
                rows.push((ranks, row));
            }
            this.check_size(rows.len()).map(|()| rows.len() < enough)
        };
        match &select.grouping {
            Some(grouping) => self.each_group(select, grouping, &mut emit)?,
            None => self.all_hold(&select.conditions)? && self.each(&select.from, &mut emit)?,
        };
        rows.sort_by(|(one, _), (other, _)| {
            let orders = one.iter().zip(other).zip(&select.order_by);
            orders.fold(Ordering::Equal, |order, ((a, b), (_, descending))| {
                order.then_with(|| a.cmp_within_class(b, *descending))
            })
        });
        Ok(rows.into_iter().take(select.limit.unwrap_or(usize::MAX)).map(|(_, row)| row).collect())
    }

    /// Of several results, the one that sorts first.
    fn sort_key(&mut self, key: &'a Expr, descending: bool, size: &mut usize) -> Evaluated<Rank> {
        let items = self.items(key)?;
        self.grow(
            size,
            items.iter().map(|item| size::of_value(self.value(item))).max().unwrap_or(0),
        )?;
        let ranks = items.into_iter().map(|item| self.rank(&item));
        Ok(ranks
            .min_by(|one, other| one.cmp_within_class(other, descending))
            .unwrap_or(Rank::Nothing))
    }

    /// Calls `next` for each group, with its aggregates bound and the other variables as in its
    /// first row.
    fn each_group(
        &mut self,
        select: &'a Select,
        grouping: &'a Grouping,
        next: &mut Next<'_, 'a>,
    ) -> Evaluated<bool> {
        let vars: Vec<Var> =
            select.from.iter().flat_map(|binding| binding.source.variables()).collect();
        let fresh = || {
            grouping.aggregates.iter().map(|(how, ..)| Accumulator::new(how)).collect::<Vec<_>>()
        };
        let mut places = HashMap::default();
        let mut groups = Vec::new();
        let mut size = 0;
        let mut add = |this: &mut Self| {
            let key = grouping
                .keys
                .iter()
                .map(|key| this.group_key(key))
                .collect::<Evaluated<Vec<_>>>()?;
            let key_size = key.iter().map(size::of_key).sum();
            let place = *places.entry(key).or_insert(groups.len());
            if place == groups.len() {
                this.grow(&mut size, key_size)?;
                groups.push((vars.iter().map(|var| this.vars[var.0].clone()).collect(), fresh()));
            }
            for (total, (_, members, _)) in groups[place].1.iter_mut().zip(&grouping.aggregates) {
                let members = this.items(members)?;
                if total.keeps_members() {
                    this.count_values(&members, &mut size)?;
                }
                members.into_iter().for_each(|member| total.add(this, member));
            }
            this.check_size(groups.len()).map(|()| true)
        };
        if self.all_hold(&select.conditions)? {
            self.each(&select.from, &mut add)?;
        }
        // Aggregates alone have a row even if they range over none. Without `from` they do not
        // range.
        let has_row = grouping.keys.is_empty() && !select.from.is_empty() && !grouping.needs_rows;
        if groups.is_empty() && has_row {
            groups.push((vec![Item::NIL; vars.len()], fresh()));
        }
        for (first_row, totals) in groups {
            vars.iter().zip(first_row).for_each(|(var, item)| self.vars[var.0] = item);
            for (total, (.., var)) in totals.into_iter().zip(&grouping.aggregates) {
                self.vars[var.0] = total.result(self).unwrap_or(Item::NIL);
            }
            if self.all_hold(grouping.having.as_slice())? && !next(self)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

//! Aggregates, and the one order over all values that they share with `order by`.

use std::cmp::Ordering;

use doem::{Timestamp, Value};
use foldhash::HashSet;

use super::compare::order_numbers;
use super::item::{Item, Key};
use super::{Evaluator, arithmetic};
use crate::ir::{Aggregate, Function};

/// Amounts sort before times, times before text, and nothing comes last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Amount(Amount),
    Time(Timestamp),
    Text(String),
    Nothing,
}

#[derive(PartialEq, Eq)]
pub(super) struct Amount(Value);

impl Ord for Amount {
    fn cmp(&self, other: &Self) -> Ordering {
        // Comparing as reals first keeps the order total where large integers meet reals.
        let real = |amount: &Self| amount.0.as_f64().unwrap_or(0.0) + 0.0;
        let is_real =
            |amount: &Self| matches!(amount.0, Value::Real(_)) && real(amount).abs() > 9e15;
        real(self)
            .total_cmp(&real(other))
            .then(is_real(self).cmp(&is_real(other)))
            .then(order_numbers(&self.0, &other.0).unwrap_or(Ordering::Equal))
    }
}

impl PartialOrd for Amount {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn rank(&self, item: &Item<'a>) -> Rank {
        match self.value(item) {
            None | Some(Value::Null) => Rank::Nothing,
            Some(Value::Duration(span)) => Rank::Amount(Amount(span.millis().into())),
            Some(value) => (self.number(value).map(|number| Rank::Amount(Amount(number))))
                .or_else(|| self.instant(value).map(Rank::Time))
                .unwrap_or_else(|| Rank::Text(value.to_string())),
        }
    }
}

impl Rank {
    /// The order among values of one class, or its reverse. The classes keep their order either
    /// way.
    pub(super) fn cmp_within_class(&self, other: &Self, descending: bool) -> Ordering {
        let same_class = std::mem::discriminant(self) == std::mem::discriminant(other);
        if descending && same_class { other.cmp(self) } else { self.cmp(other) }
    }
}

pub(super) struct Accumulator<'a> {
    how: Aggregate,
    count: i64,
    sum: Option<Value>,
    best: Option<(Rank, Item<'a>)>,
    seen: HashSet<Key>,
}

impl<'a> Accumulator<'a> {
    pub fn new(how: Aggregate) -> Self {
        Self { how, count: 0, sum: None, best: None, seen: HashSet::default() }
    }

    pub fn add(&mut self, evaluator: &Evaluator<'a>, item: Item<'a>) {
        match self.how {
            Aggregate::Count => self.count += 1,
            Aggregate::CountDistinct => {
                self.count += i64::from(self.seen.insert(evaluator.value_key(&item)))
            }
            Aggregate::Element => {
                (self.count, self.best) = (self.count + 1, Some((Rank::Nothing, item)))
            }
            Aggregate::Sum | Aggregate::Avg => {
                let number = evaluator.value(&item).and_then(|value| evaluator.number(value));
                if let Some(sum) = number.and_then(|number| {
                    arithmetic(Function::Add, self.sum.as_ref().unwrap_or(&Value::Int(0)), &number)
                }) {
                    (self.count, self.sum) = (self.count + 1, Some(sum));
                }
            }
            // An "n/a" among prices is neither the least nor the greatest of them.
            Aggregate::Min | Aggregate::Max => {
                let rank = evaluator.rank(&item);
                let beats = |(best, _): &(Rank, _)| {
                    rank.cmp_within_class(best, self.how == Aggregate::Max).is_lt()
                };
                if let Some(value) = evaluator
                    .value(&item)
                    .filter(|_| rank != Rank::Nothing && self.best.as_ref().is_none_or(beats))
                {
                    self.best = Some((
                        rank,
                        evaluator.number(value).unwrap_or_else(|| value.clone()).into(),
                    ));
                }
            }
        }
    }

    pub fn result(self) -> Option<Item<'a>> {
        match self.how {
            Aggregate::Count | Aggregate::CountDistinct => Some(Value::Int(self.count).into()),
            Aggregate::Sum => self.sum.map(Item::from),
            Aggregate::Avg => {
                arithmetic(Function::Divide, &self.sum?, &self.count.into()).map(Item::from)
            }
            Aggregate::Element if self.count != 1 => None,
            Aggregate::Min | Aggregate::Max | Aggregate::Element => self.best.map(|(_, item)| item),
        }
    }
}

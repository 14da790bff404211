//! The properties that the language knows by itself.

use doem::{Formula, Period, PropertyValue, Value};

use super::{PropertyRules, SECURITY, TRANSACTION_TIME};
use crate::eval::arithmetic;
use crate::ir::Function;

pub(super) const RULES: [(&str, &dyn PropertyRules); 5] = [
    (SECURITY, &Security),
    (TRANSACTION_TIME, &Time),
    ("valid_time", &Time),
    ("price", &Price),
    ("quality", &Quality),
];

pub(super) fn rules(name: &str) -> Option<&'static dyn PropertyRules> {
    RULES.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, rules)| rules)
}

fn atom(value: &PropertyValue) -> Option<&Value> {
    if let PropertyValue::Atom(atom) = value { Some(atom) } else { None }
}

/// A property that nobody has given rules.
pub(super) struct Plain;

impl PropertyRules for Plain {
    fn matches(&self, asked: &PropertyValue, arc: &PropertyValue) -> bool {
        asked == arc
    }
    fn collapse(&self, _: &PropertyValue, second: &PropertyValue) -> Option<PropertyValue> {
        Some(second.clone())
    }
    fn coalesce(&self, _: &[&PropertyValue]) -> Option<PropertyValue> {
        None
    }
    fn slice(&self, _: &PropertyValue, _: &PropertyValue) -> Option<PropertyValue> {
        None
    }
    fn may_become_empty(&self) -> bool {
        false
    }
}

struct Security;

impl Security {
    /// A formula that cannot be read is met by nobody.
    fn formula(value: &PropertyValue) -> Option<Formula> {
        Formula::parse(&atom(value)?.to_string()).ok()
    }
    fn certificates(value: &PropertyValue) -> Vec<String> {
        let list = atom(value).map(Value::to_string).unwrap_or_default();
        let names = list.split(',').flat_map(|part| {
            let words: Vec<&str> = part.split_whitespace().collect();
            let names = words.split(|word| word.eq_ignore_ascii_case("and"));
            names.map(|name| name.join(" ")).collect::<Vec<_>>()
        });
        names.collect()
    }
    fn value(formula: &Formula) -> PropertyValue {
        PropertyValue::Atom(formula.to_string().into())
    }
}

impl PropertyRules for Security {
    fn matches(&self, asked: &PropertyValue, arc: &PropertyValue) -> bool {
        Self::formula(arc).is_some_and(|formula| formula.is_met_by(&Self::certificates(asked)))
    }
    fn collapse(&self, first: &PropertyValue, second: &PropertyValue) -> Option<PropertyValue> {
        Some(Self::value(&Self::formula(first)?.and(Self::formula(second)?)))
    }
    fn coalesce(&self, values: &[&PropertyValue]) -> Option<PropertyValue> {
        values
            .iter()
            .filter_map(|value| Self::formula(value))
            .reduce(Formula::or)
            .as_ref()
            .map(Self::value)
    }
    fn slice(&self, asked: &PropertyValue, arc: &PropertyValue) -> Option<PropertyValue> {
        Some(Self::value(&Self::formula(arc)?.given(&Self::certificates(asked))))
    }
    fn check(&self, asked: &PropertyValue) -> Result<(), String> {
        let plain = |name: &String| {
            !name.contains(['(', ')'])
                && !name.split(' ').any(|word| word.eq_ignore_ascii_case("or"))
        };
        match atom(asked).is_some() && Self::certificates(asked).iter().all(plain) {
            true => Ok(()),
            false => {
                Err("a query gives its certificates as a list, such as \"paid, subscriber\"".into())
            }
        }
    }
    fn may_become_empty(&self) -> bool {
        false
    }
}

struct Time;

impl Time {
    fn periods(value: &PropertyValue) -> Vec<Period> {
        match value {
            PropertyValue::Periods(periods) => periods.clone(),
            PropertyValue::Atom(Value::Time(instant)) => {
                vec![Period { from: *instant, to: *instant }]
            }
            PropertyValue::Atom(_) => Vec::new(),
        }
    }
}

impl PropertyRules for Time {
    fn matches(&self, asked: &PropertyValue, arc: &PropertyValue) -> bool {
        self.collapse(asked, arc).is_some()
    }
    fn collapse(&self, first: &PropertyValue, second: &PropertyValue) -> Option<PropertyValue> {
        let first = Self::periods(first);
        let second = Self::periods(second);
        let both: Vec<Period> = first
            .iter()
            .flat_map(|one| second.iter().filter_map(|other| one.intersection(*other)))
            .collect();
        (!both.is_empty()).then_some(PropertyValue::Periods(both))
    }
    fn coalesce(&self, values: &[&PropertyValue]) -> Option<PropertyValue> {
        let mut all: Vec<Period> = values.iter().flat_map(|value| Self::periods(value)).collect();
        all.sort();
        all.dedup_by(|later, earlier| {
            let joins = later.from <= earlier.to.just_after();
            earlier.to = if joins { earlier.to.max(later.to) } else { earlier.to };
            joins
        });
        Some(PropertyValue::Periods(all))
    }
    fn slice(&self, asked: &PropertyValue, arc: &PropertyValue) -> Option<PropertyValue> {
        self.collapse(asked, arc)
    }
    fn check(&self, asked: &PropertyValue) -> Result<(), String> {
        if Self::periods(asked).is_empty() {
            Err("this needs an interval, such as `[15Mar1998 - uc]`".into())
        } else {
            Ok(())
        }
    }
}

struct Price;

impl Price {
    fn amount(value: &PropertyValue) -> Option<f64> {
        atom(value)?.as_f64()
    }
}

impl PropertyRules for Price {
    fn matches(&self, asked: &PropertyValue, arc: &PropertyValue) -> bool {
        Self::amount(arc).zip(Self::amount(asked)).is_some_and(|(price, most)| price <= most)
    }
    fn collapse(&self, first: &PropertyValue, second: &PropertyValue) -> Option<PropertyValue> {
        arithmetic(Function::Add, atom(first)?, atom(second)?).map(PropertyValue::Atom)
    }
    fn coalesce(&self, values: &[&PropertyValue]) -> Option<PropertyValue> {
        values
            .iter()
            .copied()
            .reduce(|least, next| if self.matches(least, next) { next } else { least })
            .cloned()
    }
    fn slice(&self, asked: &PropertyValue, arc: &PropertyValue) -> Option<PropertyValue> {
        self.matches(asked, arc).then(|| arc.clone())
    }
    fn check(&self, asked: &PropertyValue) -> Result<(), String> {
        Self::amount(asked).map(drop).ok_or_else(|| "a price is a number".into())
    }
    fn may_become_empty(&self) -> bool {
        false
    }
}

struct Quality;

impl Quality {
    const LEVELS: [&str; 3] = ["low", "medium", "high"];

    fn level(value: &PropertyValue) -> Option<usize> {
        Self::LEVELS.iter().position(|level| atom(value).and_then(Value::as_str) == Some(level))
    }
    fn value(level: usize) -> PropertyValue {
        PropertyValue::Atom(Self::LEVELS[level].into())
    }
}

impl PropertyRules for Quality {
    fn matches(&self, asked: &PropertyValue, arc: &PropertyValue) -> bool {
        Self::level(arc) >= Self::level(asked)
    }
    fn collapse(&self, first: &PropertyValue, second: &PropertyValue) -> Option<PropertyValue> {
        Some(if self.matches(first, second) { first } else { second }.clone())
    }
    fn coalesce(&self, values: &[&PropertyValue]) -> Option<PropertyValue> {
        let levels: Vec<usize> = values.iter().filter_map(|value| Self::level(value)).collect();
        (2 * levels.iter().sum::<usize>() + levels.len())
            .checked_div(2 * levels.len())
            .map(Self::value)
    }
    fn slice(&self, asked: &PropertyValue, arc: &PropertyValue) -> Option<PropertyValue> {
        self.matches(asked, arc).then(|| arc.clone())
    }
    fn check(&self, asked: &PropertyValue) -> Result<(), String> {
        Self::level(asked).map(drop).ok_or_else(|| "a quality is `low`, `medium` or `high`".into())
    }
    fn may_become_empty(&self) -> bool {
        false
    }
}

//! Operators and functions. Each applies to every combination of its arguments' members, and what
//! cannot be computed yields nothing.

use doem::{Duration, Timestamp, Value};
use smallvec::SmallVec;
use unicode_normalization::UnicodeNormalization;

use super::compare::text;
use super::item::{Item, Items, Kind};
use super::{Evaluated, Evaluator, size};
use crate::Error;
use crate::ir::{Expr, Function, Relation};

/// Nested `replace`s can double a text at each level.
const MAX_TEXT_BYTES: usize = 64 << 20;

impl<'a> Evaluator<'a> {
    pub(super) fn call(
        &mut self,
        function: Function,
        arguments: &'a [Expr],
    ) -> Evaluated<Items<'a>> {
        let mut sets = SmallVec::<[Items<'a>; 2]>::new();
        let mut size = 0;
        for argument in arguments {
            let set = self.items(argument)?;
            self.grow(&mut size, size::of_items(&set))?;
            sets.push(set);
        }
        let combinations = sets.iter().fold(1_usize, |count, set| count.saturating_mul(set.len()));
        self.check_size(combinations)?;
        let mut results = Items::new();
        for combination in 0..combinations {
            let mut stride = combinations;
            let pick = sets.iter().map(|set| {
                stride /= set.len();
                &set[combination / stride % set.len()]
            });
            let chosen: SmallVec<[&Item<'a>; 3]> = pick.collect();
            self.spend(1)?;
            let truth = |holds: bool| Some(Item::from(Value::Bool(holds)));
            let result = match function {
                Function::Bisimilar => truth(self.bisimilar(chosen[0], chosen[1])?),
                Function::Relabel => {
                    self.spelled_label(chosen[0])?.map(|label| chosen[1].clone().labelled(label))
                }
                Function::IsInt => {
                    truth(matches!(self.value(chosen[0]), Some(Value::Int(_) | Value::Big(_))))
                }
                Function::IsString => truth(matches!(self.value(chosen[0]), Some(Value::Str(_)))),
                _ if function.reads_values() => self.on_values(function, &chosen)?.map(Item::from),
                _ => self.on_objects(function, &chosen),
            };
            self.grow(&mut size, size::of_items(&result))?;
            results.extend(result);
        }
        Ok(results)
    }

    fn on_objects(&self, function: Function, arguments: &[&Item<'a>]) -> Option<Item<'a>> {
        let first = arguments[0];
        let second = || self.value(arguments[1]);
        let encoded = |label| {
            first.as_object().and_then(|object| self.walked.now().child(object.node, label))
        };
        Some(match (function, &first.kind) {
            (Function::Label, _) if first.label.is_empty() => return None,
            (Function::Label, _) => Value::from(first.label).into(),
            (Function::PathOf, Kind::Path(path)) => Value::from(path.text()).into(),
            (Function::HasList, Kind::Built(place)) => {
                Value::Bool(self.built[*place].fields.lists.contains(&second()?.as_str()?)).into()
            }
            (Function::HasList, Kind::Object(object)) => {
                let name = second()?.as_str()?;
                Value::Bool(
                    self.shown.at(object.at).lists(object.node).any(|list| list.name() == name),
                )
                .into()
            }
            (Function::Val, _) => {
                match self.value(first).or_else(|| self.walked.now().value(encoded("&val")?)) {
                    Some(value) => Item::from(value.clone()).labelled(first.label),
                    None => first.clone(),
                }
            }
            (Function::Target, Kind::Object(history)) => Item {
                label: first.label,
                kind: Kind::Object(super::item::Object {
                    node: encoded("&target")?,
                    ..history.clone()
                }),
            },
            (Function::Date, _) => {
                Value::Time(first.as_object().map_or(Timestamp::MAX, |object| object.at)).into()
            }
            (Function::Dated, _) => first.dated(self.instant(second()?)?),
            _ => return None,
        })
    }

    fn on_values(
        &mut self,
        function: Function,
        arguments: &[&Item<'a>],
    ) -> Evaluated<Option<Value>> {
        let present = |item| self.value(item).filter(|value| **value != Value::Null);
        let Some(values) =
            arguments.iter().copied().map(present).collect::<Option<SmallVec<[&Value; 3]>>>()
        else {
            return Ok(None);
        };
        let length = |value: &Value| value.as_str().map_or(32, str::len);
        let bytes = match values[..] {
            [subject, old, new] if function == Function::Replace => {
                length(subject) + text(subject).matches(&*text(old)).count() * length(new)
            }
            _ => values.iter().copied().map(length).sum(),
        };
        if bytes > MAX_TEXT_BYTES {
            return Err(Error::Limit(format!("{MAX_TEXT_BYTES} bytes in a text")));
        }
        self.spend(bytes / 16)?;
        Ok(self.compute(function, &values))
    }

    fn compute(&mut self, function: Function, values: &[&Value]) -> Option<Value> {
        let first = values[0];
        Some(match function {
            Function::Negate => self.operate(Function::Multiply, first, &Value::Int(-1))?,
            Function::Abs => match first {
                Value::Duration(span) => {
                    Value::Duration(Duration::from_millis(span.millis().saturating_abs()))
                }
                _ => {
                    let number = self.number(first)?;
                    arithmetic(
                        Function::Multiply,
                        &number,
                        &Value::Int(if number.as_f64()? < 0.0 { -1 } else { 1 }),
                    )?
                }
            },
            Function::Round => {
                let digits =
                    values.get(1).map_or(Some(0.0), |digits| self.number(digits)?.as_f64())?;
                match self.number(first)? {
                    whole @ (Value::Int(_) | Value::Big(_)) if digits >= 0.0 => whole,
                    number => {
                        let scale = 10_f64.powi(digits as i32);
                        real(tidy(tidy(number.as_f64()? * scale, 0.0).round() / scale, 0.0))?
                    }
                }
            }
            Function::Number => match first.as_str() {
                Some(text) => {
                    self.context.notation.amount(text).or_else(|| self.first_amount(text))?
                }
                None => self.number(first)?,
            },
            Function::Time => Value::Time(self.as_time(first)?),
            Function::Day | Function::Hour | Function::Weekday => {
                let local = self.as_time(first)?.in_zone(&self.context.zone)?;
                match function {
                    Function::Day => local.date().to_string().into(),
                    Function::Hour => Value::Int(local.hour().into()),
                    _ => local.strftime("%A").to_string().into(),
                }
            }
            Function::Unaccent => without_accents(&text(first)).into(),
            Function::Text => first.to_string().into(),
            Function::Lower => text(first).to_lowercase().into(),
            Function::Upper => text(first).to_uppercase().into(),
            Function::Trim => text(first).trim().into(),
            Function::Length => Value::Int(text(first).chars().count().try_into().ok()?),
            Function::Concat => values.iter().map(|value| text(value)).collect::<String>().into(),
            Function::Replace if text(values[1]).is_empty() => first.clone(),
            Function::Replace => text(first).replace(&*text(values[1]), &text(values[2])).into(),
            Function::Extract => {
                let pattern = self.compiled(Relation::Grep, &text(values[1]))?;
                let subject = text(first);
                let found = pattern.captures(&subject)?;
                found.iter().skip(1).flatten().next().or(found.get(0))?.as_str().into()
            }
            operator => self.operate(operator, first, values.get(1)?)?,
        })
    }

    /// The first number in a text. If that is its sum of money, `$1.2M` has its million.
    fn first_amount(&self, text: &str) -> Option<Value> {
        let notation = self.context.notation;
        let start = text.find(|c: char| c.is_ascii_digit())?;
        let word_end =
            text[start..].find(char::is_whitespace).map_or(text.len(), |end| start + end);
        let has_letter = text[start..word_end].ends_with(char::is_alphabetic);
        let scaled = has_letter.then(|| notation.sum_of_money(&text[..word_end])).flatten();
        scaled.or_else(|| notation.first_amount(text))
    }

    fn as_time(&self, value: &Value) -> Option<Timestamp> {
        self.instant(value).or_else(|| epoch(value.as_f64()?))
    }

    /// Arithmetic on numbers, times and durations, or on text that spells them.
    pub fn operate(&self, operator: Function, left: &Value, right: &Value) -> Option<Value> {
        use Function::{Add, Divide, Multiply, Subtract};
        let millis = |span: &Duration| Value::Int(span.millis());
        let span =
            |millis: Value| Some(Value::Duration(Duration::from_millis(millis.as_f64()? as i64)));
        match (operator, left, right) {
            (Add | Subtract, Value::Duration(a), Value::Duration(b)) => {
                span(arithmetic(operator, &millis(a), &millis(b))?)
            }
            (Divide, Value::Duration(a), Value::Duration(b)) => {
                arithmetic(operator, &millis(a), &millis(b))
            }
            (Add, time, Value::Duration(span)) | (Add, Value::Duration(span), time) => {
                Some(Value::Time(self.instant(time)? + *span))
            }
            (Subtract, time, Value::Duration(span)) => {
                Some(Value::Time(self.instant(time)? - *span))
            }
            (Multiply | Divide, Value::Duration(a), factor)
            | (Multiply, factor, Value::Duration(a)) => {
                span(arithmetic(operator, &millis(a), &self.number(factor)?)?)
            }
            _ => match (self.number(left), self.number(right)) {
                (Some(left), Some(right)) => arithmetic(operator, &left, &right),
                _ if operator == Subtract => {
                    Some(Value::Duration(self.instant(left)? - self.instant(right)?))
                }
                _ => None,
            },
        }
    }
}

/// Letters such as `ø` are no base letter with an accent, but people search for them as if they
/// were.
pub(super) fn without_accents(text: &str) -> String {
    const STROKED: [(char, &str); 11] = [
        ('ø', "o"),
        ('Ø', "O"),
        ('ł', "l"),
        ('Ł', "L"),
        ('đ', "d"),
        ('Đ', "D"),
        ('æ', "ae"),
        ('Æ', "AE"),
        ('œ', "oe"),
        ('Œ', "OE"),
        ('ß', "ss"),
    ];
    // Only the accents of Latin, Greek and Cyrillic. In other scripts, marks are vowels.
    let is_accent = |letter: &char| ('\u{300}'..='\u{36f}').contains(letter);
    let mut plain = String::new();
    for letter in text.nfd().filter(|letter| !is_accent(letter)).nfc() {
        match STROKED.iter().find(|(stroked, _)| *stroked == letter) {
            Some((_, spelling)) => plain.push_str(spelling),
            None => plain.push(letter),
        }
    }
    plain
}

pub fn arithmetic(operator: Function, left: &Value, right: &Value) -> Option<Value> {
    let whole = |value: &Value| match value {
        Value::Int(int) => Some(i128::from(*int)),
        Value::Big(digits) => digits.parse().ok(),
        _ => None,
    };
    let exact = whole(left).zip(whole(right)).and_then(|(a, b)| match operator {
        Function::Add => a.checked_add(b),
        Function::Subtract => a.checked_sub(b),
        Function::Multiply => a.checked_mul(b),
        Function::Modulo => a.checked_rem(b),
        _ => None,
    });
    if let Some(exact) = exact {
        return Some(
            exact.try_into().map_or_else(|_| Value::Big(exact.to_string().into()), Value::Int),
        );
    }
    let a = left.as_f64()?;
    let b = right.as_f64()?;
    real(match operator {
        Function::Add => tidy(a + b, a.abs().max(b.abs())),
        Function::Subtract => tidy(a - b, a.abs().max(b.abs())),
        Function::Multiply => tidy(a * b, 0.0),
        Function::Divide => a / b,
        _ => a % b,
    })
}

/// Rounds to 15 digits of the result or of `scale`, whichever is larger, so that `10.50 - 9.99` is
/// `0.51`.
fn tidy(result: f64, scale: f64) -> f64 {
    let decimals = 14.0 - result.abs().max(scale).log10().floor();
    if !(0.0..=22.0).contains(&decimals) {
        return result;
    }
    let factor = 10_f64.powi(decimals as i32);
    (result * factor).round() / factor
}

fn real(real: f64) -> Option<Value> {
    real.is_finite().then_some(if real.fract() == 0.0 && real.abs() < 9e15 {
        Value::Int(real as i64)
    } else {
        Value::Real(real)
    })
}

/// A Unix time in seconds or, if too large for that, in milliseconds.
fn epoch(count: f64) -> Option<Timestamp> {
    let millis = if count.abs() < 1e11 { count * 1000.0 } else { count };
    (millis.abs() < 2.5e14).then(|| Timestamp::from_millis(millis as i64))
}

//! One value in words.

use jiff::{Timestamp, ZonedDateTime};
use serde_json::Value as Json;

use super::Wording;
use super::text::{one_line, shortened, without_markup, without_permalink};
use crate::matching::records::role::{names_a_time, words};

/// More numbers than this are counted, and not listed.
const LONGEST_SERIES: usize = 6;
/// Of the numbers that come, go or change in a series, no more than this are told one by one.
pub(super) const MOST_NUMBERS_TOLD: usize = 12;
/// A measurement is shown with no more decimals than this, unless that hides its change.
const MOST_DECIMALS: usize = 5;

/// A day and a time of day.
pub(super) const TO_THE_MINUTE: &str = "%-d %b %Y %H:%M";

impl Wording {
    /// The value of a field with this name, in at most about `limit` characters.
    pub(super) fn value(&self, value: &Json, name: &str, limit: usize) -> String {
        if let Some(time) = self.time(value, name) {
            return time.strftime(TO_THE_MINUTE).to_string();
        }
        if let Some(day) = bare_day(value) {
            return day.to_owned();
        }
        if let Some(length) = series_length(value) {
            return format!("{length} numbers");
        }
        let member = |name: &str, member: &Json| self.value(member, name, limit);
        let text = match value {
            Json::String(text) => match stock_in_words(text, name) {
                Some(words) => words,
                None if self.page => return shortened(without_permalink(text), limit),
                None => return shortened(&without_markup(text), limit),
            },
            Json::Array(members) => {
                let members = members.iter().take(limit).map(|each| member(name, each));
                members.collect::<Vec<_>>().join(", ")
            }
            Json::Object(fields) => {
                let field = |(name, field): (&String, &Json)| {
                    let spoken = super::names::of_field(value, name, Some(field), self.page);
                    format!("{spoken} {}", member(name, field))
                };
                let filled = fields.iter().filter(|(_, field)| !is_blank(field));
                filled.take(limit).map(field).collect::<Vec<_>>().join(", ")
            }
            Json::Bool(true) => "yes".into(),
            Json::Bool(false) => "no".into(),
            Json::Number(number) => rounded(number.as_str()),
            Json::Null => String::new(),
        };
        shortened(&text, limit)
    }

    /// The time that a value stands for, if it is written for programs: in RFC 3339, or in seconds
    /// or milliseconds since 1970 under a name that says so.
    pub(super) fn time(&self, value: &Json, name: &str) -> Option<ZonedDateTime> {
        let text = value.as_str().or(value.as_number().map(serde_json::Number::as_str))?;
        if bare_day(value).is_some() {
            return None;
        }
        let whole = text.split('.').next().unwrap_or(text);
        // From 2001 to 2065, a time has ten digits in seconds and starts with one of these.
        let is_unix = whole.starts_with(['1', '2']) && whole.bytes().all(|b| b.is_ascii_digit());
        let time = match whole.len() {
            10 if is_unix && names_a_time(name) => Timestamp::from_second(whole.parse().ok()?),
            13 if is_unix && names_a_time(name) => Timestamp::from_millisecond(whole.parse().ok()?),
            _ if text.as_bytes().get(10) == Some(&b'T') => text.parse(),
            _ => return None,
        };
        Some(time.ok()?.to_zoned_datetime(self.zone.clone()))
    }
}

/// Many sources write a day as its midnight in UTC, which in another zone is another day.
fn bare_day(value: &Json) -> Option<&str> {
    let (day, time) = value.as_str()?.split_once('T')?;
    let is_midnight = ["00:00:00Z", "00:00:00.000Z", "00:00:00+00:00"].contains(&time);
    (is_midnight && day.parse::<jiff::civil::Date>().is_ok()).then_some(day)
}

/// Whether it has nothing to say: no member, letter, digit or sign.
pub(super) fn is_blank(value: &Json) -> bool {
    match value {
        Json::Null => true,
        Json::String(text) => text.chars().all(|c| c.is_whitespace() || "/,.;|·".contains(c)),
        Json::Array(members) => members.is_empty(),
        Json::Object(members) => members.is_empty(),
        _ => false,
    }
}

/// How many numbers a long series or outline has, be it a list, a list of points or a text.
pub(super) fn series_length(value: &Json) -> Option<usize> {
    fn count(value: &Json) -> Option<usize> {
        match value {
            Json::Number(_) => Some(1),
            Json::Array(members) => members.iter().map(count).sum(),
            Json::Object(point) if point.values().all(Json::is_number) => Some(point.len()),
            _ => None,
        }
    }
    let length = match value {
        Json::Array(_) => count(value)?,
        Json::String(text) => {
            let pieces = text.split([' ', ',', ';']).filter(|piece| !piece.is_empty());
            let is_decimal = |piece: &str| piece.contains('.') && piece.parse::<f64>().is_ok();
            pieces.map(|piece| is_decimal(piece).then_some(1)).sum::<Option<usize>>()?
        }
        _ => return None,
    };
    (length > LONGEST_SERIES).then_some(length)
}

/// A price that is a bare number, with two decimals if it or the one beside it has cents.
pub(super) fn with_cents(price: &Json, other: Option<&Json>) -> Option<String> {
    const CENT_DIGITS: usize = 2;
    let decimals = |value: &Json| {
        Some(value.as_number()?.as_str().split_once('.').map_or(0, |(_, cents)| cents.len()))
    };
    let most = decimals(price)?.max(other.and_then(decimals).unwrap_or(0));
    let amount = price.as_f64().filter(|_| (1..=CENT_DIGITS).contains(&most))?;
    Some(format!("{amount:.CENT_DIGITS$}"))
}

/// `InStock` and `https://schema.org/InStock` are "in stock".
fn stock_in_words(text: &str, name: &str) -> Option<String> {
    let word = text.rsplit("schema.org/").next().unwrap_or(text);
    let is_term = word.chars().all(|c| c.is_ascii_alphabetic() || c == '_');
    let is_stock = words(name).iter().any(|word| word == "availability" || word == "stock");
    let words = (is_stock && is_term).then(|| words(word))?;
    (words.len() > 1 || word != text).then(|| words.join(" "))
}

fn rounded(number: &str) -> String {
    let decimals = number.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    match number.parse::<f64>() {
        // A small number needs all its decimals.
        Ok(real) if decimals > MOST_DECIMALS && (0.01..1e9).contains(&real.abs()) => {
            format!("{real:.MOST_DECIMALS$}").trim_end_matches('0').trim_end_matches('.').into()
        }
        _ => number.to_owned(),
    }
}

/// The value as the source has it.
pub(super) fn verbatim(value: &Json, limit: usize) -> String {
    value.as_str().map_or_else(|| one_line(&value.to_string(), limit), |text| one_line(text, limit))
}

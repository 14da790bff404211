//! How one value has changed, in words.

use doem::Notation;
use foldhash::HashSet;
use serde_json::Value as Json;

use super::text::{LONGEST_VALUE, counted, one_line, shortened, without_markup};
use super::values::{
    MOST_NUMBERS_TOLD, TO_THE_MINUTE, is_blank, series_length, verbatim, with_cents,
};
use super::{Wording, Words, kind};
use crate::matching::prose::share_of_words;

/// Text longer than this is compared word by word.
const LONG_TEXT: usize = 60;
/// So is a shorter one of this many words, if it has kept most of them.
const SENTENCE_WORDS: usize = 5;
/// Of the members that a list has gained and lost, so many are looked at for edits.
const MOST_PAIRED: usize = 16;
/// Two texts with this share of their words in common are one text, edited.
const LEAST_LIKENESS: f64 = 0.5;

impl Wording {
    /// From `old` to `new`, in a field with this name.
    pub(super) fn edit(&self, old: Option<&Json>, new: Option<&Json>, name: &str) -> Vec<Words> {
        let show = |value: &Json| self.value(value, name, LONGEST_VALUE);
        match (old.filter(|old| !is_blank(old)), new.filter(|new| !is_blank(new))) {
            (Some(old), Some(new)) => self.between(old, new, name),
            (None, Some(new)) => from_to(NONE.into(), show(new)),
            (Some(old), None) => from_to(show(old), NONE.into()),
            (None, None) => from_to(as_written(old), as_written(new)),
        }
    }

    fn between(&self, old: &Json, new: &Json, name: &str) -> Vec<Words> {
        if let (Some(old), Some(new)) = (self.time(old, name), self.time(new, name)) {
            // A bare time that is earlier would be read as one on the next day.
            let is_same_day = old.date() == new.date()
                && (old.hour(), old.minute()) <= (new.hour(), new.minute());
            let [old_time, new_time] = [&old, &new].map(|time| time.strftime("%H:%M").to_string());
            let day_and_time = old.strftime(TO_THE_MINUTE).to_string();
            return if !is_same_day {
                from_to(day_and_time, new.strftime(TO_THE_MINUTE).to_string())
            } else if old_time != new_time {
                from_to(day_and_time, new_time)
            } else {
                vec![Words::Same(format!("{day_and_time}, by less than a minute"))]
            };
        }
        if let (Some(old_length), Some(new_length)) = (series_length(old), series_length(new)) {
            let summed_up = || vec![Words::Same(series_edit(old, new, old_length, new_length))];
            return few_numbers(old, new).unwrap_or_else(summed_up);
        }
        if let (Some(old), Some(new)) = (texts(old), texts(new)) {
            return match (&old[..], &new[..]) {
                ([old], [new]) if is_long(old, new) => long_edit(old, new),
                ([_], [_]) => self.plain_edit(&old[0].into(), &new[0].into(), name),
                _ => self.list_edit(&old, &new, name),
            };
        }
        self.plain_edit(old, new, name)
    }

    fn plain_edit(&self, old: &Json, new: &Json, name: &str) -> Vec<Words> {
        let old_text = self.value(old, name, LONGEST_VALUE);
        let new_text = self.value(new, name, LONGEST_VALUE);
        if old_text == new_text {
            return from_first_difference(&verbatim(old, usize::MAX), &verbatim(new, usize::MAX));
        }
        let mut words = from_to(old_text, new_text);
        if [old, new].iter().all(|value| value.as_str().is_some_and(kind::is_money)) {
            words.extend(per_cent(old, new));
        }
        words
    }

    /// As in `52.00 → 47.90 CHF (−8%)`.
    pub(super) fn price_edit(
        &self,
        old: &Json,
        new: &Json,
        currency: Option<&str>,
        is_comparable: bool,
    ) -> Vec<Words> {
        let show = |price: &Json, other: &Json| {
            with_cents(price, Some(other)).unwrap_or_else(|| verbatim(price, LONGEST_VALUE))
        };
        let mut words = from_to(show(old, new), show(new, old));
        words.extend(currency.map(|currency| Words::Same(format!(" {currency}"))));
        words.extend(per_cent(old, new).filter(|_| is_comparable));
        words
    }

    /// The members that were edited, then those that came and those that went.
    fn list_edit(&self, old: &[&str], new: &[&str], name: &str) -> Vec<Words> {
        let mut gained = only_in(new, old);
        let mut lost = only_in(old, new);
        let mut parts = Vec::new();
        gained.retain(|new| {
            let likeness = |place: &usize| share_of_words(lost[*place], new);
            let tried = 0..lost.len().min(MOST_PAIRED) * usize::from(parts.len() < MOST_PAIRED);
            let nearest = tried.rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
            let Some(nearest) = nearest.filter(|nearest| likeness(nearest) >= LEAST_LIKENESS)
            else {
                return true;
            };
            parts.push(self.between(&lost.remove(nearest).into(), &(*new).into(), name));
            false
        });
        let has_edits = !parts.is_empty();
        let show = |members: Vec<&str>| self.value(&members.into(), name, LONGEST_VALUE);
        parts.extend(came_and_went(&show(gained), &show(lost)));
        if parts.is_empty() {
            let repeats = format!("{} → {}", old.len(), counted(new.len(), "value"));
            parts.push(vec![Words::Same(repeats)]);
        }
        let gap = if has_edits { "; " } else { " " };
        parts.join(&Words::Same(gap.into()))
    }
}

const NONE: &str = "(none)";

fn as_written(value: Option<&Json>) -> String {
    value.map_or(NONE.into(), |value| one_line(&value.to_string(), LONGEST_VALUE))
}

/// Two values that look the same when they are rounded or cut short.
fn from_first_difference(old: &str, new: &str) -> Vec<Words> {
    let same = old.chars().zip(new.chars()).take_while(|(old, new)| old == new).count();
    let skipped = if same < LONGEST_VALUE { 0 } else { same - LONG_TEXT };
    let end = |text: &str| {
        let rest: String = text.chars().skip(skipped).collect();
        format!("{}{}", if skipped > 0 { "…" } else { "" }, one_line(&rest, LONGEST_VALUE))
    };
    from_to(end(old), end(new))
}

fn from_to(old: String, new: String) -> Vec<Words> {
    vec![Words::Old(old), Words::Same(" → ".into()), Words::New(new)]
}

/// A text, or the members of a list of texts.
fn texts(value: &Json) -> Option<Vec<&str>> {
    match value {
        Json::String(text) => Some(vec![text]),
        Json::Array(members) => members.iter().map(Json::as_str).collect(),
        _ => None,
    }
}

fn only_in<'a>(these: &[&'a str], not: &[&str]) -> Vec<&'a str> {
    let not: HashSet<&str> = not.iter().copied().collect();
    these.iter().copied().filter(|member| !not.contains(member)).collect()
}

fn is_long(old: &str, new: &str) -> bool {
    let is_sentence = |text: &str| text.split(' ').count() >= SENTENCE_WORDS;
    let is_edited_sentence =
        is_sentence(old) && is_sentence(new) && share_of_words(old, new) >= LEAST_LIKENESS;
    is_edited_sentence
        || old.len().max(new.len()) > LONG_TEXT && !kind::is_address(old) && !kind::is_address(new)
}

fn long_edit(old: &str, new: &str) -> Vec<Words> {
    let shown = |text| one_line(&without_markup(text), usize::MAX);
    let old_words = shown(old);
    let new_words = shown(new);
    if old_words != new_words {
        return Words::between(&old_words, &new_words);
    }
    let start = shortened(&new_words, LONG_TEXT);
    vec![Words::Same(format!(
        "only the spacing, the formatting or a link has changed in “{start}”"
    ))]
}

/// The numbers that came and went, if those are few and are all the difference.
fn few_numbers(old: &Json, new: &Json) -> Option<Vec<Words>> {
    let spelt = |series: &Json| series.to_string().replace(['[', ']', '"', ' ', ';'], ",");
    let old = spelt(old);
    let new = spelt(new);
    let numbers =
        |text| str::split(text, ',').filter(|number| !number.is_empty()).collect::<Vec<_>>();
    let old = numbers(&old);
    let new = numbers(&new);
    let gained = only_in(&new, &old);
    let lost = only_in(&old, &new);
    let are_few = (1..=MOST_NUMBERS_TOLD).contains(&(gained.len() + lost.len()));
    (are_few && only_in(&old, &lost) == only_in(&new, &gained))
        .then(|| came_and_went(&gained.join(", "), &lost.join(", ")).join(&Words::Same(" ".into())))
}

/// As in `+red` and `−blue`, leaving out what is empty.
fn came_and_went(gained: &str, lost: &str) -> Vec<Vec<Words>> {
    let came = (!gained.is_empty()).then(|| vec![Words::New(format!("+{gained}"))]);
    let went = (!lost.is_empty()).then(|| vec![Words::Old(format!("−{lost}"))]);
    came.into_iter().chain(went).collect()
}

/// As in `3 of 100 numbers changed`.
fn series_edit(old: &Json, new: &Json, old_length: usize, new_length: usize) -> String {
    let flat =
        |value: &Json| value.as_array().filter(|all| all.iter().all(Json::is_number)).cloned();
    match (flat(old), flat(new)) {
        (Some(old), Some(new))
            if new_length >= old_length
                && (new.starts_with(&old) || new.starts_with(&old[1..])) =>
        {
            format!("now ends in {}, of {new_length} numbers", new[new.len() - 1])
        }
        _ if old_length != new_length => format!("{old_length} → {new_length} numbers"),
        (Some(old), Some(new)) => {
            let changed = old.iter().zip(&new).filter(|(old, new)| old != new).count();
            format!("{changed} of {new_length} numbers changed")
        }
        _ => format!("changed, {new_length} numbers"),
    }
}

/// By how much an amount has changed, as in ` (−8%)`, unless its unit has changed too.
fn per_cent(old: &Json, new: &Json) -> Option<Words> {
    let amount = |value: &Json| match value.as_str() {
        Some(text) => Notation::default().first_amount(text)?.as_f64(),
        None => value.as_f64(),
    };
    let unit = |value: &Json| {
        let is_numeral = |c: char| c.is_ascii_digit() || c.is_whitespace() || c == '.' || c == ',';
        value.as_str().unwrap_or_default().replace(is_numeral, "")
    };
    let has_one_number = |value: &Json| {
        let words = value
            .as_str()
            .unwrap_or_default()
            .split(|c: char| c.is_alphabetic() || "$€£¥–-/".contains(c));
        words.filter(|word| word.contains(|c: char| c.is_ascii_digit())).count() <= 1
    };
    let from =
        amount(old).filter(|from| *from > 0.0 && unit(old) == unit(new) && has_one_number(new))?;
    let ratio = amount(new)? / from;
    // Such a leap comes of reading a decimal mark as one between thousands.
    (0.01..100.0).contains(&ratio).then_some(())?;
    let change = 100.0 * (amount(new)? - from) / from;
    let sign = if change < 0.0 { '−' } else { '+' };
    match change.abs() {
        ..0.05 => None,
        size @ ..0.95 => Some(Words::Same(format!(" ({sign}{size:.1}%)"))),
        size => Some(Words::Same(format!(" ({sign}{}%)", size.round()))),
    }
}

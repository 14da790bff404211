//! Times that are counted from now: "3 minutes ago", "yesterday", "ends in 2h 10m". All text here
//! is in lower case.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::calendar::{self, DAY, HOUR, MINUTE, Word};
use super::{Fetches, GAP, pattern};

/// A page can come from a cache, so its ages can lag or leap by this much.
const CACHED: i64 = 2 * HOUR;
/// An age up to this says that the page is fresh, and may go up and down.
const FRESH: i64 = 10 * MINUTE;
/// Words that come and go before an age as it is rounded.
const ROUNDING: [&str; 8] = ["about", "over", "almost", "less", "more", "than", "a", "and"];

static COUNTDOWN: LazyLock<Regex> = LazyLock::new(|| {
    const SPAN: &str = r"(?:[0-9]+ ?(?:d|h|m|s)[a-z]*,? ?)+";
    pattern(&format!(
        r"(?:ends|ending|closes|closing|expires|starts) in:? {SPAN}|time left:? {SPAN}|{SPAN}(?:left|remaining)"
    ))
});

/// How long ago something was, as a text says it.
pub(super) struct Age {
    pub span: Range<usize>,
    pub seconds: i64,
    /// The seconds in its smallest unit, which is how far it may have been rounded.
    pub unit: i64,
}

pub(super) fn ages(text: &str) -> Vec<Age> {
    // Most changed values are amounts, and should not pay for loading the calendar.
    if !text.contains(char::is_alphabetic) {
        return Vec::new();
    }
    let words = calendar::words(text);
    let mut ages = Vec::new();
    // The words before `free` belong to an earlier age.
    let mut free = 0;
    let mut start = 0;
    while start < words.len() {
        let Some(phrase) = calendar::phrase_at(&words[start..]) else {
            start += 1;
            continue;
        };
        let mut seconds = phrase.count * phrase.unit;
        let mut unit = phrase.unit;
        let mut end = start + phrase.length;
        // "2 hours 10 minutes ago" and "vor 2 Stunden 10 Minuten" have further amounts.
        while let Some(larger) =
            amount(&words[free.max(start.saturating_sub(2))..start]).filter(|more| more.unit > unit)
        {
            seconds = seconds.saturating_add(larger.seconds);
            start -= 2;
        }
        while let Some(smaller) = amount(&words[end..]).filter(|more| more.unit < unit) {
            seconds = seconds.saturating_add(smaller.seconds);
            unit = smaller.unit;
            end += 2;
        }
        while start > free && ROUNDING.contains(&words[start - 1].text) {
            start -= 1;
        }
        ages.push(Age { span: words[start].span.start..words[end - 1].span.end, seconds, unit });
        free = end;
        start = end;
    }
    ages
}

/// The number and unit that the words start with.
fn amount(words: &[Word<'_>]) -> Option<Age> {
    let [number, name, ..] = words else { return None };
    let count = number.number()?;
    let unit = calendar::unit(name.text)?;
    Some(Age { span: number.span.start..name.span.end, seconds: count * unit, unit })
}

/// The text with a gap for each of its ages.
pub(super) fn mask<'t>(text: &'t str, ages: &[Age]) -> Cow<'t, str> {
    super::with_gaps(text, ages.iter().map(|age| age.span.clone()))
}

/// Whether both ages count from the same moment: the first has grown by the time that has passed.
pub(super) fn has_aged(old: &Age, new: &Age, fetches: &Fetches<'_>) -> bool {
    if (0..=FRESH).contains(&old.seconds)
        && (0..=FRESH).contains(&new.seconds)
        && new.unit.max(old.unit) < HOUR
    {
        return true;
    }
    if old.seconds < 0 {
        // "Tomorrow" becomes "today" at midnight. At any other time, something was brought forward.
        return new.seconds == 0 && fetches.spans_midnight();
    }
    let has_shrunk = match new.unit.cmp(&old.unit) {
        std::cmp::Ordering::Less => new.seconds <= old.seconds || old.seconds == 0,
        std::cmp::Ordering::Equal => new.seconds < old.seconds,
        std::cmp::Ordering::Greater => new.seconds + new.unit <= old.seconds,
    };
    let Some(elapsed) = fetches.elapsed() else { return !has_shrunk };
    let miss = new.seconds.abs_diff(old.seconds + elapsed).cast_signed();
    !has_shrunk && miss <= old.unit + new.unit + CACHED.max(elapsed / 2)
}

/// Whether a date has come to stand where an age was, as it does once a post is a few days old.
pub(super) fn is_dated_now(before: &str, ages: &[Age], after: &str, fetches: &Fetches<'_>) -> bool {
    /// As in "30 de abril de 2026 às 10:15".
    const LONGEST_DATE: usize = 9;
    let [age] = ages else { return false };
    let Some(date) = after.strip_prefix(&before[..age.span.start]) else { return false };
    let Some(date) = date.strip_suffix(&before[age.span.end..]) else { return false };
    let Some(now) = fetches.now.filter(|_| calendar::words(date).len() <= LONGEST_DATE) else {
        return false;
    };
    let least = age.seconds / DAY - 1;
    let most = (age.seconds + age.unit + fetches.elapsed().unwrap_or(DAY)) / DAY + 1;
    // Beyond a month or so, any day's number would fit.
    most - least < 35 && super::absolute::is_days_before(date, now, least.max(0)..=most)
}

/// Whether all that differs is that less time is left, by about the time that has passed.
pub(super) fn counts_down(before: &str, after: &str, fetches: &Fetches<'_>) -> bool {
    // The expression takes a millisecond to compile, and few texts have any of its words.
    let may_count = [" in", "left", "remaining"].iter().any(|word| after.contains(word));
    if !may_count || !after.contains(|c: char| c.is_ascii_digit()) {
        return false;
    }
    let Some((old, new)) = time_left(before).zip(time_left(after)) else { return false };
    let fits = |elapsed: i64| old.seconds - new.seconds <= elapsed + old.unit + new.unit + CACHED;
    new.seconds < old.seconds
        && fetches.elapsed().is_none_or(fits)
        && COUNTDOWN.replace(before, GAP) == COUNTDOWN.replace(after, GAP)
}

fn time_left(text: &str) -> Option<Age> {
    let words = calendar::words(COUNTDOWN.find(text)?.as_str());
    let numbered = (0..words.len()).filter(|place| words[*place].number().is_some());
    let amounts: Vec<Age> = numbered.map(|place| amount(&words[place..])).collect::<Option<_>>()?;
    amounts
        .into_iter()
        .reduce(|sum, more| Age { seconds: sum.seconds.saturating_add(more.seconds), ..more })
}

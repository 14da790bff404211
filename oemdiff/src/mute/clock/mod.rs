//! Tells a page's own clock from a time that is content.
//!
//! A missed change is worse than a false alert, so a time is muted only on evidence. The text
//! around it has stayed the same, and either it is an age that has grown by the time that has
//! passed, or it was the time of the last fetch and is the time of this one.

mod absolute;
mod calendar;
mod hints;
mod relative;

use std::borrow::Cow;
use std::ops::Range;

use doem::Timestamp;
use jiff::tz::TimeZone;
use regex::Regex;

/// Stands for a time in a text.
const GAP: &str = "\0";
/// Longer text is not searched for times when it is matched, and text sixteen times as long never
/// is.
const LONGEST: usize = 1000;

/// When the two texts were on their page, as far as that is known.
pub(super) struct Fetches<'a> {
    pub then: Option<Timestamp>,
    pub now: Option<Timestamp>,
    pub zone: &'a TimeZone,
}

impl Fetches<'_> {
    /// In seconds.
    fn elapsed(&self) -> Option<i64> {
        Some((self.now? - self.then?).millis() / 1000)
    }

    fn spans_midnight(&self) -> bool {
        let day = |time: Option<Timestamp>| Some(time?.in_zone(self.zone)?.date());
        day(self.then).zip(day(self.now)).is_some_and(|(then, now)| then < now)
    }
}

fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("the patterns here are valid")
}

/// The text with a gap for each of these spans, which are in order.
fn with_gaps(text: &str, spans: impl Iterator<Item = Range<usize>>) -> Cow<'_, str> {
    let mut masked = String::new();
    let mut done = 0;
    for span in spans {
        masked.push_str(&text[done..span.start.max(done)]);
        masked.push_str(GAP);
        done = span.end;
    }
    if masked.is_empty() { text.into() } else { (masked + &text[done..]).into() }
}

/// Whether the change from `old` to `new` is only the passing of time. In a record only an age can
/// be, since a date there is the record's own.
pub(super) fn is_tick(
    old: &str,
    new: &str,
    label: &str,
    in_record: bool,
    fetches: &Fetches<'_>,
) -> bool {
    if old.len().max(new.len()) > 16 * LONGEST {
        return false;
    }
    let before = old.to_lowercase();
    let after = new.to_lowercase();
    if before == after {
        return false;
    }
    let old_ages = relative::ages(&before);
    if relative::is_dated_now(&before, &old_ages, &after, fetches)
        || relative::counts_down(&before, &after, fetches)
    {
        return true;
    }
    if in_record && old_ages.is_empty() {
        return false;
    }
    let new_ages = relative::ages(&after);
    let mut changed = old_ages
        .iter()
        .zip(&new_ages)
        .filter(|(old, new)| before[old.span.clone()] != after[new.span.clone()]);
    if !changed.all(|(old, new)| relative::has_aged(old, new, fetches)) {
        return false;
    }
    let was = relative::mask(&before, &old_ages);
    let is = relative::mask(&after, &new_ages);
    was == is || (!in_record && absolute::is_clock(&was, &is, label, fetches))
}

/// The text in lower case with a gap for each age, if it has one.
pub(super) fn without_ages(text: &str) -> Option<String> {
    let text = (text.len() <= LONGEST).then(|| text.to_lowercase())?;
    let ages = relative::ages(&text);
    (!ages.is_empty()).then(|| relative::mask(&text, &ages).into_owned())
}

/// The text with a `0` for each time, however that is spelled.
pub(crate) fn with_times_alike(text: &str) -> Cow<'_, str> {
    if text.len() > LONGEST {
        return text.into();
    }
    let ageless = without_ages(text).unwrap_or_else(|| text.to_lowercase());
    absolute::mask(&ageless).replace(GAP, " 0 ").into()
}

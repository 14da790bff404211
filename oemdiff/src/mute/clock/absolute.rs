//! Dates and times of day that only say when the page was made. All text here is in lower case.

use std::borrow::Cow;
use std::ops::{Range, RangeInclusive};
use std::sync::LazyLock;

use doem::{Duration, Timestamp};
use jiff::tz::TimeZone;
use regex::{Captures, Regex};

use super::calendar::{self, DAY, HOUR, MINUTE, Word};
use super::hints::Hints;
use super::{Fetches, pattern};

static MOMENT: LazyLock<Regex> = LazyLock::new(|| {
    const MONTH: &str = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?";
    // Any word, in any script. The calendar says later whether it is a month.
    const WORD: &str = r"[^\x00-\x60\x7b-\x7f]";
    const DAY: &str = r"[0-9]{1,2}(?:st|nd|rd|th|er|\.)?";
    let name = format!(r"(?:[a-z]|{WORD}){{3,}}\.?");
    pattern(&format!(
        r"(?x)
          (?P<date> [0-9]{{4}}[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}}
            | [0-9]{{1,2}}[./-]\ ?[0-9]{{1,2}}[./-]\ ?[0-9]{{2,4}}
            | [0-9]{{4}}[年년]\ ?[0-9]{{1,2}}[月월]\ ?[0-9]{{1,2}}[日일]
            | [0-9]{{4}}\.\ {name}\ {DAY}
            | {DAY}[\ -](?:de\ )?{name},?[\ -](?:de\ )?[0-9]{{4}}
            | {DAY}\ {MONTH} | (?-u:\b){MONTH}\ {DAY}(?:,?\ [0-9]{{4}})? ) t?
        | (?P<hour>[0-9]{{1,2}})[:h](?P<minute>[0-9]{{2}})(?P<second>:[0-9]{{2}}(?:[.,][0-9]+)?)?
          (?:\ ?(?P<half>[ap])\.?m\.?)?(?P<zone>z|\ ?[+-][0-9]{{2}}:?[0-9]{{2}}(?-u:\b))?
        | (?P<epoch>^[0-9]{{10}})(?:[0-9]{{3}}){{0,3}}(?:\.[0-9]+)?$
        | (?P<took>[0-9]+(?:[.,][0-9]+)?\ ?
          (?:ms|milliseconds|seconds?|sekunden|secondes|segundos|secs?|s)(?-u:\b))"
    ))
});

/// How far a clock may run behind a fetch, or ahead of it.
const BEHIND: i64 = 6 * MINUTE;
const AHEAD: i64 = MINUTE;
/// A page that calls a time its own may have come from a cache, and be older by this much.
const CACHED: i64 = 30 * MINUTE;
/// Nearly every zone is a whole number of these from UTC.
const ZONE_STEP: i64 = 30 * MINUTE;
/// The zones furthest behind and ahead of UTC, in hours.
const FURTHEST_ZONES: [i64; 3] = [-12, 0, 14];

enum Moment<'t> {
    Date(&'t str),
    Time(TimeOfDay),
    /// In seconds since 1970.
    Epoch(i64),
    /// A short duration, such as the page took to make.
    Took,
}

struct TimeOfDay {
    /// Since midnight.
    seconds: i64,
    /// From UTC, if it is written.
    offset: Option<i64>,
}

struct Found<'t> {
    span: Range<usize>,
    text: &'t str,
    moment: Moment<'t>,
}

fn moments(text: &str) -> Vec<Found<'_>> {
    if !text.contains(|c: char| c.is_ascii_digit()) {
        return Vec::new();
    }
    let mut found: Vec<Found<'_>> = Vec::new();
    for parts in MOMENT.captures_iter(text) {
        let mut span = parts.get_match().range();
        let moment = if let Some(date) = parts.name("date") {
            span = with_weekday(text, span);
            span.start = span.start.max(found.last().map_or(0, |last| last.span.end));
            Moment::Date(date.as_str())
        } else if let Some(seconds) = number(&parts, "epoch") {
            Moment::Epoch(seconds)
        } else {
            TimeOfDay::read(&parts).map_or(Moment::Took, Moment::Time)
        };
        found.push(Found { text: &text[span.clone()], span, moment });
    }
    found
}

fn number(parts: &Captures<'_>, name: &str) -> Option<i64> {
    parts.name(name)?.as_str().parse().ok()
}

/// The span of a date, with the weekday before or after it.
fn with_weekday(text: &str, date: Range<usize>) -> Range<usize> {
    let is_gap = |c: char| c.is_whitespace() || ",()（）".contains(c);
    let before = text[..date.start].trim_end_matches(is_gap);
    let previous = before.rsplit(is_gap).next().unwrap_or_default();
    if calendar::is_weekday(previous) {
        return before.len() - previous.len()..date.end;
    }
    let after = text[date.end..].trim_start_matches(is_gap);
    let next = after.split(is_gap).next().unwrap_or_default();
    if calendar::is_weekday(next) && !next.contains(|c: char| c.is_ascii_digit()) {
        return date.start..text.len() - after.len() + next.len();
    }
    date
}

fn masked<'t>(text: &'t str, moments: &[Found<'_>]) -> Cow<'t, str> {
    super::with_gaps(text, moments.iter().map(|found| found.span.clone()))
}

/// The text with a gap for each date and time.
pub(super) fn mask(text: &str) -> Cow<'_, str> {
    masked(text, &moments(text))
}

/// Whether all that differs is a time that was that of the last fetch, and is that of this one.
pub(super) fn is_clock(before: &str, after: &str, label: &str, fetches: &Fetches<'_>) -> bool {
    let new = moments(after);
    if new.is_empty() {
        return false;
    }
    let old = moments(before);
    let hints = Hints::of(label, after);
    let rest = masked(after, &new);
    if hints.is_content || old.len() != new.len() {
        return false;
    }
    if hints.is_clock && new.iter().all(|found| matches!(found.moment, Moment::Took)) {
        // What a page says of its own making has other counts beside the time, such as of queries.
        return masked(before, &old).replace(char::is_numeric, "")
            == rest.replace(char::is_numeric, "");
    }
    if masked(before, &old) != rest {
        return false;
    }
    let Some(now) = fetches.now else { return hints.is_clock };
    let count = |is_kind: fn(&Moment<'_>) -> bool| {
        new.iter().filter(|found| is_kind(&found.moment)).count()
    };
    let dates = count(|moment| matches!(moment, Moment::Date(_)));
    let times = count(|moment| matches!(moment, Moment::Time(_)));
    let judge = Judge {
        fetches,
        now,
        is_hinted: hints.is_clock || hints.is_stamp,
        is_bare: !rest.contains(char::is_alphanumeric),
        has_date: dates > 0,
        has_time: times > 0,
        hints,
    };
    // A date and a time of day are one moment, so both must be current even if one has not changed.
    let is_one_moment = dates == 1 && times == 1;
    let mut judged =
        old.iter().zip(&new).filter(|(old, new)| is_one_moment || old.text != new.text);
    judged.all(|(old, new)| judge.is_tick(&old.moment, &new.moment))
}

struct Judge<'a> {
    fetches: &'a Fetches<'a>,
    now: Timestamp,
    hints: Hints,
    /// Whether the words beside the time call it the page's own.
    is_hinted: bool,
    /// Whether the text has nothing but times.
    is_bare: bool,
    has_date: bool,
    has_time: bool,
}

impl Judge<'_> {
    fn is_tick(&self, old: &Moment<'_>, new: &Moment<'_>) -> bool {
        let then = self.fetches.then;
        match (old, new) {
            (Moment::Epoch(old), Moment::Epoch(new)) => {
                let slack = if self.hints.is_clock { DAY } else { BEHIND };
                let is_at = |shown: i64, fetch: Timestamp| (seconds(fetch) - shown).abs() <= slack;
                is_at(*new, self.now) && then.is_none_or(|then| is_at(*old, then))
            }
            (Moment::Date(old), Moment::Date(new)) => {
                let days = 0..=i64::from(self.hints.is_clock || self.has_time);
                let was_current = match then {
                    Some(then) => is_days_before(old, then, days.clone()),
                    // Without the time of the last fetch, it is taken to be within a week.
                    None => {
                        (self.is_hinted || self.has_time || self.is_bare)
                            && is_days_before(old, self.now, 0..=7)
                    }
                };
                was_current && is_days_before(new, self.now, days)
            }
            (Moment::Time(old), Moment::Time(new)) => self.is_time_tick(old, new),
            (Moment::Took, Moment::Took) => self.hints.is_clock,
            _ => false,
        }
    }

    fn is_time_tick(&self, old: &TimeOfDay, new: &TimeOfDay) -> bool {
        let is_current = self.shows(new, self.now, BEHIND);
        let Some((then, elapsed)) = self.fetches.then.zip(self.fetches.elapsed()) else {
            return is_current || self.hints.is_clock;
        };
        if !self.is_hinted {
            return is_current && self.shows(old, then, BEHIND);
        }
        let is_since_last_fetch =
            self.is_in_a_known_zone(new, self.now, (elapsed + CACHED).min(3 * HOUR));
        let drift = (new.seconds - old.seconds - elapsed + CACHED).rem_euclid(DAY);
        let has_kept_pace = drift <= 2 * CACHED && (new.is_precise() || self.has_date);
        // The dates have been found current, and that is enough for what calls itself a clock.
        let is_dated_clock = self.hints.is_clock && self.has_date;
        is_since_last_fetch
            || has_kept_pace
            || is_dated_clock
            || (is_current && self.shows(old, then, BEHIND))
    }

    /// Whether a time of day is that of a fetch, or at most `behind` earlier.
    fn shows(&self, time: &TimeOfDay, fetch: Timestamp, behind: i64) -> bool {
        // Opening hours are as round as the times of polls are, so a round time needs more than to
        // fit.
        let may_be_round = self.has_date || self.is_bare || self.is_hinted || self.hints.says_time;
        if time.offset.is_some()
            || ((may_be_round || time.is_precise()) && self.is_in_a_known_zone(time, fetch, behind))
        {
            return self.is_in_a_known_zone(time, fetch, behind);
        }
        // The hour could be any zone's, but the minutes still have to fit.
        let has_seconds = time.seconds % MINUTE != 0;
        (self.is_hinted || has_seconds) && lag(time, seconds(fetch), ZONE_STEP) <= behind
    }

    /// The same, by the time's own offset, or else by the subscription's zone or UTC.
    fn is_in_a_known_zone(&self, time: &TimeOfDay, fetch: Timestamp, behind: i64) -> bool {
        let local =
            fetch.in_zone(self.fetches.zone).map_or(0, |local| local.offset().seconds().into());
        let offsets = time.offset.map_or([0, local], |offset| [offset; 2]);
        offsets.iter().any(|offset| lag(time, seconds(fetch) + offset, DAY) <= behind)
    }
}

fn seconds(time: Timestamp) -> i64 {
    time.millis().div_euclid(1000)
}

/// How far a time is behind a clock that goes round in `period`. One that is slightly ahead counts
/// as not behind.
fn lag(time: &TimeOfDay, clock: i64, period: i64) -> i64 {
    (clock - time.seconds + AHEAD).rem_euclid(period) - AHEAD
}

impl TimeOfDay {
    fn read(parts: &Captures<'_>) -> Option<Self> {
        let mut hour = number(parts, "hour")?;
        if let Some(half) = parts.name("half") {
            hour = hour % 12 + if half.as_str() == "p" { 12 } else { 0 };
        }
        let second = parts.name("second").and_then(|second| second.as_str()[1..3].parse().ok());
        let offset = parts.name("zone").map(|zone| {
            let digits: i64 = zone.as_str().trim().replace(':', "").parse().unwrap_or(0);
            digits / 100 * HOUR + digits % 100 * MINUTE
        });
        Some(Self {
            seconds: hour * HOUR + number(parts, "minute")? * MINUTE + second.unwrap_or(0),
            offset,
        })
    }

    /// Whether it is finer than the five minutes that timetables go by.
    fn is_precise(&self) -> bool {
        self.seconds % (5 * MINUTE) != 0
    }
}

/// Whether a date, written in any order and language, is so many days before a fetch in some zone.
pub(super) fn is_days_before(date: &str, fetch: Timestamp, days: RangeInclusive<i64>) -> bool {
    let words = calendar::words(date);
    let numbers: Vec<i64> = words.iter().filter_map(Word::number).collect();
    let named_month = words.iter().find_map(|word| calendar::month(word.text));
    let fits = |day: jiff::civil::Date| {
        let year = i64::from(day.year());
        let month = i64::from(day.month());
        let day = i64::from(day.day());
        let is_in_year = numbers.iter().all(|number| *number < 1000 || *number == year);
        let has_day = match named_month {
            Some(named) => named == month && numbers.contains(&day),
            None => numbers.windows(2).any(|pair| pair == [day, month] || pair == [month, day]),
        };
        is_in_year && has_day
    };
    let shifts = days.flat_map(|days| FURTHEST_ZONES.map(|hours| hours * HOUR - days * DAY));
    let times =
        shifts.filter_map(|shift| (fetch + Duration::from_seconds(shift)).in_zone(&TimeZone::UTC));
    times.map(|time| time.date()).any(fits)
}

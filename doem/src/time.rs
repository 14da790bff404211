//! Instants, durations and periods, and the ways people write them.

use std::fmt;
use std::str::FromStr;

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

/// An instant, to the millisecond. It prints as RFC 3339 in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Timestamp(i64);

impl Timestamp {
    /// Minus infinity: before every annotation.
    pub const MIN: Self = Self(i64::MIN);
    /// Plus infinity: after every annotation, and so "now".
    pub const MAX: Self = Self(i64::MAX);

    /// The instant that many milliseconds after the Unix epoch.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    /// The instant that many seconds after the Unix epoch.
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    /// Milliseconds since the Unix epoch.
    pub const fn millis(self) -> i64 {
        self.0
    }

    /// False for the two infinities.
    pub fn is_finite(self) -> bool {
        self != Self::MIN && self != Self::MAX
    }

    /// The latest earlier instant.
    pub fn just_before(self) -> Self {
        self - Duration(1)
    }

    /// The earliest later instant.
    pub fn just_after(self) -> Self {
        self + Duration(1)
    }

    /// The calendar date and clock time in `zone`, unless the instant is beyond the calendar.
    pub fn in_zone(self, zone: &TimeZone) -> Option<jiff::ZonedDateTime> {
        Some(jiff::Timestamp::from_millisecond(self.0).ok()?.to_zoned_datetime(zone.clone()))
    }

    /// Reads RFC 3339, ISO 8601, RFC 2822, `4Jan97`, `31/Jul/1998`, `3 June 2026` or
    /// `June 3, 2026`.
    ///
    /// Text without an offset is in `zone`. `01/02/2026` is ambiguous and is not read.
    pub fn parse(text: &str, zone: &TimeZone) -> Option<Self> {
        let text = text.trim();
        if !(6..=48).contains(&text.len()) || !text.bytes().any(|byte| byte.is_ascii_digit()) {
            return None;
        }
        // Most text is no time, and each parser that fails builds an error.
        let iso = Some(text)
            .filter(|text| text.starts_with(|c: char| c.is_ascii_digit() || c == '+' || c == '-'));
        if let Some(instant) = iso.and_then(|iso| iso.parse::<jiff::Timestamp>().ok()) {
            return Some(instant.into());
        }
        if let Some(civil) = iso.and_then(|iso| iso.parse().ok()).or_else(|| spelled_date(text)) {
            return zone.to_ambiguous_timestamp(civil).compatible().ok().map(Self::from);
        }
        let with_clock = Some(text).filter(|text| text.contains(':'))?;
        jiff::fmt::rfc2822::parse(with_clock).ok().map(|zoned| zoned.timestamp().into())
    }
}

/// A date with its month as a word, or with its year first, and optionally a time of day.
fn spelled_date(text: &str) -> Option<DateTime> {
    let (text, clock) = match text.rsplit_once(' ') {
        Some((date, clock)) if clock.contains(':') => (date, clock.parse().ok()?),
        _ => (text, jiff::civil::Time::midnight()),
    };
    let runs =
        |keep: fn(&char) -> bool| text.split(move |c| !keep(&c)).filter(|run| !run.is_empty());
    let mut numbers = runs(char::is_ascii_digit);
    let mut words =
        runs(|c| c.is_alphabetic()).filter(|word| !["st", "nd", "rd", "th"].contains(word));
    let (year, month, day) =
        match (std::array::from_fn(|_| numbers.next()), words.next(), words.next()) {
            ([Some(day), Some(year), None, _], Some(month), None) => {
                (year, month_number(month)?, day)
            }
            ([Some(year), Some(month), Some(day), None], None, _) if year.len() == 4 => {
                (year, month.parse().ok()?, day)
            }
            _ => return None,
        };
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (2, short @ 69..) => 1900 + short,
        (2, short) => 2000 + short,
        (4, full) => full,
        _ => return None,
    };
    Some(Date::new(year, month, day.parse().ok()?).ok()?.to_datetime(clock))
}

fn month_number(word: &str) -> Option<i8> {
    const MONTHS: &str =
        "january february march april may june july august september october november december";
    let word = word.to_ascii_lowercase();
    MONTHS
        .split(' ')
        .zip(1..)
        .find(|(month, _)| word.len() >= 3 && month.starts_with(&word))
        .map(|(_, number)| number)
}

impl From<jiff::Timestamp> for Timestamp {
    fn from(instant: jiff::Timestamp) -> Self {
        Self(instant.as_millisecond())
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match jiff::Timestamp::from_millisecond(self.0) {
            Ok(instant) => instant.fmt(f),
            Err(_) if self.0 < 0 => f.write_str("-infinity"),
            Err(_) => f.write_str("infinity"),
        }
    }
}

impl std::ops::Add<Duration> for Timestamp {
    type Output = Self;
    fn add(self, span: Duration) -> Self {
        if self.is_finite() { Self(self.0.saturating_add(span.0)) } else { self }
    }
}

impl std::ops::Sub<Duration> for Timestamp {
    type Output = Self;
    fn sub(self, span: Duration) -> Self {
        if self.is_finite() { Self(self.0.saturating_sub(span.0)) } else { self }
    }
}

impl std::ops::Sub for Timestamp {
    type Output = Duration;
    fn sub(self, earlier: Self) -> Duration {
        Duration(self.0.saturating_sub(earlier.0))
    }
}

/// A signed length of time, written as `30 days` or `1 hour 30 minutes`. A month is 30 days and a
/// year 365.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Duration(i64);

const DAY: i64 = 86_400_000;
const UNITS: [(&[&str], i64); 8] = [
    (&["year", "y"], 365 * DAY),
    (&["month"], 30 * DAY),
    (&["week", "w"], 7 * DAY),
    (&["day", "d"], DAY),
    (&["hour", "hr", "h"], 3_600_000),
    (&["minute", "min", "m"], 60_000),
    (&["second", "sec", "s"], 1000),
    (&["millisecond", "ms"], 1),
];

impl Duration {
    /// That many milliseconds.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    /// That many seconds.
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    /// The length in milliseconds.
    pub const fn millis(self) -> i64 {
        self.0
    }

    /// The same length for timers, which cannot be negative.
    pub fn to_std(self) -> std::time::Duration {
        std::time::Duration::from_millis(self.0.try_into().unwrap_or(0))
    }
}

impl FromStr for Duration {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong =
            || format!("`{text}` is not a length of time; write it like `30 seconds` or `90 days`");
        let lower = text.trim().to_ascii_lowercase();
        let mut rest = lower.as_str();
        // Whole counts are summed apart, as a real would round the sum of large ones.
        let mut whole = 0_i64;
        let mut real = 0.0;
        loop {
            let (count, tail) =
                rest.split_at(rest.find(|c: char| c.is_alphabetic()).ok_or_else(wrong)?);
            let (unit, tail) =
                tail.split_at(tail.find(|c: char| !c.is_alphabetic()).unwrap_or(tail.len()));
            let named = |unit: &str| UNITS.iter().find(|(names, _)| names.contains(&unit));
            let (_, millis) =
                named(unit).or_else(|| named(unit.strip_suffix('s')?)).ok_or_else(wrong)?;
            let count = count.trim();
            match (count.parse::<i64>(), count.parse::<f64>()) {
                (Ok(count @ 0..), _) => whole = whole.saturating_add(count.saturating_mul(*millis)),
                (_, Ok(count @ 0.0..)) => real += count * *millis as f64,
                _ => return Err(wrong()),
            }
            if tail.is_empty() {
                return Ok(Self(whole.saturating_add(real as i64)));
            }
            rest = tail;
        }
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut left = self.0.unsigned_abs();
        let mut parts = Vec::new();
        for (names, millis) in &UNITS[3..] {
            let count = left / millis.unsigned_abs();
            left %= millis.unsigned_abs();
            if count > 0 {
                parts.push(format!("{count} {}{}", names[0], if count == 1 { "" } else { "s" }));
            }
        }
        match self.0 {
            0 => f.write_str("0 seconds"),
            ..0 => write!(f, "-{}", parts.join(" ")),
            _ => f.write_str(&parts.join(" ")),
        }
    }
}

/// A closed interval of time. One that lasts until changed ends at [`Timestamp::MAX`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Period {
    /// The first instant.
    pub from: Timestamp,
    /// The last instant.
    pub to: Timestamp,
}

impl Period {
    /// Reads `[15Mar1998 - 24May1998]` or `[1Jun1998 - uc]`. A date stands for its whole day.
    pub fn parse(text: &str, zone: &TimeZone) -> Result<Self, String> {
        let inner = text.trim_matches(['[', ']']).trim();
        let (from, to) =
            inner.split_once(" - ").ok_or("an interval is written `[15Mar1998 - 24May1998]`")?;
        let time = |text: &str| {
            Timestamp::parse(text, zone).ok_or(format!("`{}` is not a time", text.trim()))
        };
        let next_day =
            |day: Timestamp| Some(Timestamp::from(day.in_zone(zone)?.tomorrow().ok()?.timestamp()));
        let to = match to.trim() {
            "uc" => Timestamp::MAX,
            instant if instant.contains(':') => time(instant)?,
            day => next_day(time(day)?).map_or(Timestamp::MAX, Timestamp::just_before),
        };
        let from = if from.trim() == "-infinity" { Timestamp::MIN } else { time(from)? };
        if from <= to {
            Ok(Self { from, to })
        } else {
            Err("this interval ends before it starts".into())
        }
    }

    /// The time that both cover.
    pub fn intersection(self, other: Self) -> Option<Self> {
        let from = self.from.max(other.from);
        let to = self.to.min(other.to);
        (from <= to).then_some(Self { from, to })
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to {
            Timestamp::MAX => write!(f, "[{} - uc]", self.from),
            to => write!(f, "[{} - {to}]", self.from),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_as_people_write_them() {
        let zone = TimeZone::fixed(jiff::tz::offset(1));
        let read = |text| Timestamp::parse(text, &zone).map(|time| time.to_string());
        for text in [
            "4Jan97",
            "04/Jan/1997",
            "1997-01-04",
            "January 4th, 1997",
            "1997/01/04",
            "19970103T230000Z",
        ] {
            assert_eq!(read(text).as_deref(), Some("1997-01-03T23:00:00Z"), "{text}");
        }
        assert_eq!(read("Sat, 22 Aug 2026 01:38:01 EST").unwrap(), "2026-08-22T06:38:01Z");
        assert_eq!(read("1Jan68 13:30").unwrap(), "2068-01-01T12:30:00Z");
        for text in ["soon", "01/02/2026", "30Feb97", "12 monkeys 99"] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn durations_round_trip() {
        assert_eq!("1h30m".parse::<Duration>().unwrap().to_string(), "1 hour 30 minutes");
        assert_eq!("2 Weeks".parse::<Duration>().unwrap().to_string(), "14 days");
        let long = "18852201818 days 11 hours 20 minutes";
        assert_eq!(long.parse::<Duration>().unwrap().to_string(), long);
        for wrong in ["", "30", "days", "-1 day", "3 fortnights"] {
            assert!(wrong.parse::<Duration>().is_err(), "{wrong}");
        }
    }
}

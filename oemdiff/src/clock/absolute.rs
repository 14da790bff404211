//! Dates and times of day that only say when the page was made. All text here is in lower case.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use doem::{Duration, Timestamp};
use jiff::civil::Date;
use jiff::tz::TimeZone;
use regex::{Captures, Regex};

use super::{GAP, pattern};
use crate::Options;
use crate::matching::records::role::words;

static MOMENT: LazyLock<Regex> = LazyLock::new(|| {
    const MONTH: &str = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?";
    const WEEKDAY: &str = "mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mar|mer|jeu|ven|dim|mié|jue|vie|sáb|dom";
    const DAY: &str = r"[0-9]{1,2}(?:st|nd|rd|th|er|\.)?";
    pattern(&format!(
        r"(?x)(?:(?-u:\b)(?:{WEEKDAY})[a-zì]*\.?,?\ )?
          (?P<date> [0-9]{{4}}[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}} | [0-9]{{1,2}}[./-][0-9]{{1,2}}[./-][0-9]{{2,4}}
            | [0-9]{{4}}[年년]\ ?[0-9]{{1,2}}[月월]\ ?[0-9]{{1,2}}[日일]
            | {DAY}[\ -](?:de\ )?[a-zà-žа-я]{{3,12}}\.?,?[\ -](?:de\ )?[0-9]{{4}}
            | {DAY}\ {MONTH} | (?-u:\b){MONTH}\ {DAY}(?:,?\ [0-9]{{4}})? ) t?
        | (?P<hour>[0-9]{{1,2}})[:h](?P<minute>[0-9]{{2}})(?P<second>:[0-9]{{2}}(?:[.,][0-9]+)?)?
          (?:\ ?(?P<half>[ap])\.?m\.?)?(?P<zone>z|\ ?[+-][0-9]{{2}}:?[0-9]{{2}}(?-u:\b))?
        | (?P<epoch>^[0-9]{{10}})(?:[0-9]{{3}}){{0,3}}(?:\.[0-9]+)?$
        | (?P<took>[0-9]+(?:[.,][0-9]+)?\ ?(?:ms|milliseconds|seconds?|sekunden|secondes|segundos|secs?|s)(?-u:\b))"
    ))
});

/// Starts of words that call a time the page's own.
const CLOCK: &str = "generated|rendered|fetched|retrieved|refreshed|cached|server time|current time|last build date|\
    page loaded|page created|page served|served in|executed in|query took|generiert|erzeugt|généré|generad|generat|gerad";
/// Those that do if it is about now, in whichever zone.
const STAMP: &str = "update|modified|timestamp|checked|as of|time now|time is|it is|stand|aktualisiert|actualis|\
    actualiz|atualiz|aggiorna|mis à jour|mise à jour|bijgewerkt|uppdater|aktualiz|обновл|更新";
/// Those that make it content, whatever else is said.
const CONTENT: &str = "next|until|deadline|expir|starts|ends|opens|closes|due|depart|arriv|appointment|nächst|prochain|próxim";

const MINUTE: i64 = 60_000;
const DAY: i64 = 24 * 60 * MINUTE;

pub(super) fn mask(text: &str) -> Cow<'_, str> {
    if text.contains(|c: char| c.is_ascii_digit()) {
        MOMENT.replace_all(text, GAP)
    } else {
        text.into()
    }
}

/// Whether a date has come to stand where a relative time was, as it does once a post is a few days
/// old.
pub(super) fn is_dated_now(masked_before: &str, after: &str, options: &Options) -> bool {
    let Some(now) = options.fetched_at else { return false };
    let fetch = Fetch { now, zone: &options.zone };
    let is_past = |date: &str| {
        fetch.is_on(date, -35..=-1)
            && (fetch.read(date).is_some() || !date.contains(char::is_alphabetic))
    };
    MOMENT
        .captures(after)
        .and_then(|moment| moment.name("date"))
        .is_some_and(|date| is_past(date.as_str()))
        && mask(masked_before) == mask(after)
}

pub(super) fn is_clock(before: &str, after: &str, label: &str, options: &Options) -> bool {
    if mask(before) != mask(after) || before.matches(GAP).count() != after.matches(GAP).count() {
        return false;
    }
    let said = format!(" {} {}", words(label).join(" "), words(after).join(" "));
    let says = |list: &str| {
        list.split('|').any(|word| {
            said.contains(&format!(" {word}")) || !word.is_ascii() && said.contains(word)
        })
    };
    let (is_named, is_stamp) = (says(CLOCK), says(STAMP));
    let Some(now) = options.fetched_at.filter(|_| !says(CONTENT)) else {
        return is_named && !says(CONTENT);
    };
    let fetch = Fetch { now, zone: &options.zone };

    let moments: Vec<Captures<'_>> = MOMENT.captures_iter(after).collect();
    let has = |part| moments.iter().any(|moment| moment.name(part).is_some());
    let dates = || moments.iter().filter_map(|moment| moment.name("date"));
    let is_recent = dates().all(|date| {
        fetch.is_on(date.as_str(), if has("hour") || is_named { -1..=1 } else { 0..=0 })
    });
    let is_bare = !mask(after).contains(char::is_alphanumeric);
    let mut changed =
        moments.iter().zip(MOMENT.captures_iter(before)).filter(|(new, old)| new[0] != old[0]);
    changed.all(|(new, old)| {
        if let Some(seconds) = number(new, "epoch") {
            return (now.millis() - 1000 * seconds).abs()
                <= if is_named { DAY } else { 5 * MINUTE };
        }
        match (new.name("date"), is_recent) {
            (_, false) => false,
            _ if is_named => true,
            // A date beside a time of day moves with it.
            (Some(_), _) if has("hour") => {
                moments.iter().any(|time| fetch.is_shown_by(time, is_stamp, true))
            }
            (Some(_), _) => {
                is_stamp
                    || is_bare
                        && label == "text"
                        && old.name("date").is_some_and(|date| fetch.is_after(date.as_str()))
            }
            (None, _) => {
                fetch.is_shown_by(new, is_stamp, has("date") || is_bare || says("time|now"))
            }
        }
    })
}

fn number(moment: &Captures<'_>, part: &str) -> Option<i64> {
    moment.name(part)?.as_str().parse().ok()
}

struct Fetch<'a> {
    now: Timestamp,
    zone: &'a TimeZone,
}

impl Fetch<'_> {
    fn local(&self, shift: i64) -> impl Iterator<Item = jiff::ZonedDateTime> {
        let time = self.now + Duration::from_millis(shift);
        [time.in_zone(self.zone), time.in_zone(&TimeZone::UTC)].into_iter().flatten()
    }

    fn read(&self, date: &str) -> Option<Date> {
        let parse = |date: &str| {
            Some(Timestamp::parse(date, &TimeZone::UTC)?.in_zone(&TimeZone::UTC)?.date())
        };
        parse(date).or_else(|| parse(&format!("{date} {}", self.local(0).next()?.year())))
    }

    /// Whether the date is so many days from it. Where the date cannot be read, its numbers have to
    /// fit.
    fn is_on(&self, date: &str, days: RangeInclusive<i64>) -> bool {
        let read = self.read(date);
        let numbers: Vec<i16> =
            date.split(|c: char| !c.is_ascii_digit()).filter_map(|n| n.parse().ok()).collect();
        days.flat_map(|days| self.local(days * DAY)).any(|day| match read {
            Some(read) => read == day.date(),
            None => {
                numbers.contains(&day.day().into())
                    && (numbers.len() < 3 || numbers.contains(&day.month().into()))
            }
        })
    }

    fn is_after(&self, date: &str) -> bool {
        self.read(date).is_some_and(|date| self.local(0).any(|now| date < now.date()))
    }

    /// Whether a time of day is that of the fetch, or a few minutes before. Opening hours are as
    /// round as the times of polls are, so a round time needs more than to fit.
    fn is_shown_by(&self, time: &Captures<'_>, is_stamp: bool, may_be_round: bool) -> bool {
        let Some((hour, minute)) = number(time, "hour").zip(number(time, "minute")) else {
            return false;
        };
        let hour = time
            .name("half")
            .map_or(hour, |half| hour % 12 + if half.as_str() == "p" { 12 } else { 0 });
        let is_just_before =
            |now: i64, period: i64| (now - 60 * hour - minute + 1).rem_euclid(period) <= 6;
        let in_utc = self.now.millis().div_euclid(MINUTE);
        if let Some(zone) = time.name("zone").map(|zone| zone.as_str().trim().replace(':', "")) {
            let offset: i64 = zone.parse().unwrap_or(0);
            return is_just_before(in_utc + offset / 100 * 60 + offset % 100, 24 * 60);
        }
        let has_seconds = time.name("second").is_some_and(|second| second.as_str() != ":00");
        let is_here = self.local(0).any(|now| {
            is_just_before(60 * i64::from(now.hour()) + i64::from(now.minute()), 24 * 60)
        });
        // Without an offset the hour could be any zone's, but the minutes still have to fit.
        (is_stamp || has_seconds) && is_just_before(in_utc, 30)
            || is_here && (may_be_round || minute % 5 != 0)
    }
}

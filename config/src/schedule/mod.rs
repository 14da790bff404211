//! When to poll.

mod english;

use std::cell::RefCell;

use doem::{Diagnostic, Duration, Timestamp};
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{AmbiguousOffset, TimeZone};

/// A frequency specification: English, cron, `on request` or `on trigger`.
#[derive(Clone, Debug)]
pub struct Schedule(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Every(Duration),
    Calendar(Calendar),
    Cron(Box<croner::Cron>),
    OnRequest,
    OnTrigger,
}

/// Times of day on the days that fit. An empty list allows any.
#[derive(Clone, Debug, Default)]
struct Calendar {
    /// From Monday, which is 0.
    weekdays: Vec<i8>,
    /// -1 is the last.
    month_days: Vec<i8>,
    /// Which of the month's Mondays, say. -1 is the last.
    nth: Option<i8>,
    /// Only every so many days, weeks or months.
    stride: Option<(i32, jiff::Unit)>,
    times: Vec<Time>,
}

impl Calendar {
    fn fits(&self, date: Date) -> bool {
        let day = date.day();
        let left = date.days_in_month() - date.day();
        let days = (date - Date::constant(1970, 1, 5)).get_days();
        (self.weekdays.is_empty()
            || self.weekdays.contains(&date.weekday().to_monday_zero_offset()))
            && (self.month_days.is_empty()
                || self.month_days.contains(&day)
                || left == 0 && self.month_days.contains(&-1))
            && self.nth.is_none_or(|nth| nth == (day + 6) / 7 || nth == -1 && left < 7)
            && self.stride.is_none_or(|(every, unit)| match unit {
                jiff::Unit::Month => {
                    (i32::from(date.year()) * 12 + i32::from(date.month()) - 1) % every == 0
                }
                jiff::Unit::Week => days.div_euclid(7) % every == 0,
                _ => days % every == 0,
            })
    }
}

impl Schedule {
    /// Reads a schedule.
    pub fn parse(text: &str) -> Result<Self, Diagnostic> {
        // Thousands of subscriptions share a few schedules, and reading one is half the cost of
        // compiling them.
        thread_local!(static LAST: RefCell<Option<(String, Schedule)>> = const { RefCell::new(None) });
        LAST.with_borrow_mut(|last| match last {
            Some((known, schedule)) if known == text => Ok(schedule.clone()),
            _ => Self::read(text)
                .inspect(|schedule| *last = Some((text.to_owned(), schedule.clone()))),
        })
    }

    fn read(text: &str) -> Result<Self, Diagnostic> {
        let words: Vec<String> = text.split_whitespace().map(str::to_lowercase).collect();
        let is_cron = text.trim().starts_with('@')
            || words.len() >= 5
                && words[..2].iter().all(|word| !word.contains(char::is_alphabetic));
        let schedule = Self(match words.join(" ").as_str() {
            _ if text.len() > 500 => {
                return Err(Diagnostic::new("a schedule has at most 500 bytes", 0..1));
            }
            "on request" => Kind::OnRequest,
            "on trigger" => Kind::OnTrigger,
            cron if is_cron || cron.starts_with('*') => {
                let cron =
                    croner::parser::CronParser::builder().sloppy_ranges(true).build().parse(cron);
                Kind::Cron(
                    cron.map_err(|error| {
                        Diagnostic::new(
                            format!("this is not a cron schedule: {error}"),
                            0..text.len(),
                        )
                    })?
                    .into(),
                )
            }
            _ => english::schedule(text)?,
        });
        match schedule.next(Timestamp::from_seconds(0), &TimeZone::UTC, 0) {
            None if schedule.is_timed() => {
                Err(Diagnostic::new("this time never comes", 0..text.len()))
            }
            _ => Ok(schedule),
        }
    }

    /// False for `on request` and `on trigger`.
    pub fn is_timed(&self) -> bool {
        !matches!(self.0, Kind::OnRequest | Kind::OnTrigger)
    }

    /// Whether it is cron that limits both the day and the weekday, one of them by `*/n`.
    pub(crate) fn has_ambiguous_days(&self) -> bool {
        let Kind::Cron(cron) = &self.0 else { return false };
        let fields: Vec<&str> = cron.as_str().split_whitespace().collect();
        let ([_, _, day, _, weekday] | [_, _, _, day, _, weekday, ..]) = fields[..] else {
            return false;
        };
        let are_both_limited = [day, weekday].iter().all(|field| !matches!(*field, "*" | "?"));
        are_both_limited && (day.starts_with('*') || weekday.starts_with('*'))
    }

    /// Whether the source says when to poll.
    pub fn is_triggered(&self) -> bool {
        matches!(self.0, Kind::OnTrigger)
    }

    /// The length of a plain interval, which is tied to no clock time.
    pub fn interval(&self) -> Option<Duration> {
        if let Kind::Every(interval) = self.0 { Some(interval) } else { None }
    }

    /// The first time after `after`. `phase` shifts a plain interval, so that not all fall on the
    /// hour.
    ///
    /// A clock time that daylight saving skips fires just after the gap, and a repeated one the
    /// first time.
    pub fn next(&self, after: Timestamp, zone: &TimeZone, phase: u64) -> Option<Timestamp> {
        let now = after.in_zone(zone)?.datetime();
        let later = |civil: DateTime| resolve(civil, zone).filter(|time| *time > after);
        match &self.0 {
            Kind::Every(interval) => {
                let seconds = after.millis().div_euclid(1000);
                let length = interval.millis() / 1000;
                let since =
                    (seconds - (phase % length.unsigned_abs()).cast_signed()).rem_euclid(length);
                Some(Timestamp::from_seconds(seconds - since + length))
            }
            Kind::Calendar(calendar) => {
                let days = std::iter::successors(Some(now.date()), |day| day.tomorrow().ok())
                    .take(4000)
                    .filter(|day| calendar.fits(*day));
                days.flat_map(|day| calendar.times.iter().map(move |time| day.to_datetime(*time)))
                    .filter(|civil| *civil > now)
                    .find_map(later)
            }
            Kind::Cron(cron) => std::iter::successors(Some(now), |civil| {
                cron.find_next_occurrence(civil, false).ok()
            })
            .skip(1)
            .find_map(later),
            Kind::OnRequest | Kind::OnTrigger => None,
        }
    }

    /// The least time between two of its next 200 times.
    pub fn shortest_gap(&self, from: Timestamp) -> Option<Duration> {
        let next = |time: &Timestamp| self.next(*time, &TimeZone::UTC, 0);
        let times: Vec<Timestamp> = std::iter::successors(next(&from), next).take(200).collect();
        times.windows(2).map(|pair| pair[1] - pair[0]).min()
    }
}

fn resolve(civil: DateTime, zone: &TimeZone) -> Option<Timestamp> {
    let ambiguous = zone.to_ambiguous_timestamp(civil);
    let is_skipped = matches!(ambiguous.offset(), AmbiguousOffset::Gap { .. });
    let earlier = ambiguous.earlier().ok()?;
    Some(if is_skipped { zone.following(earlier).next()?.timestamp() } else { earlier }.into())
}

/// A part of each day, such as `10pm to 7am`.
#[derive(Clone, Copy, Debug)]
pub struct QuietHours {
    from: Time,
    to: Time,
}

impl QuietHours {
    /// Reads the hours.
    pub fn parse(text: &str) -> Result<Self, Diagnostic> {
        english::hours(text).map(|(from, to)| Self { from, to })
    }

    /// `time` itself or, if that is within the hours, their end.
    pub fn postpone(self, time: Timestamp, zone: &TimeZone) -> Timestamp {
        let end = time.in_zone(zone).and_then(|now| {
            let after_start = now.time() >= self.from;
            let before_end = now.time() < self.to;
            let is_quiet = if self.from <= self.to {
                after_start && before_end
            } else {
                after_start || before_end
            };
            let day = if before_end { now.date() } else { now.date().tomorrow().ok()? };
            resolve(day.to_datetime(self.to), zone).filter(|_| is_quiet)
        });
        end.map_or(time, |end| end.max(time))
    }
}

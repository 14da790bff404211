//! Reads schedules in English. What it does not fully understand it refuses.

use doem::{Diagnostic, Duration};
use jiff::Unit;
use jiff::civil::Time;
use pest::Parser;

use super::{Calendar, Kind};

#[derive(pest_derive::Parser)]
#[grammar = "schedule/english.pest"]
struct Grammar;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;
type Parsed<T> = Result<T, Diagnostic>;

const DAY: i64 = 86_400;
const WORDS: &str = "every each second seconds minute minutes hour hours day days week weeks month months weekday weekdays \
    weekend night morning evening afternoon between noon midnight hourly daily weekly monthly request trigger \
    monday tuesday wednesday thursday friday saturday sunday";

fn parse<'a>(
    rule: Rule,
    lower: &'a str,
    example: &str,
) -> Parsed<pest::iterators::Pairs<'a, Rule>> {
    Grammar::parse(rule, lower).map_err(|error| {
        let (pest::error::InputLocation::Pos(at) | pest::error::InputLocation::Span((at, _))) =
            error.location;
        let start = lower[..at].trim_end_matches(char::is_alphabetic).len();
        let word = lower[start..].split_whitespace().next().unwrap_or_default();
        let message = if word.is_empty() {
            "this is not complete".to_owned()
        } else {
            format!("cannot understand `{word}` here")
        };
        Diagnostic::new(message, start..start + word.len())
            .with_help(format!("write it like {example}"))
            .suggesting(word, WORDS.split(' '))
    })
}

fn fault(pair: &Pair<'_>, message: &str) -> Diagnostic {
    Diagnostic::new(message, pair.as_span().start()..pair.as_span().end())
}

pub(super) fn hours(text: &str) -> Parsed<(Time, Time)> {
    let lower = text.to_ascii_lowercase();
    let times = parse(Rule::hours, &lower, "`10pm to 7am`")?
        .flatten()
        .filter(|pair| pair.as_rule() == Rule::time);
    let times = times.map(|pair| time(&pair, false)).collect::<Parsed<Vec<_>>>()?;
    Ok((times[0], times[1]))
}

pub(super) fn schedule(text: &str) -> Parsed<Kind> {
    let lower = text.to_ascii_lowercase();
    let whole = |message: &str| Diagnostic::new(message, 0..text.len());
    let clauses: Vec<Pair<'_>> =
        parse(Rule::schedule, &lower, "`every 10 minutes` or `every weekday at 9am and 5pm`")?
            .collect();
    let is_late = clauses.iter().any(|clause| {
        clause.as_rule() == Rule::day_part && !clause.as_str().starts_with("morning")
    });
    let mut calendar = Calendar::default();
    let mut every = None;
    let mut window = None;
    let mut default_hour = None;
    for clause in &clauses {
        let parts =
            |rule| clause.clone().into_inner().flatten().filter(move |part| part.as_rule() == rule);
        let times =
            || parts(Rule::time).map(|pair| time(&pair, is_late)).collect::<Parsed<Vec<_>>>();
        let is_repeated = match clause.as_rule() {
            Rule::interval | Rule::period | Rule::rate => {
                every.replace(interval(clause)?).is_some()
            }
            Rule::window => window.replace(times()?).is_some(),
            Rule::times => !std::mem::replace(&mut calendar.times, times()?).is_empty(),
            Rule::weekdays => !std::mem::replace(
                &mut calendar.weekdays,
                clause.clone().into_inner().flat_map(weekdays).collect(),
            )
            .is_empty(),
            Rule::month_days => !std::mem::replace(
                &mut calendar.month_days,
                parts(Rule::ordinal).map(|day| ordinal(&day, 31)).collect::<Parsed<_>>()?,
            )
            .is_empty(),
            Rule::nth_weekday => {
                calendar.weekdays.extend(parts(Rule::weekday).flat_map(weekdays));
                std::mem::replace(
                    &mut calendar.nth,
                    parts(Rule::ordinal).map(|nth| ordinal(&nth, 5)).next().transpose()?,
                )
                .is_some()
            }
            Rule::day_part => {
                let hours = [("morning", 8), ("afternoon", 15), ("evening", 19), ("night", 23)];
                std::mem::replace(
                    &mut default_hour,
                    hours
                        .iter()
                        .find(|(part, _)| clause.as_str().starts_with(part))
                        .map(|(_, hour)| *hour),
                )
                .is_some()
            }
            _ => false,
        };
        if is_repeated {
            return Err(fault(
                clause,
                "the schedule says this twice; for two schedules, make two subscriptions",
            ));
        }
    }

    let names_days = !calendar.weekdays.is_empty() || !calendar.month_days.is_empty();
    let names_times = !calendar.times.is_empty() || default_hour.is_some();
    match (every, window) {
        (Some((seconds, unit)), None) if !names_days && !names_times && unit != Unit::Month => {
            return Ok(Kind::Every(Duration::from_seconds(seconds)));
        }
        (Some((seconds, _)), window) if seconds < DAY && !names_times => {
            let second_of = |time: &Time| time.duration_since(Time::midnight()).as_secs();
            let (from, to) =
                window.map_or((0, DAY - 1), |ends| (second_of(&ends[0]), second_of(&ends[1])));
            let steps = (from..=if to < from { to + DAY } else { to })
                .step_by(seconds.unsigned_abs() as usize);
            calendar.times = steps
                .map(|second| {
                    Time::midnight().wrapping_add(jiff::SignedDuration::from_secs(second))
                })
                .collect();
        }
        (_, Some(_)) => {
            return Err(whole(
                "`between` needs an interval, as in `every 15 minutes between 9am and 5pm`",
            ));
        }
        (Some((seconds, _)), _) if seconds % DAY != 0 => {
            return Err(whole("give either an interval or times of day, not both"));
        }
        (Some((seconds, unit)), _) => {
            let days = if unit == Unit::Month {
                30
            } else if unit == Unit::Week {
                7
            } else {
                1
            };
            calendar.stride =
                i32::try_from(seconds / DAY / days).ok().map(|count| (count.max(1), unit));
            calendar.month_days.extend((unit == Unit::Month && !names_days).then_some(1));
            calendar.weekdays.extend((unit == Unit::Week && !names_days).then_some(0));
        }
        (None, None) => {}
    }
    calendar.times.extend(
        calendar.times.is_empty().then(|| Time::constant(default_hour.unwrap_or(0), 0, 0, 0)),
    );
    calendar.times.sort();
    Ok(Kind::Calendar(calendar))
}

/// The length in seconds, and the unit if it is one of the calendar.
fn interval(clause: &Pair<'_>) -> Parsed<(i64, Unit)> {
    const NUMBERS: [(&str, f64); 13] = [
        ("twice", 2.0),
        ("other", 2.0),
        ("half", 0.5),
        ("two", 2.0),
        ("three", 3.0),
        ("four", 4.0),
        ("five", 5.0),
        ("six", 6.0),
        ("ten", 10.0),
        ("twelve", 12.0),
        ("fifteen", 15.0),
        ("twenty", 20.0),
        ("thirty", 30.0),
    ];
    let mut seconds = 0.0;
    let mut count = 1.0;
    let mut unit = Unit::Day;
    let parts: Vec<Pair<'_>> = if clause.as_rule() == Rule::period {
        vec![clause.clone()]
    } else {
        clause.clone().into_inner().collect()
    };
    for part in parts {
        let text = part.as_str();
        if matches!(part.as_rule(), Rule::count | Rule::other | Rule::twice) {
            count = NUMBERS
                .iter()
                .find(|(word, _)| text.starts_with(word))
                .map_or_else(|| text.parse().unwrap_or(0.0), |(_, number)| *number);
            continue;
        }
        let length;
        (length, unit) = match text.as_bytes() {
            [b'm', b'o', ..] => (30 * DAY, Unit::Month),
            [b'w', ..] => (7 * DAY, Unit::Week),
            [b'd', ..] => (DAY, Unit::Day),
            [b'h', ..] => (3600, Unit::Day),
            b"ms" => (0, Unit::Day),
            [b'm', ..] => (60, Unit::Day),
            _ => (1, Unit::Day),
        };
        if clause.as_rule() == Rule::rate {
            // "Twice a month" is a number of days, and no longer of months.
            count = count.recip();
            unit = Unit::Day;
        }
        seconds += std::mem::replace(&mut count, 1.0) * length as f64;
    }
    if (1.0..4e8).contains(&seconds) {
        Ok((seconds.round() as i64, unit))
    } else {
        Err(fault(clause, "an interval is from one second to ten years"))
    }
}

/// `is_late` reads a bare "11:30" as the evening's.
fn time(pair: &Pair<'_>, is_late: bool) -> Parsed<Time> {
    let part = |rule| {
        pair.clone().into_inner().find(|part| part.as_rule() == rule).map(|part| part.as_str())
    };
    let number = |rule| part(rule).and_then(|digits| digits.parse::<i8>().ok()).unwrap_or(0);
    let hour = match (number(Rule::hour), part(Rule::half_day)) {
        _ if part(Rule::noon).is_some() => 12,
        (hour @ 1..=12, Some(half)) => hour % 12 + if half.starts_with('p') { 12 } else { 0 },
        (_, Some(_)) => -1,
        (hour @ 6..12, None) if is_late && !pair.as_str().starts_with('0') => hour + 12,
        (hour, None) => hour,
    };
    Time::new(hour, number(Rule::minute), 0, 0)
        .map_err(|_| fault(pair, "there is no such time of day"))
}

fn weekdays(pair: Pair<'_>) -> Vec<i8> {
    match pair.as_rule() {
        Rule::workdays => (0..5).collect(),
        Rule::weekend => vec![5, 6],
        Rule::day_range => match pair.into_inner().flat_map(weekdays).collect::<Vec<_>>()[..] {
            [first, last] => {
                (0..=(last - first).rem_euclid(7)).map(|offset| (first + offset) % 7).collect()
            }
            _ => Vec::new(),
        },
        _ => (0..)
            .zip(["mon", "tue", "wed", "thu", "fri", "sat", "sun"])
            .filter(|(_, day)| pair.as_str().starts_with(day))
            .map(|(number, _)| number)
            .collect(),
    }
}

fn ordinal(pair: &Pair<'_>, most: i8) -> Parsed<i8> {
    let named = [("last", -1), ("first", 1), ("second", 2), ("third", 3), ("fourth", 4)]
        .into_iter()
        .find(|(word, _)| *word == pair.as_str());
    let number = pair
        .as_str()
        .trim_end_matches(char::is_alphabetic)
        .parse()
        .ok()
        .filter(|number| (1..=most).contains(number));
    named.map(|(_, number)| number).or(number).ok_or_else(|| fault(pair, "no month has such a day"))
}

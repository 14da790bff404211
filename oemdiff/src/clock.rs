//! Tells a page's own clock from a time that is content.
//!
//! A missed change is worse than a false alert, so a time counts as the clock only if the text around it
//! stayed the same, and it is relative, or is called the clock, or shows the moment of the fetch.

use std::sync::LazyLock;

use doem::{Duration, Timestamp, Value};
use regex::Regex;

use crate::Options;
use crate::matching::records::role::words;

fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("the patterns here are valid")
}

static RELATIVE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(concat!(
        r"(?:(?:about|over|almost|less than) )?(?:(?:[0-9]+|an?|one|a few|few) ?(?:sec|min|h|hour|hr|d|day|w|week|mo|month|y|yr|year|s|m|moment)[a-z]*\.?,? ?(?:and )?)+ago",
        r"|just now|moments ago|yesterday|gestern|gerade eben|vor (?:[0-9]+|einer|einem) (?:sek|min|st|tag|woche|monat|jahr)[a-z]*",
        r"|(?:il y a|hace|há) (?:[0-9]+|une?|una|uma?) (?:s|m|h|j|d|a)[a-zíñê]*",
        r"|[0-9]+ [^ 0-9]+ (?:назад|temu|geleden|fa|sedan|siden|önce)|[0-9]+ ?(?:秒|分钟|分鐘|分|小时|小時|時間|天|日)前",
    ))
});

static MOMENT: LazyLock<Regex> = LazyLock::new(|| {
    const MONTH: &str = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?";
    pattern(&format!(
        r"(?x)(?P<date> (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
            (?: [0-9]{{4}}[-/][0-9]{{2}}[-/][0-9]{{2}} | [0-9]{{1,2}}[./-][0-9]{{1,2}}[./-][0-9]{{2,4}}
              | [0-9]{{1,2}}(?:st|nd|rd|th)?\ {MONTH},?\ [0-9]{{4}} | {MONTH}\ [0-9]{{1,2}}(?:st|nd|rd|th)?,?\ [0-9]{{4}} ) t? )
        | (?P<hour>[0-9]{{1,2}}):(?P<minute>[0-9]{{2}})(?P<second>:[0-9]{{2}}(?:\.[0-9]+)?)?(?:\ ?[ap]\.?m\.?)?(?P<zone>z|\ ?[+-][0-9]{{2}}:?[0-9]{{2}})?
        | (?P<epoch>^[0-9]{{10}}(?:[0-9]{{3}})?(?:\.[0-9]+)?$)
        | (?P<took>[0-9]+(?:\.[0-9]+)?\ ?(?:ms|milliseconds|seconds|secs?|s)(?-u:\b))"
    ))
});

/// Words that call a time the page's own.
const CLOCK_WORDS: [&str; 17] = [
    "generated",
    "rendered",
    "served",
    "server time",
    "current time",
    "time now",
    "time is",
    "local time",
    "fetched",
    "retrieved",
    "requested",
    "refreshed",
    "cached",
    "last build date",
    "as of",
    "today is",
    "response time",
];
const STAMP_WORDS: [&str; 9] =
    ["update", "modified", "timestamp", "time", "checked", "now", "stand", "aktualisiert", "actualis"];
/// Words that make it content, whatever else is said.
const CONTENT_WORDS: [&str; 12] = [
    "next",
    "until",
    "deadline",
    "expir",
    "starts",
    "ends",
    "opens",
    "closes",
    "due",
    "depart",
    "arriv",
    "appointment",
];

/// Whether the change from `old` to `new` is only the passing of time. Inside a record (`on_page` is
/// false) only a relative time is.
pub(crate) fn is_tick(old: &Value, new: &Value, label: &str, on_page: bool, options: &Options) -> bool {
    let (before, after) = (old.to_string().to_lowercase(), new.to_string().to_lowercase());
    let letters = |text: &str| text.chars().filter(|c| c.is_alphabetic()).take(2).count();
    let same_around = |pattern: &Regex| pattern.replace_all(&before, "\0") == pattern.replace_all(&after, "\0");
    if letters(&before) == 2 && letters(&after) == 2 && RELATIVE.is_match(&after) && same_around(&RELATIVE) {
        return true;
    }
    if !on_page || !after.contains(|c: char| c.is_ascii_digit()) || !same_around(&MOMENT) {
        return false;
    }
    let said = format!(" {} {}", words(label).join(" "), words(&after).join(" "));
    let says = |list: &[&str]| list.iter().any(|word| said.contains(&format!(" {word}")));
    let whole = Timestamp::parse(&new.to_string(), &options.zone);
    let kept: Vec<&str> = MOMENT.find_iter(&before).map(|moment| moment.as_str()).collect();
    let moments: Vec<_> = MOMENT.captures_iter(&after).collect();
    let mut changed = moments.iter().zip(kept).filter(|(moment, kept)| moment[0] != **kept).map(|(moment, _)| moment);
    let is_named = says(&CLOCK_WORDS);
    let Some(now) = options.fetched_at else { return is_named && !says(&CONTENT_WORDS) };

    let near =
        |time: Timestamp, minutes: i64| (now - time).millis().abs() <= Duration::from_seconds(60 * minutes).millis();
    let has_time_of_day = moments.iter().any(|moment| moment.name("hour").is_some());
    !says(&CONTENT_WORDS)
        && changed.all(|moment| {
            if let Some(epoch) = moment.name("epoch").and_then(|epoch| epoch.as_str().parse::<f64>().ok()) {
                return near(
                    Timestamp::from_millis(if epoch < 1e11 { epoch * 1000.0 } else { epoch } as i64),
                    if is_named { 1440 } else { 5 },
                );
            }
            if let Some(date) = moment.name("date") {
                let date = date
                    .as_str()
                    .trim_end_matches('t')
                    .trim_start_matches(|c: char| c.is_alphabetic() && date.as_str().contains("day"));
                let is_recent = Timestamp::parse(date, &options.zone).is_none_or(|day| near(day, 48 * 60));
                return is_recent && (is_named || has_time_of_day && moments.len() == 2);
            }
            let Some(minute) = moment.name("minute").and_then(|minute| minute.as_str().parse::<i64>().ok()) else {
                return is_named;
            };
            let is_stamp = says(&STAMP_WORDS) && label != "time"
                || moment.name("second").is_some_and(|second| second.as_str() != ":00");
            // Without an offset the hour could be any zone's, but the minutes still have to fit.
            let behind = (now.millis().div_euclid(60_000) - minute + 1).rem_euclid(30);
            is_named
                || match whole.filter(|_| moment.name("zone").is_some()) {
                    Some(instant) => near(instant, 5),
                    None => is_stamp && behind <= 6 && whole.is_none_or(|time| near(time, 15 * 60)),
                }
        })
}

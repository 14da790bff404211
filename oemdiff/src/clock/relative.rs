//! Times that are counted from now: "3 minutes ago", "ends in 2h 10m". All text here is in lower
//! case.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;

use super::{GAP, pattern};

static AGO: LazyLock<Regex> = LazyLock::new(|| {
    pattern(concat!(
        r"(?-u:\b)(?:(?:(?:about|over|almost|less than|more than) )?",
        r"(?:(?:[0-9]+\+?|an?|one|a few|few) ?(?:s|m|h|d|w|y)[a-z]*\.?,? ?(?:and )?)+ago|(?:moments|seconds) ago",
        r"|just now|today|yesterday|last (?:week|month|year)|heute|gestern|gerade eben|aujourd.hui|hier|hoy|ayer|oggi|ieri",
        r"|(?:vor|il y a|hace|há|před|acum) (?:[0-9]+|ein[a-z]*|wenigen|une?|unos|una|uma?|quelques) [smhjdatwo][a-zíñêěů]*\.?",
        r"|(?:[0-9]+|un[ao]?|een|en|ett) [^ 0-9]+ (?:geleden|fa|sedan|siden|sitten|önce|atrás|temu|yang lalu))(?-u:\b)",
        r"|à l.instant|сегодня|вчера|только что|(?:[0-9]+ )?[а-я.]+ назад|刚刚|今天|昨天|たった今|방금 전",
        r"|[0-9]+ ?(?:秒|分钟|分鐘|分|小时|小時|時間|天|日|周|週間|个月|か月|ヶ月|年|초|분|시간|일|주|개월) ?(?:前|전)",
    ))
});

static COUNTDOWN: LazyLock<Regex> = LazyLock::new(|| {
    const SPAN: &str = r"(?:[0-9]+ ?(?:d|h|m|s)[a-z]*,? ?)+";
    pattern(&format!(
        r"(?:ends|ending|closes|closing|expires|starts) in:? {SPAN}|time left:? {SPAN}|{SPAN}(?:left|remaining)"
    ))
});
static PART: LazyLock<Regex> = LazyLock::new(|| pattern("([0-9]+) ?([a-z]+)"));

/// Most changed values are amounts, and should not pay for compiling a pattern.
fn has_words(text: &str) -> bool {
    text.contains(char::is_alphabetic)
}

/// The text with a gap for each time that is counted back from now.
pub(super) fn mask(text: &str) -> Cow<'_, str> {
    if has_words(text) { AGO.replace_all(text, GAP) } else { text.into() }
}

/// Whether all that differs is that less time is left. More time is news.
pub(super) fn counts_down(before: &str, after: &str) -> bool {
    let left = |text: &str| seconds(COUNTDOWN.find(text)?.as_str());
    has_words(after)
        && left(after).zip(left(before)).is_some_and(|(after, before)| after < before)
        && COUNTDOWN.replace(before, GAP) == COUNTDOWN.replace(after, GAP)
}

fn seconds(span: &str) -> Option<u64> {
    PART.captures_iter(span).try_fold(0_u64, |sum, part| {
        let unit = match part[2].trim_end_matches('s') {
            "d" | "day" => 86_400,
            "h" | "hr" | "hour" => 3600,
            "m" | "min" | "minute" => 60,
            "" | "sec" | "second" => 1,
            _ => return None,
        };
        sum.checked_add(part[1].parse::<u64>().ok()?.checked_mul(unit)?)
    })
}

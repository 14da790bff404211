//! Why a page's lists were chosen, in words.

use std::fmt::Write;

use super::candidate::{Candidate, ELSEWHERE};
use super::choose::Choice;
use super::known;
use super::score::Score;
use super::visible::Visible;

/// So many of the groups that were passed over are shown, the largest first.
const PASSED_OVER: usize = 5;
const SAMPLE_CHARS: usize = 60;

pub(super) fn explain(page: &Visible<'_>, all: &[Candidate], choice: &Choice<'_>) -> String {
    let chosen =
        choice.lists.iter().filter_map(|chosen| Some((chosen.label.as_str(), chosen.list?)));
    let mut shown: Vec<(&str, &Candidate)> =
        chosen.chain(choice.suggestions.iter().map(|list| ("suggestions, muted", *list))).collect();
    let mut text = if shown.is_empty() {
        "No list was found, so the page is read as blocks of text.\n\n".to_owned()
    } else {
        String::new()
    };

    let is_shown = |list: &Candidate| shown.iter().any(|(_, other)| std::ptr::eq(*other, list));
    let mut others: Vec<&Candidate> =
        all.iter().filter(|list| list.records.len() > 1 && !is_shown(list)).collect();
    others.sort_by_cached_key(|list| std::cmp::Reverse(list.letters(page)));
    shown.extend(others.into_iter().take(PASSED_OVER).map(|list| ("passed over", list)));

    for (label, list) in &shown {
        let overlapped = shown
            .iter()
            .take_while(|(label, _)| *label != "passed over")
            .find(|(_, other)| !std::ptr::eq(*other, *list) && other.overlaps(list));
        describe(page, label, list, overlapped.map(|(label, _)| *label), &mut text)
            .expect("a string takes any text");
    }
    text.trim_end().to_owned()
}

fn describe(
    page: &Visible<'_>,
    label: &str,
    list: &Candidate,
    overlapped: Option<&str>,
    text: &mut String,
) -> std::fmt::Result {
    let sample: String = page.text_of(&list.records[0]).chars().take(SAMPLE_CHARS).collect();
    writeln!(
        text,
        "{label}: {} of `{}`, such as “{sample}”",
        list.records.len(),
        known::selector(page, list)
    )?;
    match Score::of(page, list) {
        Score::NoList(reason) => writeln!(text, "  no list: {reason}")?,
        Score::Points(features) => {
            for feature in features {
                writeln!(
                    text,
                    "  {:+5.1}  {:<8} {}",
                    feature.points, feature.name, feature.reason
                )?;
            }
            if list.is_elsewhere {
                writeln!(
                    text,
                    "  {:+5.1}  {:<8} it is outside the main content, or above the heading",
                    ELSEWHERE.log2(),
                    "away"
                )?;
            }
            writeln!(text, "  {:+5.1}  in all", list.rank().log2())?;
        }
    }
    if let Some(other) = overlapped {
        writeln!(text, "  it overlaps `{other}`")?;
    }
    writeln!(text)
}

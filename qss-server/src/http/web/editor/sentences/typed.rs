//! How what is typed into a sentence is read.

use doem::Notation;

const QUOTES: [char; 3] = ['"', '“', '”'];
/// In a pattern, a space stands for any white space or none. So `in stock` finds `InStock`.
const ANY_SPACE: &str = r"\s*";

/// The number, as Chorel writes it.
pub fn amount(typed: &str) -> Option<String> {
    let notation = Notation::default();
    let amount = notation.amount(typed).or_else(|| notation.first_amount(typed))?;
    Some(amount.to_string())
}

/// All of it as one phrase, without any quotes around it.
pub fn phrase(typed: &str) -> String {
    let inner = typed.strip_prefix(QUOTES).and_then(|rest| rest.strip_suffix(QUOTES));
    let whole = inner.filter(|inner| !inner.trim().is_empty()).unwrap_or(typed);
    whole.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The phrases between commas and the word `or`. Quotes keep one whole.
pub fn alternatives(typed: &str) -> Vec<String> {
    let mut phrases = Vec::new();
    let mut rest = typed.trim();
    while !rest.is_empty() {
        let quoted = rest.strip_prefix(QUOTES).and_then(|inner| inner.split_once(QUOTES));
        let unquoted = quoted.map_or(0, |(_, after)| rest.len() - after.len());
        let (end, next) = separator(rest, unquoted).unwrap_or((rest.len(), rest.len()));
        phrases.push(phrase(rest[..end].trim()));
        rest = rest[next..].trim_start();
    }
    phrases.retain(|phrase| !phrase.is_empty());
    phrases
}

/// Where the first separator from this place on starts and ends. The comma in `1,299` is none.
fn separator(text: &str, from: usize) -> Option<(usize, usize)> {
    let is_digit = |c: char| c.is_ascii_digit();
    text.char_indices().skip_while(|(place, _)| *place < from).find_map(|(place, _)| {
        let (before, after) = text.split_at(place);
        let found = [",", " or "].into_iter().find(|found| after.starts_with(found))?;
        let is_in_number = before.ends_with(is_digit) && after[1..].starts_with(is_digit);
        (!is_in_number).then_some((place, place + found.len()))
    })
}

/// What to type for these alternatives.
pub fn joined(phrases: &[String]) -> String {
    let whole = |phrase: &String| match separator(phrase, 0) {
        Some(_) => format!("“{phrase}”"),
        None => phrase.clone(),
    };
    phrases.iter().map(whole).collect::<Vec<_>>().join(", ")
}

/// A string for `grep` that finds any of the phrases in any case, or with `is_whole` nothing more.
pub fn pattern(phrases: &[String], is_whole: bool) -> String {
    let escaped = |phrase: &String| regex::escape(phrase).replace(' ', ANY_SPACE);
    let any = phrases.iter().map(escaped).collect::<Vec<_>>().join("|");
    let pattern = if is_whole { format!("(?i)^({any})$") } else { format!("(?i){any}") };
    // A backslash before a letter needs no escape in a string, and reads better without.
    doem::quote(&pattern).replace(r"\\s*", ANY_SPACE)
}

/// The phrases of such a string.
pub fn phrases_of(literal: &str) -> Vec<String> {
    let pattern = doem::unquote(literal);
    let any = pattern.strip_prefix("(?i)").unwrap_or(&pattern);
    let any = any.strip_prefix("^(").and_then(|any| any.strip_suffix(")$")).unwrap_or(any);
    let mut phrases = Vec::new();
    let mut phrase = String::new();
    let mut chars = any.chars();
    while let Some(c) = chars.next() {
        match c {
            '|' => phrases.push(std::mem::take(&mut phrase)),
            '\\' if chars.as_str().starts_with("s*") => {
                chars.nth(1);
                phrase.push(' ');
            }
            '\\' => phrase.extend(chars.next()),
            _ => phrase.push(c),
        }
    }
    phrases.push(phrase);
    phrases
}

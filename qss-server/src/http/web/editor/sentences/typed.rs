//! How what is typed into a sentence is read.

use doem::Notation;

const QUOTES: [char; 3] = ['"', '“', '”'];
/// In a pattern, a space stands for any white space or none. So `in stock` finds `InStock`.
const ANY_SPACE: &str = r"\s*";
const WORD_EDGE: &str = r"\b";
const APOSTROPHE: &str = "['’]";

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

/// Whether it is one number and nothing else.
pub fn is_number(typed: &str) -> bool {
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    typed.strip_prefix('-').unwrap_or(typed).splitn(2, '.').all(is_digits)
}

/// What to type for these alternatives.
pub fn joined(phrases: &[String]) -> String {
    let whole = |phrase: &String| match separator(phrase, 0) {
        Some(_) => format!("“{phrase}”"),
        None => phrase.clone(),
    };
    phrases.iter().map(whole).collect::<Vec<_>>().join(", ")
}

/// How much of a text a phrase must be. Each test takes the one that errs towards an alert.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// `fire` is in `wildfire`.
    Part,
    /// `ticket` is in `tickets`, and `sale` is not in `wholesale`.
    WordStart,
    Words,
    All,
}

/// A string for `grep` that finds any of the phrases in any case.
pub fn pattern(phrases: &[String], extent: Extent) -> String {
    // Many scripts put no space between words.
    let edge = |letter: Option<char>, extents: &[Extent]| {
        let is_edge =
            extents.contains(&extent) && letter.is_some_and(|c| c.is_ascii_alphanumeric());
        if is_edge { WORD_EDGE } else { "" }
    };
    let escaped = |phrase: &String| {
        let start = edge(phrase.chars().next(), &[Extent::WordStart, Extent::Words]);
        let end = edge(phrase.chars().next_back(), &[Extent::Words]);
        let words = regex::escape(phrase).replace(' ', ANY_SPACE).replace(['\'', '’'], APOSTROPHE);
        format!("{start}{words}{end}")
    };
    let any = phrases.iter().map(escaped).collect::<Vec<_>>().join("|");
    let pattern =
        if extent == Extent::All { format!("(?i)^({any})$") } else { format!("(?i){any}") };
    // A backslash before a letter needs no escape in a string, and reads better without.
    doem::quote(&pattern).replace(r"\\s", r"\s").replace(r"\\b", WORD_EDGE)
}

/// The phrases of such a string.
pub fn phrases_of(literal: &str) -> Vec<String> {
    let pattern = doem::unquote(literal).replace(APOSTROPHE, "'");
    let any = pattern.strip_prefix("(?i)").unwrap_or(&pattern);
    let any = any.strip_prefix("^(").and_then(|any| any.strip_suffix(")$")).unwrap_or(any);
    let mut phrases = Vec::new();
    let mut phrase = String::new();
    let mut chars = any.chars();
    while let Some(c) = chars.next() {
        match c {
            '|' => phrases.push(std::mem::take(&mut phrase)),
            '\\' => match chars.next() {
                Some('b') => {}
                Some('s') => {
                    chars.next();
                    phrase.push(' ');
                }
                escaped => phrase.extend(escaped),
            },
            _ => phrase.push(c),
        }
    }
    phrases.push(phrase);
    phrases
}

//! From a filter back to its sentences. A guess counts only if it writes the very same rule.

use std::sync::LazyLock;

use regex::Regex;

use super::rules::BETWEEN;
use super::{
    Condition, EVENTS, Event, MAX_CONDITIONS, MAX_SENTENCES, Sentence, TESTS, earlier, typed,
};
use crate::http::web::path::Path;

/// What lies between two spaces outside any string.
static TOKEN: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"(?:"(?:[^"\\]|\\.)*"|[^\s"])+"#).expect("the pattern is valid"));

/// The sentences that wrote this filter, if some did.
pub fn recognise(filter: &str) -> Option<Vec<Sentence>> {
    let sentences: Option<Vec<Sentence>> = filter.trim().split(BETWEEN).map(sentence).collect();
    let sentences = sentences.or_else(|| earlier::recognise(filter))?;
    let fits = |sentence: &Sentence| sentence.conditions.len() <= MAX_CONDITIONS;
    (sentences.len() <= MAX_SENTENCES && sentences.iter().all(fits)).then_some(sentences)
}

fn sentence(rule: &str) -> Option<Sentence> {
    let tokens: Vec<&str> = TOKEN.find_iter(rule).map(|token| token.as_str()).collect();
    let ["on", records, "R", rest @ ..] = &tokens[..] else { return None };
    let when = &rest[..rest.iter().position(|token| *token == "tell")?];
    let when = when.strip_prefix(&["when"]).unwrap_or(when);
    let when = when.strip_prefix(&["newly"]).unwrap_or(when);
    let parts: Vec<&[&str]> =
        when.split(|token| *token == "and").filter(|part| !part.is_empty()).collect();

    let guess = |event: Event| {
        let mut sentence = Sentence::new(event, Path::parse(records));
        let mut conditions = &parts[..];
        if event.is_about_field() || event.is_about_page() {
            let own;
            (own, conditions) = parts.split_first()?;
            (sentence.field, sentence.typed) = field_and_value(own)?;
        }
        if event.is_about_page() {
            sentence.typed = typed::phrase(&sentence.typed);
        } else if event.test().is_none() {
            sentence.typed.clear();
        }
        sentence.conditions =
            conditions.iter().map(|part| condition(part)).collect::<Option<_>>()?;
        Some(sentence)
    };
    let mut guesses = EVENTS.iter().filter_map(|(event, ..)| guess(*event));
    guesses.find(|sentence| sentence.rule().is_ok_and(|written| written == rule))
}

fn condition(tokens: &[&str]) -> Option<Condition> {
    let (field, typed) = field_and_value(tokens)?;
    let guess = |test| Condition { field: field.clone(), test, typed: typed.clone() };
    let mut guesses = TESTS.iter().map(|(test, ..)| guess(*test));
    guesses.find(|guess| guess.chorel().is_ok_and(|written| written == tokens.join(" ")))
}

fn field_and_value(tokens: &[&str]) -> Option<(Path, String)> {
    let subject = tokens.iter().find(|token| **token != "not")?;
    let value = tokens.last()?;
    let typed = match value.starts_with('"') {
        true if tokens.contains(&"=") => doem::unquote(value),
        true => typed::joined(&typed::phrases_of(value)),
        false => (*value).to_owned(),
    };
    let is_any = subject.contains("texts(R)");
    let field = if is_any { Path::any() } else { Path::parse(subject.trim_end_matches(',')) };
    Some((field, typed))
}

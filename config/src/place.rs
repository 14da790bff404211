//! Points at the place in the file of whatever is wrong.

use std::ops::Range;

use doem::Diagnostic;
use toml::de::{DeTable, DeValue};

use crate::Fault;

/// The text with any secrets on the line of an error blotted out, byte for byte.
pub(crate) fn masked(text: &str, at: usize) -> String {
    let at = text.floor_char_boundary(at);
    let start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    let lower = line.to_ascii_lowercase();
    let word = ["password", "secret", "bearer", "token", "authorization", "api_key", "apikey"]
        .iter()
        .filter_map(|word| lower.find(word))
        .min();
    let value = word.and_then(|word| Some(word + line[word..].find('=')? + 1));
    let credentials = lower.match_indices("://").map(|(scheme, _)| scheme + 3).find(|rest| {
        lower[*rest..].split(['/', '"']).next().is_some_and(|host| host.contains('@'))
            || !lower[..*rest].ends_with("http://") && !lower[..*rest].ends_with("https://")
    });
    let Some(from) = value.into_iter().chain(credentials).min() else { return text.to_owned() };
    let blot = |c: char| if c.is_ascii_alphanumeric() { '*' } else { c };
    [
        &text[..start + from],
        &line[from..].chars().map(blot).collect::<String>(),
        &text[start + line.len()..],
    ]
    .concat()
}

pub(crate) fn explain(text: &str, error: &toml::de::Error) -> Diagnostic {
    let message = error.message();
    let span = error.span().unwrap_or(0..0);
    let line = text[text.floor_char_boundary(span.start)..].lines().next().unwrap_or_default();
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    match &quoted[..] {
        [word, known @ ..] if message.starts_with("unknown ") => {
            let what = if message.starts_with("unknown field") { "key" } else { "value" };
            let unknown = Diagnostic::new(format!("unknown {what} `{word}`"), span)
                .with_help(format!("the {what}s here are {}", known.join(", ")));
            unknown.suggesting(word, known.iter().copied())
        }
        _ if line.contains(['“', '”', '‘', '’']) => {
            Diagnostic::new(message, span).with_help("use plain quotes, not typographic ones")
        }
        _ if line.starts_with(['\u{a0}', '\u{200b}']) => {
            Diagnostic::new("there is an invisible character here", span)
                .with_help("type this line again")
        }
        _ if line.starts_with("[subscription]") => {
            Diagnostic::new(message, span).with_help("write `[[subscription]]`, with two brackets")
        }
        _ if message.contains("escape") => {
            Diagnostic::new(message, span).with_help("in 'single quotes' a backslash is plain")
        }
        _ => Diagnostic::new(message, span),
    }
}

/// Moves a fault's place from its value to the file.
pub(crate) fn locate(text: &str, subscription: Option<usize>, fault: &Fault) -> Diagnostic {
    let Ok(document) = DeTable::parse(text) else { return (*fault.diagnostic).clone() };
    let root = toml::Spanned::new(0..0, DeValue::Table(document.into_inner()));
    let follow = |path: &[String]| -> (usize, Range<usize>) {
        let mut value = &root;
        for (depth, part) in path.iter().enumerate() {
            let inner = value
                .get_ref()
                .get(part.as_str())
                .or_else(|| value.get_ref().get(part.parse::<usize>().ok()?));
            let Some(inner) = inner else { return (depth, value.span()) };
            value = inner;
        }
        (path.len(), value.span())
    };
    let prefix = subscription
        .map(|place| vec!["subscription".to_owned(), place.to_string()])
        .unwrap_or_default();
    let (depth, mut span) = follow(&[&prefix[..], &fault.key].concat());
    if fault.key.first().is_some_and(|key| key == "sources") && depth < prefix.len() + 2 {
        span = follow(&[&["source".to_owned()], &fault.key[1..]].concat()).1;
    }
    // A place inside the value carries over only if the value is written without escapes.
    if let Some(offset) = fault.text.as_ref().and_then(|value| text[span.clone()].find(value)) {
        span = span.start + offset + fault.diagnostic.span.start
            ..span.start + offset + fault.diagnostic.span.end;
    }
    Diagnostic { span, ..(*fault.diagnostic).clone() }
}

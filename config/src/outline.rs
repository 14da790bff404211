//! Finds the `[[subscription]]` tables of a file, so that each can be parsed alone. A file of
//! 100,000 takes hundreds of megabytes to parse whole.

use std::ops::Range;

use toml_parser::Source;
use toml_parser::lexer::TokenKind;

/// The text without the subscriptions, and the place of each with the tables under it. A file that
/// is laid out in an unusual way may be split wrongly, and then some part is no config by itself.
pub(crate) fn split(text: &str) -> (String, Vec<Range<usize>>) {
    let mut rest = String::new();
    let mut subscriptions = Vec::<Range<usize>>::new();
    let bounds: Vec<usize> = [0].into_iter().chain(headers(text)).chain([text.len()]).collect();
    for table in bounds.windows(2).map(|pair| pair[0]..pair[1]) {
        let header = &text[table.clone()];
        let is_under =
            header.starts_with("[subscription.") || header.starts_with("[[subscription.");
        match subscriptions.last_mut() {
            _ if header.starts_with("[[subscription]]") => subscriptions.push(table),
            Some(last) if is_under && last.end == table.start => last.end = table.end,
            _ => rest += header,
        }
    }
    (rest, subscriptions)
}

/// Where each table starts: at a bracket that begins a line, outside any value.
fn headers(text: &str) -> impl Iterator<Item = usize> {
    let mut depth = 0;
    let mut starts_line = true;
    Source::new(text).lex().filter_map(move |token| {
        let is_header = token.kind() == TokenKind::LeftSquareBracket && depth == 0 && starts_line;
        match token.kind() {
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => depth += 1,
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => depth -= 1,
            _ => {}
        }
        starts_line = token.kind() == TokenKind::Newline
            || starts_line && token.kind() == TokenKind::Whitespace;
        is_header.then(|| token.span().start())
    })
}

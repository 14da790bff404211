//! OEM text: `guide: { restaurant: &r1 { name: "Janta", tags: ["indian"] } }`.

mod read;
mod write;

use std::borrow::Cow;

/// Text as a string literal of OEM text or Lorel.
pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// A label as OEM text or Lorel writes it: quoted unless it is a plain word.
pub fn quote_label(name: &str) -> Cow<'_, str> {
    let word = |part: &str| {
        part.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    if name.strip_prefix('&').unwrap_or(name).split('-').all(word) {
        name.into()
    } else {
        quote(name).into()
    }
}

/// The text of a string literal, given with its quotes. A backslash escapes only the quote and
/// itself.
pub fn unquote(literal: &str) -> String {
    let mut chars = literal.chars();
    let quote = chars.next();
    chars.next_back();
    let mut text = String::new();
    let mut chars = chars.peekable();
    while let Some(c) = chars.next() {
        let escaped = chars.next_if(|next| c == '\\' && (*next == '\\' || Some(*next) == quote));
        text.push(escaped.unwrap_or(c));
    }
    text
}

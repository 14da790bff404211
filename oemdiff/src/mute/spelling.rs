//! Two ways to write what reads the same.

use std::borrow::Cow;

use doem::Value;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

/// Whether the values differ only in white space, invisible characters, the shape of quotation
/// marks, how accents are encoded, or whether a number is in quotes.
pub(super) fn reads_the_same(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Str(old), Value::Str(new)) => plain(old) == plain(new),
        (Value::Str(text), number) | (number, Value::Str(text)) => {
            number.as_f64().is_some() && text.trim() == number.to_string()
        }
        _ => false,
    }
}

/// Whether a heading or a caption has only changed its capitals. In a sentence that can change what
/// a word means.
pub(super) fn is_caption_recased(old: &Value, new: &Value) -> bool {
    const LONGEST_CAPTION: usize = 120;
    let Some((old, new)) = old.as_str().zip(new.as_str()) else { return false };
    // A code, such as a voucher's, is another code in other capitals.
    let is_caption =
        new.len() <= LONGEST_CAPTION && !new.ends_with('.') && !new.contains(char::is_numeric);
    let is_code = |word: &str| {
        word.contains(char::is_lowercase) && word.chars().skip(1).any(char::is_uppercase)
    };
    let has_code =
        [old, new].iter().any(|text| text.split(|c: char| !c.is_alphabetic()).any(is_code));
    is_caption && !has_code && old.to_lowercase() == new.to_lowercase()
}

/// Whether the text is ASCII, with one space between any two words and no other gap.
pub(crate) fn is_plain(text: &str) -> bool {
    let mut words = text.as_bytes().split(|byte| *byte == b' ');
    words.all(|word| !word.is_empty() && word.iter().all(u8::is_ascii_graphic))
}

/// The text in one way of writing it.
pub(super) fn plain(text: &str) -> Cow<'_, str> {
    if is_plain(text) {
        return text.into();
    }
    let usual = |c: char| match c {
        // The soft hyphen, the zero-width space, marks of direction, the word joiner and the
        // byte-order mark.
        '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}' => None,
        '‘' | '’' => Some('\''),
        '“' | '”' => Some('"'),
        _ => Some(c),
    };
    let composed: String = match is_nfc_quick(text.chars()) {
        IsNormalized::Yes => text.chars().filter_map(usual).collect(),
        _ => text.nfc().filter_map(usual).collect(),
    };
    composed.split_whitespace().collect::<Vec<_>>().join(" ").into()
}

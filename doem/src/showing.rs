//! Making a source's text fit to show.

use std::borrow::Cow;

/// Whether a character can steer a terminal, end a line or reverse the text after it.
pub fn steers_display(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text or, if it has more than `most` characters, so many and an ellipsis.
///
/// ```
/// assert_eq!(doem::shortened("Lytton", 6), "Lytton");
/// assert_eq!(doem::shortened("Crème brûlée", 5), "Crème…");
/// ```
pub fn shortened(text: &str, most: usize) -> Cow<'_, str> {
    let may_be_longer = text.len() > most;
    match may_be_longer.then(|| text.char_indices().nth(most)).flatten() {
        Some((end, _)) => format!("{}…", &text[..end]).into(),
        None => text.into(),
    }
}

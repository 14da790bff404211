//! Keeps a source's text from becoming a mention or markup, and its links whole.

use std::ops::Range;
use std::sync::LazyLock;

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use regex::{Captures, Regex};

/// Makes text safe for one service.
pub type Escape = fn(&str) -> String;

/// A web address, without the punctuation that follows it. The host must be a real one, or the
/// service would take the rest for text.
static LINK: LazyLock<Regex> = LazyLock::new(|| {
    let host = r"([\p{L}0-9-]+(\.[\p{L}0-9-]+)+|localhost)(:[0-9]+)?";
    let rest = r#"([/?#]([^\s<>"]*[^\s<>".,;:!?'”’…)\]*|`])?)?"#;
    Regex::new(&format!(r"(?-u:\b)(?i-u:https?)://{host}{rest}")).expect("the pattern is valid")
});

/// An `@`, with the mail address around it if there is one.
static AT_SIGN: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?<mail>[a-zA-Z0-9]@[a-zA-Z0-9-]+\.[a-zA-Z0-9])|@").expect("the pattern is valid")
});

/// The text with references for the three characters that are markup in HTML and in Slack.
pub fn entities(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// Escapes the words between links with `escape`.
pub fn around_links(text: &str, escape: Escape) -> String {
    let mut escaped = String::new();
    let mut done = 0;
    for link in LINK.find_iter(text) {
        escaped += &escape(&text[done..link.start()]);
        escaped += &escape_link(link.as_str());
        done = link.end();
    }
    escaped + &escape(&text[done..])
}

/// Percent-encodes what some chat service would read as markup. The address still leads to the same
/// place.
pub fn escape_link(link: &str) -> String {
    const MARKUP: &AsciiSet =
        &CONTROLS.add(b'<').add(b'>').add(b'[').add(b']').add(b'|').add(b'`').add(b'*').add(b'"');
    // An encoded letter in a host would break the link.
    let encoded = |c: char| match c.is_ascii() {
        true => utf8_percent_encode(c.encode_utf8(&mut [0]), MARKUP).to_string(),
        false => c.to_string(),
    };
    link.chars().map(encoded).collect()
}

/// Words in which `@name` is nobody's mention.
pub fn without_mentions(words: &str) -> String {
    let joined = |found: &Captures<'_>| match found.name("mail") {
        Some(mail) => mail.as_str().to_owned(),
        None => "@\u{2060}".to_owned(),
    };
    AT_SIGN.replace_all(words, joined).into_owned()
}

/// For a service that has mentions, and no other markup.
pub fn plain_chat(text: &str) -> String {
    around_links(text, without_mentions)
}

/// The escaped text, cut to `limit` bytes without splitting an escape or a link.
pub fn fit(text: &str, limit: usize, escape: Escape) -> String {
    let mut end = text.floor_char_boundary(limit);
    loop {
        end = link_across(text, end).map_or(end, |link| link.start);
        let fitted = escape(&text[..end]) + if end < text.len() { "…" } else { "" };
        if fitted.len() <= limit || end == 0 {
            return fitted;
        }
        end = text.floor_char_boundary((end * limit / fitted.len()).min(end - 1));
    }
}

/// The link that a cut here would split, or join to the mark of the cut.
fn link_across(text: &str, cut: usize) -> Option<Range<usize>> {
    if cut == text.len() {
        return None;
    }
    let links = LINK.find_iter(text).map(|link| link.range());
    links.take_while(|link| link.start < cut).last().filter(|link| cut <= link.end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_stays_whole_and_a_mention_does_not() {
        for whole in [
            "See https://example.social/@ann/1?a=b.",
            "Write to jobs@example.org",
            "https://bücher.example/ä",
        ] {
            assert_eq!(plain_chat(whole), whole);
        }
        assert_eq!(plain_chat("@all http://@here"), "@\u{2060}all http://@\u{2060}here");
        assert_eq!(
            plain_chat("[a → https://example.org/[b](c)]"),
            "[a → https://example.org/%5Bb%5D(c)]"
        );
    }

    #[test]
    fn a_cut_falls_before_a_link() {
        assert_eq!(fit("Read https://example.org/terms today", 28, plain_chat), "Read …");
    }
}

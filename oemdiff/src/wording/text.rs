//! Text from a source, made fit to show.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;

use crate::mute::is_plain;

/// In characters. A title fills three lines on a phone, and a value a screen's third.
pub(super) const LONGEST_TITLE: usize = 120;
pub(super) const LONGEST_VALUE: usize = 400;
/// A section is named before each of its changes, so it gets one line.
pub(super) const LONGEST_SECTION: usize = 60;

/// One line of at most `limit` characters and an ellipsis, without those that steer a terminal or
/// reverse text.
pub(super) fn one_line(text: &str, limit: usize) -> String {
    if text.len() <= limit && is_plain(text) {
        return text.to_owned();
    }
    let is_gap = |c: char| c.is_whitespace() || doem::steers_display(c);
    let mut chars = text
        .split(is_gap)
        .filter(|word| !word.is_empty())
        .flat_map(|word| std::iter::once(' ').chain(word.chars()))
        .skip(1);
    let line: String = chars.by_ref().take(limit).collect();
    if chars.next().is_some() { line + "…" } else { line }
}

/// The same, but it ends with a whole word where that loses little.
pub(super) fn shortened(text: &str, limit: usize) -> String {
    /// In bytes.
    const LONGEST_WORD: usize = 20;
    let line = one_line(text, limit);
    let is_cut = line.chars().count() > limit;
    match line.rsplit_once(' ') {
        Some((whole, last)) if is_cut && last.len() < LONGEST_WORD => {
            whole.trim_end_matches([',', ';', ':', ' ']).to_owned() + "…"
        }
        _ => line,
    }
}

/// A heading or a name, ready to be followed by a colon.
pub(super) fn as_title(text: &str, limit: usize) -> String {
    let bare = without_permalink(text).trim_end_matches([':', '：']);
    shortened(if bare.is_empty() { text } else { bare }, limit)
}

/// Many sites end a heading with a mark that links to it.
pub(super) fn without_permalink(text: &str) -> &str {
    let text = text.trim_end();
    let marks = ["¶", " #", "🔗"];
    let bare = marks.iter().find_map(|mark| text.strip_suffix(mark)).filter(|it| !it.is_empty());
    bare.map_or(text, str::trim_end)
}

/// The words of a value that is a piece of HTML, as some APIs send. Any other is left as it is.
pub(super) fn without_markup(text: &str) -> Cow<'_, str> {
    static BLOCK_END: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"</(p|div|li)>|<br ?/?>").expect("it is a valid pattern"));
    if !text.contains('<') || !BLOCK_END.is_match(text) {
        return text.into();
    }
    static TAG: LazyLock<Regex> = LazyLock::new(|| {
        let names =
            "a|b|i|u|p|em|strong|span|div|font|img|[uo]l|li|h[1-6]|table|tbody|t[rdh]|su[bp]";
        Regex::new(&format!(r"(?i)</?({names})(\s[^<>]*)?>")).expect("it is a valid pattern")
    });
    let spaced = BLOCK_END.replace_all(text, " ");
    // What is left has no tags, so the parser only replaces its references.
    let escaped = TAG.replace_all(&spaced, "").replace('<', "&lt;");
    scraper::Html::parse_fragment(&escaped).root_element().text().collect::<String>().into()
}

/// Whether it has three letters in a row, as a code seldom does.
pub(crate) fn has_word(text: &str) -> bool {
    const FEWEST_LETTERS: usize = 3;
    let mut runs = text.as_bytes().split(|byte| !byte.is_ascii_alphabetic());
    runs.any(|run| run.len() >= FEWEST_LETTERS) || !text.is_ascii()
}

/// Whether two texts differ in nothing but their marks and spaces.
pub(super) fn have_same_words(one: &str, other: &str) -> bool {
    let letters = |text| str::chars(text).filter(|c| c.is_alphanumeric());
    letters(one).eq(letters(other))
}

/// `1 record`, `2 records`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

//! Looking for any of many phrases in a short text, whatever its case and punctuation.

use std::sync::OnceLock;

use foldhash::{HashMap, HashSet};
use scraper::ElementRef;

/// No label or list of classes that matters is longer, so the rest of a text is not looked at.
const LONGEST_TEXT: usize = 200;

/// A text in lower case, with one space between its words and nothing else.
pub(super) struct Words(String);

impl Words {
    pub fn new(text: &str) -> Self {
        let mut words = Self(String::with_capacity(text.len().min(LONGEST_TEXT)));
        words.push(text, false);
        words
    }

    /// What the page's author calls an element: `old price` for `class="oldPrice"`.
    pub fn names_of(element: ElementRef<'_>) -> Self {
        let mut words = Self(String::new());
        for (name, value) in &element.value().attrs {
            let name = &*name.local;
            if matches!(name, "class" | "id" | "name" | "itemprop") || name.starts_with("data-test")
            {
                words.push(value, true);
            }
        }
        words
    }

    fn push(&mut self, text: &str, splits_at_capitals: bool) {
        let mut previous = ' ';
        for c in text.chars().take(LONGEST_TEXT) {
            if c.is_alphanumeric() {
                let is_hump = splits_at_capitals && previous.is_lowercase() && !c.is_lowercase();
                if !self.0.is_empty() && (is_hump || !previous.is_alphanumeric()) {
                    self.0.push(' ');
                }
                if c.is_ascii() {
                    self.0.push(c.to_ascii_lowercase());
                } else {
                    self.0.extend(c.to_lowercase());
                }
            }
            previous = c;
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The words, where each character of a script without spaces counts as one.
    pub fn distinct(&self) -> HashSet<&str> {
        self.0.split(' ').flat_map(|word| word.split_inclusive(is_unspaced)).collect()
    }
}

/// Thai, Chinese, Japanese and Korean, where no space shows where a word or its stem ends.
pub(super) fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{e00}'..='\u{e7f}' | '\u{2e80}'..='\u{d7ff}')
}

/// A set of phrases, written with commas between. One that ends in `*` may have any ending.
pub(super) struct Phrases {
    list: &'static str,
    by_initial: OnceLock<HashMap<char, Vec<Phrase>>>,
}

struct Phrase {
    words: Words,
    is_stem: bool,
}

impl Phrases {
    pub const fn new(list: &'static str) -> Self {
        Self { list, by_initial: OnceLock::new() }
    }

    pub fn occur_in(&self, words: &Words) -> bool {
        let by_initial = self.by_initial.get_or_init(|| self.index());
        let mut previous = ' ';
        for (at, c) in words.0.char_indices() {
            let starts_word = previous == ' ' || is_unspaced(previous) || is_unspaced(c);
            if starts_word
                && let Some(phrases) = by_initial.get(&c)
                && phrases.iter().any(|phrase| phrase.starts(&words.0[at..]))
            {
                return true;
            }
            previous = c;
        }
        false
    }

    fn index(&self) -> HashMap<char, Vec<Phrase>> {
        let mut by_initial: HashMap<_, Vec<_>> = HashMap::default();
        for written in self.list.split(',') {
            let words = Words::new(written);
            let is_stem = written.ends_with('*') || words.0.ends_with(is_unspaced);
            if let Some(initial) = words.0.chars().next() {
                by_initial.entry(initial).or_default().push(Phrase { words, is_stem });
            }
        }
        by_initial
    }
}

impl Phrase {
    fn starts(&self, text: &str) -> bool {
        text.strip_prefix(self.words.as_str())
            .is_some_and(|rest| self.is_stem || rest.is_empty() || rest.starts_with(' '))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phrases_are_whole_words_unless_they_are_stems() {
        let phrases = Phrases::new("in stock, esaurit*, 售完");
        for text in ["Only 2 IN-STOCK!", "Esaurita", "已售完了"] {
            assert!(phrases.occur_in(&Words::new(text)), "{text}");
        }
        for text in ["Made in Stockholm", "Thin stock", ""] {
            assert!(!phrases.occur_in(&Words::new(text)), "{text}");
        }
    }
}

//! Word-level differences inside long text.

use std::ops::Range;

use similar::{Algorithm, DiffTag};
use xxhash_rust::xxh3::xxh3_64;

use super::text::{LONGEST_VALUE, shortened};

/// Unchanged words kept on each side of a change.
const CONTEXT: usize = 7;
/// Places of change that are shown in one text.
const MOST_PLACES: usize = 12;
/// Comparing costs the square of this.
const MOST_COMPARED: usize = 4000;
/// So few words that two long changes have in common are there by chance.
const CHANCE_WORDS: usize = 2;
/// These are words of their own.
const MARKS: &str = ",.;:!?";

/// A piece of a value, as people are shown it.
#[derive(Clone, Debug, PartialEq)]
pub enum Words {
    /// Text that did not change, or punctuation between the others.
    Same(String),
    /// Text that went.
    Old(String),
    /// Text that came.
    New(String),
}

/// Words of the old text, and those of the new one that have taken their place.
struct Edit {
    old: Range<usize>,
    new: Range<usize>,
}

impl Words {
    /// The text, whichever kind it is.
    pub fn text(&self) -> &str {
        let (Self::Same(text) | Self::Old(text) | Self::New(text)) = self;
        text
    }

    pub(super) fn is_bracket(&self) -> bool {
        matches!(self, Self::Same(text) if ["[", "[+", "[−", "]"].contains(&text.as_str()))
    }

    /// As in `… shipped within [two → nine] working days.`
    pub(super) fn between(old: &str, new: &str) -> Vec<Self> {
        let old = Text::new(old);
        let new = Text::new(new);
        let all = Edit { old: 0..old.words.len(), new: 0..new.words.len() };
        let edits = edits(&old.hashes(), &new.hashes(), all);
        if edits.is_empty() {
            let start = shortened(new.text, LONGEST_VALUE / 4);
            return vec![Self::Same(format!("only the spacing has changed in “{start}”"))];
        }
        let same = |text: &str| Self::Same(text.into());
        let mut pieces = Vec::new();
        let mut told = 0;
        for (place, edit) in edits.iter().take(MOST_PLACES).enumerate() {
            let head = if place == 0 { 0 } else { CONTEXT };
            let mut lead_in = new.abridged(told..edit.new.start, head, CONTEXT);
            let has_gap = if edit.new.is_empty() {
                old.has_gap(edit.old.start)
            } else {
                new.has_gap(edit.new.start)
            };
            // The new text's first word has no space before it, and here follows those that went.
            if place > 0 && told == 0 {
                lead_in.insert(0, ' ');
            }
            if has_gap && !lead_in.is_empty() {
                lead_in.push(' ');
            }
            pieces.extend((!lead_in.is_empty()).then_some(Self::Same(lead_in)));
            let gone = Self::Old(shortened(old.part(edit.old.clone()).trim_start(), LONGEST_VALUE));
            let come = Self::New(shortened(new.part(edit.new.clone()).trim_start(), LONGEST_VALUE));
            pieces.extend(match (edit.old.is_empty(), edit.new.is_empty()) {
                (true, _) => vec![same("[+"), come, same("]")],
                (_, true) => vec![same("[−"), gone, same("]")],
                _ => vec![same("["), gone, same(" → "), come, same("]")],
            });
            told = edit.new.end;
        }
        let end = match edits.len().saturating_sub(MOST_PLACES) {
            0 => new.abridged(told..new.words.len(), CONTEXT, 0),
            more => format!(" … and {more} more"),
        };
        if !end.is_empty() {
            pieces.push(Self::Same(if told == 0 { format!(" {end}") } else { end }));
        }
        pieces
    }
}

/// A text of one line, cut into words. A mark beside a word is a word too, and so is each character
/// of a script that has no spaces.
struct Text<'a> {
    text: &'a str,
    words: Vec<&'a str>,
    /// Where each word ends.
    ends: Vec<usize>,
}

impl<'a> Text<'a> {
    fn new(text: &'a str) -> Self {
        let mut cut = Self { text, words: Vec::new(), ends: Vec::new() };
        let mut start = 0;
        let mut chars = text.char_indices().peekable();
        while let Some((at, c)) = chars.next() {
            let end = at + c.len_utf8();
            let next = chars.peek().map_or(' ', |(_, next)| *next);
            let after_next = text[end..].chars().nth(1).unwrap_or(' ');
            let stands_alone = |c: char| c >= '\u{2e80}' && !('\u{ac00}'..='\u{d7af}').contains(&c);
            // The comma of `1,500` is part of its word, and that of `red,green` is not.
            let is_mark = |c: char, next: char| {
                c.is_ascii_punctuation() && next == ' ' && MARKS.contains(c)
                    || c == ',' && !next.is_ascii_digit()
            };
            let is_beside_mark = is_mark(next, after_next) || is_mark(c, next);
            if c == ' ' {
                start = end;
            } else if next == ' ' || is_beside_mark || stands_alone(c) || stands_alone(next) {
                cut.words.push(&text[start..end]);
                cut.ends.push(end);
                start = end;
            }
        }
        cut
    }

    /// Each word is compared many times, and its hash is quicker to compare.
    fn hashes(&self) -> Vec<u64> {
        self.words.iter().map(|word| xxh3_64(word.as_bytes())).collect()
    }

    /// These words, with the space before them if there is one.
    fn part(&self, words: Range<usize>) -> &'a str {
        let end_before = |word: usize| word.checked_sub(1).map_or(0, |last| self.ends[last]);
        &self.text[end_before(words.start)..end_before(words.end)]
    }

    fn has_gap(&self, word: usize) -> bool {
        self.part(word..word + 1).starts_with(' ')
    }

    /// The first and the last few of these words.
    fn abridged(&self, words: Range<usize>, head: usize, tail: usize) -> String {
        // An ellipsis for so few words would save nothing.
        const FEWEST_LEFT_OUT: usize = 3;
        if words.len() < head + tail + FEWEST_LEFT_OUT {
            return self.part(words).to_owned();
        }
        let head = self.part(words.start..words.start + head);
        let starts_with_mark = tail > 0 && MARKS.contains(self.words[words.end - tail]);
        let tail = self.part(words.end - tail - usize::from(starts_with_mark)..words.end);
        format!("{head}{}…{tail}", if head.is_empty() { "" } else { " " })
    }
}

/// The edits within a part of both texts, which are given as the hashes of their words.
fn edits(old: &[u64], new: &[u64], part: Edit) -> Vec<Edit> {
    let pairs = || old[part.old.clone()].iter().zip(&new[part.new.clone()]);
    let start = pairs().take_while(|(old, new)| old == new).count();
    let old_rest = part.old.start + start..part.old.end;
    let new_rest = part.new.start + start..part.new.end;
    let same_ends = old[old_rest.clone()].iter().rev().zip(new[new_rest.clone()].iter().rev());
    let end = same_ends.take_while(|(old, new)| old == new).count();
    let all =
        Edit { old: old_rest.start..old_rest.end - end, new: new_rest.start..new_rest.end - end };
    if all.size() > MOST_COMPARED {
        let Some(halves) = all.halves(old, new) else { return vec![all] };
        return halves.into_iter().flat_map(|half| edits(old, new, half)).collect();
    }
    let mut edits: Vec<Edit> = Vec::new();
    for run in similar::capture_diff(Algorithm::Myers, old, all.old, new, all.new) {
        let (tag, old, new) = run.as_tag_tuple();
        if tag == DiffTag::Equal {
            continue;
        }
        let mut edit = Edit { old, new };
        while let Some(last) = edits.pop_if(|last| last.runs_into(&edit)) {
            edit = Edit { old: last.old.start..edit.old.end, new: last.new.start..edit.new.end };
        }
        edits.push(edit);
    }
    edits
}

impl Edit {
    fn size(&self) -> usize {
        self.old.len().max(self.new.len())
    }

    /// Splits it where the words in the middle of the old text stand in the new one, if they do.
    fn halves(&self, old: &[u64], new: &[u64]) -> Option<[Self; 2]> {
        /// So many words in a row seldom come twice.
        const ANCHOR: usize = 16;
        let middle = self.old.start.midpoint(self.old.end);
        let anchor = old[..self.old.end].get(middle..middle + ANCHOR)?;
        let found = new[self.new.clone()].windows(ANCHOR).position(|words| words == anchor)?;
        let place = self.new.start + found;
        Some([
            Self { old: self.old.start..middle, new: self.new.start..place },
            Self { old: middle..self.old.end, new: place..self.new.end },
        ])
    }

    /// Whether the two read better as one.
    fn runs_into(&self, next: &Self) -> bool {
        let between = next.new.start.saturating_sub(self.new.end);
        between == 0 || between <= CHANCE_WORDS && self.size().min(next.size()) > between
    }
}

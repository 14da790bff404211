//! What a part of a page holds, added up.

use scraper::ElementRef;

use crate::html::dom;

/// A run of text this long is a sentence, or most of one.
const SENTENCE_LETTERS: usize = 50;
/// With its full stop, half of that will do.
const SHORT_SENTENCE_LETTERS: usize = 25;
/// A date, a price or a count, with a word or two, is no longer than this.
const FIGURE_LETTERS: usize = 32;

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    /// Bytes of text. A character of Chinese says as much as a few of English, and takes as many
    /// bytes.
    pub letters: u32,
    pub linked_letters: u32,
    /// Those in sentences outside links.
    pub prose_letters: u32,
    /// Text nodes, and those of them that are a date, a price or a count.
    pub runs: u32,
    pub figures: u32,
    /// Links, and those of them that leave the page and are in no sentence.
    pub links: u32,
    pub title_links: u32,
    pub headings: u32,
    pub images: u32,
    pub blocks: u32,
    /// A bit for each tag in it.
    pub tags: u64,
    /// A bit for each pair of a tag and its first class in it.
    pub kinds: u128,
}

impl Tally {
    pub fn of_run(text: &str) -> Self {
        let words = dom::trim(text);
        let letters = text.len() as u32;
        let is_sentence = words.len() >= SENTENCE_LETTERS
            || (words.len() >= SHORT_SENTENCE_LETTERS && words.ends_with(['.', ';', '。']));
        Self {
            letters,
            prose_letters: if is_sentence { letters } else { 0 },
            runs: 1,
            figures: is_figure(words).into(),
            tags: 1,
            kinds: 1,
            ..Self::default()
        }
    }

    /// Counts all the words of a block as prose if it is a sentence, however its links and emphasis
    /// cut it up.
    pub fn close_block(&mut self, text: &str) {
        let plain = self.letters - self.linked_letters;
        let reads_on =
            self.links > self.title_links || self.prose_letters > 0 || text.ends_with('.');
        if self.blocks == 0
            && reads_on
            && text.len() >= SENTENCE_LETTERS
            && plain > self.linked_letters
            && self.title_links == 0
        {
            self.prose_letters = plain;
            self.figures = 0;
        }
    }

    #[inline]
    pub fn add(&mut self, other: &Self) {
        self.letters += other.letters;
        self.linked_letters += other.linked_letters;
        self.prose_letters += other.prose_letters;
        self.runs += other.runs;
        self.figures += other.figures;
        self.links += other.links;
        self.title_links += other.title_links;
        self.headings += other.headings;
        self.images += other.images;
        self.blocks += other.blocks;
        self.tags |= other.tags;
        self.kinds |= other.kinds;
    }
}

/// Whether a run is short and has a number in it, other than that of a clause, as in "4.2" and "7.
/// Fees".
fn is_figure(words: &str) -> bool {
    if words.len() > FIGURE_LETTERS || !words.contains(|c: char| c.is_numeric()) {
        return false;
    }
    let (first, rest) = words.split_once(' ').unwrap_or((words, ""));
    let is_clause_number =
        first.bytes().all(|byte| byte.is_ascii_digit() || b".()".contains(&byte))
            && first.contains(['.', ')'])
            && first.split(['.', '(', ')']).all(|part| part.len() <= 2);
    !is_clause_number || rest.contains(|c: char| c.is_numeric() || "$€£%".contains(c))
}

/// Whether a link goes on from words before it, and so is a part of their sentence.
pub(super) fn is_in_sentence(link: ElementRef<'_>) -> bool {
    /// Fewer letters than this are a caption or a date.
    const LEAD_IN: usize = 4;
    // A link is often wrapped, and so are the words beside it.
    let wrappers = std::iter::once(*link).chain(link.ancestors()).take(3);
    let mut inline = wrappers.take_while(|node| {
        node.value().as_element().is_some_and(|element| dom::is_inline(element.name()))
    });
    let Some(before) = inline.find_map(|node| node.prev_sibling()) else { return false };
    let text = before.value().as_text().or_else(|| before.last_child()?.value().as_text());
    let is_wrapped = before.value().is_element();
    text.is_some_and(|text| {
        let words = text.trim();
        let goes_on = words.ends_with(|c: char| c.is_alphabetic() || ",(".contains(c));
        goes_on
            && words.len() >= if is_wrapped { SHORT_SENTENCE_LETTERS } else { LEAD_IN }
            && !words.contains(|c: char| c.is_ascii_digit() && words.len() < SHORT_SENTENCE_LETTERS)
    })
}

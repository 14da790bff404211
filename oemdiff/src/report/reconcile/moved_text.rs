//! Text that one row takes away and another brings, as when paragraphs are split, joined or made
//! into a list.
//!
//! All the words that went are laid end to end, and so are all that came. Each row's words are then
//! looked for on the other side, longest first, and each word can be found once.

use std::ops::Range;

use foldhash::HashMap;
use serde_json::Value as Json;

use super::addresses::{Pages, as_new_target};
use super::{address, texts};
use crate::matching::prose::hash_in_lower_case;
use crate::report::{Change, Row};

/// Fewer words than this can turn up in other text by chance, so they have moved only if they stand
/// alone there.
const PHRASE: usize = 5;
/// With so many rows the page has been rebuilt, and a heading or a cell that turns up inside other
/// text has moved there.
const REWRITE: usize = 20;
/// So many places are tried for each piece, which keeps the cost linear.
const MOST_TRIES: usize = 64;

/// The words that went, or those that came.
#[derive(Default)]
struct Side {
    words: Vec<Word>,
    pieces: Vec<Piece>,
    is_rewrite: bool,
    /// The places of each word.
    places: HashMap<u64, Vec<usize>>,
}

struct Word {
    hash: u64,
    /// In its text.
    span: Range<usize>,
    origin: Origin,
    starts_piece: bool,
    has_moved: bool,
}

/// What part of its row's text a piece is.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// All of an added or removed one.
    Whole,
    /// What differs in an edited block.
    Start,
    Middle,
    End,
}

impl Origin {
    /// Whether so many words can have gone from the one to the other only because blocks were cut
    /// in another way. A "not" that leaves one sentence and enters another has changed both.
    fn can_trade(self, other: Self, words: usize) -> bool {
        match (self, other) {
            (Self::Whole, Self::Middle) | (Self::Middle, Self::Whole) => words >= PHRASE,
            (Self::Whole, _) | (_, Self::Whole) => true,
            (Self::Start, Self::End) | (Self::End, Self::Start) => words >= PHRASE,
            _ => false,
        }
    }
}

/// One row's words on one side.
#[derive(Clone)]
struct Piece {
    row: usize,
    words: Range<usize>,
}

pub(super) fn drop_moved(rows: &mut Vec<Row>, pages: &Pages<'_>) {
    let mut went = Side::default();
    let mut came = Side::default();
    for (place, row) in rows.iter().enumerate() {
        let own = || texts(&row.record).into_iter().flat_map(words).collect();
        match row.change {
            // A record that leads somewhere new is news, whatever its words, unless it is only a
            // link.
            _ if new_address(row, pages).is_some() && texts(&row.record).len() > 1 => {}
            Change::Added => came.add(place, own()),
            Change::Removed => went.add(place, own()),
            Change::Changed => {
                let Some((old, new)) = edited_block(row) else { continue };
                let (old, new) = differing_middles(old, new);
                // Two short edits can mirror each other, as "open" to "closed" and "closed" to
                // "open" do.
                if old.is_empty() || new.is_empty() || old.len().max(new.len()) >= PHRASE {
                    went.add(place, old);
                    came.add(place, new);
                }
            }
        }
    }
    if went.words.is_empty() || came.words.is_empty() {
        return;
    }
    let is_rewrite = rows.len() >= REWRITE;
    for side in [&mut went, &mut came] {
        side.is_rewrite = is_rewrite;
    }
    let gone = went.pieces.iter().map(|piece| (piece.clone(), true));
    let mut pieces: Vec<(Piece, bool)> =
        gone.chain(came.pieces.iter().map(|piece| (piece.clone(), false))).collect();
    pieces.sort_by_key(|(piece, _)| std::cmp::Reverse(piece.words.len()));
    for (piece, has_gone) in pieces {
        if has_gone { went.find_in(&piece, &mut came) } else { came.find_in(&piece, &mut went) }
    }

    let mut place = 0;
    rows.retain_mut(|row| {
        place += 1;
        if keep_unmoved(row, went.words_of(place - 1), came.words_of(place - 1)) {
            return true;
        }
        let Some(address) = new_address(row, pages) else { return false };
        *row = as_new_target(row.clone(), address.to_owned());
        true
    });
}

/// The address of an added or removed record, if the other page does not have it.
fn new_address<'r>(row: &'r Row, pages: &Pages<'_>) -> Option<&'r str> {
    address(&row.record)
        .filter(|address| row.change != Change::Changed && !pages.without(row).has(address))
}

/// The old and the new text of a block.
fn edited_block(row: &Row) -> Option<(&str, &str)> {
    let [(_, field)] = &row.fields[..] else { return None };
    row.record.as_str()?;
    Some((field.old.as_ref()?.as_str()?, field.new.as_ref()?.as_str()?))
}

/// Takes the words that have moved out of a row, and answers whether it has any left.
fn keep_unmoved(row: &mut Row, went: &[Word], came: &[Word]) -> bool {
    let all = || went.iter().chain(came);
    if !all().any(|word| word.has_moved) {
        return true;
    }
    if let Some((old, new)) = edited_block(row) {
        let old = without_moved(old, went);
        let new = without_moved(new, came);
        row.fields[0].1.old = Some(old.into());
        row.fields[0].1.new = Some(new.into());
    } else if let Json::String(text) = &mut row.record {
        *text = without_moved(text, if row.change == Change::Added { came } else { went });
    }
    all().any(|word| !word.has_moved)
}

fn without_moved(text: &str, words: &[Word]) -> String {
    let mut left = String::new();
    let mut done = 0;
    for run in
        words.chunk_by(|one, next| one.has_moved == next.has_moved).filter(|run| run[0].has_moved)
    {
        left.push_str(&text[done..run[0].span.start]);
        // The punctuation after the last word goes with it.
        let rest =
            text[run[run.len() - 1].span.end..].trim_start_matches(|c: char| ".,;:!? ".contains(c));
        done = text.len() - rest.len();
    }
    (left + &text[done..]).trim().to_owned()
}

impl Side {
    fn add(&mut self, row: usize, words: Vec<Word>) {
        let start = self.words.len();
        for (offset, word) in words.into_iter().enumerate() {
            self.places.entry(word.hash).or_default().push(start + offset);
            self.words.push(Word { starts_piece: offset == 0, ..word });
        }
        if self.words.len() > start {
            self.pieces.push(Piece { row, words: start..self.words.len() });
        }
    }

    fn words_of(&self, row: usize) -> &[Word] {
        let found = self.pieces.binary_search_by_key(&row, |piece| piece.row);
        found.map_or(&[], |place| &self.words[self.pieces[place].words.clone()])
    }

    /// Marks what is left of a piece as moved, if it is on the other side too.
    fn find_in(&mut self, piece: &Piece, other: &mut Self) {
        let own = &mut self.words[piece.words.clone()];
        for run in own
            .chunk_by_mut(|one, next| one.has_moved == next.has_moved)
            .filter(|run| !run[0].has_moved)
        {
            let is_whole_row = run.len() == piece.words.len() && run[0].origin == Origin::Whole;
            let found = other.occurrences(run).find(|found| other.is_no_chance(found, run));
            if let Some(found) = found {
                for word in run.iter_mut().chain(&mut other.words[found]) {
                    word.has_moved = true;
                }
            } else if self.is_rewrite && is_whole_row && other.occurrences(run).next().is_some() {
                // The text that holds them is left whole, since it may have them by chance.
                run.iter_mut().for_each(|word| word.has_moved = true);
            }
        }
    }

    /// Where these words are, and have not been found before.
    fn occurrences(&self, wanted: &[Word]) -> impl Iterator<Item = Range<usize>> {
        let places = |word: &Word| self.places.get(&word.hash).map_or(&[][..], Vec::as_slice);
        let rarest = wanted.iter().map(places).enumerate().min_by_key(|(_, places)| places.len());
        let (offset, places) = rarest.unwrap_or_default();
        let starts =
            places.iter().take(MOST_TRIES).filter_map(move |place| place.checked_sub(offset));
        let is_same = |(word, other): (&Word, &Word)| word.hash == other.hash && !word.has_moved;
        starts.map(|start| start..start + wanted.len()).filter(move |found| {
            self.words.get(found.clone()).is_some_and(|there| there.iter().zip(wanted).all(is_same))
        })
    }

    /// Whether the words can be here only because they have moved.
    fn is_no_chance(&self, found: &Range<usize>, wanted: &[Word]) -> bool {
        let is_edge = |place: &usize| {
            let starts_piece =
                self.words.get(*place).is_none_or(|word| word.starts_piece || word.has_moved);
            starts_piece || self.words[place - 1].has_moved
        };
        let edges = [found.start, found.end].into_iter().filter(is_edge).count();
        let stands_out = wanted.len() >= PHRASE || edges == 2 || (self.is_rewrite && edges == 1);
        let mut pairs = self.words[found.clone()].iter().zip(wanted);
        stands_out && pairs.all(|(word, other)| word.origin.can_trade(other.origin, wanted.len()))
    }
}

/// The words of two texts, without those that both start or end with.
fn differing_middles(old: &str, new: &str) -> (Vec<Word>, Vec<Word>) {
    let mut old = words(old);
    let mut new = words(new);
    let is_same = |(old, new): &(&Word, &Word)| old.hash == new.hash;
    // Where one is the end of the other, a first word that they share is a coincidence.
    let is_an_end = old.iter().rev().zip(new.iter().rev()).all(|pair| is_same(&pair));
    let same_start = if is_an_end { 0 } else { old.iter().zip(&new).take_while(is_same).count() };
    old.drain(..same_start);
    new.drain(..same_start);
    let same_end = old.iter().rev().zip(new.iter().rev()).take_while(is_same).count();
    old.truncate(old.len() - same_end);
    new.truncate(new.len() - same_end);
    let origin = match (same_start, same_end) {
        (0, 0) => Origin::Whole,
        (0, _) => Origin::Start,
        (_, 0) => Origin::End,
        _ => Origin::Middle,
    };
    for word in old.iter_mut().chain(&mut new) {
        word.origin = origin;
    }
    (old, new)
}

/// The words of a text, without the bullets and punctuation that come and go with markup. A sign or
/// a currency is part of its number, and in a script without spaces each character is a word.
fn words(text: &str) -> Vec<Word> {
    let stands_alone = |c: char| c >= '\u{2e80}';
    let is_digit = |c: char| c.is_ascii_digit();
    let mut spans: Vec<Range<usize>> = Vec::new();
    for (at, c) in text.char_indices() {
        let end = at + c.len_utf8();
        let is_sign = matches!(c, '-' | '−' | '+' | '<' | '>')
            && text[end..].trim_start_matches(['$', '€', '£', '¥']).starts_with(is_digit);
        let is_symbol = matches!(c, '$' | '%')
            || (!c.is_ascii() && !c.is_whitespace() && !"‘’“”„«»–—•·…。、，\u{200b}".contains(c));
        let is_in_number = matches!(c, '.' | ',' | ':')
            && text[..at].ends_with(is_digit)
            && text[end..].starts_with(is_digit);
        if !c.is_alphanumeric() && !is_in_number && !is_sign && !is_symbol {
            continue;
        }
        match spans.last_mut() {
            Some(last) if last.end == at && !stands_alone(c) => last.end = end,
            _ => spans.push(at..end),
        }
    }
    let word = |span: Range<usize>| Word {
        hash: hash_in_lower_case(&text[span.clone()]),
        span,
        origin: Origin::Whole,
        starts_piece: false,
        has_moved: false,
    };
    spans.into_iter().map(word).collect()
}

//! Runs of text: a page's pieces, with the parts of each number put together again.

use std::borrow::Cow;

use scraper::ElementRef;

use super::money;
use super::page::{Piece, is_struck_out, outwards};
use super::phrases::{Phrases, Words};
use crate::html::dom;

static CENTS_NAMES: Phrases =
    Phrases::new("cent, cents, centavos, decimal*, dec, fraction*, pence, penny, minor, sup");
/// A price and its label are never spread over more text nodes than this.
const MOST_PRICE_PIECES: usize = 16;

pub(super) struct Run<'a> {
    /// Empty for prose, which counts only towards distances.
    pub text: Cow<'a, str>,
    /// The element of its first piece.
    pub element: ElementRef<'a>,
}

impl Run<'_> {
    /// Whether no block begins or ends between the two.
    pub fn shares_line_with(&self, other: &Self) -> bool {
        let block = |run: &Self| {
            outwards(run.element)
                .find(|outer| !dom::is_inline(outer.value().name()))
                .map(|b| b.id())
        };
        block(self) == block(other)
    }

    /// How many levels above this run the two meet, up to a few.
    pub fn levels_to(&self, other: &Self) -> usize {
        const MOST: usize = 4;
        let holds_other = |outer: ElementRef<'_>| {
            outwards(other.element).take(MOST).any(|e| e.id() == outer.id())
        };
        outwards(self.element).take(MOST).position(holds_other).unwrap_or(MOST)
    }
}

/// Appends pieces to the runs before them.
pub(super) fn extend<'a>(runs: &mut Vec<Run<'a>>, pieces: &[Piece<'a>]) {
    for piece in pieces {
        let text = if piece.is_prose() { "" } else { piece.text };
        let run = Run { text: with_plain_digits(text), element: piece.element };
        match runs.last_mut().and_then(|last| Some((joined(last, &run)?, last))) {
            Some((text, last)) => last.text = text.into(),
            None => runs.push(run),
        }
    }
}

/// The text of an element that holds a price, less what is struck out.
pub(super) fn price_text(element: ElementRef<'_>) -> String {
    let pieces = element.descendants().filter_map(|node| {
        let text = node.value().as_text()?.trim();
        Some(Piece { text, element: ElementRef::wrap(node.parent()?)? })
    });
    let pieces: Vec<_> = pieces
        .filter(|piece| !piece.text.is_empty())
        .take(MOST_PRICE_PIECES)
        .filter(|piece| !outwards(piece.element).take(3).any(is_struck_out))
        .collect();
    let mut runs = Vec::new();
    extend(&mut runs, &pieces);
    // A tab, unlike a space, never joins two numbers.
    runs.iter().map(|run| &*run.text).collect::<Vec<_>>().join("\t")
}

/// The text of two runs, if the second goes on with a number that the first has begun.
fn joined(first: &Run<'_>, second: &Run<'_>) -> Option<String> {
    const LONGEST_START: usize = 40;
    let is_digit = |c: char| c.is_ascii_digit();
    let start = &*first.text;
    let rest = &*second.text;
    let goes_on = rest.starts_with(|c| is_digit(c) || c == '.' || c == ',');
    if !goes_on || start.len() > LONGEST_START {
        return None;
    }
    let number = money::numbers(start).last()?;
    let whole = &start[number.clone()];
    let after = start[number.end..].trim();
    let has_cents = whole.bytes().rev().take(3).any(|byte| b".,".contains(&byte));
    if has_cents || first.levels_to(second) > 2 {
        return None;
    }
    let is_marked = matches!(after, "." | ",") && rest.starts_with(is_digit)
        || after.is_empty() && rest.starts_with(['.', ',']);
    if is_marked {
        return Some(format!("{start}{rest}"));
    }
    // `68<sup>50</sup>`, and the French `68€<sup>50</sup>`.
    let cents = money::numbers(rest).next().filter(|cents| *cents == (0..2))?;
    let ends_there = cents.end == rest.len() || money::is_sign(rest[cents.end..].trim());
    let is_cents =
        ends_there && (after.is_empty() || money::is_sign(after)) && is_small(second, first);
    let mark = if whole.contains('.') { ',' } else { '.' };
    is_cents.then(|| format!("{}{mark}{rest}{after}", &start[..number.end]))
}

/// Whether a run is set apart from the number before it as cents are.
fn is_small(run: &Run<'_>, number: &Run<'_>) -> bool {
    let is_inside = run.element.parent().is_some_and(|parent| parent.id() == number.element.id());
    let has_sign = money::numbers(&number.text)
        .last()
        .is_some_and(|at| money::sign_before(&number.text[..at.start]).is_some());
    is_inside && has_sign
        || outwards(run.element).take(2).any(|outer| {
            matches!(outer.value().name(), "sup" | "small")
                || CENTS_NAMES.occur_in(&Words::names_of(outer))
        })
}

/// Arabic, Persian and full-width digits as ASCII, without the marks that set the direction.
fn with_plain_digits(text: &str) -> Cow<'_, str> {
    let plain = |c: char| match c {
        '٠'..='٩' => char::from_digit(c as u32 - '٠' as u32, 10),
        '۰'..='۹' => char::from_digit(c as u32 - '۰' as u32, 10),
        '０'..='９' => char::from_digit(c as u32 - '０' as u32, 10),
        '٫' => Some('.'),
        '٬' => Some(','),
        '\u{2009}' => Some(' '),
        '\u{200b}' | '\u{200e}' | '\u{200f}' => None,
        _ => Some(c),
    };
    if text.is_ascii() || text.chars().all(|c| plain(c) == Some(c)) {
        return text.into();
    }
    text.chars().filter_map(plain).collect()
}

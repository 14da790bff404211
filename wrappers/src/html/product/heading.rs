//! The heading that names what the page is about.

use foldhash::HashSet;
use scraper::ElementRef;

use super::page::{Page, is_link, outwards};
use super::phrases::Words;
use crate::html::collapsed;
use crate::html::dom;

/// An `h1` is the heading unless something else agrees much better with the page's title.
const TOP_HEADING: f64 = 0.5;
/// Enough to beat the same words in a breadcrumb.
const LESSER_HEADING: f64 = 0.15;
/// A link is the shop's logo, or the name of another product.
const LINKED: f64 = -0.4;
/// Pages with more candidates than this use `h1` for every card.
const MOST_CANDIDATES: usize = 24;
/// A longer text is no name, and is compared by its start alone.
const LONGEST_NAME: usize = 300;
/// Titles are often cut short, or have the shop's name added, but not to less than this agreement.
const LEAST_TITLE_AGREEMENT: f64 = 0.3;

pub(super) struct Heading<'a> {
    pub element: ElementRef<'a>,
    pub text: String,
    /// The index of its first piece in the page.
    pub piece: usize,
    pub agrees_with_title: bool,
    /// Whether it leads to another page.
    pub is_link: bool,
    score: f64,
}

impl<'a> Heading<'a> {
    pub fn find(page: &Page<'a>) -> Option<Self> {
        let titles = [start(&page.title), start(page.markup.title().unwrap_or_default())];
        let title_words = titles.map(Words::new);
        let title_words = title_words.each_ref().map(Words::distinct);
        let is_in_title = |text: &str| {
            // A search for a long text is slow to set up, and its start rules most texts out.
            let opening = &text[..text.floor_char_boundary(16)];
            let has_it = |title: &str| {
                text.len() <= title.len() && title.contains(opening) && title.contains(text)
            };
            titles.iter().any(|title| text.len() * 4 > title.len().max(12) && has_it(title))
        };
        let pieces = page.pieces.iter().enumerate();
        let in_title = pieces.filter(|(_, piece)| is_in_title(piece.text));
        let in_title = in_title
            .take(MOST_CANDIDATES)
            .map(|(index, piece)| Self::new(piece.element, piece.text, index, &title_words));
        let top =
            page.top_headings.iter().take(MOST_CANDIDATES).map(|&(element, index)| {
                Self::new(element, &dom::text(element), index, &title_words)
            });
        top.chain(in_title)
            .filter(|heading| !heading.text.is_empty())
            .reduce(|best, next| if next.score > best.score { next } else { best })
    }

    fn new(element: ElementRef<'a>, text: &str, piece: usize, titles: &[HashSet<&str>]) -> Self {
        let text = collapsed(text);
        let agreement = agreement(&text, titles);
        let is_within = |tags: &[&str]| {
            outwards(element).take(3).any(|outer| tags.contains(&outer.value().name()))
        };
        let mut score = agreement;
        if is_within(&["h1"]) {
            score += TOP_HEADING;
        } else if is_within(&["h2", "h3"]) {
            score += LESSER_HEADING;
        }
        let is_link = leads_away(element, &text);
        if is_link {
            score += LINKED;
        }
        let agrees_with_title = agreement >= LEAST_TITLE_AGREEMENT;
        Self { element, text, piece, agrees_with_title, is_link, score }
    }
}

/// Whether most of a heading is a link. A link to the brand at its start is not enough.
fn leads_away(heading: ElementRef<'_>, text: &str) -> bool {
    let inner = dom::elements_below(heading).find(|inner| is_link(*inner));
    outwards(heading).take(4).any(is_link)
        || inner.is_some_and(|link| dom::text(link).len() * 2 > text.len())
}

fn start(text: &str) -> &str {
    &text[..text.floor_char_boundary(LONGEST_NAME)]
}

/// The largest share of words that a name has in common with any of some others, from 0 to 1.
pub(super) fn agreement(name: &str, others: &[HashSet<&str>]) -> f64 {
    let words = Words::new(name);
    let words = words.distinct();
    let shares = others.iter().map(|other| {
        let common = words.intersection(other).count();
        2.0 * common as f64 / (words.len() + other.len()).max(1) as f64
    });
    shares.fold(0.0, f64::max)
}

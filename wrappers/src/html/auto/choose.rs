//! Picks a page's lists from among the candidates.
//!
//! A list that is known is looked for where it was, whatever its score, because a history must not
//! be reshaped by a close call. Then the best of the rest are taken, so a list that appears later
//! is learnt then.

use std::ops::Range;

use super::PageModel;
use super::candidate::{Candidate, tally};
use super::known::Evidence;
use super::signs::token;
use super::visible::{Node, Visible};

/// Each list's place and fields are stored with every poll. Any more are read as lines of text.
const MOST_LISTS: usize = 12;
/// A group with no greater claim than this is no list.
const LEAST_CLAIM: f32 = 1.0;

pub(super) struct Chosen<'c> {
    pub label: String,
    /// Its place among the known lists.
    pub known: Option<usize>,
    /// `None` if a known list is empty now.
    pub list: Option<&'c Candidate>,
}

pub(super) struct Choice<'c> {
    /// The main list is first.
    pub lists: Vec<Chosen<'c>>,
    /// Lists of other products, on a page that is about one.
    pub suggestions: Vec<&'c Candidate>,
    pub score_threshold: u32,
}

pub(super) fn choose<'c>(
    page: &Visible<'_>,
    all: &'c [Candidate],
    before: &PageModel,
    mutes_suggestions: bool,
) -> Choice<'c> {
    let mut free: Vec<&Candidate> = all.iter().collect();
    let lists = find_known(page, &mut free, before);
    let mut choice =
        Choice { lists, suggestions: Vec::new(), score_threshold: before.score_threshold };
    free.retain(|list| list.score > LEAST_CLAIM);
    let had_main = choice.main().is_some();
    let mut runner_up: f32 = 0.0;
    while let Some(best) = free.iter().copied().reduce(higher) {
        let picked = settle_extent(page, best, &free);
        free.retain(|other| !other.overlaps(picked) && !std::ptr::eq(*other, best));
        if mutes_suggestions && are_other_products(page, picked) {
            choice.suggestions.push(picked);
        } else if choice.lists.is_empty() {
            choice.lists.push(Chosen { label: "item".to_owned(), known: None, list: Some(picked) });
        } else if choice.main().is_none() && picked.rank() > before.score_threshold as f32 {
            // The main list has gone and another as good has come, as in a redesign.
            choice.lists[0].list = Some(picked);
        } else {
            runner_up = runner_up.max(picked.rank());
            if !choice.add(picked) {
                break;
            }
        }
    }
    if let Some(main) = choice.main().filter(|_| !had_main) {
        // Near the main list's score, and well above that of any list that it was preferred to.
        choice.score_threshold = (main.rank() / 2.0).max(3.0 * runner_up).ceil() as u32;
    }
    choice
}

impl<'c> Choice<'c> {
    pub fn main(&self) -> Option<&'c Candidate> {
        self.lists.first()?.list
    }

    /// Adds a further list, in place of one that has gone if there is no room. Answers whether it
    /// could.
    fn add(&mut self, list: &'c Candidate) -> bool {
        if self.lists.len() >= MOST_LISTS {
            let Some(gone) = self
                .lists
                .iter()
                .rposition(|chosen| chosen.list.is_none())
                .filter(|place| *place > 0)
            else {
                return false;
            };
            self.lists.remove(gone);
        }
        let stem = if list.is_table { "table" } else { "list" };
        let mut labels =
            std::iter::once(stem.to_owned()).chain((2..).map(|number| format!("{stem}_{number}")));
        let label = labels
            .find(|label| self.lists.iter().all(|chosen| chosen.label != *label))
            .unwrap_or_default();
        self.lists.push(Chosen { label, known: None, list: Some(list) });
        true
    }
}

/// Finds each known list, and takes it and all that overlaps it out of `free`.
fn find_known<'c>(
    page: &Visible<'_>,
    free: &mut Vec<&'c Candidate>,
    before: &PageModel,
) -> Vec<Chosen<'c>> {
    let unfound = |(place, known): (usize, &super::KnownList)| Chosen {
        label: known.label.clone(),
        known: Some(place),
        list: None,
    };
    let mut lists: Vec<Chosen<'c>> = before.lists.iter().enumerate().map(unfound).collect();
    // Every list gets its chance on good evidence first, so that one that has emptied cannot claim
    // its neighbour.
    for evidence in Evidence::BEST_FIRST {
        for (known, chosen) in
            before.lists.iter().zip(&mut lists).filter(|(_, chosen)| chosen.list.is_none())
        {
            chosen.list = known.find(page, free, evidence);
            if let Some(found) = chosen.list {
                free.retain(|other| !other.overlaps(found));
            }
        }
    }
    lists
}

/// On a tie the earlier, which is the outer.
fn higher<'c>(one: &'c Candidate, other: &'c Candidate) -> &'c Candidate {
    if other.rank() > one.rank() { other } else { one }
}

/// The best-scored group may be only a part of each record, or may be what holds several.
fn settle_extent<'c>(
    page: &Visible<'_>,
    best: &'c Candidate,
    all: &[&'c Candidate],
) -> &'c Candidate {
    let mut others = all.iter().copied().filter(|other| !std::ptr::eq(*other, best));
    // Its header says that a table's rows are the records, whatever is in their cells or around
    // each.
    let is_its_table = |table: &&Candidate| {
        table.is_table
            && (table.holds(best)
                || (best.records.len() <= table.records.len()
                    && best.holds(table)
                    && page.nodes[best.first()].tag == "tbody"))
    };
    if let Some(table) = others.clone().find(is_its_table).filter(|_| !best.is_table) {
        return table;
    }
    if let Some(cards) =
        others.clone().filter(|inner| are_cards_in_rows(page, inner, best)).reduce(higher)
    {
        return cards;
    }
    let wraps_one_each = |outer: &&Candidate| {
        let mut pairs = outer.records.iter().zip(&best.records);
        outer.records.len() == best.records.len()
            && pairs.all(|(outer, inner)| outer.start <= inner.start && inner.end <= outer.end)
            && page.nodes[outer.first()].tag != "td"
    };
    others.find(wraps_one_each).filter(|_| !best.is_table).unwrap_or(best)
}

/// Whether `rows` only lay out `cards`: several to a row, each with a link of its own, and with
/// nothing much beside them.
fn are_cards_in_rows(page: &Visible<'_>, cards: &Candidate, rows: &Candidate) -> bool {
    if rows.is_table || 2 * cards.records.len() < 3 * rows.records.len() || !rows.holds(cards) {
        return false;
    }
    let are_cards = cards
        .records
        .iter()
        .map(|record| tally(page, record))
        .all(|card| card.title_links > 0 && card.runs + card.images > 1);
    // The columns of one record differ in their classes, and cards do not.
    let classes = |record: &Range<usize>| page.nodes[record.start].classes().map(token);
    let alike = cards
        .records
        .windows(2)
        .filter(|pair| classes(&pair[0]).take(2).eq(classes(&pair[1]).take(2)))
        .count();
    are_cards
        && 2 * alike >= cards.records.len()
        && 10 * cards.letters(page) >= 9 * rows.letters(page)
}

/// Whether nearly all of a list's records lead to another page, and have a picture or a price.
fn are_other_products(page: &Visible<'_>, list: &Candidate) -> bool {
    /// A longer record is a section about the page's own product.
    const LONGEST_CARD: u32 = 600;
    if list.records.iter().any(|record| tally(page, record).letters > LONGEST_CARD) {
        return false;
    }
    let is_product = |record: &&Range<usize>| {
        let nodes = &page.nodes[(*record).clone()];
        // A variant's link leads to this page, with another query.
        let leads_away =
            nodes.iter().filter_map(Node::outward_href).any(|href| !href.starts_with('?'));
        let has_price = (*record).clone().any(|index| super::fields::is_price(page.text(index)));
        leads_away
            && nodes.iter().all(|node| node.tag != "h1")
            && (has_price || nodes.iter().any(|node| node.tag == "img"))
    };
    !list.is_table && 5 * list.records.iter().filter(is_product).count() >= 4 * list.records.len()
}

//! Telling what belongs to the heading from what belongs to the cards of a list, or to an aside.

use ego_tree::NodeId;
use foldhash::{HashMap, HashSet};
use scraper::ElementRef;

use super::page::{is_link, outwards};
use super::phrases::Words;
use super::runs::Run;
use super::words;
use crate::html::dom;

/// A card's link to its product is among its first elements.
const MOST_BEFORE_LINK: usize = 40;
/// Without links or buttons, it takes this many alike to tell a list from a table of one product's
/// old price, new price and saving.
const LEAST_PLAIN_ROWS: usize = 5;
/// Classes that the common style sheets hide.
const HIDING_CLASSES: [&str; 6] = ["hidden", "hide", "d-none", "is-hidden", "ng-hide", "invisible"];

pub(super) struct Cards {
    around_heading: HashSet<NodeId>,
    cards: HashSet<NodeId>,
}

/// Siblings with one tag and one first class.
#[derive(Default)]
struct Family<'a> {
    members: Vec<NodeId>,
    with_link: usize,
    with_button: usize,
    /// How many members have their first price at each depth, in each class of element.
    layouts: HashMap<(usize, &'a str), usize>,
}

impl Family<'_> {
    fn is_list(&self) -> bool {
        let count = self.members.len();
        // The sections of a page can share a class too, but each is laid out in its own way.
        let alike = self.layouts.values().copied().max().unwrap_or_default();
        let are_cards = self.with_link.max(self.with_button) >= count.div_ceil(2).max(2);
        let are_rows = alike >= LEAST_PLAIN_ROWS && self.with_button == 0;
        alike >= count.div_ceil(3).max(2) && (are_cards || are_rows)
    }
}

impl Cards {
    /// Cards are alike siblings that each hold a price, with a link before it or a buy button.
    pub fn find(heading: ElementRef<'_>, prices: &[&Run<'_>], buttons: &[&Run<'_>]) -> Self {
        let around_heading = outwards(heading).map(|outer| outer.id()).collect();
        let mut found = Self { around_heading, cards: HashSet::default() };
        let around_buttons: HashSet<_> = buttons
            .iter()
            .flat_map(|button| found.apart(button.element))
            .map(|outer| outer.id())
            .collect();
        let mut seen = HashSet::default();
        let mut families: HashMap<_, Family<'_>> = HashMap::default();
        let mut cards = HashSet::default();
        for price in prices {
            let holders = found.apart(price.element).take_while(|outer| seen.insert(outer.id()));
            for (depth, holder) in holders.enumerate() {
                let has_link = has_link_before(holder, price.element);
                // A list may be down to its last card.
                if has_link && matches!(holder.value().name(), "li" | "article") {
                    cards.insert(holder.id());
                }
                let class = dom::class(holder.value()).split_whitespace().next();
                let parent = holder.parent().map(|parent| parent.id());
                let family = families.entry((parent, holder.value().name(), class)).or_default();
                family.members.push(holder.id());
                family.with_link += usize::from(has_link);
                *family.layouts.entry((depth, dom::class(price.element.value()))).or_default() += 1;
                family.with_button += usize::from(around_buttons.contains(&holder.id()));
            }
        }
        cards.extend(families.into_values().filter(Family::is_list).flat_map(|list| list.members));
        found.cards = cards;
        found
    }

    /// An element and those around it, short of the first that also holds the heading.
    pub fn apart<'a>(&self, element: ElementRef<'a>) -> impl Iterator<Item = ElementRef<'a>> {
        outwards(element).take_while(|outer| !self.around_heading.contains(&outer.id()))
    }

    pub fn hold(&self, element: ElementRef<'_>) -> bool {
        self.apart(element).any(|outer| self.cards.contains(&outer.id()))
    }

    /// Whether a price is in a card that leads to another page, as a price for a quantity is not.
    pub fn hold_with_link(&self, price: ElementRef<'_>) -> bool {
        let mut cards = self.apart(price).filter(|outer| self.cards.contains(&outer.id()));
        cards.any(|card| has_link_before(card, price))
    }

    /// Whether an element is shown, and can be about the heading's product.
    pub fn is_own(&self, element: ElementRef<'_>) -> bool {
        !self.hold(element) && !self.apart(element).any(is_aside)
    }
}

fn has_link_before(holder: ElementRef<'_>, price: ElementRef<'_>) -> bool {
    let inner = std::iter::once(holder).chain(dom::elements_below(holder));
    let mut before = inner.take(MOST_BEFORE_LINK).take_while(|inner| inner.id() != price.id());
    before.any(is_link)
}

fn is_aside(element: ElementRef<'_>) -> bool {
    let classes = dom::class(element.value());
    // `hidden md:block` and `d-none d-md-block` are shown on a wide screen.
    let is_hidden = classes.split_whitespace().any(|class| HIDING_CLASSES.contains(&class))
        && !["md:", "lg:", "sm:", "d-md-", "d-lg-", "d-sm-"].iter().any(|at| classes.contains(at));
    is_hidden
        || matches!(element.value().name(), "nav" | "header" | "footer" | "dialog")
        || words::ASIDE_NAMES.occur_in(&Words::names_of(element))
}

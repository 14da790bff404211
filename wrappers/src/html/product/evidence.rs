//! Whether a page is a product, where no structured data says so.

use super::controls::is_short;
use super::heading::Heading;
use super::page::{Page, outwards};
use super::phrases::Words;
use super::words;
use crate::html::dom;

/// This and the next two are seldom found on any other page that has a price of its own.
const BUY_BUTTON: i32 = 2;
const STOCK_NOTICE: i32 = 2;
const DECLARED_BY_OPEN_GRAPH: i32 = 2;
/// This and the next two are each found on many other pages, so that it takes them all.
const PRICE_BESIDE_HEADING: i32 = 1;
const HEADING_IS_TITLE: i32 = 1;
const HAS_CART: i32 = 1;
/// Articles tell of prices, and link to where a thing can be bought.
const STRAY_PRICE: i32 = -1;
/// Linked cards that come before any buy button make the page a category.
const CARDS_FIRST: i32 = -2;
/// A page of reviews or questions shows the price too, under a link to the product's own page.
const LINKED_HEADING: i32 = -3;
/// One strong sign needs the support of a weak one.
const LEAST_EVIDENCE: i32 = 3;

/// In runs: a brand, a rating and a code may come between a heading and its price.
pub(super) const BESIDE: usize = 25;
/// A shop's link to its cart is among this many first pieces of text, or first elements.
const PIECES_BEFORE_CART: usize = 200;
const ELEMENTS_BEFORE_CART: usize = 1000;
/// In characters, as "Your shopping cart is empty".
const LONGEST_CART_LABEL: usize = 32;

/// What was found near the heading.
pub(super) struct Evidence {
    pub has_button: bool,
    pub has_notice: bool,
    pub has_named_notice: bool,
    /// Whether its element's name, or an old price that is struck out, marks it as a price.
    pub is_price_marked: bool,
    /// In runs from the heading, if there is a price.
    pub price_distance: Option<usize>,
    pub has_cards_first: bool,
}

impl Evidence {
    pub fn makes_product(&self, page: &Page<'_>, heading: &Heading<'_>) -> bool {
        let is_declared = page.markup.declares_product();
        let tells_stock = self.has_named_notice || self.has_notice && is_declared;
        // What is sold out often shows no price.
        if self.price_distance.is_none() && !tells_stock {
            return false;
        }
        let is_beside = self.price_distance.is_some_and(|distance| distance <= BESIDE);
        let features = [
            (BUY_BUTTON, self.has_button),
            (STOCK_NOTICE, self.has_notice),
            (DECLARED_BY_OPEN_GRAPH, is_declared),
            (PRICE_BESIDE_HEADING, self.is_price_marked && is_beside),
            (HEADING_IS_TITLE, heading.agrees_with_title),
            (HAS_CART, has_cart(page, heading)),
            (STRAY_PRICE, !self.is_price_marked && !is_beside),
            (CARDS_FIRST, self.has_cards_first && !self.has_named_notice && !is_declared),
            (LINKED_HEADING, heading.is_link),
        ];
        let weights = features.iter().filter(|(_, holds)| *holds).map(|(weight, _)| weight);
        weights.sum::<i32>() >= LEAST_EVIDENCE
    }
}

fn has_cart(page: &Page<'_>, heading: &Heading<'_>) -> bool {
    let is_cart = |text: &str| words::CART.occur_in(&Words::new(text));
    let mut texts = page.pieces.iter().take(PIECES_BEFORE_CART).map(|piece| piece.text);
    // The link may show only a picture.
    let elements = outwards(heading.element).last().into_iter().flat_map(dom::elements_below);
    let mut addresses =
        elements.take(ELEMENTS_BEFORE_CART).filter_map(|link| dom::attribute(link.value(), "href"));
    texts.any(|text| is_short(text, LONGEST_CART_LABEL) && is_cart(text)) || addresses.any(is_cart)
}

//! What a page shows of its product near the heading.

use doem::Value;

use super::cards::Cards;
use super::controls::{self, FARTHEST_NOTICE, Notice};
use super::evidence::{BESIDE, Evidence};
use super::heading::Heading;
use super::money::Separators;
use super::page::Page;
use super::price::{self, Price, Setting};
use super::runs::{self, Run};
use super::stock::Availability;
use super::{Product, variants};

/// How many pieces of text are read before the heading, where a column for buying can come first.
const READ_BEFORE: usize = 120;
/// And after it, which leaves room for a gallery and a list of features.
const READ_AFTER: usize = 250;

pub(super) struct Shown {
    /// Whether the page would be taken for a product by this alone.
    pub is_product: bool,
    pub price: Option<Value>,
    name: String,
    currency: Option<&'static str>,
    /// The amounts that are shown, but only with a line through them.
    struck_out: Vec<Value>,
    availability: Option<Availability>,
    variants: Vec<Product>,
}

impl Shown {
    /// Gives nothing for a page that plainly sells nothing. One that `is_described` by structured
    /// data is always read.
    pub fn read(
        page: &Page<'_>,
        heading: &Heading<'_>,
        is_described: bool,
        separators: &Separators<'_>,
    ) -> Option<Self> {
        let (runs, start) = runs_around(page, heading);
        let mut prices = price::find(&runs, &page.language, separators);
        let is_announced = is_described || page.markup.declares_product();
        // Without a price, only a notice by the heading can make a product.
        let stock_runs = runs.iter().skip(start).take(FARTHEST_NOTICE);
        let stock_runs: Vec<_> =
            stock_runs.filter(|run| controls::may_be_named_for_stock(run)).collect();
        if !is_announced && prices.is_empty() && stock_runs.is_empty() {
            return None;
        }

        let mut buttons: Vec<_> =
            (0..runs.len()).filter(|&at| controls::is_buy_button(&runs[at])).collect();
        let price_runs: Vec<_> = prices.iter().map(|price| &runs[price.run]).collect();
        let button_runs: Vec<_> = buttons.iter().map(|&at| &runs[at]).collect();
        let cards = Cards::find(heading.element, &price_runs, &button_runs);
        let mut near =
            prices.iter().filter(|price| (start..start + FARTHEST_NOTICE).contains(&price.run));
        let first_card =
            near.find(|price| cards.hold_with_link(runs[price.run].element)).map(|price| price.run);
        prices.retain(|price| cards.is_own(runs[price.run].element));
        buttons.retain(|&at| cards.is_own(runs[at].element));
        let tells_stock = stock_runs.iter().any(|run| cards.is_own(run.element));
        if !is_announced && prices.is_empty() && !tells_stock {
            return None;
        }

        let (struck_out, prices): (Vec<_>, Vec<_>) =
            prices.into_iter().partition(|price| price.is_struck_out(&runs));
        let setting = Setting {
            runs: &runs,
            heading: start,
            cards: &cards,
            prices: &prices,
            buttons: &buttons,
            separators,
        };
        let mut notices = controls::notices(&runs, start, &cards);
        // Where the product is gone, a price far from the heading is that of a substitute.
        let is_gone = notices.iter().any(Notice::denies);
        let best = best_price(&setting).filter(|price| !is_gone || price.distance(start) <= BESIDE);
        // Where the product has a price, a notice far from it is that of another seller.
        notices.retain(|notice| best.is_none() || notice.distance <= FARTHEST_NOTICE);
        let can_buy = buttons.iter().any(|&at| controls::is_enabled(&runs[at]));
        let evidence = Evidence {
            has_button: !buttons.is_empty(),
            has_notice: !notices.is_empty(),
            has_named_notice: notices.iter().any(|notice| notice.is_named),
            is_price_marked: best
                .is_some_and(|price| price.is_named(&runs) || price.is_reduced(&setting)),
            price_distance: best.map(|price| price.distance(start)),
            has_cards_first: first_card.is_some_and(|card| buttons.iter().all(|&at| at > card)),
        };

        let menus = runs[start..].iter().filter(|run| run.element.value().name() == "select");
        let own_menus = menus.filter(|run| cards.is_own(run.element));
        let struck_out = struck_out.into_iter().map(|price| price.amount);
        Some(Self {
            is_product: evidence.makes_product(page, heading),
            price: best.map(|price| price.amount.clone()),
            name: heading.text.clone(),
            currency: best.and_then(|price| price.currency),
            struck_out: struck_out
                .filter(|amount| prices.iter().all(|price| price.amount != *amount))
                .collect(),
            availability: controls::availability(&notices, can_buy),
            variants: own_menus.flat_map(|run| variants::in_menu(run.element)).collect(),
        })
    }

    /// Fills in what structured data left out, and corrects a price that is not the one to pay.
    pub fn complete(self, product: &mut Product) {
        if let Some(shown) = &self.price {
            let is_better = product.price.as_ref().is_none_or(|stated| {
                let is_reduced =
                    self.struck_out.contains(stated) && shown.as_f64() < stated.as_f64();
                is_reduced || product.offered_prices.contains(shown)
            });
            if is_better {
                product.price = Some(shown.clone());
            }
            if product.currency.is_none() && product.price == self.price {
                product.currency = self.currency.map(str::to_owned);
            }
        }
        product.name.get_or_insert(self.name);
        // A shop says when a product is gone, and often says nothing while it is not.
        let implied = self.price.map(|_| Availability::InStock);
        product.availability = product.availability.or(self.availability).or(implied);
        if product.variants.is_empty() && !product.availability.is_some_and(Availability::is_gone) {
            product.variants = self.variants;
        }
    }
}

fn best_price<'r>(setting: &Setting<'r, '_>) -> Option<&'r Price> {
    let scored = setting.prices.iter().map(|price| (price.score(setting), price));
    let (_, best) = scored
        .filter(|(score, _)| *score >= price::LEAST_SCORE)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    Some(best)
}

/// The runs near the heading, and the index of its own.
fn runs_around<'a>(page: &Page<'a>, heading: &Heading<'_>) -> (Vec<Run<'a>>, usize) {
    let (before, after) = page.pieces.split_at(heading.piece);
    let mut runs = Vec::new();
    runs::extend(&mut runs, &before[before.len().saturating_sub(READ_BEFORE)..]);
    let start = runs.len();
    runs::extend(&mut runs, &after[..after.len().min(READ_AFTER)]);
    (runs, start)
}

//! A product's price and stock, and how its price has moved.

use askama::Template;

use super::grouped;
use crate::model::offer::{IN_STOCK, Offer};

#[derive(Template)]
#[template(path = "parts/offer.html")]
pub struct OfferView {
    price: Option<String>,
    /// Its words, and whether it can be had.
    stock: Option<(String, bool)>,
    trend: Option<Trend>,
}

struct Trend {
    /// A line through the latest prices, in a box of 100 by 100.
    points: String,
    /// The last step, as in `−12%`.
    step: String,
    is_down: bool,
}

impl OfferView {
    pub fn new(offer: &Offer) -> Self {
        let stock = |term: &String| (in_words(term), IN_STOCK.contains(&term.as_str()));
        Self {
            price: offer.price.map(|price| money(price, offer.currency.as_deref())),
            stock: offer.availability.as_ref().map(stock),
            trend: offer.price.and(Trend::new(&offer.trend)),
        }
    }
}

impl Trend {
    fn new(prices: &[f64]) -> Option<Self> {
        let [.., before, now] = prices else { return None };
        let lowest = prices.iter().copied().reduce(f64::min)?;
        let highest = prices.iter().copied().reduce(f64::max)?;
        let point = |(place, price): (usize, &f64)| {
            let x = 100 * place / (prices.len() - 1);
            format!("{x},{:.0}", 100.0 * (highest - price) / (highest - lowest))
        };
        let points: Vec<String> = prices.iter().enumerate().map(point).collect();
        let is_down = now < before;
        let sign = if is_down { '−' } else { '+' };
        let step = match (100.0 * (now - before) / before).abs() {
            percent if !percent.is_finite() => String::new(),
            percent if percent < 1.0 => format!("{sign}{percent:.1}%"),
            percent => format!("{sign}{percent:.0}%"),
        };
        Some(Self { points: points.join(" "), step, is_down })
    }
}

/// As in `1,299.50 EUR`.
fn money(price: f64, currency: Option<&str>) -> String {
    let digits = format!("{:.2}", price.abs());
    let (whole, cents) = digits.split_once('.').unwrap_or_default();
    let mut text = if price < 0.0 { format!("−{}", grouped(whole)) } else { grouped(whole) };
    if cents != "00" {
        text.extend([".", cents]);
    }
    text.extend(currency.into_iter().flat_map(|code| [" ", code]));
    text
}

/// `OutOfStock` is `Out of stock`.
fn in_words(term: &str) -> String {
    let mut words = String::new();
    for letter in term.chars() {
        if letter.is_uppercase() && words.ends_with(char::is_lowercase) {
            words.push(' ');
            words.extend(letter.to_lowercase());
        } else {
            words.push(letter);
        }
    }
    words
}

//! The product that a page is about, as the list of subscriptions shows it.

use doem::{NodeId, View};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The values of `availability` with which a product can be had now.
pub const IN_STOCK: [&str; 4] = ["InStock", "LimitedAvailability", "OnlineOnly", "InStoreOnly"];

/// These are stored with every poll, and a line as wide as a word cannot show more.
const TREND_PRICES: usize = 12;
/// Longer than any currency or any term for stock.
const LONGEST_WORD: usize = 30;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Offer {
    pub price: Option<f64>,
    pub currency: Option<String>,
    /// A term of schema.org, such as `InStock`.
    pub availability: Option<String>,
    /// Its latest prices, each different from the one before. The oldest is first.
    pub trend: Vec<f64>,
}

/// The snapshot's one product, if it has one with a price or a stock.
pub fn product(snapshot: View<'_>) -> Option<NodeId> {
    let mut products = snapshot.arcs(snapshot.root()).filter(|arc| arc.label.name() == "product");
    let only = products.next().filter(|arc| arc.listed && products.next().is_none())?.child;
    let offer = Offer::of(snapshot, only);
    (offer.price.is_some() || offer.availability.is_some()).then_some(only)
}

impl Offer {
    /// That of a product, or of one of its variants.
    pub fn of(snapshot: View<'_>, product: NodeId) -> Self {
        let field = |name| snapshot.value(snapshot.child(product, name)?);
        let word = |name| field(name)?.as_str().filter(|word| word.len() <= LONGEST_WORD);
        Self {
            price: field("price").and_then(|price| price.as_f64()).filter(|it| it.is_finite()),
            currency: word("currency").map(str::to_owned),
            availability: word("availability").map(str::to_owned),
            trend: Vec::new(),
        }
    }

    /// That of the snapshot's product, with the trend carried on from an earlier one.
    pub fn following(earlier: Option<Self>, snapshot: View<'_>) -> Option<Self> {
        let mut offer = Self::of(snapshot, product(snapshot)?);
        let comparable = |earlier: &Self| offer.price.is_none() || earlier.has_currency_of(&offer);
        offer.trend = earlier.filter(comparable).map(|earlier| earlier.trend).unwrap_or_default();
        offer.trend.extend(offer.price);
        offer.trend.dedup();
        offer.trend.drain(..offer.trend.len().saturating_sub(TREND_PRICES));
        Some(offer)
    }

    fn has_currency_of(&self, other: &Self) -> bool {
        self.currency.is_none() || self.currency == other.currency
    }
}

#[cfg(test)]
mod tests {
    use doem::Graph;

    use super::*;

    #[test]
    fn the_trend_has_each_new_price_in_one_currency() {
        let trend = |prices: &[(u32, &str)]| {
            let next = |offer, (price, currency): &(u32, &str)| {
                let json =
                    format!(r#"{{"product": [{{"price": {price}, "currency": "{currency}"}}]}}"#);
                Offer::following(offer, Graph::from_json(&json).unwrap().view())
            };
            prices.iter().fold(None, next).unwrap().trend
        };
        assert_eq!(trend(&[(40, "EUR"), (40, "EUR"), (30, "EUR")]), [40.0, 30.0]);
        assert_eq!(trend(&[(40, "EUR"), (900, "CZK")]), [900.0]);
    }
}

//! Products from schema.org's vocabulary.

use doem::{Notation, Value};
use serde_json::Value as Json;

use super::markup::SHOWN;
use super::money::{self, Separators};
use super::references::{References, values};
use super::stock::Availability;
use super::{Product, variants};
use crate::html::collapsed;
use crate::html::dom;

const PRODUCT_TYPES: &str = "Product ProductGroup IndividualProduct ProductModel SomeProducts \
    ProductCollection Vehicle Car Motorcycle MotorizedBicycle BusOrCoach DietarySupplement";
/// Things that are products only where they have a price.
const WORK_TYPES: &str = "Book Audiobook Movie MusicAlbum MusicRelease Game VideoGame Course \
    SoftwareApplication MobileApplication VisualArtwork Drug";
const OFFER_TYPES: &str = "Offer AggregateOffer OfferForPurchase";
/// A price with one of these types is the price to pay. Any other type is for comparison, or a
/// part.
const PAYABLE_PRICE_TYPES: &str = "SalePrice RegularPrice";
/// An aggregate offer holds offers, and no shop nests them further.
const DEEPEST_OFFER: usize = 2;
/// The text of a property has no markup to speak of.
const DEEPEST_MARKUP: usize = 3;

/// `Car` for `https://schema.org/Car` and for `schema:Car`.
pub(super) fn local_name(name: &str) -> &str {
    name.trim().trim_end_matches('/').rsplit(['/', ':', '#']).next().unwrap_or_default()
}

fn is_among(kinds: &str, kind: &str) -> bool {
    let kind = local_name(kind);
    kinds.split(' ').any(|known| known.eq_ignore_ascii_case(kind))
}

/// Whether an item of this type can tell of a product.
pub(super) fn is_for_sale(kind: &str) -> bool {
    [PRODUCT_TYPES, WORK_TYPES, OFFER_TYPES].iter().any(|kinds| is_among(kinds, kind))
}

fn has_type(json: &Json, kinds: &str) -> bool {
    values(json, "@type").iter().filter_map(Json::as_str).any(|kind| is_among(kinds, kind))
}

/// The outermost products in some documents.
pub(super) fn products(documents: &[Json], separators: &Separators<'_>) -> Vec<Product> {
    let reader = Reader { references: References::new(documents), separators };
    let mut products = Vec::new();
    let mut pending: Vec<_> = documents.iter().rev().collect();
    while let Some(json) = pending.pop() {
        match (reader.item(json), json) {
            (Some(product), _) => products.push(product),
            (None, Json::Array(members)) => pending.extend(members.iter().rev()),
            // The offers of an event are not those of a product.
            (None, Json::Object(members)) => {
                let others = members.iter().filter(|(key, _)| {
                    *key != "offers" || !values(json, "@type").iter().any(is_event)
                });
                pending.extend(others.map(|(_, member)| member).rev());
            }
            _ => {}
        }
    }
    products
}

fn is_event(kind: &Json) -> bool {
    kind.as_str().is_some_and(|kind| kind.ends_with("Event"))
}

/// The nameless product that one offer tells of.
pub(super) fn summary(offer: &Json, separators: &Separators<'_>) -> Product {
    Reader { references: References::default(), separators }.offer(offer)
}

struct Reader<'j, 's> {
    references: References<'j>,
    separators: &'s Separators<'s>,
}

impl<'j> Reader<'j, '_> {
    fn item(&self, json: &'j Json) -> Option<Product> {
        if has_type(json, PRODUCT_TYPES) {
            return Some(self.product(json));
        }
        if has_type(json, WORK_TYPES) {
            return Some(self.product(json)).filter(|work| work.price.is_some());
        }
        if !has_type(json, OFFER_TYPES) {
            return None;
        }
        let mut offer = self.offer(json);
        if let Some(offered) = self.references.nodes(json, "itemOffered").next() {
            offer.name = text(offered, "name").or(offer.name);
        } else {
            // An offer's own name is that of a size or a seller as often as of the product.
            offer.name = None;
        }
        offer.price.is_some().then_some(offer)
    }

    fn product(&self, json: &'j Json) -> Product {
        let mut parts = Vec::new();
        for key in ["hasVariant", "workExample", "model"] {
            for variant in self.references.nodes(json, key) {
                let mut part = variants::combine(self.offers(variant, DEEPEST_OFFER));
                part.name = variant_name(variant);
                part.sku = text(variant, "sku").or(part.sku);
                parts.push(part);
            }
        }
        let mut product = variants::combine(parts);
        product.complete_with(variants::combine(self.offers(json, DEEPEST_OFFER)));
        product.name = text(json, "name");
        product.sku = text(json, "sku").or(product.sku);
        product
    }

    /// The offers of a product or of an aggregate offer. One that has none may be its own offer.
    fn offers(&self, json: &'j Json, depth: usize) -> Vec<Product> {
        let mut offers = Vec::new();
        if let Some(depth) = depth.checked_sub(1) {
            for inner in self.references.nodes(json, "offers") {
                offers.extend(self.offers(inner, depth));
            }
        }
        let own = self.offer(json);
        if offers.iter().all(|offer| offer.price.is_none()) && own.price.is_some() {
            offers.push(own.clone());
        }
        if offers.is_empty() {
            return vec![own];
        }
        for offer in &mut offers {
            offer.currency = offer.currency.take().or_else(|| own.currency.clone());
            offer.availability = offer.availability.or(own.availability);
        }
        offers
    }

    fn offer(&self, json: &'j Json) -> Product {
        let mut specifications: Vec<_> =
            self.references.nodes(json, "priceSpecification").collect();
        specifications.insert(0, json);
        specifications.retain(|specification| is_payable(specification));
        // A price for a kilogram or a month gives way to one for the whole, and any to a sale.
        specifications.sort_by_key(|specification| {
            let is_sale =
                text(specification, "priceType").is_some_and(|kind| kind.contains("Sale"));
            let is_rate = ["referenceQuantity", "billingDuration"]
                .iter()
                .any(|key| !values(specification, key).is_empty());
            (!is_sale, is_rate)
        });
        let mut offer = Product { currency: currency(json), ..Product::default() };
        for specification in specifications {
            let currency = currency(specification).or_else(|| offer.currency.clone());
            let exact = self.price(specification, &["price"], currency.as_deref());
            let lowest = self.price(specification, &["lowPrice", "minPrice"], currency.as_deref());
            if exact.is_some() || lowest.is_some() {
                offer.is_range = exact.is_none();
                offer.price = exact.or(lowest);
                offer.currency = currency;
                break;
            }
        }
        let offered = self.references.nodes(json, "itemOffered").next();
        offer.name = offered.and_then(variant_name).or_else(|| variant_name(json));
        offer.sku = text(json, "sku").or_else(|| text(offered?, "sku"));
        offer.availability = text(json, "availability").and_then(|text| Availability::read(&text));
        offer
    }

    /// A price of zero stands for one that is not known, or not told.
    fn price(&self, json: &Json, keys: &[&str], currency: Option<&str>) -> Option<Value> {
        let stated = keys.iter().flat_map(|key| values(json, key));
        let mut amounts = stated.filter_map(|amount| match literal(amount) {
            Json::Number(number) => Value::number(number.as_str()),
            Json::String(text) if is_plain_number(text) => Notation::DecimalPoint.amount(text),
            Json::String(text) => money::first_amount(text, currency, self.separators),
            other => money::first_amount(other[SHOWN].as_str()?, currency, self.separators),
        });
        amounts.find(|amount| amount.as_f64().is_some_and(|amount| amount > 0.0))
    }
}

/// Whether it is written as schema.org asks, in which case its point is decimal.
fn is_plain_number(text: &str) -> bool {
    text.trim().bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
}

/// Whether anyone can buy the product at this price.
fn is_payable(specification: &Json) -> bool {
    values(specification, "validForMemberTier").is_empty()
        && !has_type(specification, "DeliveryChargeSpecification PaymentChargeSpecification")
        && text(specification, "priceType").is_none_or(|kind| is_among(PAYABLE_PRICE_TYPES, &kind))
}

fn currency(json: &Json) -> Option<String> {
    let stated = text(json, "priceCurrency")?;
    if stated.len() == 3 && stated.bytes().all(|byte| byte.is_ascii_alphabetic()) {
        return Some(stated.to_uppercase());
    }
    money::currency_code(&stated, "").map(str::to_owned)
}

/// The variants of a product often share its name, and differ in these properties alone.
fn variant_name(json: &Json) -> Option<String> {
    let name = text(json, "name");
    let is_in_name = |detail: &String| {
        let mut words = name.iter().flat_map(|name| name.split([' ', ',', '/']));
        words.any(|word| word.eq_ignore_ascii_case(detail))
            || detail.contains(' ') && name.as_ref().is_some_and(|name| name.contains(detail))
    };
    let details = ["color", "size"].iter().filter_map(|key| text(json, key));
    let parts: Vec<_> =
        name.clone().into_iter().chain(details.filter(|detail| !is_in_name(detail))).collect();
    Some(parts.join(", ")).filter(|name| !name.is_empty())
}

/// The plain value, where it is wrapped in a node.
fn literal(json: &Json) -> &Json {
    ["@value", "value", "name", "@id"].iter().find_map(|key| json.get(key)).unwrap_or(json)
}

fn text(json: &Json, key: &str) -> Option<String> {
    values(json, key).iter().find_map(|value| {
        let text = match literal(value) {
            Json::String(text) => dom::plain_text(&text.replace('<', "&lt;"), DEEPEST_MARKUP),
            Json::Number(number) => number.to_string(),
            _ => return None,
        };
        Some(collapsed(&text)).filter(|text| !text.is_empty())
    })
}

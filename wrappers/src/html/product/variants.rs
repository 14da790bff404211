//! The sizes and colours of a product, and what they come to together.

use foldhash::HashSet;
use scraper::ElementRef;

use super::Product;
use super::phrases::Words;
use super::stock::Availability;
use super::words;
use crate::html::dom;

/// One nameless product from its offers or variants. It is in stock if any of them is, at the
/// lowest price of those that can be bought.
pub(super) fn combine(mut parts: Vec<Product>) -> Product {
    parts.retain(|part| part.price.is_some() || part.availability.is_some());
    let mut product = Product::default();
    // Amounts in different currencies cannot be compared, so the first currency is taken.
    let priced = parts.iter().filter(|part| part.price.is_some());
    product.currency = priced.clone().find_map(|part| part.currency.clone());
    let comparable =
        priced.filter(|part| part.currency.is_none() || part.currency == product.currency);
    let is_gone = |part: &Product| part.availability.is_some_and(Availability::is_gone);
    let amount = |part: &Product| part.price.as_ref().and_then(|price| price.as_f64());
    let cheapest = comparable.clone().min_by(|a, b| {
        let by_amount = amount(a).partial_cmp(&amount(b)).unwrap_or(std::cmp::Ordering::Equal);
        is_gone(a).cmp(&is_gone(b)).then(by_amount)
    });
    product.price = cheapest.and_then(|part| part.price.clone());
    product.is_range = cheapest.is_some_and(|part| part.is_range);
    product.offered_prices = comparable.filter_map(|part| part.price.clone()).collect();
    product.availability = parts.iter().filter_map(|part| part.availability).min();

    // Offers that nothing tells apart are those of several sellers, or one offer said twice.
    let mut seen = HashSet::default();
    parts.retain(|part| part.name.is_some() || part.sku.is_some());
    parts.retain(|part| seen.insert((part.name.clone(), part.sku.clone())));
    if let [only] = &parts[..] {
        product.sku = only.sku.clone();
        return product;
    }
    for part in &mut parts {
        part.variants.clear();
        part.currency.take_if(|currency| Some(&*currency) == product.currency.as_ref());
    }
    product.variants = parts;
    product
}

/// The options of a menu, if it is one of sizes or colours.
pub(super) fn in_menu(menu: ElementRef<'_>) -> Vec<Product> {
    if menu.value().name() != "select" || !words::VARIANT_NAMES.occur_in(&Words::names_of(menu)) {
        return Vec::new();
    }
    let options = dom::elements_below(menu).filter(|option| option.value().name() == "option");
    let variants: Vec<_> = options.filter_map(variant).collect();
    if variants.len() > 1 { variants } else { Vec::new() }
}

fn variant(option: ElementRef<'_>) -> Option<Product> {
    let attribute = |name| dom::attribute(option.value(), name);
    let text = dom::text(option);
    let is_prompt = attribute("value") == Some("") || words::PROMPTS.occur_in(&Words::new(&text));
    if is_prompt || text.is_empty() {
        return None;
    }
    // The name must stay the same when "M" becomes "M - sold out".
    let remark = text.rfind(['-', '–', '(', ':', ',']).map(|at| text.split_at(at));
    let stated = remark.and_then(|(name, remark)| Some((name, Availability::in_words(remark)?)));
    let (name, availability) = match stated {
        Some(stated) => stated,
        None if attribute("disabled").is_some() => (&*text, Availability::OutOfStock),
        None => (&*text, Availability::InStock),
    };
    Some(Product {
        name: Some(name.trim().to_owned()),
        availability: Some(availability),
        ..Product::default()
    })
}

//! Structured data of every syntax, as the JSON-LD that says the same.

use foldhash::HashSet;
use scraper::node::Element;
use scraper::{ElementRef, Html};
use serde_json::{Map, Value as Json, json};

use super::page::{is_struck_out, outwards};
use super::{runs, schema};
use crate::html::dom;

/// How deep items nest within a product: a variant, its offers, one offer, its price.
const DEEPEST_ITEM: usize = 4;
/// The properties that are read. The text of the others, such as a description, is never gathered.
const PROPERTIES: &str = "name sku color size offers price lowPrice minPrice priceCurrency \
    availability priceSpecification priceType validForMemberTier hasVariant itemOffered \
    workExample";
/// Properties whose value is a part of another item, or a different product that it mentions.
const SUBORDINATE: &str = "offers hasVariant itemOffered workExample isRelatedTo isSimilarTo \
    isAccessoryOrSparePartFor isConsumableFor";
/// The key under which a price is kept as people see it, where a point may group thousands.
pub(super) const SHOWN: &str = "@shown";

#[derive(Default)]
pub(super) struct Markup<'a> {
    /// JSON-LD documents.
    pub linked: Vec<Json>,
    /// Microdata and RDFa items.
    pub marked: Vec<Json>,
    /// Open Graph properties, less their prefix.
    social: Vec<(&'a str, &'a str)>,
}

impl<'a> Markup<'a> {
    pub fn visit(&mut self, element: ElementRef<'a>) {
        let attribute = |name| dom::attribute(element.value(), name);
        match element.value().name() {
            "script" if attribute("type").is_some_and(|kind| kind.contains("ld+json")) => {
                self.linked.extend(json_ld(&element.text().collect::<String>()));
            }
            "meta" => {
                let property = attribute("property").or(attribute("name")).unwrap_or_default();
                let key = property.strip_prefix("og:").unwrap_or(property);
                let key = key.strip_prefix("product:").unwrap_or(key);
                let content = attribute("content").unwrap_or_default().trim();
                if key != property && !content.is_empty() {
                    self.social.push((key, content));
                }
            }
            _ if is_outermost_item(element.value()) => {
                self.marked.push(item(element, DEEPEST_ITEM));
            }
            _ => {}
        }
    }

    /// The title that Open Graph gives the page.
    pub fn title(&self) -> Option<&'a str> {
        self.social("title")
    }

    /// Whether Open Graph says that the page is a product.
    pub fn declares_product(&self) -> bool {
        self.social("type").is_some_and(|kind| {
            matches!(kind.trim_start_matches("og:"), "product" | "product.item")
        })
    }

    /// What Open Graph says, as an offer.
    pub fn summary(&self) -> Json {
        let first = |keys: &[&str]| keys.iter().find_map(|key| self.social(key));
        json!({
            "price": first(&["sale_price:amount", "price:amount", "price"]),
            "priceCurrency": first(&["price:currency", "sale_price:currency"]),
            "availability": first(&["availability"]),
        })
    }

    fn social(&self, key: &str) -> Option<&'a str> {
        self.social.iter().find(|(known, _)| *known == key).map(|(_, content)| *content)
    }
}

/// Shops leave line breaks in their strings, comment marks around the whole, and a comma after the
/// last member.
fn json_ld(script: &str) -> Vec<Json> {
    let text = script.replace(char::is_control, " ").replace("<![CDATA[", "");
    let text = &text[text.find(['{', '[']).unwrap_or_default()..];
    let parse = |text: &str| -> Vec<Json> {
        serde_json::Deserializer::from_str(text).into_iter().map_while(Result::ok).collect()
    };
    let documents = parse(text);
    if documents.is_empty() { parse(&without_last_commas(text)) } else { documents }
}

fn without_last_commas(text: &str) -> String {
    let is_last = |at: usize| text[at + 1..].trim_start().starts_with(['}', ']']);
    text.char_indices().filter(|&(at, c)| c != ',' || !is_last(at)).map(|(_, c)| c).collect()
}

fn item_type(element: &Element) -> Option<&str> {
    let (_, kind) =
        element.attrs.iter().find(|(name, _)| matches!(&*name.local, "itemtype" | "typeof"))?;
    Some(kind)
}

fn property_names(element: &Element) -> impl Iterator<Item = &str> {
    let names = dom::attribute(element, "itemprop")
        .or(dom::attribute(element, "property"))
        .or(dom::attribute(element, "rel"));
    names.unwrap_or_default().split_whitespace().take(4).map(schema::local_name)
}

fn is_among(names: &str, name: &str) -> bool {
    names.split(' ').any(|known| known.eq_ignore_ascii_case(name))
}

fn is_outermost_item(element: &Element) -> bool {
    item_type(element).is_some_and(|kinds| kinds.split_whitespace().any(schema::is_for_sale))
        && !property_names(element).any(|name| is_among(SUBORDINATE, name))
}

fn item(scope: ElementRef<'_>, depth: usize) -> Json {
    let mut properties = Map::new();
    let kinds = item_type(scope.value()).unwrap_or_default();
    properties.insert("@type".into(), kinds.split_whitespace().collect());
    let mut pending: Vec<_> = scope.children().rev().filter_map(ElementRef::wrap).collect();
    while let Some(element) = pending.pop() {
        let kind = item_type(element.value());
        let is_item = kind.is_some() || dom::attribute(element.value(), "itemscope").is_some();
        // Shops often leave the property off an offer.
        let implied = kind.filter(|kind| kind.ends_with("Offer")).map(|_| "offers");
        let name = property_names(element.value()).find(|name| is_among(PROPERTIES, name));
        if let Some(name) = name.or(implied) {
            let value = match depth.checked_sub(1) {
                Some(depth) if is_item => item(element, depth),
                _ => value(element, name),
            };
            if let Json::Array(values) = properties.entry(name).or_insert(json!([])) {
                values.push(value);
            }
        }
        if !is_item {
            pending.extend(element.children().rev().filter_map(ElementRef::wrap));
        }
    }
    properties.into()
}

/// Whether a price may be read from a script, as from one that writes it into the page.
pub(in crate::html) fn has_code_in_a_price(html: &Html) -> bool {
    let is_code = |element: &ElementRef<'_>| dom::is_code(element.value().name());
    let names_a_price = |outer: ElementRef<'_>| property_names(outer.value()).any(is_price);
    let mut seen = HashSet::default();
    let mut code = html.tree.nodes().filter_map(ElementRef::wrap).filter(is_code);
    code.any(|code| outwards(code).take_while(|outer| seen.insert(outer.id())).any(names_a_price))
}

fn is_price(property: &str) -> bool {
    property.ends_with("rice")
}

fn value(element: ElementRef<'_>, name: &str) -> Json {
    let attribute = |name| dom::attribute(element.value(), name);
    let is_price = is_price(name);
    if is_price && outwards(element).take(3).any(is_struck_out) {
        return Json::Null;
    }
    let address = attribute("href").or(attribute("resource")).filter(|_| name != "name");
    let stated = attribute("content").or(attribute("value")).or(address.filter(|_| !is_price));
    match stated.filter(|stated| !stated.trim().is_empty()) {
        Some(stated) => stated.into(),
        None if is_price => json!({ SHOWN: runs::price_text(element) }),
        None => dom::text(element).into(),
    }
}

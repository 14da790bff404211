//! schema.org products, from JSON-LD, microdata or RDFa.

use doem::{Graph, Labels, Layout, NodeId, Notation, Value};
use foldhash::HashSet;
use scraper::{ElementRef, Html};
use serde_json::{Map, Value as Json};

use super::dom;

/// How deep items nest within a product: an offer, its price specification.
const DEEPEST_ITEM: usize = 3;

#[derive(Default)]
struct Product {
    name: Option<String>,
    price: Option<Value>,
    currency: Option<String>,
    availability: Option<String>,
}

/// The page's products, those with a price first.
pub(super) fn read(html: &Html, notation: Notation, graph: &mut Graph) -> Vec<NodeId> {
    let (mut linked, mut marked, mut social) = (Vec::new(), Vec::new(), Map::new());
    let mut outer: Option<ElementRef<'_>> = None;
    for element in html.root_element().descendent_elements() {
        let attribute = |name| dom::attribute(element.value(), name);
        match element.value().name() {
            "script" if attribute("type").is_some_and(|kind| kind.contains("ld+json")) => {
                linked.extend(json_ld(element))
            }
            "meta" => social.extend(open_graph(attribute("property"), attribute("content"))),
            _ if item_type(element).is_some_and(is_product_type)
                && !outer.is_some_and(|outer| element.ancestors().any(|above| above == *outer)) =>
            {
                marked.push(item(element, DEEPEST_ITEM));
                outer = Some(element);
            }
            _ => {}
        }
    }
    let mut described = Vec::new();
    linked.iter().for_each(|document| collect(document, &mut described));
    let mut products: Vec<_> =
        described.into_iter().chain(&marked).map(|json| Product::new(json, notation)).collect();
    let mut summary = Product::new(&social.into(), notation);
    if summary.price.is_some() && products.iter().all(|product| product.price.is_none()) {
        summary.name = products.first().and_then(|product| product.name.clone()).or(summary.name);
        products.push(summary);
    }
    products.sort_by_key(|product| (product.name.is_none(), product.price.is_none()));
    // A page often describes its product twice over.
    let mut seen = HashSet::default();
    products.retain(|product| {
        let is_new = seen.insert((product.name.clone(), product.price.clone()));
        seen.insert((product.name.clone(), None));
        is_new && (product.name.is_some() || product.price.is_some())
    });
    let mut labels = Labels::default();
    products.into_iter().map(|product| product.add_to(graph, &mut labels)).collect()
}

impl Product {
    fn new(json: &Json, notation: Notation) -> Self {
        let mut offers = vec![json];
        for _ in 0..DEEPEST_ITEM {
            let holders = offers.iter().copied().filter(|offer| price(offer, notation).is_none());
            let inner = holders.flat_map(|offer| {
                ["offers", "priceSpecification", "hasVariant"].map(|key| members(offer, key))
            });
            let inner: Vec<_> = inner
                .flatten()
                .filter(|new| !offers.iter().any(|old| std::ptr::eq(*old, *new)))
                .take(64)
                .collect();
            offers.extend(inner);
        }
        let priced = offers.iter().copied().find(|offer| price(offer, notation).is_some());
        let find = |key| priced.iter().chain(&offers).find_map(|offer| text(offer, key));
        Self {
            name: text(json, "name"),
            price: priced.and_then(|offer| price(offer, notation)),
            currency: find("priceCurrency").map(|code| code.to_uppercase()),
            availability: find("availability")
                .and_then(|address| address.rsplit('/').next().map(str::to_owned)),
        }
    }

    fn add_to(self, graph: &mut Graph, labels: &mut Labels) -> NodeId {
        let [name, currency, availability] =
            [self.name, self.currency, self.availability].map(|text| text.map(Value::from));
        let mut layout = Layout::default();
        for (label, value) in [
            ("name", name),
            ("price", self.price),
            ("currency", currency),
            ("availability", availability),
        ] {
            value.into_iter().for_each(|value| layout.push(labels.get(label), graph.atom(value)));
        }
        graph.object(layout)
    }
}

/// The values of a property, which may be one or a list, and may be spelled in any case.
fn members<'j>(json: &'j Json, key: &str) -> &'j [Json] {
    match json.as_object().into_iter().flatten().find(|(name, _)| name.eq_ignore_ascii_case(key)) {
        Some((_, Json::Array(several))) => several,
        Some((_, one)) => std::slice::from_ref(one),
        None => &[],
    }
}

fn text(json: &Json, key: &str) -> Option<String> {
    let texts =
        members(json, key).iter().filter_map(|value| value.as_str().or(value["@value"].as_str()));
    let unescaped = texts.map(|text| dom::plain_text(&text.replace('<', "&lt;"), DEEPEST_ITEM));
    unescaped
        .map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "))
        .find(|text| !text.is_empty())
}

fn price(offer: &Json, notation: Notation) -> Option<Value> {
    ["price", "lowPrice"].iter().flat_map(|key| members(offer, key)).find_map(|amount| match amount
    {
        Json::Number(number) => Value::number(number.as_str()),
        Json::String(text) => notation.first_amount(text),
        _ => None,
    })
}

fn is_product_type(name: &str) -> bool {
    let name = name.trim().rsplit(['/', ':']).next().unwrap_or_default();
    ["Product", "ProductGroup", "IndividualProduct", "ProductModel"]
        .iter()
        .any(|kind| name.eq_ignore_ascii_case(kind))
}

/// Shops leave line breaks in their strings, and comment marks around the whole.
fn json_ld(script: ElementRef<'_>) -> Option<Json> {
    let text =
        script.text().collect::<String>().replace(char::is_control, " ").replace("<![CDATA[", "");
    serde_json::Deserializer::from_str(&text[text.find(['{', '['])?..]).into_iter().next()?.ok()
}

/// The outermost products. Recursion is bounded by the depth that the parser accepts.
fn collect<'j>(json: &'j Json, products: &mut Vec<&'j Json>) {
    match json {
        _ if members(json, "@type").iter().filter_map(Json::as_str).any(is_product_type) => {
            products.push(json)
        }
        Json::Array(members) => members.iter().for_each(|member| collect(member, products)),
        Json::Object(members) => members.values().for_each(|member| collect(member, products)),
        _ => {}
    }
}

fn open_graph(property: Option<&str>, content: Option<&str>) -> Option<(String, Json)> {
    let key = match property?.split_once(':')? {
        ("og", "title") => "name",
        ("og" | "product", "price:amount") => "price",
        ("og" | "product", "price:currency") => "priceCurrency",
        ("og" | "product", "availability") => "availability",
        _ => return None,
    };
    Some((key.to_owned(), content?.into()))
}

fn item_type<'a>(element: ElementRef<'a>) -> Option<&'a str> {
    element
        .value()
        .attrs
        .iter()
        .find(|(name, _)| matches!(&*name.local, "itemtype" | "typeof"))
        .map(|(_, kind)| &**kind)
}

/// An item in markup as the JSON-LD that says the same.
fn item(scope: ElementRef<'_>, depth: usize) -> Json {
    let mut properties = Map::new();
    let mut pending: Vec<_> = scope.children().rev().filter_map(ElementRef::wrap).collect();
    while let Some(element) = pending.pop() {
        let attribute = |name| dom::attribute(element.value(), name);
        let kind = item_type(element);
        let is_item = kind.is_some() || attribute("itemscope").is_some();
        let implied = kind.filter(|kind| kind.ends_with("Offer")).map(|_| "offers");
        for name in attribute("itemprop")
            .or(attribute("property"))
            .or(implied)
            .unwrap_or_default()
            .split_whitespace()
            .take(4)
        {
            let address = attribute("href").filter(|_| name == "availability");
            let value = match attribute("content").or(attribute("value")).or(address) {
                _ if is_item => {
                    depth.checked_sub(1).map_or(Json::Null, |depth| item(element, depth))
                }
                Some(stated) => stated.into(),
                None if name.ends_with("rice") => shown_price(&dom::text(element)),
                None => dom::text(element).into(),
            };
            if let Json::Array(values) = properties.entry(name).or_insert(Json::Array(Vec::new())) {
                values.push(value);
            }
        }
        if !is_item {
            pending.extend(element.children().rev().filter_map(ElementRef::wrap));
        }
    }
    properties.into()
}

/// A price shown to people has no third decimal, so `2.449` and `2,449` are both over two thousand.
fn shown_price(text: &str) -> Json {
    let readings = [Notation::DecimalPoint, Notation::DecimalComma]
        .map(|notation| notation.first_amount(text));
    let larger =
        readings.into_iter().flatten().reduce(|a, b| if b.as_f64() > a.as_f64() { b } else { a });
    larger.map_or(Json::Null, |amount| amount.json())
}

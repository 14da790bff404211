//! The products of a page: what its structured data states, completed by what it shows.
//!
//! One walk over the page ([`page`]) gathers both. Structured data of every form becomes JSON-LD
//! ([`markup`]) and then products ([`schema`]), of which one may be the page's own ([`choice`]).
//! What is shown is read only near the heading ([`shown`]), so that its cost is bounded.

mod cards;
mod choice;
mod controls;
mod evidence;
mod heading;
mod markup;
mod money;
mod page;
mod phrases;
mod price;
mod references;
mod runs;
mod schema;
mod shown;
mod stock;
mod variants;
mod words;

use doem::{Graph, Labels, Layout, NodeId, Notation, Value};
use scraper::Html;

use choice::Choice;
use heading::Heading;
pub(super) use markup::has_code_in_a_price;
use money::Separators;
use page::Page;
use shown::Shown;
use stock::Availability;

/// What a page sells.
pub(super) struct Products {
    /// The page's own product alone, or else all that it describes, those with a price first.
    pub nodes: Vec<NodeId>,
    /// Whether the page is mainly one product, so that any list of goods on it is suggestions.
    pub is_about_one: bool,
}

/// A product, or one size or colour of it.
#[derive(Clone, Default)]
struct Product {
    name: Option<String>,
    price: Option<Value>,
    currency: Option<String>,
    availability: Option<Availability>,
    sku: Option<String>,
    variants: Vec<Product>,
    /// Each price that is stated for it, of which the page may show any.
    offered_prices: Vec<Value>,
    /// Whether the price is the lowest of a range. Category pages describe themselves so.
    is_range: bool,
}

/// Reads a page's products. `notation` is that of the source's `locale`.
pub(super) fn read(html: &Html, notation: Notation, graph: &mut Graph) -> Products {
    let page = Page::new(html);
    let separators = Separators::new(&page, notation);
    let heading = Heading::find(&page);
    let linked = schema::products(&page.markup.linked, &separators);
    let marked = schema::products(&page.markup.marked, &separators);
    let summary = schema::summary(&page.markup.summary(), &separators);
    let is_described = !linked.is_empty() || !marked.is_empty() || summary.price.is_some();
    let choice = choice::choose([linked, marked], &page, heading.as_ref());

    let shown = heading.and_then(|heading| Shown::read(&page, &heading, is_described, &separators));
    let shows_product = shown.as_ref().is_some_and(|shown| shown.is_product);

    let (mut product, is_named_by_page) = match choice {
        Choice::Named(product) => (product, true),
        // A shop may describe itself as a product without a price, to have its rating shown.
        Choice::Only(product) if shows_product && product.price.is_none() => {
            (Product { name: None, ..product }, false)
        }
        Choice::Only(product) => (product, false),
        // Only the suggestions are marked up, and not the product above them.
        Choice::Several(_) if shows_product => (Product::default(), false),
        Choice::Several(products) if products.iter().any(|product| product.price.is_some()) => {
            return Products::new(products, false, graph);
        }
        Choice::Several(_) if summary.price.is_some() => (Product::default(), false),
        Choice::Several(products) => return Products::new(products, false, graph),
    };
    let is_summarised = summary.price.is_some();
    if is_summarised && product.name.is_none() && !shows_product {
        product.name = page.markup.title().map(str::to_owned);
    }
    product.complete_with(summary);

    let is_own = is_named_by_page || is_summarised || shows_product;
    let shows_price = shown.as_ref().is_some_and(|shown| shown.price.is_some());
    if let Some(shown) = shown.filter(|_| is_own || product.price.is_some()) {
        shown.complete(&mut product);
    }
    let is_offered = product.price.is_some() || product.availability.is_some();
    let is_about_one = is_own && is_offered && (shows_price || !product.is_range);
    Products::new(vec![product], is_about_one, graph)
}

impl Products {
    fn new(products: Vec<Product>, is_about_one: bool, graph: &mut Graph) -> Self {
        let mut labels = Labels::default();
        let nodes = products
            .into_iter()
            .filter(|product| product.name.is_some() || product.price.is_some())
            .map(|product| product.add_to(graph, &mut labels))
            .collect();
        Self { nodes, is_about_one }
    }
}

impl Product {
    /// Takes what it lacks from another description of the same product.
    fn complete_with(&mut self, other: Self) {
        if self.price.is_none() && other.price.is_some() {
            self.price = other.price;
            self.currency = other.currency.or(self.currency.take());
            self.offered_prices = other.offered_prices;
            self.is_range = other.is_range;
        } else if self.price == other.price {
            self.currency = self.currency.take().or(other.currency);
        } else if self.currency == other.currency {
            self.offered_prices.extend(other.price);
        }
        self.name = self.name.take().or(other.name);
        self.availability = self.availability.or(other.availability);
        self.sku = self.sku.take().or(other.sku);
        if self.variants.is_empty() {
            self.variants = other.variants;
        }
    }

    /// Recurses once, since a variant has no variants.
    fn add_to(self, graph: &mut Graph, labels: &mut Labels) -> NodeId {
        let fields = [
            ("name", self.name.map(Value::from)),
            ("price", self.price),
            ("currency", self.currency.map(Value::from)),
            ("availability", self.availability.map(|stock| stock.name().into())),
            ("sku", self.sku.map(Value::from)),
        ];
        let mut layout = Layout::default();
        for (label, value) in fields {
            if let Some(value) = value {
                layout.push(labels.get(label), graph.atom(value));
            }
        }
        let variants: Vec<_> =
            self.variants.into_iter().map(|variant| variant.add_to(graph, labels)).collect();
        if !variants.is_empty() {
            layout.push_list(labels.get("variant"), variants);
        }
        graph.object(layout)
    }
}

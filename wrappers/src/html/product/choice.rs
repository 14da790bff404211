//! Which of the products in structured data the page is about, if any.

use foldhash::HashSet;
use indexmap::IndexMap;

use super::heading::{self, Heading};
use super::page::Page;
use super::phrases::Words;
use super::{Product, variants};

/// Names agree if this share of their words is common, which leaves room for a brand or a size.
const LEAST_AGREEMENT: f64 = 0.6;
/// Among many products the page's own has nearly the very words of the heading, while the goods in
/// a category "Steel kettles" each have some of them.
const LEAST_AGREEMENT_AMONG_MANY: f64 = 0.75;

pub(super) enum Choice {
    /// The heading or the title names it. Any others are suggestions.
    Named(Product),
    /// The page describes no other.
    Only(Product),
    /// None, or a list of them.
    Several(Vec<Product>),
}

/// Chooses among the products of each syntax, since a page often describes one product in both.
pub(super) fn choose(
    syntaxes: [Vec<Product>; 2],
    page: &Page<'_>,
    heading: Option<&Heading<'_>>,
) -> Choice {
    let page_names =
        [heading.map(|heading| &*heading.text), page.markup.title(), Some(&page.title)];
    let page_names: Vec<_> = page_names.into_iter().flatten().map(Words::new).collect();
    let page_names: Vec<_> = page_names.iter().map(Words::distinct).collect();
    let mut named = Vec::new();
    let mut unnamed = Vec::new();
    let mut is_list = false;
    for products in &syntaxes {
        let mut groups: IndexMap<Option<&str>, Vec<&Product>> = IndexMap::new();
        for product in products {
            groups.entry(product.name.as_deref()).or_default().push(product);
        }
        // An offer that stands apart from its product.
        let nameless = groups.shift_remove(&None).unwrap_or_default();
        match (own_group(&groups, &page_names), groups.first()) {
            (Some(group), _) => named.push(merge(group)),
            (None, Some((_, group))) if groups.len() == 1 => unnamed.push(merge(group)),
            (None, Some(_)) => is_list = true,
            (None, None) => is_list |= nameless.len() > 1,
        }
        if let [offer] = nameless[..] {
            unnamed.push(offer.clone());
        }
    }
    if !named.is_empty() {
        named.extend(unnamed.into_iter().filter(|other| other.name.is_none()));
        return Choice::Named(complete(named));
    }
    if is_list || unnamed.is_empty() {
        return Choice::Several(distinct(syntaxes.concat()));
    }
    unnamed.sort_by_key(|product| product.name.is_none() || product.price.is_none());
    Choice::Only(complete(unnamed))
}

fn own_group<'g, 'p>(
    groups: &'g IndexMap<Option<&str>, Vec<&'p Product>>,
    page_names: &[HashSet<&str>],
) -> Option<&'g [&'p Product]> {
    let mut best = None;
    let mut least = if groups.len() > 2 { LEAST_AGREEMENT_AMONG_MANY } else { LEAST_AGREEMENT };
    // In reverse, so that the first of equals wins.
    for (name, group) in groups.iter().rev() {
        let agreement = heading::agreement(name.unwrap_or_default(), page_names);
        if agreement >= least {
            least = agreement;
            best = Some(&group[..]);
        }
    }
    best
}

/// Products of one name are its sizes or colours, or the same one again.
fn merge(group: &[&Product]) -> Product {
    let described: Vec<_> = group.iter().map(|&product| product.clone()).collect();
    if group.len() == 1 || group.iter().any(|product| !product.variants.is_empty()) {
        return complete(described);
    }
    let mut parts = described;
    for part in &mut parts {
        part.name = None;
    }
    let mut product = variants::combine(parts);
    product.name = group.first().and_then(|first| first.name.clone());
    product
}

fn complete(descriptions: Vec<Product>) -> Product {
    let mut descriptions = descriptions.into_iter();
    let mut product = descriptions.next().unwrap_or_default();
    for description in descriptions {
        product.complete_with(description);
    }
    product
}

/// Each product that has a name once, those with a price first.
fn distinct(mut products: Vec<Product>) -> Vec<Product> {
    products.retain(|product| product.name.is_some());
    products.sort_by_key(|product| product.price.is_none());
    let mut seen = HashSet::default();
    products.retain(|product| {
        let is_new = seen.insert((product.name.clone(), product.price.clone()));
        seen.insert((product.name.clone(), None));
        is_new
    });
    products
}

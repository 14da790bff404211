//! The ticks of a product and of each of its variants. Each tick stands for one sentence.

use doem::{NodeId, View};

use super::{Condition, Event, Sentence, Test};
use crate::http::web::fields::Fields;
use crate::http::web::parts::OfferView;
use crate::http::web::path::Path;
use crate::model::offer::{self, Offer};

/// Variants past these can still be named in a rule.
const MAX_ROWS: usize = 100;

/// Each tick's name in a form, its event and its field.
const TICKS: [(&str, Event, &str); 3] = [
    ("restock", Event::BackInStock, "availability"),
    ("falls", Event::Falls, "price"),
    ("below", Event::Starts(Test::Below), "price"),
];

/// The product, or one of its variants.
pub(super) struct OfferRow {
    /// The label of the field that tells a variant from the others. The product has none.
    pub key: &'static str,
    /// That field's value.
    pub name: String,
    /// What the variant is called.
    pub title: String,
    pub offer: OfferView,
    pub has_stock: bool,
    pub has_price: bool,
    pub restock: bool,
    pub falls: bool,
    /// The sentence of "price below", if that is ticked.
    pub below: Option<Sentence>,
}

fn sentence(event: Event, field: &str, key: &str, name: &str) -> Sentence {
    let mut sentence = Sentence::new(event, Path::of(&["product"]));
    sentence.field = Path::of(&[field]);
    if !key.is_empty() {
        let typed = name.to_owned();
        sentence.list = Path::of(&["product", "variant"]);
        sentence.conditions.push(Condition {
            field: Path::of(&[key]),
            test: Test::IsExactly,
            typed,
        });
    }
    sentence
}

pub(super) fn ticked(form: &Fields) -> Vec<Sentence> {
    let mut sentences = Vec::new();
    for place in 0..MAX_ROWS {
        let field = |name: &str| form.get(&format!("o{place}.{name}"));
        for (_, event, about) in TICKS.iter().filter(|(tick, ..)| !field(tick).is_empty()) {
            let mut sentence = sentence(*event, about, field("key"), field("name"));
            if event.test().is_some() {
                sentence.typed = field("amount").into();
            }
            sentences.push(sentence);
        }
    }
    sentences
}

/// A row for the snapshot's product and each variant. The sentences that they show are taken.
pub(super) fn rows(snapshot: View<'_>, sentences: &mut Vec<Sentence>) -> Vec<OfferRow> {
    let Some(product) = offer::product(snapshot) else { return Vec::new() };
    let text = |variant, key| Some(snapshot.value(snapshot.child(variant, key)?)?.to_string());
    let variants = snapshot.arcs(product).filter(|arc| arc.label.name() == "variant");
    let variants: Vec<NodeId> = variants.map(|arc| arc.child).take(MAX_ROWS - 1).collect();
    let identity = |variant: &NodeId| {
        let name = text(*variant, "name");
        let has_namesake = variants.iter().any(|it| it != variant && text(*it, "name") == name);
        let keys = if has_namesake { ["sku", "name"] } else { ["name", "sku"] };
        keys.into_iter().find_map(|key| Some((*variant, key, text(*variant, key)?)))
    };
    let row = |(node, key, name): (NodeId, &'static str, String)| {
        let [restock, falls, below] = TICKS.map(|(_, event, field)| {
            let wanted = sentence(event, field, key, &name);
            let is_wanted = |other: &Sentence| {
                (other.event, &other.list, &other.field) == (event, &wanted.list, &wanted.field)
                    && other.filled_conditions().eq(&wanted.conditions)
            };
            sentences.iter().position(is_wanted).map(|place| sentences.remove(place))
        });
        let offer = Offer::of(snapshot, node);
        let title = match text(node, "name").filter(|_| key == "sku") {
            Some(namesake) => format!("{namesake} · {name}"),
            None => name.clone(),
        };
        OfferRow {
            key,
            name,
            title,
            offer: OfferView::new(&offer),
            has_stock: offer.availability.is_some(),
            has_price: offer.price.is_some(),
            restock: restock.is_some(),
            falls: falls.is_some(),
            below,
        }
    };
    [(product, "", String::new())]
        .into_iter()
        .chain(variants.iter().filter_map(identity))
        .map(row)
        .collect()
}

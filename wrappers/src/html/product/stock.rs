//! Whether a product can be bought.

use super::phrases::Words;
use super::schema::local_name;
use super::words;

/// schema.org's `ItemAvailability`, from the readiest to the least ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Availability {
    InStock,
    Limited,
    OnlineOnly,
    InStoreOnly,
    MadeToOrder,
    PreSale,
    PreOrder,
    BackOrder,
    Reserved,
    OutOfStock,
    SoldOut,
    Discontinued,
}

const NAMES: [(Availability, &str); 12] = [
    (Availability::InStock, "InStock"),
    (Availability::Limited, "LimitedAvailability"),
    (Availability::OnlineOnly, "OnlineOnly"),
    (Availability::InStoreOnly, "InStoreOnly"),
    (Availability::MadeToOrder, "MadeToOrder"),
    (Availability::PreSale, "PreSale"),
    (Availability::PreOrder, "PreOrder"),
    (Availability::BackOrder, "BackOrder"),
    (Availability::Reserved, "Reserved"),
    (Availability::OutOfStock, "OutOfStock"),
    (Availability::SoldOut, "SoldOut"),
    (Availability::Discontinued, "Discontinued"),
];

impl Availability {
    /// Reads the value of a property, in any spelling or in a shop's own words.
    pub fn read(stated: &str) -> Option<Self> {
        let name = local_name(stated).replace([' ', '_', '-'], "");
        match NAMES.iter().find(|(_, known)| known.eq_ignore_ascii_case(&name)) {
            Some((availability, _)) => Some(*availability),
            // Open Graph's abbreviation.
            None if name == "oos" => Some(Self::OutOfStock),
            None => Self::in_words(stated),
        }
    }

    /// Reads a text that is known to be about stock.
    pub fn in_words(text: &str) -> Option<Self> {
        let words = Words::new(text);
        if words::OUT_OF_STOCK.occur_in(&words) {
            return Some(Self::OutOfStock);
        }
        (words::IN_STOCK.occur_in(&words) || words::AVAILABLE.occur_in(&words))
            .then_some(Self::InStock)
    }

    pub fn name(self) -> &'static str {
        NAMES.iter().find(|(known, _)| *known == self).map_or("", |(_, name)| name)
    }

    pub fn is_gone(self) -> bool {
        self >= Self::Reserved
    }
}

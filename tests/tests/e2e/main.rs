//! The real binaries, tested from outside.

mod api;
mod client;
mod commands;
mod delivery;
mod destinations;
mod faults;
mod import;
mod many;
mod nodes;
mod pipeline;
mod protection;
mod real_servers;
mod services;
mod silence;
mod space;
mod storage;
mod strain;
mod web;

use serde_json::{Value as Json, json};

/// A shop with these names and prices.
fn shop(items: &[(&str, u32)]) -> Json {
    json!({"item": items.iter().map(|(name, price)| json!({"name": name, "price": price})).collect::<Vec<_>>()})
}

/// A shop's page, with a kettle at this price and a menu that ends in this link.
fn page_with_menu(price: u32, last_link: &str) -> String {
    let card = |(name, price)| {
        format!("<li class=card><h2><a href=/{name}>{name}</a></h2><p class=price>${price}</li>")
    };
    let cards = [("Kettle", price), ("Ladle", 6), ("Whisk", 4), ("Toaster", 25)].map(card).concat();
    format!(
        "<!DOCTYPE html><title>Corner shop</title>\
         <nav><a href=/>Home</a> <a href=/help>Help</a> <a href=/more>{last_link}</a></nav>\
         <main><h1>Kitchen things</h1><ul>{cards}</ul></main>"
    )
}

/// A reply with nothing of that page in it.
const WALL: &str = "<!DOCTYPE html><title>Moved</title><p>We have closed this shop for good.";

/// A subscription's table, with `more` keys.
fn table(name: &str, source: &str, more: &str) -> String {
    format!("[[subscription]]\nname = '{name}'\nsource = '{source}'\n{more}\n")
}

/// A line's or a message's rows in words.
fn told(line: &Json) -> Vec<String> {
    line["rows"]
        .as_array()
        .unwrap_or_else(|| panic!("{line}"))
        .iter()
        .map(|row| oemdiff::Story::of(row).line())
        .collect()
}

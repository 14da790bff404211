//! The real binaries, tested from outside.

mod api;
mod client;
mod commands;
mod delivery;
mod faults;
mod import;
mod nodes;
mod pipeline;
mod protection;
mod services;
mod space;
mod storage;
mod web;

use serde_json::{Value as Json, json};

/// A shop with these names and prices.
fn shop(items: &[(&str, u32)]) -> Json {
    json!({"item": items.iter().map(|(name, price)| json!({"name": name, "price": price})).collect::<Vec<_>>()})
}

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

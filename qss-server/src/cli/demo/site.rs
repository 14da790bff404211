//! A small site that changes from one round to the next, with the noise that real ones have.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::extract::State;
use axum::response::Html;
use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};

/// Each restaurant's name, street and cuisine, and its price in each round of a cycle. At 0 it is
/// not listed.
const RESTAURANTS: [(&str, &str, &str, [u32; 8]); 7] = [
    ("Bangkok Cuisine", "Lytton", "Thai", [10, 20, 20, 20, 18, 18, 15, 12]),
    ("Janta", "Lytton", "Indian", [15, 15, 15, 15, 15, 16, 16, 15]),
    ("Hakata", "Lytton", "Japanese", [0, 0, 24, 24, 24, 22, 22, 0]),
    ("Blue Heron", "Emerson", "Seafood", [32, 32, 32, 0, 0, 0, 30, 32]),
    ("Casa Verde", "Ramona", "Mexican", [14, 14, 14, 14, 14, 14, 14, 14]),
    ("The Copper Pot", "Hamilton", "French", [41, 41, 41, 41, 44, 44, 44, 41]),
    ("Olive & Thyme", "Bryant", "Greek", [19, 19, 19, 19, 19, 19, 19, 19]),
];

const PRODUCTS: [(&str, &str, [u32; 8]); 4] = [
    ("K-100", "Kettle", [40, 40, 39, 29, 29, 35, 38, 40]),
    ("T-220", "Toaster", [25, 26, 26, 26, 26, 19, 22, 25]),
    ("B-310", "Blender", [80, 80, 80, 84, 84, 84, 62, 80]),
    ("L-012", "Ladle", [7, 7, 7, 7, 7, 7, 7, 7]),
];

pub fn router(round: Arc<AtomicUsize>) -> Router {
    Router::new()
        .route("/restaurants", get(guide))
        .route("/products.json", get(products))
        .with_state(round)
}

async fn guide(State(round): State<Arc<AtomicUsize>>) -> Html<String> {
    let (round, mut restaurants) = (round.load(Ordering::Relaxed), RESTAURANTS);
    restaurants.rotate_left(round % RESTAURANTS.len());
    let card = |(name, street, cuisine, prices): &(&str, &str, &str, [u32; 8])| {
        let (price, slug, name) = (
            prices[round % 8],
            name.to_lowercase().replace([' ', '&'], ""),
            name.replace('&', "&amp;"),
        );
        (price > 0).then(|| {
            format!(
                "<li class=listing><h2><a href='/r/{slug}?utm_campaign={round}'>{name}</a></h2><p class=cuisine>{cuisine}</p>\
                <p class=street>{street}</p><p class=price>${price}</p></li>\n"
            )
        })
    };
    Html(format!(
        "<!DOCTYPE html><html lang=en><title>Palo Alto restaurants</title>\
        <style>body{{font:16px system-ui;margin:2em}}li{{border-top:1px solid #ccc;list-style:none}}p{{display:inline;margin-right:1em}}</style>\
        <main><h1>Palo Alto restaurants</h1><ul>{}</ul><p>Page generated at {}</p></main></html>",
        restaurants.iter().filter_map(card).collect::<String>(),
        jiff::Timestamp::now().strftime("%H:%M:%S UTC"),
    ))
}

async fn products(State(round): State<Arc<AtomicUsize>>) -> Json<Value> {
    let round = round.load(Ordering::Relaxed);
    Json(
        json!({"product": PRODUCTS.map(|(sku, name, prices)| json!({"sku": sku, "name": name, "price": prices[round % 8]}))}),
    )
}

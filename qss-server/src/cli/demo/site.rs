//! A small site that changes from one round to the next, with the noise that real ones have.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::extract::State;
use axum::response::Html;
use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};

/// After this many rounds the prices repeat.
const CYCLE: usize = 8;

struct Restaurant {
    name: &'static str,
    street: &'static str,
    cuisine: &'static str,
    /// For each round of the cycle. At 0 it is not listed.
    prices: [u32; CYCLE],
}

struct Product {
    sku: &'static str,
    name: &'static str,
    prices: [u32; CYCLE],
}

const RESTAURANTS: [Restaurant; 7] = [
    Restaurant {
        name: "Bangkok Cuisine",
        street: "Lytton",
        cuisine: "Thai",
        prices: [10, 20, 20, 20, 18, 18, 15, 12],
    },
    Restaurant {
        name: "Janta",
        street: "Lytton",
        cuisine: "Indian",
        prices: [15, 15, 15, 15, 15, 16, 16, 15],
    },
    Restaurant {
        name: "Hakata",
        street: "Lytton",
        cuisine: "Japanese",
        prices: [0, 0, 24, 24, 24, 22, 22, 0],
    },
    Restaurant {
        name: "Blue Heron",
        street: "Emerson",
        cuisine: "Seafood",
        prices: [32, 32, 32, 0, 0, 0, 30, 32],
    },
    Restaurant {
        name: "Casa Verde",
        street: "Ramona",
        cuisine: "Mexican",
        prices: [14, 14, 14, 14, 14, 14, 14, 14],
    },
    Restaurant {
        name: "The Copper Pot",
        street: "Hamilton",
        cuisine: "French",
        prices: [41, 41, 41, 41, 44, 44, 44, 41],
    },
    Restaurant {
        name: "Olive & Thyme",
        street: "Bryant",
        cuisine: "Greek",
        prices: [19, 19, 19, 19, 19, 19, 19, 19],
    },
];

const PRODUCTS: [Product; 4] = [
    Product { sku: "K-100", name: "Kettle", prices: [40, 40, 39, 29, 29, 35, 38, 40] },
    Product { sku: "T-220", name: "Toaster", prices: [25, 26, 26, 26, 26, 19, 22, 25] },
    Product { sku: "B-310", name: "Blender", prices: [80, 80, 80, 84, 84, 84, 62, 80] },
    Product { sku: "L-012", name: "Ladle", prices: [7, 7, 7, 7, 7, 7, 7, 7] },
];

pub fn router(round: Arc<AtomicUsize>) -> Router {
    Router::new()
        .route("/restaurants", get(guide))
        .route("/products.json", get(products))
        .with_state(round)
}

async fn guide(State(round): State<Arc<AtomicUsize>>) -> Html<String> {
    let round = round.load(Ordering::Relaxed);
    let mut restaurants = RESTAURANTS;
    restaurants.rotate_left(round % RESTAURANTS.len());
    let card = |Restaurant { name, street, cuisine, prices }: &Restaurant| {
        let price = prices[round % CYCLE];
        let slug = name.to_lowercase().replace([' ', '&'], "");
        let name = name.replace('&', "&amp;");
        (price > 0).then(|| {
            format!(
                "<li class=listing><h2><a href='/r/{slug}?utm_campaign={round}'>{name}</a></h2>\
                 <p class=cuisine>{cuisine}</p>\
                <p class=street>{street}</p><p class=price>${price}</p></li>\n"
            )
        })
    };
    Html(format!(
        "<!DOCTYPE html><html lang=en><title>Palo Alto restaurants</title>\
        <style>body{{font:16px system-ui;margin:2em}}\
         li{{border-top:1px solid #ccc;list-style:none}}\
         p{{display:inline;margin-right:1em}}</style>\
        <main><h1>Palo Alto restaurants</h1><ul>{}</ul><p>Page generated at {}</p></main></html>",
        restaurants.iter().filter_map(card).collect::<String>(),
        jiff::Timestamp::now().strftime("%H:%M:%S UTC"),
    ))
}

async fn products(State(round): State<Arc<AtomicUsize>>) -> Json<Value> {
    let round = round.load(Ordering::Relaxed);
    let product = |Product { sku, name, prices }| {
        json!({
            "sku": sku,
            "name": name,
            "price": prices[round % CYCLE],
        })
    };
    Json(json!({"product": PRODUCTS.map(product)}))
}

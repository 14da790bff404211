//! The stylesheet, the script and the icon, which are part of the binary.

use std::sync::LazyLock;

use axum::http::header;
use axum::response::IntoResponse;
use xxhash_rust::xxh3::xxh3_64;

const STYLE: &str = include_str!("../../../assets/qss.css");
const SCRIPT: &str = include_str!("../../../assets/qss.js");
const ICON: &str = include_str!("../../../assets/icon.svg");

/// Pages put this in the assets' addresses, so that browsers may keep them for good.
pub static VERSION: LazyLock<u64> =
    LazyLock::new(|| xxh3_64([STYLE, SCRIPT, ICON].concat().as_bytes()));

pub async fn style() -> impl IntoResponse {
    lasting("text/css; charset=utf-8", STYLE)
}

pub async fn script() -> impl IntoResponse {
    lasting("text/javascript; charset=utf-8", SCRIPT)
}

pub async fn icon() -> impl IntoResponse {
    lasting("image/svg+xml", ICON)
}

fn lasting(media_type: &'static str, body: &'static str) -> impl IntoResponse {
    (
        [
            (header::CONTENT_TYPE, media_type),
            (header::CACHE_CONTROL, "max-age=31536000, immutable"),
        ],
        body,
    )
}

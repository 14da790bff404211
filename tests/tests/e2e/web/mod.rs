//! The web pages, over plain HTTP and in Chromium.

mod browser;
mod jobs;
mod journeys;
mod login;
mod mending;
mod plain;

use qss_tests::{Installation, Server, Site};

const PASSWORD: &str = "correct horse";
const LOOPBACK: &str = "server.allow_private = ['127.0.0.1']\n";

/// A server that may reach the site, and the link that makes its administrator.
async fn start(config: &str) -> (Installation, Server, Site, String) {
    let qss = Installation::new(config);
    let server = qss.serve().await;
    let link = server.says("account, open ").await;
    (qss, server, Site::start().await, link)
}

/// A shop's page with these names and prices, and beside it a list of opening hours.
fn shop_page(items: &[(&str, u32)]) -> String {
    let card = |(name, price): &(&str, u32)| {
        format!(
            "<li class=card><h3><a href='/{name}'>{name}</a></h3><p class=price>${price}</p><p class=blurb>A fine {name} for every home</p></li>"
        )
    };
    let day = |name| format!("<div class=day><b>{name}</b> <span class=hours>closed</span></div>");
    format!(
        "<!DOCTYPE html><title>Corner shop</title><main><ul>{}</ul><section id=hours>{}</section></main>",
        items.iter().map(card).collect::<String>(),
        ["Monday", "Tuesday", "Sunday"].map(day).concat()
    )
}

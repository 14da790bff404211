//! A subscription's notices as an Atom feed.

use anyhow::Result;
use askama::Template;
use doem::Timestamp;

use super::Message;

const ENTRY_BYTES: usize = 20_000;

#[derive(Template)]
#[template(path = "notify/feed.xml")]
struct Feed<'a> {
    id: &'a str,
    title: &'a str,
    updated: Timestamp,
    /// Each with its content, as HTML.
    entries: Vec<(&'a Message, String)>,
}

/// `messages` are the newest first.
pub fn atom(id: &str, title: &str, messages: &[Message]) -> Result<String> {
    let html = |message: &Message| {
        let text = message.plain(ENTRY_BYTES, str::to_owned);
        super::markup::entities(&text).replace('\n', "<br>")
    };
    let entries = messages.iter().map(|message| (message, html(message))).collect();
    let updated = messages.first().map_or(Timestamp::from_seconds(0), |message| message.time);
    // XML has no way to write these.
    let is_illegal = |c: char| c.is_control() && c != '\n' || matches!(c, '\u{fffe}' | '\u{ffff}');
    Ok(Feed { id, title, updated, entries }.render()?.replace(is_illegal, " "))
}

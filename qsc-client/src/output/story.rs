//! Changes in words: `Bangkok Cuisine: price 10 → 20`.

use console::style;
use oemdiff::{Change, Story};
use serde_json::Value as Json;

use crate::terminal::one_line;

/// A line for each row, with the record's link below it.
pub fn stories(rows: &[Json]) -> String {
    let tell = |story: Story| {
        let line = style(story.line());
        let line = match story.change {
            Some(Change::Added) => line.green(),
            Some(Change::Removed) => line.red(),
            _ => line,
        };
        let link = story.link.map(|link| format!("  {}\n", style(one_line(&link)).dim()));
        format!("{line}\n{}", link.unwrap_or_default())
    };
    rows.iter().map(Story::of).map(tell).collect()
}

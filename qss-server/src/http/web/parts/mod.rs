//! Pieces that several pages have. Each is a template of its own, which has escaped all that it
//! shows.

mod calendar;
mod chart;
mod grid;
mod moments;
mod offer;
mod pager;
mod problem;

use askama::filters::HtmlSafe;

pub use calendar::Calendar;
pub use chart::Chart;
pub use grid::{Cell, Grid};
pub use moments::{TimelineItem, TimelineView};
pub use offer::OfferView;
pub use pager::Pager;
pub use problem::{Problem, or_show_form};

impl HtmlSafe for calendar::When {}
impl HtmlSafe for Cell {}
impl HtmlSafe for Chart {}
impl HtmlSafe for Grid {}
impl HtmlSafe for TimelineView {}
impl HtmlSafe for OfferView {}
impl HtmlSafe for Pager {}
impl HtmlSafe for Problem {}

/// As in `1 record` and `10,000 records`.
pub fn counted(count: impl ToString, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// A whole number with commas between its thousands.
pub fn grouped(number: impl ToString) -> String {
    let digits = number.to_string().into_bytes();
    digits.rchunks(3).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(",")
}

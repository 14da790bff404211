//! Tells a page's own clock from a time that is content.
//!
//! A missed change is worse than a false alert, so a time counts as the clock only if the text
//! around it stayed the same, and it is relative, or is called the clock, or shows the moment of
//! the fetch.

mod absolute;
mod relative;

use std::borrow::Cow;

use doem::Value;
use regex::Regex;

use crate::Options;

/// Stands for a time in a text.
const GAP: &str = "\0";
/// Longer text is no clock, and is not searched for one.
const LONGEST: usize = 1000;

fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("the patterns here are valid")
}

/// Whether the change from `old` to `new` is only the passing of time. Inside a record (`on_page`
/// is false) only a relative time is.
pub(crate) fn is_tick(
    old: &Value,
    new: &Value,
    label: &str,
    on_page: bool,
    options: &Options,
) -> bool {
    let (before, after) = (old.to_string().to_lowercase(), new.to_string().to_lowercase());
    if after.len() > 16 * LONGEST || before == after {
        return false;
    }
    let (was, is) = (relative::mask(&before), relative::mask(&after));
    was == is
        || relative::counts_down(&before, &after)
        || was != before && absolute::is_dated_now(&was, &after, options)
        || on_page && absolute::is_clock(&was, &is, label, options)
}

/// The text in lower case with a gap for each relative time, if it has one.
pub(crate) fn without_relative_times(text: &str) -> Option<String> {
    let text = (text.len() <= LONGEST).then(|| text.to_lowercase())?;
    match relative::mask(&text) {
        Cow::Owned(masked) => Some(masked),
        Cow::Borrowed(_) => None,
    }
}

/// The text with a `0` for each time, however that is spelled.
pub(crate) fn with_times_alike(text: &str) -> Cow<'_, str> {
    match text.len() <= LONGEST {
        true => absolute::mask(&relative::mask(&text.to_lowercase())).replace(GAP, " 0 ").into(),
        false => text.into(),
    }
}

//! A count of records that only repeats what has been told of them, as in "Showing 1 - 4 of 4
//! results".

use doem::{Label, View};
use foldhash::HashMap;

/// A line with a count is no longer than this.
const LONGEST: usize = 100;

/// The length of each of the root's lists of records before and now, if that has changed.
pub(super) fn changed_lengths(old: View<'_>, new: View<'_>) -> Vec<[u64; 2]> {
    let mut lengths = HashMap::<&Label, [u64; 2]>::default();
    for (side, view) in [old, new].into_iter().enumerate() {
        for arc in
            view.arcs(view.root()).filter(|arc| arc.listed && view.value(arc.child).is_none())
        {
            lengths.entry(&arc.label).or_default()[side] += 1;
        }
    }
    // A page's loose links and pictures are no list to a visitor.
    lengths.retain(|label, [old, new]| old != new && !matches!(label.name(), "link" | "image"));
    lengths.into_values().collect()
}

/// The numbers that differ, if nothing else does.
pub(super) fn changed_numbers(old: &str, new: &str) -> Option<Vec<[u64; 2]>> {
    let is_digit = |c: char| c.is_ascii_digit();
    let words = |text| str::split(text, is_digit).filter(|words| !words.is_empty());
    if new.len() > LONGEST || !words(old).eq(words(new)) {
        return None;
    }
    let numbers =
        |text| str::split(text, move |c| !is_digit(c)).filter(|digits| !digits.is_empty());
    let differing = numbers(old).zip(numbers(new)).filter(|(old, new)| old != new);
    differing.map(|(old, new)| Some([old.parse().ok()?, new.parse().ok()?])).collect()
}

//! The parts of a page that are set aside from its content: menus, and what is hidden.
//!
//! A tag, a role or a class only raises the suspicion. Where the element is and what it is made of
//! decide, and in doubt it is content. What is set aside is still compared, and its changes are
//! listed as muted.

mod judge;
mod long_text;
mod suspicion;

use doem::{Muted, Reason, Reasons};
use foldhash::HashSet;
use scraper::ElementRef;

use super::dom;
use super::survey::Survey;
use crate::links::Links;
use judge::Judge;
pub(super) use long_text::LongText;
use suspicion::{ClassSuspicions, suspicion};

/// An element that is set aside.
pub(super) struct Region {
    /// Its place in the survey.
    pub part: usize,
    pub reason: Reason,
    /// Set if it is hidden, but read as content all the same, since a click would show it.
    pub is_read: bool,
}

/// The outermost regions inside the scopes that have one of these reasons.
pub(super) fn find(
    survey: &Survey<'_>,
    scopes: &[ElementRef<'_>],
    long_text: &LongText,
    reasons: Reasons,
) -> Vec<Region> {
    let scopes: HashSet<_> = scopes.iter().map(|scope| scope.id()).collect();
    let mut regions = Vec::new();
    let mut index = 0;
    while let Some(part) = survey.parts.get(index) {
        if scopes.contains(&part.element.id()) {
            find_within(survey, index, long_text, reasons, &mut regions);
            index = part.end;
        } else {
            index += 1;
        }
    }
    regions
}

fn find_within(
    survey: &Survey<'_>,
    scope: usize,
    long_text: &LongText,
    reasons: Reasons,
    regions: &mut Vec<Region>,
) {
    let whole = &survey.parts[scope];
    // What the user has picked out is the main content, unless it has that inside it.
    let is_picked = !matches!(whole.tag, "html" | "body") && !whole.has_main;
    let is_all_main = is_picked || whole.is_main();

    let mut main_end = if is_all_main { whole.end } else { 0 };
    let mut by_class = ClassSuspicions::default();
    let mut index = scope + 1;
    while index < whole.end {
        let part = &survey.parts[index];
        if part.has_main && part.is_main() {
            main_end = main_end.max(part.end);
        }
        let is_beside_prose = !is_picked && long_text.is_beside(index..part.end);
        let judge = Judge { survey, whole, index, is_in_main: index < main_end, is_beside_prose };
        let region = suspicion(survey, index, reasons, &mut by_class)
            .and_then(|suspicion| judge.region(suspicion));
        index = if region.as_ref().is_some_and(|region| !region.is_read) {
            part.end
        } else {
            index + 1
        };
        regions.extend(region);
    }
}

/// What the regions show: each run of text, and the address of each link and picture.
pub(super) fn contents(survey: &Survey<'_>, regions: &[Region], links: &Links) -> Vec<Muted> {
    let mut contents = Vec::new();
    for region in regions {
        let part = &survey.parts[region.part];
        let mut add = |text: String| contents.push(Muted::new(region.reason, text));
        // Of one that is read, only that it is hidden needs noting.
        let noted = if region.is_read { 1 } else { usize::MAX };
        for run in survey.runs[part.runs.clone()].iter().take(noted) {
            let mut text = String::new();
            dom::push_collapsed(&mut text, run.text);
            add(text);
        }
        for inner in survey.parts[region.part..part.end].iter().filter(|_| !region.is_read) {
            if let Some(href) = dom::href(inner.element.value()) {
                add(links.link(href));
            } else if let Some(src) = dom::picture(inner.element.value()) {
                add(links.image(src));
            }
        }
    }
    contents
}

/// The words that a stray `<` has turned into a tag, which no browser shows.
pub(super) fn swallowed(survey: &Survey<'_>) -> impl Iterator<Item = Muted> {
    survey.parts.iter().filter_map(|part| {
        let names = || part.element.value().attrs.iter().map(|(name, _)| &*name.local);
        let words = || std::iter::once(part.tag).chain(names()).collect::<Vec<_>>().join(" ");
        names().any(|name| name.ends_with('<')).then(|| Muted::new(Reason::Hidden, words()))
    })
}

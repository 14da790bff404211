//! A web page with its changes marked in place.
//!
//! Both pages are first cut down to an inert tree (`page`), the old tree is merged into the new one
//! (`merge`), and the result is written out afresh (`write`). No markup of the source is ever
//! copied as text.

mod merge;
mod page;
mod pairing;
mod write;

use page::Page;

/// The new page, with what was inserted, deleted, updated and moved since the old one marked, and
/// each mark linked to the next. It is as harmless as [`inert_page`].
///
/// ```
/// let page = oemdiff::htmldiff("<p>Kettle, now $40</p>", "<p>Kettle, now $28</p>", None);
/// assert!(page.contains(r#"<del data-qss="deleted">$40</del><ins data-qss="inserted">$28</ins>"#));
/// ```
pub fn htmldiff(old: &str, new: &str, base_url: Option<&str>) -> String {
    let mut page = Page::parse(new, base_url);
    merge::merge(Page::parse(old, base_url).body, &mut page.body);
    write::marked(&page)
}

/// A copy of a page without scripts, handlers, frames, redirects or forms that submit.
///
/// Addresses are made absolute with `base_url`. Style sheets, fonts and images still load from
/// their sites. A page ends where it nests deeper than 512 levels.
pub fn inert_page(html: &str, base_url: Option<&str>) -> String {
    write::plain(&Page::parse(html, base_url))
}

#[cfg(test)]
mod tests;

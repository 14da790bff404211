//! What only seems to lie beside a page's content. It is read as content, but is unlikely to hold
//! the main list.

use scraper::node::Element;

use super::classes::Classes;
use crate::html::dom;

/// Whether the element seems to be in a menu, a filter or the like, given whether its parent does.
pub(super) fn is_marginal(element: &Element, classes: &Classes<'_>, inherited: bool) -> bool {
    let id = dom::id(element);
    match element.name() {
        "html" | "body" | "main" => false,
        "aside" | "header" | "footer" => true,
        _ if matches!(id, Some("content" | "main" | "main-content")) => false,
        _ => inherited || classes.sound_marginal || id.is_some_and(sounds_marginal),
    }
}

/// Whether a class or an id names such a part.
pub(super) fn sounds_marginal(name: &str) -> bool {
    /// Besides the words for a menu.
    const MARGINS: [&str; 10] = [
        "dropdown", "facet", "facets", "filter", "filters", "related", "carousel", "slider",
        "social", "share",
    ];
    // `has-sidebar` and its like describe the layout around the content.
    let is_layout = |word| matches!(word, "has" | "with" | "no" | "layout" | "content" | "results");
    (dom::sounds_like_menu(name) || dom::has_class_word(name, &MARGINS))
        && !dom::class_words(name).any(is_layout)
}

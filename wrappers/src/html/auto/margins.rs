//! What only seems to lie beside a page's content. It is read as content, but is unlikely to hold
//! the main list.

use scraper::ElementRef;

use crate::html::dom::{class_words, sounds_like_menu};

/// Whether the element seems to be in a menu, a filter or the like, given whether its parent does.
pub(super) fn is_marginal(element: ElementRef<'_>, class: &str, inherited: bool) -> bool {
    /// Besides the words for a menu.
    const MARGINS: [&str; 10] = [
        "dropdown", "facet", "facets", "filter", "filters", "related", "carousel", "slider",
        "social", "share",
    ];
    let is_margin = |word: &str| MARGINS.iter().any(|margin| word.eq_ignore_ascii_case(margin));
    let says = |names: &str| sounds_like_menu(names) || class_words(names).any(is_margin);
    // `has-sidebar` and its like describe the layout around the content.
    let is_layout = |name: &&str| {
        class_words(name)
            .any(|word| matches!(word, "has" | "with" | "no" | "layout" | "content" | "results"))
    };
    let id = element.value().id();
    match element.value().name() {
        "html" | "body" | "main" => false,
        "aside" | "header" | "footer" => true,
        _ if matches!(id, Some("content" | "main" | "main-content")) => false,
        _ => {
            inherited
                || class
                    .split_ascii_whitespace()
                    .chain(id)
                    .filter(|name| says(name))
                    .any(|name| !is_layout(&name))
        }
    }
}

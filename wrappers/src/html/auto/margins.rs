//! What only seems to lie beside a page's content. It is read as content, but is unlikely to hold
//! the main list.

use scraper::ElementRef;

use crate::html::dom::class_words;

/// Whether the element seems to be in a menu, a filter or the like, given whether its parent does.
pub(super) fn is_marginal(element: ElementRef<'_>, class: &str, inherited: bool) -> bool {
    #[rustfmt::skip]
    const MARGINS: [&str; 22] = [
        "nav", "navbar", "navigation", "menu", "submenu", "megamenu", "dropdown", "sidebar", "footer", "breadcrumb",
        "breadcrumbs", "pagination", "pager", "facet", "facets", "filter", "filters", "related", "carousel", "slider",
        "social", "share",
    ];
    let says = |names: &str| {
        class_words(names)
            .any(|word| MARGINS.iter().any(|margin| word.eq_ignore_ascii_case(margin)))
    };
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

//! What surrounds a page's content. What surely does is dropped; what only seems to is kept, but
//! holds no list.

use html5ever::tendril::StrTendril;
use html5ever::{QualName, local_name};
use scraper::ElementRef;

use crate::html::dom;

/// Whether the element is unseen, or is navigation, a cookie banner, or the page's footer or side
/// bar.
pub(super) fn is_furniture(element: ElementRef<'_>) -> bool {
    let tag = element.value().name();
    if dom::is_code(tag)
        || matches!(tag, "head" | "title" | "svg" | "select" | "datalist" | "textarea")
    {
        return true;
    }
    let named = |(name, value): &(QualName, StrTendril)| match name.local {
        local_name!("role") => {
            matches!(
                &**value,
                "navigation"
                    | "contentinfo"
                    | "complementary"
                    | "search"
                    | "dialog"
                    | "alertdialog"
            )
        }
        local_name!("id") if matches!(&**value, "footer" | "sidebar" | "nav" | "navigation") => {
            true
        }
        local_name!("id") | local_name!("class") => is_cookie_banner(value),
        _ => false,
    };
    let suspect = match tag {
        "html" | "body" | "main" => false,
        "nav" => true,
        "footer" | "aside" if is_page_level(element) => true,
        _ => element.value().attrs.iter().any(named) || dom::is_hidden(element.value()),
    };
    // An unclosed tag, or a wrapper that a script reveals, can hold the whole page.
    suspect
        && !element.descendent_elements().any(|inner| matches!(inner.value().name(), "main" | "h1"))
}

fn words(names: &str) -> impl Iterator<Item = &str> {
    names.split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty())
}

fn is_cookie_banner(names: &str) -> bool {
    const KINDS: [&str; 9] =
        ["banner", "consent", "notice", "bar", "law", "popup", "dialog", "message", "modal"];
    let says_kind = || KINDS.iter().any(|kind| names.to_ascii_lowercase().contains(kind));
    names.len() > 8
        && (names.contains("ookie") || names.starts_with("onetrust") || names.starts_with("gdpr"))
        && says_kind()
}

/// A card may have a footer of its own, and then so has the card beside it.
fn is_page_level(element: ElementRef<'_>) -> bool {
    let Some(parent) = element.parent().and_then(ElementRef::wrap) else { return true };
    let is_section = |outer: ElementRef<'_>| {
        matches!(outer.value().name(), "main" | "article" | "li" | "blockquote")
    };
    let beside = [
        parent.prev_siblings().find_map(ElementRef::wrap),
        parent.next_siblings().find_map(ElementRef::wrap),
    ];
    let has_one = |card: ElementRef<'_>| {
        card.child_elements().any(|child| child.value().name == element.value().name)
    };
    !element.ancestors().filter_map(ElementRef::wrap).any(is_section)
        && !beside.into_iter().flatten().any(has_one)
}

/// Whether the element seems to be in a menu, a filter or the like, given whether its parent does.
pub(super) fn is_marginal(element: ElementRef<'_>, class: &str, inherited: bool) -> bool {
    #[rustfmt::skip]
    const MARGINS: [&str; 22] = [
        "nav", "navbar", "navigation", "menu", "submenu", "megamenu", "dropdown", "sidebar", "footer", "breadcrumb",
        "breadcrumbs", "pagination", "pager", "facet", "facets", "filter", "filters", "related", "carousel", "slider",
        "social", "share",
    ];
    let says = |names: &str| {
        words(names).any(|word| MARGINS.iter().any(|margin| word.eq_ignore_ascii_case(margin)))
    };
    // `has-sidebar` and its like describe the layout around the content.
    let is_layout = |name: &&str| {
        words(name)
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

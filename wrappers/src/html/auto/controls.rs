//! Words for what a visitor sees without reading it: the state of a button, the choices of a
//! drop-down, a meter.

use html5ever::local_name;
use scraper::ElementRef;

use crate::html::dom;

/// The words that stand for a whole element, if it is a drop-down, a meter or a field.
#[inline]
pub(super) fn in_place_of(element: ElementRef<'_>) -> Option<String> {
    let attribute = |name| dom::attribute(element.value(), name);
    match element.value().name() {
        "select" => {
            let options =
                dom::elements_below(element).filter(|inner| inner.value().name() == "option");
            let choices: Vec<String> =
                options.map(|option| dom::text(option) + state(option)).collect();
            Some(choices.join(" | ") + state(element))
        }
        "meter" | "progress" => {
            let level = attribute("value")?.trim();
            Some(format!("{level} of {} {}", attribute("max").unwrap_or("1"), dom::text(element)))
        }
        "input" => {
            let value = attribute("value").unwrap_or_default();
            match attribute("type").unwrap_or("text") {
                "submit" | "button" | "reset" => Some(format!("{value}{}", state(element))),
                "radio" | "checkbox" => Some(state(element).to_owned()),
                "hidden" | "password" => None,
                // A field that can be typed in holds the visitor's words, or a trap for robots.
                _ => attribute("readonly").or(attribute("disabled")).map(|_| value.to_owned()),
            }
        }
        _ => None,
    }
}

/// The words to add after an element's own, if it is a button or a bar, or is struck out.
pub(super) fn after(element: ElementRef<'_>, own_text: &str) -> String {
    let own_words = || Some(dom::trim(own_text)).filter(|words| !words.is_empty());
    match element.value().name() {
        "button" | "a" if own_words().is_some() => state(element).to_owned(),
        // A price that is struck out is told by the one that takes its place.
        "del" | "s" | "strike" if own_words().is_some_and(|words| !is_amount(words)) => {
            " (struck out)".to_owned()
        }
        "div" | "span" => dom::interned_attribute(element.value(), local_name!("aria-valuenow"))
            .filter(|level| !dom::trim(own_text).contains(level))
            .map_or_else(String::new, |level| format!(" {level}")),
        _ => String::new(),
    }
}

/// Whether it is a number, with a currency or a word such as "was".
fn is_amount(words: &str) -> bool {
    const MOST_LETTERS: usize = 8;
    words.contains(char::is_numeric) && words.matches(char::is_alphabetic).count() <= MOST_LETTERS
}

/// What the icon in a cell without words is called.
pub(super) fn icon_in(cell: ElementRef<'_>) -> Option<String> {
    dom::elements_below(cell).find_map(|inner| {
        let attribute = |name| dom::attribute(inner.value(), name).map(str::to_owned);
        match inner.value().name() {
            "img" => attribute("alt"),
            "title" => Some(inner.text().collect()),
            "span" | "i" | "svg" => attribute("aria-label").or_else(|| attribute("title")),
            _ => None,
        }
    })
}

fn state(control: ElementRef<'_>) -> &'static str {
    let attribute = |name| dom::attribute(control.value(), name);
    let has_class =
        || dom::class(control.value()).split_ascii_whitespace().any(|class| class == "disabled");
    let is_in_disabled_set = || {
        let mut outers = control.ancestors().filter_map(|outer| outer.value().as_element());
        control.value().name() == "button"
            && outers.any(|outer| {
                outer.name() == "fieldset" && dom::attribute(outer, "disabled").is_some()
            })
    };
    if attribute("disabled").is_some()
        || attribute("aria-disabled") == Some("true")
        || has_class()
        || is_in_disabled_set()
    {
        " (disabled)"
    } else if attribute("checked").is_some() {
        " (checked)"
    } else {
        ""
    }
}

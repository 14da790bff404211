//! Words for what a visitor sees without reading it: the state of a button, the choices of a
//! drop-down, a meter.

use scraper::ElementRef;

use crate::html::dom;

/// The words that stand for a whole element, if it is a drop-down, a meter or a field.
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

/// The words to add after an element's own, if it is a button or a bar.
pub(super) fn after<'a>(element: ElementRef<'a>, has_words: bool) -> &'a str {
    match element.value().name() {
        "button" | "a" if has_words => state(element),
        "div" | "span" if !has_words => {
            dom::attribute(element.value(), "aria-valuenow").unwrap_or_default()
        }
        _ => "",
    }
}

fn state(control: ElementRef<'_>) -> &'static str {
    let attribute = |name| dom::attribute(control.value(), name);
    let has_class =
        || dom::class(control.value()).split_ascii_whitespace().any(|class| class == "disabled");
    if attribute("disabled").is_some() || attribute("aria-disabled") == Some("true") || has_class()
    {
        " (disabled)"
    } else if attribute("checked").is_some() {
        " (checked)"
    } else {
        ""
    }
}

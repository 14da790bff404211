//! What in an element's markup suggests that it is no content.

use doem::{Reason, Reasons};

use crate::html::dom;
use crate::html::survey::{Part, Survey};

/// Why an element may be no content.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Suspicion {
    /// The markup says that it is for getting around.
    Navigation,
    /// The markup says that it is a footer.
    Footer,
    /// The markup says that it is a header or a side bar, or its class sounds like a menu's.
    Margin,
    /// A dialog or a cookie banner.
    Overlay,
    /// The markup says nothing, but it is mostly links.
    Links,
    Form,
    /// A drop-down in a table's header.
    ColumnFilter,
    /// A mark that a record is new, which wears off with time.
    NewBadge,
    Hidden,
}

pub(super) fn suspicion(survey: &Survey<'_>, index: usize, reasons: Reasons) -> Option<Suspicion> {
    let part = &survey.parts[index];
    let element = part.element.value();
    let role = part.role;
    if reasons.contains(Reason::Menu)
        && (part.tag == "nav" || matches!(role, "navigation" | "menubar" | "menu" | "search"))
    {
        return Some(Suspicion::Navigation);
    }
    if reasons.contains(Reason::Hidden) && dom::is_hidden(element) {
        return Some(Suspicion::Hidden);
    }
    if reasons.contains(Reason::Clock) && is_new_badge(survey, part) {
        return Some(Suspicion::NewBadge);
    }
    if !reasons.contains(Reason::Menu) {
        return None;
    }
    if part.tag == "select" && survey.ancestors(index).take(4).any(|outer| outer.tag == "th") {
        return Some(Suspicion::ColumnFilter);
    }
    let is_mostly_links = part.links > 0 && 2 * part.linked_letters > part.letters;
    if dom::is_inline(part.tag) {
        let parent = &survey.parts[part.parent];
        let is_in_no_sentence = parent.plain_letters() == 0 || parent.has_main;
        let is_button = part.tag == "a" && is_in_no_sentence;
        return (is_button && (is_mostly_links || part.letters == 0)).then_some(Suspicion::Links);
    }
    let id = part.attribute("id").unwrap_or_default();
    let class = dom::class(element);
    if part.tag == "footer" || role == "contentinfo" || id == "footer" {
        Some(Suspicion::Footer)
    } else if part.tag == "dialog"
        || role.ends_with("dialog")
        || is_cookie_banner(id)
        || is_cookie_banner(class)
    {
        Some(Suspicion::Overlay)
    } else if matches!(part.tag, "header" | "aside")
        || matches!(role, "banner" | "complementary")
        || dom::sounds_like_menu(id)
        || dom::sounds_like_menu(class)
    {
        Some(Suspicion::Margin)
    } else if is_mostly_links {
        Some(Suspicion::Links)
    } else if part.tag == "form" {
        Some(Suspicion::Form)
    } else {
        None
    }
}

fn is_new_badge(survey: &Survey<'_>, part: &Part<'_>) -> bool {
    const NEW: [&str; 10] =
        ["new", "neu", "nouveau", "nuevo", "novo", "nuovo", "nieuw", "nowość", "новинка", "新着"];
    let [run] = &survey.runs[part.runs.clone()] else { return false };
    let is_badge = || {
        part.tag == "sup"
            || dom::class_words(dom::class(part.element.value()))
                .any(|word| matches!(word, "badge" | "new" | "label" | "tag"))
    };
    part.letters <= 16
        && part.links == 0
        && is_badge()
        && NEW.contains(&run.text.trim_end_matches('!').to_lowercase().as_str())
}

fn is_cookie_banner(names: &str) -> bool {
    const KINDS: [&str; 9] =
        ["banner", "consent", "notice", "bar", "law", "popup", "dialog", "message", "modal"];
    let is_about_cookies = names.as_bytes().windows(5).any(|part| part == b"ookie")
        || names.starts_with("onetrust")
        || names.starts_with("gdpr");
    is_about_cookies && KINDS.iter().any(|kind| names.to_ascii_lowercase().contains(kind))
}

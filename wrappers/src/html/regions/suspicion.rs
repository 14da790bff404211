//! What in an element's markup suggests that it is no content.

use doem::{Reason, Reasons};
use foldhash::HashMap;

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

/// What each `class` attribute suggests. A page repeats a few, so each is taken apart only once.
pub(super) type ClassSuspicions<'a> = HashMap<&'a str, Option<Suspicion>>;

pub(super) fn suspicion<'a>(
    survey: &Survey<'a>,
    index: usize,
    reasons: Reasons,
    by_class: &mut ClassSuspicions<'a>,
) -> Option<Suspicion> {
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
    let id = dom::id(element).unwrap_or_default();
    let class = dom::class(element);
    let by_names = [of_names(id), *by_class.entry(class).or_insert_with(|| of_names(class))];
    if part.tag == "footer" || role == "contentinfo" || id == "footer" {
        Some(Suspicion::Footer)
    } else if part.tag == "dialog"
        || role.ends_with("dialog")
        || by_names.contains(&Some(Suspicion::Overlay))
    {
        Some(Suspicion::Overlay)
    } else if matches!(part.tag, "header" | "aside")
        || matches!(role, "banner" | "complementary")
        || by_names.contains(&Some(Suspicion::Margin))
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

/// What an id or a list of classes suggests.
fn of_names(names: &str) -> Option<Suspicion> {
    if names.is_empty() {
        None
    } else if is_cookie_banner(names) {
        Some(Suspicion::Overlay)
    } else {
        dom::sounds_like_menu(names).then_some(Suspicion::Margin)
    }
}

fn is_new_badge(survey: &Survey<'_>, part: &Part<'_>) -> bool {
    const NEW: [&str; 10] =
        ["new", "neu", "nouveau", "nuevo", "novo", "nuovo", "nieuw", "nowość", "новинка", "新着"];
    /// Those words start with one of these, and few other texts do.
    const INITIALS: [char; 5] = ['n', 'N', 'н', 'Н', '新'];
    let [run] = &survey.runs[part.runs.clone()] else { return false };
    let is_badge = || {
        part.tag == "sup"
            || dom::class_words(dom::class(part.element.value()))
                .any(|word| matches!(word, "badge" | "new" | "label" | "tag"))
    };
    part.letters <= 16
        && part.links == 0
        && run.text.starts_with(INITIALS)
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

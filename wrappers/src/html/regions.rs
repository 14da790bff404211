//! The parts of a page that are set aside from its content: menus, and what is hidden.
//!
//! A tag, a role or a class only raises the suspicion. Where the element is and what it is made of
//! decide, and in doubt it is content. What is set aside is still compared, and its changes are
//! listed as muted.

use doem::{Muted, Reason, Reasons};
use foldhash::HashSet;
use scraper::ElementRef;

use super::dom;
use super::survey::{Part, Survey};
use crate::links::Links;

/// A few sentences. Less than this cannot be what a page is about, if the page has anything else.
const PARAGRAPH: usize = 200;
/// A menu names its links in a few words. Longer ones are headlines.
const LONGEST_MENU_LINK: usize = 28;

/// An element that is set aside.
pub(super) struct Region {
    /// Its place in the survey.
    pub part: usize,
    pub reason: Reason,
    /// Set if it is hidden, but read as content all the same, since a click would show it.
    pub is_read: bool,
}

/// Why an element may be no content.
#[derive(Clone, Copy, PartialEq)]
enum Suspicion {
    /// The markup says that it is for getting around.
    Navigation,
    /// The markup says that it is a footer.
    Footer,
    /// The markup says that it is a header or a side bar, or its class sounds like a menu's.
    Margin,
    /// A dialog or a cookie banner.
    Overlay,
    Hidden,
}

/// The outermost regions inside the scopes that have one of these reasons.
pub(super) fn find(
    survey: &Survey<'_>,
    scopes: &[ElementRef<'_>],
    reasons: Reasons,
) -> Vec<Region> {
    let scopes: HashSet<_> = scopes.iter().map(|scope| scope.id()).collect();
    let mut regions = Vec::new();
    let mut index = 0;
    while let Some(part) = survey.parts.get(index) {
        if scopes.contains(&part.element.id()) {
            find_within(survey, index, reasons, &mut regions);
            index = part.end;
        } else {
            index += 1;
        }
    }
    regions
}

fn find_within(survey: &Survey<'_>, scope: usize, reasons: Reasons, regions: &mut Vec<Region>) {
    let whole = &survey.parts[scope];
    // What the user has picked out is the main content, unless it has that inside it.
    let is_picked = !matches!(whole.tag, "html" | "body") && !whole.has_main;
    let mut main_end = if is_picked || whole.is_main() { whole.end } else { 0 };
    let mut index = scope + 1;
    while index < whole.end {
        let part = &survey.parts[index];
        if part.has_main && part.is_main() {
            main_end = main_end.max(part.end);
        }
        let judge = Judge { survey, whole, index, is_in_main: index < main_end };
        let region = suspicion(part, reasons).and_then(|suspicion| judge.region(suspicion));
        index = if region.as_ref().is_some_and(|region| !region.is_read) {
            part.end
        } else {
            index + 1
        };
        regions.extend(region);
    }
}

fn suspicion(part: &Part<'_>, reasons: Reasons) -> Option<Suspicion> {
    let element = part.element.value();
    let role = part.attribute("role").unwrap_or_default();
    if reasons.contains(Reason::Menu)
        && (part.tag == "nav" || matches!(role, "navigation" | "menubar" | "menu" | "search"))
    {
        return Some(Suspicion::Navigation);
    }
    if reasons.contains(Reason::Hidden) && dom::is_hidden(element) {
        return Some(Suspicion::Hidden);
    }
    if !reasons.contains(Reason::Menu) || dom::is_inline(part.tag) {
        return None;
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
        || sounds_like_menu(id)
        || sounds_like_menu(class)
    {
        Some(Suspicion::Margin)
    } else {
        None
    }
}

fn sounds_like_menu(names: &str) -> bool {
    const MENUS: [&str; 12] = [
        "nav",
        "navbar",
        "navigation",
        "menu",
        "submenu",
        "megamenu",
        "sidebar",
        "footer",
        "breadcrumb",
        "breadcrumbs",
        "pagination",
        "pager",
    ];
    dom::class_words(names).any(|word| MENUS.iter().any(|menu| word.eq_ignore_ascii_case(menu)))
}

fn is_cookie_banner(names: &str) -> bool {
    const KINDS: [&str; 9] =
        ["banner", "consent", "notice", "bar", "law", "popup", "dialog", "message", "modal"];
    let is_about_cookies =
        names.contains("ookie") || names.starts_with("onetrust") || names.starts_with("gdpr");
    is_about_cookies && KINDS.iter().any(|kind| names.to_ascii_lowercase().contains(kind))
}

/// Weighs the evidence on one suspect.
struct Judge<'s, 'a> {
    survey: &'s Survey<'a>,
    /// The page, or the part of it that is read.
    whole: &'s Part<'a>,
    index: usize,
    is_in_main: bool,
}

impl Judge<'_, '_> {
    fn part(&self) -> &Part<'_> {
        &self.survey.parts[self.index]
    }

    fn region(&self, suspicion: Suspicion) -> Option<Region> {
        let part = self.part();
        // An unclosed tag, or a wrapper that a script reveals, can hold the whole page.
        let holds_the_page =
            part.tag == "body" || part.has_main || (part.has_h1 && !self.is_outside_main());
        let is_banner = suspicion == Suspicion::Overlay && self.is_outside_main();
        if holds_the_page || (self.is_most_of_the_page() && !is_banner) {
            return None;
        }
        let is_menu = match suspicion {
            Suspicion::Hidden => {
                return Some(Region {
                    part: self.index,
                    reason: Reason::Hidden,
                    is_read: self.can_be_shown(),
                });
            }
            Suspicion::Navigation => !self.is_in_main || self.is_made_of_menu_links(),
            Suspicion::Footer | Suspicion::Overlay => !self.is_in_main && !self.is_in_a_record(),
            Suspicion::Margin if self.is_outside_main() => {
                self.is_made_of_menu_links() || self.is_side_bar()
            }
            Suspicion::Margin => {
                !self.is_in_main && self.is_made_of_menu_links() && !self.is_in_a_record()
            }
        };
        is_menu.then_some(Region { part: self.index, reason: Reason::Menu, is_read: false })
    }

    /// Whether the page says where its main content is, and this is elsewhere.
    fn is_outside_main(&self) -> bool {
        self.whole.has_main && !self.is_in_main
    }

    fn is_side_bar(&self) -> bool {
        self.part().tag == "aside" || self.part().attribute("role") == Some("complementary")
    }

    /// A large menu has more words than a short page, so only words outside links count, unless it
    /// has nearly all.
    fn is_most_of_the_page(&self) -> bool {
        let part = self.part();
        let has_most_prose = part.plain_letters() >= PARAGRAPH
            && 2 * part.plain_letters() > self.whole.plain_letters();
        has_most_prose
            || (part.letters > 0
                && !self.is_outside_main()
                && 10 * part.letters >= 9 * self.whole.letters)
    }

    /// Whether seven tenths of its words are short links. The rest may be headings and separators.
    fn is_made_of_menu_links(&self) -> bool {
        let part = self.part();
        part.links > 1
            && 10 * part.linked_letters >= 7 * part.letters
            && part.linked_letters <= LONGEST_MENU_LINK * part.links
    }

    /// A card may have a footer of its own, and then so has the card beside it.
    fn is_in_a_record(&self) -> bool {
        let element = self.part().element;
        let is_section = |outer: &Part<'_>| matches!(outer.tag, "article" | "li" | "blockquote");
        let has_one = |card: ElementRef<'_>| {
            card.child_elements().take(32).any(|child| is_alike(child, element))
        };
        let parent = self.survey.parts[self.part().parent].element;
        self.survey.ancestors(self.index).any(is_section)
            || neighbours(parent).any(has_one)
            || (!dom::class(element.value()).is_empty()
                && neighbours(element).any(|other| is_alike(other, element)))
    }

    /// Whether it is a panel that a tab or a heading opens, or a record behind "show more".
    fn can_be_shown(&self) -> bool {
        let part = self.part();
        if self.is_outside_main()
            || part.attribute("role").is_some_and(|role| role.ends_with("dialog"))
        {
            return false;
        }
        let is_panel = matches!(part.attribute("role"), Some("tabpanel" | "region"))
            || part.attribute("aria-labelledby").is_some();
        let is_member = matches!(part.tag, "li" | "tr" | "article")
            || !dom::class(part.element.value()).is_empty();
        let is_record = is_member
            && part.links > 0
            && neighbours(part.element).any(|other| is_alike(other, part.element));
        is_panel || is_record || part.plain_letters() >= PARAGRAPH
    }
}

/// The elements just before and after one.
fn neighbours(element: ElementRef<'_>) -> impl Iterator<Item = ElementRef<'_>> {
    let before = element.prev_siblings().find_map(ElementRef::wrap);
    before.into_iter().chain(element.next_siblings().find_map(ElementRef::wrap))
}

/// Whether two elements have the same tag and first class.
fn is_alike(one: ElementRef<'_>, other: ElementRef<'_>) -> bool {
    let first_class = |element| dom::class(element).split_ascii_whitespace().next();
    one.value().name == other.value().name && first_class(one.value()) == first_class(other.value())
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

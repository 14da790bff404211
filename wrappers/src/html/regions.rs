//! The parts of a page that are set aside from its content: menus, and what is hidden.
//!
//! A tag, a role or a class only raises the suspicion. Where the element is and what it is made of
//! decide, and in doubt it is content. What is set aside is still compared, and its changes are
//! listed as muted.

use std::ops::Range;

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
    /// The markup says nothing, but it is mostly links.
    Links,
    Form,
    /// A drop-down in a table's header.
    ColumnFilter,
    /// A mark that a record is new, which wears off with time.
    NewBadge,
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
    let is_all_main = is_picked || whole.is_main();
    let prose = prose_of(survey, scope);
    let mut main_end = if is_all_main { whole.end } else { 0 };
    let mut index = scope + 1;
    while index < whole.end {
        let part = &survey.parts[index];
        if part.has_main && part.is_main() {
            main_end = main_end.max(part.end);
        }
        let is_beside_prose = !is_picked
            && prose.as_ref().is_some_and(|prose| part.end <= prose.start || prose.end <= index);
        let judge = Judge { survey, whole, index, is_in_main: index < main_end, is_beside_prose };
        let region =
            suspicion(survey, index, reasons).and_then(|suspicion| judge.region(suspicion));
        index = if region.as_ref().is_some_and(|region| !region.is_read) {
            part.end
        } else {
            index + 1
        };
        regions.extend(region);
    }
}

/// The parts that hold a long text, if the scope is one: the innermost element with nearly all of
/// its words outside links.
fn prose_of(survey: &Survey<'_>, scope: usize) -> Option<Range<usize>> {
    /// A page with less is short enough for its links to be what it is about.
    const LONG_TEXT: usize = 10 * PARAGRAPH;
    let all = survey.parts[scope].plain_letters();
    let holds_nearly_all = |child: &usize| 10 * survey.parts[*child].plain_letters() >= 9 * all;
    let inward = |outer: &usize| survey.children(*outer).find(holds_nearly_all);
    let holder = std::iter::successors(Some(scope), inward).last()?;
    let part = &survey.parts[holder];
    // In a list of stories the links are a large share.
    (all >= LONG_TEXT && 4 * part.linked_letters < part.letters).then_some(holder..part.end)
}

fn suspicion(survey: &Survey<'_>, index: usize, reasons: Reasons) -> Option<Suspicion> {
    let part = &survey.parts[index];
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
        || sounds_like_menu(id)
        || sounds_like_menu(class)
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
    /// Whether the page is one long text, and this is no part of that.
    is_beside_prose: bool,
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
            Suspicion::NewBadge => {
                return Some(Region { part: self.index, reason: Reason::Clock, is_read: false });
            }
            Suspicion::ColumnFilter => true,
            Suspicion::Form => self.is_outside_main() || (self.is_beside_prose && !self.is_in_main),
            Suspicion::Links => self.is_menu_without_markup(),
            Suspicion::Margin if self.is_menu_without_markup() => true,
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

    /// Short links without numbers, away from the content, are the site's own.
    fn is_menu_without_markup(&self) -> bool {
        let part = self.part();
        let is_away = self.is_outside_main() || (self.is_beside_prose && !self.is_in_main);
        is_away && self.has_short_links() && 5 * part.numbered_links <= part.links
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

    fn is_made_of_menu_links(&self) -> bool {
        self.part().links > 1 && self.has_short_links()
    }

    /// Whether seven tenths of its words are short links. The rest may be headings and separators.
    fn has_short_links(&self) -> bool {
        let part = self.part();
        10 * part.linked_letters >= 7 * part.letters
            && part.linked_letters <= LONGEST_MENU_LINK * part.links
    }

    /// A card may have a footer of its own, and then so has the card beside it.
    fn is_in_a_record(&self) -> bool {
        let element = self.part().element;
        let is_section = |outer: &Part<'_>| matches!(outer.tag, "article" | "li" | "blockquote");
        let is_its_twin = |other: ElementRef<'_>| {
            is_alike(other, element) && dom::class(other.value()) == dom::class(element.value())
        };
        let has_one = |card: ElementRef<'_>| card.child_elements().take(32).any(is_its_twin);
        let parent = self.survey.parts[self.part().parent].element;
        self.survey.ancestors(self.index).any(is_section)
            || neighbours(parent).any(has_one)
            || (!dom::class(element.value()).is_empty() && neighbours(element).any(is_its_twin))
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

/// The words that a stray `<` has turned into a tag, which no browser shows.
pub(super) fn swallowed(survey: &Survey<'_>) -> impl Iterator<Item = Muted> {
    survey.parts.iter().filter_map(|part| {
        let names = || part.element.value().attrs.iter().map(|(name, _)| &*name.local);
        let words = || std::iter::once(part.tag).chain(names()).collect::<Vec<_>>().join(" ");
        names().any(|name| name.ends_with('<')).then(|| Muted::new(Reason::Hidden, words()))
    })
}

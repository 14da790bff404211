//! Whether an element's place and contents bear out a suspicion.

use doem::Reason;
use scraper::ElementRef;

use super::Region;
use super::suspicion::Suspicion;
use crate::html::dom;
use crate::html::survey::{Part, Survey};

/// A few sentences. Less than this cannot be what a page is about, if the page has anything else.
const PARAGRAPH: usize = 200;
/// A menu names its links in a few words. Longer ones are headlines.
const LONGEST_MENU_LINK: usize = 28;

/// Weighs the evidence on one suspect.
pub(super) struct Judge<'s, 'a> {
    pub survey: &'s Survey<'a>,
    /// The page, or the part of it that is read.
    pub whole: &'s Part<'a>,
    pub index: usize,
    pub is_in_main: bool,
    /// Whether the page is one long text, and this is no part of that.
    pub is_beside_prose: bool,
}

impl Judge<'_, '_> {
    fn part(&self) -> &Part<'_> {
        &self.survey.parts[self.index]
    }

    pub fn region(&self, suspicion: Suspicion) -> Option<Region> {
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
            Suspicion::Form => self.is_away_from_content(),
            Suspicion::Links => self.is_menu_without_markup(),
            Suspicion::Margin if self.is_menu_without_markup() => true,
            Suspicion::Hidden => {
                return Some(Region {
                    part: self.index,
                    reason: Reason::Hidden,
                    is_read: self.can_be_shown(),
                });
            }
            Suspicion::Navigation if part.has_alert => false,
            Suspicion::Navigation => !self.is_in_main || self.is_made_of_menu_links(),
            Suspicion::Footer if !self.whole.has_main && self.shows_a_price() => false,
            Suspicion::Footer | Suspicion::Overlay => !self.is_in_main && !self.is_in_a_record(),
            Suspicion::Margin if self.is_outside_main() => self.is_made_of_menu_links(),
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

    fn is_away_from_content(&self) -> bool {
        self.is_outside_main() || (self.is_beside_prose && !self.is_in_main)
    }

    /// Short links without numbers, away from the content, are the site's own.
    fn is_menu_without_markup(&self) -> bool {
        let part = self.part();
        self.is_away_from_content()
            && self.has_short_links()
            && 5 * part.numbered_links <= part.links
    }

    fn shows_a_price(&self) -> bool {
        /// A card's footer has no more runs of text than this.
        const MOST_RUNS: usize = 6;
        let runs = &self.survey.runs[self.part().runs.clone()];
        runs.len() <= MOST_RUNS
            && runs.iter().any(|run| doem::Notation::default().price(run.text).is_some())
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
        if self.is_outside_main() || part.role.ends_with("dialog") {
            return false;
        }
        let is_panel = matches!(part.role, "tabpanel" | "region")
            || part.attribute("aria-labelledby").is_some();
        let is_member = matches!(part.tag, "li" | "tr" | "article")
            || !dom::class(part.element.value()).is_empty();
        let is_record = is_member
            && part.links > 0
            && neighbours(part.element).any(|other| is_alike(other, part.element));
        is_panel || is_record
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

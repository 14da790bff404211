//! Buy buttons and notices of stock, and what they say together.

use std::sync::LazyLock;

use regex::Regex;
use scraper::ElementRef;

use super::cards::Cards;
use super::page::{is_link, outwards};
use super::phrases::Words;
use super::runs::Run;
use super::stock::Availability;
use super::words;
use crate::html::dom;

/// In characters. Longer texts are prose that mentions buying or stock.
const LONGEST_BUTTON: usize = 32;
const LONGEST_NOTICE: usize = 60;
/// In runs from the heading. Further off, only a notice that is named for the stock counts.
pub(super) const FARTHEST_NOTICE: usize = 40;
/// In runs from the heading: a notice that overrules a buy button must be as near as the price.
const FARTHEST_DENIAL: usize = 15;
/// The text of a button or a notice is in it, or up to two elements deeper.
const LEVELS: usize = 3;

static BUTTON_NAME: LazyLock<Regex> =
    LazyLock::new(|| Regex::new("btn|Btn|utton|buy|Buy|cart|Cart").expect("a valid expression"));
static STOCK_NAME: LazyLock<Regex> =
    LazyLock::new(|| Regex::new("tock|vailab").expect("a valid expression"));

/// A short text that says whether something is in stock.
pub(super) struct Notice {
    availability: Availability,
    /// Whether its element is named for the stock.
    pub is_named: bool,
    /// In runs from the heading.
    pub distance: usize,
}

impl Notice {
    /// Whether it says beyond doubt that the product is gone.
    pub fn denies(&self) -> bool {
        self.is_named && self.distance <= FARTHEST_DENIAL && self.availability.is_gone()
    }
}

pub(super) fn is_short(text: &str, most: usize) -> bool {
    text.len() <= most || text.chars().nth(most).is_none()
}

/// Whether the class or the id has a match in it. It is quick enough to ask of every run.
fn is_called(element: ElementRef<'_>, pattern: &Regex) -> bool {
    let names = [dom::class(element.value()), dom::id(element.value()).unwrap_or_default()];
    names.iter().any(|name| pattern.is_match(name))
}

pub(super) fn is_buy_button(run: &Run<'_>) -> bool {
    let says_buy = || words::BUY.occur_in(&Words::new(&run.text));
    let is_button = |outer: ElementRef<'_>| match outer.value().name() {
        "button" | "input" => says_buy() || words::BUY_NAMES.occur_in(&Words::names_of(outer)),
        // A plain link such as "How to buy" is no button.
        _ => is_called(outer, &BUTTON_NAME) && says_buy(),
    };
    is_short(&run.text, LONGEST_BUTTON) && outwards(run.element).take(LEVELS).any(is_button)
}

pub(super) fn is_enabled(button: &Run<'_>) -> bool {
    outwards(button.element).take(LEVELS).all(|outer| {
        dom::attribute(outer.value(), "disabled").is_none()
            && !dom::class(outer.value()).split_whitespace().any(|class| class == "disabled")
    })
}

fn may_be_notice(run: &Run<'_>) -> bool {
    !run.text.is_empty() && is_short(&run.text, LONGEST_NOTICE)
}

/// A quick test that spares most pages the search for notices.
pub(super) fn may_be_named_for_stock(run: &Run<'_>) -> bool {
    may_be_notice(run)
        && outwards(run.element).take(LEVELS).any(|outer| is_called(outer, &STOCK_NAME))
}

/// The notices that can be about the product whose heading is the run at `heading`.
pub(super) fn notices(runs: &[Run<'_>], heading: usize, cards: &Cards) -> Vec<Notice> {
    let notice = |(index, run): (usize, &Run<'_>)| {
        let availability = Availability::in_words(&run.text)?;
        let text = Words::new(&run.text);
        let around = || cards.apart(run.element).take(LEVELS);
        let is_named = around().any(|outer| words::STOCK_NAMES.occur_in(&Words::names_of(outer)));
        let distance = index.abs_diff(heading);
        let is_vague = !availability.is_gone() && !words::IN_STOCK.occur_in(&text);
        let is_about_other = availability.is_gone() && words::OTHER_THAN_STOCK.occur_in(&text);
        // Before the heading come the gallery and the filters.
        let is_near = index > heading && distance <= FARTHEST_NOTICE;
        // A link or a label is that of another size, or of a filter.
        let is_choice = around().any(|outer| is_link(outer) || outer.value().name() == "label");
        let counts = !is_about_other && (is_named || is_near && !is_vague && !is_choice);
        (counts && cards.is_own(run.element)).then_some(Notice { availability, is_named, distance })
    };
    let short = runs.iter().enumerate().filter(|(_, run)| may_be_notice(run));
    short.filter_map(notice).collect()
}

/// Pages keep a "sold out" badge ready that their style sheet hides, and tell of single sizes and
/// branches that are out. So a working buy button gives way only to notices named for the stock,
/// and only if they all agree.
pub(super) fn availability(notices: &[Notice], can_buy: bool) -> Option<Availability> {
    let nearest = notices.iter().min_by_key(|notice| (!notice.is_named, notice.distance));
    if !can_buy {
        return nearest.map(|notice| notice.availability);
    }
    let is_gone = nearest.is_some_and(Notice::denies)
        && notices.iter().all(|notice| notice.availability.is_gone());
    Some(if is_gone { Availability::OutOfStock } else { Availability::InStock })
}

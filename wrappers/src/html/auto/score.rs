//! How much a group of elements looks like the list that a page is about.
//!
//! A score is a sum of points, one for each feature, and a point doubles the group's claim. Some
//! groups are no list whatever their size, and have a reason in place of a score.

use std::ops::Range;

use foldhash::HashSet;

use super::candidate::{Candidate, tally};
use super::groups::{consensus, likeness};
use super::tally::{Tally, is_in_sentence};
use super::visible::{Node, Visible};
use crate::html::dom;

/// A share of the records that counts as all of them, but for an advert or a stub.
const NEARLY_ALL: f32 = 0.8;
const MOST: f32 = 0.6;
/// No record counts for more letters than this, or than twice the median. One essay makes no list.
const LONGEST_RECORD: u32 = 600;
/// Text counts by this power of its length, so that cards outscore the rows that hold them.
const TEXT_POWER: f32 = 0.6;
/// Words for getting around are shorter than this, and headlines longer.
const MENU_LETTERS: u32 = 24;

pub(super) struct Feature {
    pub name: &'static str,
    pub reason: &'static str,
    pub points: f32,
}

pub(super) enum Score {
    Points(Vec<Feature>),
    NoList(&'static str),
}

impl Score {
    pub fn of(page: &Visible<'_>, list: &Candidate) -> Self {
        let records = Records::new(page, list);
        match records.why_no_list() {
            Some(reason) => Self::NoList(reason),
            None => Self::Points(records.features().into()),
        }
    }

    /// Two to the power of its points, or zero for what is no list.
    pub fn claim(&self) -> f32 {
        match self {
            Self::Points(features) => {
                features.iter().map(|feature| feature.points).sum::<f32>().exp2()
            }
            Self::NoList(_) => 0.0,
        }
    }
}

/// A group's members, measured.
struct Records<'p, 'a> {
    page: &'p Visible<'a>,
    list: &'p Candidate,
    tallies: Vec<Tally>,
    /// The shares that have a link, a heading, a picture, and two and three runs of text.
    linked: f32,
    headed: f32,
    pictured: f32,
    two_parts: f32,
    three_parts: f32,
}

impl<'p, 'a> Records<'p, 'a> {
    fn new(page: &'p Visible<'a>, list: &'p Candidate) -> Self {
        let tallies: Vec<Tally> = list.records.iter().map(|record| tally(page, record)).collect();
        let share = |test: fn(&Tally) -> bool| {
            tallies.iter().filter(|tally| test(tally)).count() as f32 / tallies.len() as f32
        };
        Self {
            page,
            list,
            linked: share(|tally| tally.links > 0),
            headed: share(|tally| tally.headings > 0),
            pictured: share(|tally| tally.images > 0),
            two_parts: share(|tally| tally.runs > 1),
            three_parts: share(|tally| tally.runs > 2),
            tallies,
        }
    }

    fn count(&self) -> f32 {
        self.tallies.len() as f32
    }

    fn share(&self, test: impl Fn(&Range<usize>, &Tally) -> bool) -> f32 {
        let records = self.list.records.iter().zip(&self.tallies);
        records.filter(|(record, tally)| test(record, tally)).count() as f32 / self.count()
    }

    fn sum(&self, measure: fn(&Tally) -> u32) -> u32 {
        self.tallies.iter().map(measure).sum()
    }

    fn first(&self) -> &Node<'a> {
        &self.page.nodes[self.list.first()]
    }

    fn why_no_list(&self) -> Option<&'static str> {
        if self.list.is_table {
            None
        } else if !self.are_records_by_tag() {
            Some("such elements are parts of something, and not records")
        } else if !self.are_enough() {
            Some("too few, and too plain, to show that they are alike")
        } else if self.are_documents() {
            Some("each is as long as a document")
        } else if self.are_prose() {
            Some("sentences, with no link, figure or picture that each is about")
        } else {
            None
        }
    }

    fn are_records_by_tag(&self) -> bool {
        let first = self.first();
        match first.tag {
            "html" | "body" | "main" | "th" | "thead" | "dd" | "button" | "label" => false,
            // The cells of a table that lays out a shop.
            "td" => self.linked.min(self.pictured).min(self.two_parts) > NEARLY_ALL,
            "p" => self.tallies.len() > 2 && self.lead_with_links(),
            "a" => {
                let fill_their_parents =
                    2 * self.sum(|tally| tally.letters) > self.letters_around();
                let stand_alone =
                    self.share(|record, _| !is_in_sentence(self.page.nodes[record.start].element));
                fill_their_parents && stand_alone > 0.5 && !self.are_one_line()
            }
            _ if first.is_heading() => {
                self.linked > NEARLY_ALL
                    || (self.linked > 0.5 && self.three_parts > NEARLY_ALL)
                    || self.are_headed_states()
            }
            tag => !dom::is_inline(tag) || self.three_parts > NEARLY_ALL,
        }
    }

    /// Whether each is a heading and a word or two, such as "Open", that mean nothing without it.
    fn are_headed_states(&self) -> bool {
        const STATE_LETTERS: u32 = 32;
        let is_state = |record: &Range<usize>, tally: &Tally| {
            let heading = &self.page.nodes[record.start].tally;
            tally.runs == heading.runs + 1 && tally.letters - heading.letters <= STATE_LETTERS
        };
        self.first().is_heading() && self.share(is_state) == 1.0
    }

    /// Whether each starts with a link, or is at least a quarter link.
    fn lead_with_links(&self) -> bool {
        let starting = self.share(|record, _| self.page.nodes[record.start + 1].tally.links > 0);
        let largely = self.share(|_, tally| 4 * tally.linked_letters > tally.letters);
        starting >= NEARLY_ALL || (self.linked == 1.0 && largely > NEARLY_ALL)
    }

    /// Whether links follow each other with a comma or a bar between them.
    fn are_one_line(&self) -> bool {
        let after = self.first().end;
        let is_text = self
            .page
            .nodes
            .get(after)
            .is_some_and(|next| next.is_text() && next.parent == self.first().parent);
        is_text && matches!(self.page.text(after), "," | "|" | "·" | "/")
    }

    fn letters_around(&self) -> u32 {
        let parents: HashSet<usize> =
            self.list.records.iter().map(|record| self.page.nodes[record.start].parent).collect();
        parents.into_iter().map(|parent| self.page.nodes[parent].tally.letters).sum()
    }

    /// One or two elements cannot show a pattern, so their markup has to say that they are members.
    fn are_enough(&self) -> bool {
        let is_member = matches!(self.first().tag, "li" | "article" | "tr");
        let are_headlines = self
            .share(|_, tally| tally.title_links > 0 && 2 * tally.linked_letters > MENU_LETTERS)
            == 1.0;
        match self.tallies.len() {
            1 => self.first().tag == "li" && self.linked * self.headed * self.two_parts > 0.0,
            2 if is_member => self.two_parts == 1.0 || are_headlines,
            2 => (self.two_parts == 1.0 && self.linked == 1.0) || self.are_headed_states(),
            _ => true,
        }
    }

    /// A blog may show its posts whole, but then it has several, and each has a heading.
    fn are_documents(&self) -> bool {
        const DOCUMENT_LETTERS: f32 = 4000.0;
        const FEWEST_POSTS: usize = 5;
        let are_posts = self.tallies.len() >= FEWEST_POSTS && self.headed > NEARLY_ALL;
        self.sum(|tally| tally.prose_letters) as f32 > DOCUMENT_LETTERS * self.count() && !are_posts
    }

    /// A document's clauses are alike too. What makes a record is something that it is about.
    fn are_prose(&self) -> bool {
        if self.share(|record, tally| self.has_subject(record, tally)) >= MOST {
            return false;
        }
        let letters = self.sum(|tally| tally.letters);
        let own_prose = self.sum(|tally| tally.prose_letters);
        // A few bullet points are a part of the prose around them.
        let is_amid_prose = self.page.nodes[0].tally.prose_letters - own_prose > 2 * letters;
        5 * own_prose > 2 * letters || (is_amid_prose && self.first().tag != "tr")
    }

    /// Whether a record has a link of its own, a figure or a picture. A long section has those by
    /// chance, so there they must come first.
    fn has_subject(&self, record: &Range<usize>, tally: &Tally) -> bool {
        const OPENING_RUNS: usize = 4;
        let has_one = |tally: &Tally| tally.title_links + tally.figures + tally.images > 0;
        if tally.prose_letters <= LONGEST_RECORD {
            return has_one(tally);
        }
        let mut runs = 0;
        let mut opening = self.page.nodes[record.clone()].iter().take_while(|node| {
            runs += usize::from(node.is_text());
            runs <= OPENING_RUNS && !(node.is_text() && node.tally.prose_letters > 0 && runs > 1)
        });
        opening
            .any(|node| (node.is_text() || matches!(node.tag, "a" | "img")) && has_one(&node.tally))
    }

    fn features(&self) -> [Feature; 6] {
        let menu_entries = self.menu_entries();
        let feature = |name, reason, factor: f32| Feature { name, reason, points: factor.log2() };
        [
            feature(
                "text",
                "how much its records say, as far as they are built alike",
                self.text(),
            ),
            feature("variety", "records differ, and buttons and captions repeat", self.variety()),
            feature(
                "parts",
                "a record has several parts, and a menu's entry only its link",
                self.parts(menu_entries),
            ),
            feature("marks", "headers, links, headings and pictures go with records", self.marks()),
            feature(
                "place",
                "side bars and carousels seldom hold what a page is about",
                self.place(menu_entries),
            ),
            feature(
                "count",
                "a few elements can be alike by chance",
                self.count() / (self.count() + 2.0),
            ),
        ]
    }

    fn text(&self) -> f32 {
        let shape = consensus(self.tallies.iter().map(|tally| tally.kinds));
        let mut lengths: Vec<u32> = self.tallies.iter().map(|tally| tally.letters).collect();
        let middle = (lengths.len() - 1) / 2;
        let longest = (2 * *lengths.select_nth_unstable(middle).1).min(LONGEST_RECORD);
        let weight = |tally: &Tally| {
            let regularity = if self.list.is_table { 1.0 } else { likeness(tally.kinds, shape) };
            regularity * (tally.letters.min(longest) as f32).powf(TEXT_POWER)
        };
        self.tallies.iter().map(weight).sum()
    }

    /// The share that differ in their words or, for cards, in their picture and link.
    fn variety(&self) -> f32 {
        let identity = |(record, tally): (&Range<usize>, &Tally)| {
            let is_card = tally.images > 0 && tally.runs > 1;
            let link = is_card.then(|| self.page.nodes[record.clone()].iter().find_map(Node::href));
            (self.page.text_of(record), link)
        };
        let distinct: HashSet<_> =
            self.list.records.iter().zip(&self.tallies).map(identity).collect();
        distinct.len() as f32 / self.count()
    }

    /// The share that are a link and nothing else, but for a count or a separator.
    fn menu_entries(&self) -> f32 {
        /// As in " (1,234)".
        const COUNT_LETTERS: u32 = 9;
        const SEPARATOR_LETTERS: u32 = 3;
        let share = self.share(|record, tally| {
            let others = tally.letters - tally.linked_letters;
            let is_counted =
                others <= COUNT_LETTERS && self.page.text_of(record).ends_with([')', ']']);
            let is_separated = others <= SEPARATOR_LETTERS && tally.figures == 0;
            let is_only_links =
                10 * tally.linked_letters > 9 * tally.letters && 5 * tally.links >= 4 * tally.runs;
            is_only_links
                || (tally.links == 1 && tally.runs <= 2 && is_separated)
                || (tally.links > 0 && is_counted)
        });
        // Links with a picture each are as likely a shop's goods.
        if self.have_own_pictures() { share / 2.0 } else { share }
    }

    fn have_own_pictures(&self) -> bool {
        let picture =
            |record: &Range<usize>| self.page.nodes[record.clone()].iter().find_map(Node::picture);
        self.pictured > NEARLY_ALL
            && 2 * self.list.records.iter().map(picture).collect::<HashSet<_>>().len()
                > self.tallies.len()
    }

    fn parts(&self, menu_entries: f32) -> f32 {
        /// What is left to records of one part. Each further part, up to three, gives half of the
        /// rest.
        const ONE_PART: f32 = 0.4;
        /// What is left to a list of bare links: more if they are headlines.
        const HEADLINES: f32 = 0.3;
        const MENU: f32 = 0.1;
        let by_parts = ONE_PART + (1.0 - ONE_PART) * (self.two_parts + self.three_parts) / 2.0;
        let terse = self.share(|_, tally| tally.letters < MENU_LETTERS * tally.runs);
        let bare_links = HEADLINES + (MENU - HEADLINES) * terse;
        by_parts.min(1.0 + (bare_links - 1.0) * menu_entries)
    }

    fn marks(&self) -> f32 {
        /// A table's header says as much as a link and most of a heading in each record.
        const HEADER: f32 = 1.3;
        /// Nearly every list worth watching leads somewhere, so one that does not keeps this much.
        const NO_LINKS: f32 = 0.4;
        const HEADING: f32 = 0.4;
        /// Less, since menus have icons.
        const PICTURE: f32 = 0.2;
        if self.list.is_table {
            return HEADER;
        }
        (NO_LINKS + (1.0 - NO_LINKS) * self.linked)
            * (1.0 + HEADING * self.headed + PICTURE * self.pictured)
    }

    fn place(&self, menu_entries: f32) -> f32 {
        /// What is left in a margin. A restaurant's menu is named like a site's, but is not made of
        /// links.
        const LINKS_IN_MARGIN: f32 = 0.01;
        const IN_MARGIN: f32 = 0.125;
        let left = if menu_entries > 0.5 { LINKS_IN_MARGIN } else { IN_MARGIN };
        1.0 + (left - 1.0) * self.share(|record, _| self.page.nodes[record.start].marginal)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{candidate, groups::Groups};
    use super::*;

    /// The reason or the points of the group of `li` in this markup.
    fn judged(markup: &str) -> Result<Vec<(&'static str, f32)>, &'static str> {
        let html = scraper::Html::parse_document(markup);
        let root = html.root_element();
        let page = Visible::new(root, &[root], &HashSet::default(), Vec::new());
        let all = candidate::all(&page, &Groups::new(&page));
        let list = all.iter().find(|list| page.nodes[list.first()].tag == "li").unwrap();
        match Score::of(&page, list) {
            Score::Points(features) => {
                Ok(features.iter().map(|feature| (feature.name, feature.points)).collect())
            }
            Score::NoList(reason) => Err(reason),
        }
    }

    fn points(name: &str, member: &str) -> f32 {
        let members = ["Kettle", "Toaster", "Ladle", "Mixer"].map(|good| member.replace('@', good));
        judged(&members.concat()).unwrap().into_iter().find(|(known, _)| *known == name).unwrap().1
    }

    #[test]
    fn each_feature_favours_records() {
        let card = "<li><a href=/@>@</a> <b>$5</b> <i>In stock</i></li>";
        assert_eq!(points("parts", card), 0.0);
        assert!(points("parts", "<li><a href=/@>@</a>,</li>") < -3.0);
        assert_eq!(points("variety", "<li><a href=/@>Buy</a> <b>now</b></li>"), -2.0);
        assert!(points("marks", "<li><h3><a href=/@>@</a></h3></li>") > points("marks", card));
        assert_eq!(points("place", &card.replace("<li>", "<li class=related>")), -3.0);
        assert!(
            points("text", &card.replace("In stock", "In stock at all our shops"))
                > points("text", card)
        );
    }

    #[test]
    fn clauses_are_no_list_but_posts_are() {
        let words = "We pass your name to the port, which needs it for its list of passengers.";
        let clause =
            format!("<li><b>Bookings.</b> {words} See <a href=/x>its own notice</a>.</li>");
        assert!(judged(&clause.repeat(4)).unwrap_err().starts_with("sentences"));
        let post = format!("<li><a href=/u>Marit</a> <i>2 April</i><p>{words}</p></li>");
        assert!(judged(&post.repeat(4)).is_ok());
    }
}

//! A group of elements taken as a list of records, and how much it looks like the list that the
//! page is about.

use std::ops::Range;

use foldhash::HashSet;

use super::groups::{Groups, consensus, likeness};
use super::visible::{Node, Tally, Visible};
use super::{extent, table};
use crate::html::dom;

/// What is left of the score of a list outside the content.
const ELSEWHERE: f32 = 0.2;

pub(super) struct Candidate {
    /// Ranges of nodes, each one element or a run of siblings. Never empty.
    pub records: Vec<Range<usize>>,
    /// The first of the like elements that the records were found by.
    first: usize,
    /// Zero for what is no list at first sight, though it may be what is left of one.
    pub score: f32,
    pub is_table: bool,
    /// Whether it lies outside what seems to be the page's content.
    pub is_elsewhere: bool,
}

pub(super) fn all(page: &Visible<'_>, groups: &Groups) -> Vec<Candidate> {
    let mut all: Vec<_> = groups
        .members
        .iter()
        .skip(1)
        .filter_map(|group| Candidate::new(page, groups, group))
        .collect();
    if let Some(content) = content(page, &all) {
        all.iter_mut()
            .filter(|list| !content.contains(&list.first()))
            .for_each(|list| list.is_elsewhere = true);
    }
    all
}

/// The part of the page that its heading or its markup says is the content, if that has a list
/// worth the name.
fn content(page: &Visible<'_>, all: &[Candidate]) -> Option<Range<usize>> {
    let best = all.iter().map(|list| list.score).fold(0.0, f32::max);
    // The site's own name can be a heading too, with its menu below.
    let is_menu = |list: &Candidate| {
        let first = tally(page, &list.records[0]);
        first.images == 0
            && first.letters < 24 * first.runs
            && 10 * first.linked_letters > 7 * first.letters
    };
    let firsts: Vec<usize> = all
        .iter()
        .filter(|list| list.score > best * ELSEWHERE && !is_menu(list))
        .map(Candidate::first)
        .collect();
    let range = |index: usize| index..page.nodes[index].end;
    let holds_list = |range: &Range<usize>| firsts.iter().any(|first| range.contains(first));
    let nodes = || page.nodes.iter().enumerate();
    let main = nodes()
        .find(|(_, node)| node.tag == "main")
        .map(|(index, _)| range(index))
        .filter(holds_list);
    // A heading that is a link is the site's name.
    let mut headings = nodes()
        .filter(|(_, node)| node.tag == "h1" && node.tally.links == 0 && node.tally.runs > 0);
    let heading = headings.next().filter(|_| headings.next().is_none());
    let below_heading = heading.and_then(|(index, _)| {
        page.ancestors(index).map(|outer| index..page.nodes[outer].end).find(holds_list)
    });
    below_heading.or(main)
}

impl Candidate {
    fn new(page: &Visible<'_>, groups: &Groups, members: &[usize]) -> Option<Self> {
        let tag = page.nodes[members[0]].tag;
        let mut members = members.to_vec();
        let mut is_table = false;
        if tag == "tr" {
            let mut headers = table::Headers::default();
            members.retain(|row| !headers.is_header(page, *row));
            is_table = headers.row_above(page, *members.first()?).is_some();
        }
        let shape = consensus(members.iter().map(|member| page.nodes[*member].tally.kinds));
        if is_table {
            // A row of one cell is a caption, or says that there are no rows.
            members.retain(|row| table::cells(page, *row).nth(1).is_some());
        } else {
            let class = page.nodes[members[members.len() / 2]].class;
            members.retain(|member| {
                let Node { tally, class: own, .. } = &page.nodes[*member];
                let is_bare_record =
                    !class.is_empty() && *own == class && tally.headings > 0 && tally.links > 0;
                is_bare_record || 2 * (tally.kinds & shape).count_ones() >= shape.count_ones()
            });
        }
        let first = *members.first()?;
        let records = extent::records(page, groups, &members, is_table);
        let mut candidate = Self { records, first, score: 0.0, is_table, is_elsewhere: false };
        candidate.score = candidate.judge(page);
        Some(candidate)
    }

    /// Its claim to be the main list.
    pub fn rank(&self) -> f32 {
        if self.is_elsewhere { ELSEWHERE * self.score } else { self.score }
    }

    pub fn first(&self) -> usize {
        self.first
    }

    pub fn header(&self, page: &Visible<'_>) -> Option<usize> {
        self.is_table.then(|| table::Headers::default().row_above(page, self.first()))?
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.records.iter().any(|record| {
            let next = other.records.partition_point(|theirs| theirs.end <= record.start);
            other.records.get(next).is_some_and(|theirs| theirs.start < record.end)
        })
    }

    /// Text counts for less than its length, so that cards outscore the rows that hold them; a
    /// record with several parts counts for more, so that cards outscore their own parts.
    fn judge(&self, page: &Visible<'_>) -> f32 {
        let tallies: Vec<Tally> = self.records.iter().map(|record| tally(page, record)).collect();
        let (first, count) = (&page.nodes[self.first()], tallies.len() as f32);
        let share = |test: fn(&Tally) -> bool| {
            tallies.iter().filter(|tally| test(tally)).count() as f32 / count
        };
        let (linked, headed, pictured) =
            (share(|t| t.links > 0), share(|t| t.headings > 0), share(|t| t.images > 0));
        let (twofold, threefold) = (share(|t| t.runs > 1), share(|t| t.runs > 2));
        let leads_with_link = || {
            let leads = |record: &&Range<usize>| page.nodes[record.start + 1].tally.links > 0;
            5 * self.records.iter().filter(leads).count() >= 4 * self.records.len()
                || linked == 1.0 && share(|t| 4 * t.linked_letters > t.letters) > 0.8
        };
        let plausible = match first.tag {
            "html" | "body" | "main" | "th" | "thead" | "dd" | "button" | "label" => false,
            "td" => linked > 0.8 && pictured > 0.8 && twofold > 0.8,
            "p" => count > 2.0 && leads_with_link(),
            "a" => 2 * tallies.iter().map(|t| t.letters).sum::<u32>() > self.letters_around(page),
            _ if first.is_heading() => linked > 0.8 || linked > 0.5 && threefold > 0.8,
            tag => !dom::is_inline(tag) || threefold > 0.8,
        };
        let enough = match tallies.len() {
            1 => self.is_table || first.tag == "li" && linked * headed * twofold > 0.0,
            2 => {
                self.is_table
                    || twofold == 1.0
                        && (linked == 1.0 || matches!(first.tag, "li" | "article" | "tr"))
            }
            _ => true,
        };
        if !plausible || !enough {
            return 0.0;
        }
        let shape = consensus(tallies.iter().map(|tally| tally.kinds));
        let mut lengths: Vec<u32> = tallies.iter().map(|tally| tally.letters).collect();
        let longest = (2 * *lengths.select_nth_unstable((tallies.len() - 1) / 2).1).min(600);
        let regularity =
            |tally: &Tally| if self.is_table { 1.0 } else { likeness(tally.kinds, shape) };
        let mass: f32 =
            tallies.iter().map(|t| regularity(t) * (t.letters.min(longest) as f32).powf(0.6)).sum();

        let texts: HashSet<&str> = self.records.iter().map(|record| page.text_of(record)).collect();
        let variety = texts.len() as f32 / count;
        let picture =
            |record: &Range<usize>| page.nodes[record.clone()].iter().find_map(Node::picture);
        let has_own_pictures = pictured > 0.8
            && 2 * self.records.iter().map(picture).collect::<HashSet<_>>().len() > tallies.len();
        let is_menu_entry = |(record, t): &(&Range<usize>, &Tally)| {
            let is_counted =
                t.letters - t.linked_letters <= 9 && page.text_of(record).ends_with([')', ']']);
            is_counted && t.links > 0
                || 10 * t.linked_letters > 9 * t.letters && 5 * t.links >= 4 * t.runs
        };
        let menus = self.records.iter().zip(&tallies).filter(is_menu_entry).count() as f32 / count;
        let menus = if has_own_pictures { menus / 2.0 } else { menus };
        let terse = share(|t| t.letters < 24 * t.runs);
        let parts = (0.4 + 0.3 * twofold + 0.3 * threefold).min(1.0 - menus * (0.7 + 0.2 * terse));
        let marks = if self.is_table {
            1.3
        } else {
            (0.4 + 0.6 * linked) * (1.0 + 0.4 * headed + 0.2 * pictured)
        };
        let in_margin =
            self.records.iter().filter(|record| page.nodes[record.start].marginal).count() as f32
                / count;
        // A restaurant's menu is named like a site's, but is not made of links.
        let place = 1.0 - in_margin * if menus > 0.5 { 0.99 } else { 0.75 };
        mass * variety * parts * marks * place * count / (count + 2.0)
    }

    fn letters_around(&self, page: &Visible<'_>) -> u32 {
        let parents: HashSet<usize> =
            self.records.iter().map(|record| page.nodes[record.start].parent).collect();
        parents.into_iter().map(|parent| page.nodes[parent].tally.letters).sum()
    }
}

pub(super) fn tally(page: &Visible<'_>, record: &Range<usize>) -> Tally {
    let mut tally = Tally::default();
    page.siblings(record.clone()).for_each(|part| tally.add(&page.nodes[part].tally));
    tally
}

//! A group of elements taken as a list of records, and how much it looks like the list that the page is about.

use std::ops::Range;

use foldhash::HashSet;

use super::groups::{Groups, consensus, likeness};
use super::table;
use super::visible::{Tally, Visible};
use crate::html::dom;

/// The most siblings that one record spreads over.
const LONGEST_RUN: usize = 8;

pub(super) struct Candidate {
    /// Ranges of nodes, each one element or a run of siblings. Never empty.
    pub records: Vec<Range<usize>>,
    /// Zero for what is no list at first sight, though it may be what is left of one.
    pub score: f32,
    pub is_table: bool,
}

pub(super) fn all(page: &Visible<'_>, groups: &Groups) -> Vec<Candidate> {
    groups.members.iter().skip(1).filter_map(|members| Candidate::new(page, groups, members)).collect()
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
            members.retain(|member| 2 * (page.nodes[*member].tally.kinds & shape).count_ones() >= shape.count_ones());
        }
        members.first()?;
        let mut candidate = Self { records: runs(page, groups, &members, is_table), score: 0.0, is_table };
        candidate.score = candidate.judge(page);
        Some(candidate)
    }

    pub fn first(&self) -> usize {
        self.records[0].start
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

    /// Text counts for less than its length, so that cards outscore the rows that hold them; a record with
    /// several parts counts for more, so that cards outscore their own parts.
    fn judge(&self, page: &Visible<'_>) -> f32 {
        let tallies: Vec<Tally> = self.records.iter().map(|record| tally(page, record)).collect();
        let (first, count) = (&page.nodes[self.first()], tallies.len() as f32);
        let share = |test: fn(&Tally) -> bool| tallies.iter().filter(|tally| test(tally)).count() as f32 / count;
        let (linked, headed, pictured) = (share(|t| t.links > 0), share(|t| t.headings > 0), share(|t| t.images > 0));
        let (twofold, threefold) = (share(|t| t.runs > 1), share(|t| t.runs > 2));
        let leads_with_link = || {
            let leads = |record: &&Range<usize>| page.nodes[record.start + 1].tally.links > 0;
            5 * self.records.iter().filter(leads).count() >= 4 * self.records.len()
        };
        let plausible = match first.tag {
            "html" | "body" | "main" | "th" | "thead" | "dd" | "button" | "label" => false,
            "td" => linked > 0.8 && pictured > 0.8 && twofold > 0.8,
            "p" => count > 2.0 && leads_with_link(),
            "a" => 2 * tallies.iter().map(|t| t.letters).sum::<u32>() > self.letters_around(page),
            _ if first.is_heading() => linked > 0.8,
            tag => !dom::is_inline(tag) || threefold > 0.8,
        };
        let enough = match tallies.len() {
            1 => self.is_table || first.tag == "li" && linked * headed * twofold > 0.0,
            2 => self.is_table || twofold == 1.0 && (linked == 1.0 || matches!(first.tag, "li" | "article" | "tr")),
            _ => true,
        };
        if !plausible || !enough {
            return 0.0;
        }
        let shape = consensus(tallies.iter().map(|tally| tally.kinds));
        let mut lengths: Vec<u32> = tallies.iter().map(|tally| tally.letters).collect();
        let longest = (2 * *lengths.select_nth_unstable((tallies.len() - 1) / 2).1).min(600);
        let regularity = |tally: &Tally| if self.is_table { 1.0 } else { likeness(tally.kinds, shape) };
        let mass: f32 = tallies.iter().map(|t| regularity(t) * (t.letters.min(longest) as f32).powf(0.6)).sum();

        let texts: HashSet<&str> = self.records.iter().map(|record| page.text(record.start)).collect();
        let variety = texts.len() as f32 / count;
        let menus = share(|t| 10 * t.linked_letters > 9 * t.letters && 5 * t.links >= 4 * t.runs);
        let terse = share(|t| t.letters < 24 * t.runs);
        let parts = (0.4 + 0.3 * twofold + 0.3 * threefold).min(1.0 - menus * (0.7 + 0.2 * terse));
        let marks = if self.is_table { 1.3 } else { (0.4 + 0.6 * linked) * (1.0 + 0.4 * headed + 0.2 * pictured) };
        let in_margin = self.records.iter().filter(|record| page.nodes[record.start].marginal).count() as f32 / count;
        // A restaurant's menu is named like a site's, but is not made of links.
        let place = 1.0 - in_margin * if menus > 0.5 { 0.99 } else { 0.75 };
        mass * variety * parts * marks * place * count / (count + 2.0)
    }

    fn letters_around(&self, page: &Visible<'_>) -> u32 {
        let parents: HashSet<usize> = self.records.iter().map(|record| page.nodes[record.start].parent).collect();
        parents.into_iter().map(|parent| page.nodes[parent].tally.letters).sum()
    }
}

pub(super) fn tally(page: &Visible<'_>, record: &Range<usize>) -> Tally {
    let mut tally = Tally::default();
    page.siblings(record.clone()).for_each(|part| tally.add(&page.nodes[part].tally));
    tally
}

/// Each member's range, with the siblings that follow it if nearly every member has some: a `dd` after its `dt`,
/// a row of details after a row with the title.
fn runs(page: &Visible<'_>, groups: &Groups, members: &[usize], is_table: bool) -> Vec<Range<usize>> {
    let nodes = &page.nodes;
    let alone = || members.iter().map(|member| *member..nodes[*member].end).collect();
    let filled = |range| page.siblings(range).filter(|sibling| nodes[*sibling].tally.runs > 0);
    let neighbours = members.windows(2).filter(|pair| nodes[pair[0]].parent == nodes[pair[1]].parent);
    let gaps: Vec<_> = neighbours.map(|pair| nodes[pair[0]].end..pair[1]).collect();
    let mut lengths: Vec<usize> = gaps.iter().map(|gap| filled(gap.clone()).take(LONGEST_RUN + 1).count()).collect();
    lengths.sort_unstable();
    let Some(&usual) = lengths.get(lengths.len() / 2).filter(|_| lengths[lengths.len() / 5] > 0) else {
        return alone();
    };
    // If the first member comes after the same thing as the others do, that thing starts the record.
    let before = |range| filled(range).last().filter(|last| !nodes[*last].is_text()).map(|last| groups.of[last]);
    let opening = before(nodes[members[0]].parent + 1..members[0]);
    if is_table || usual > LONGEST_RUN || opening.is_some() && opening == before(gaps[0].clone()) {
        return alone();
    }
    let run = |(place, &member): (usize, &usize)| {
        let (end, next) = (nodes[nodes[member].parent].end, members.get(place + 1).copied().unwrap_or(usize::MAX));
        let most = if next < end { LONGEST_RUN } else { usual };
        member..nodes[filled(nodes[member].end..end.min(next)).take(most).last().unwrap_or(member)].end
    };
    members.iter().enumerate().map(run).collect()
}

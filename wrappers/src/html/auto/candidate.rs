//! A group of like elements, taken as a list of records.

use std::ops::Range;

use super::groups::{Groups, consensus};
use super::score::Score;
use super::tally::Tally;
use super::visible::Visible;
use super::{extent, table};

/// What is left of the score of a list outside the content.
pub(super) const ELSEWHERE: f32 = 0.2;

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
            let typical = &page.nodes[members[members.len() / 2]];
            members.retain(|member| {
                let node = &page.nodes[*member];
                let tally = &node.tally;
                let has_its_class = !node.class.is_empty() && node.has_classes_of(typical);
                let is_bare_record = has_its_class && tally.headings > 0 && tally.links > 0;
                is_bare_record || 2 * (tally.kinds & shape).count_ones() >= shape.count_ones()
            });
        }
        let first = *members.first()?;
        let records = extent::records(page, groups, &members, is_table);
        let mut candidate = Self { records, first, score: 0.0, is_table, is_elsewhere: false };
        candidate.score = Score::of(page, &candidate).claim();
        Some(candidate)
    }

    /// Its claim to be the main list.
    pub fn rank(&self) -> f32 {
        if self.is_elsewhere { ELSEWHERE * self.score } else { self.score }
    }

    pub fn letters(&self, page: &Visible<'_>) -> u32 {
        self.records.iter().map(|record| tally(page, record).letters).sum()
    }

    pub fn first(&self) -> usize {
        self.first
    }

    pub fn header(&self, page: &Visible<'_>) -> Option<usize> {
        self.is_table.then(|| table::Headers::default().row_above(page, self.first()))?
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let end = |list: &Self| list.records.last().map_or(0, |last| last.end);
        if end(self) <= other.records[0].start || end(other) <= self.records[0].start {
            return false;
        }
        self.records.iter().any(|record| {
            let next = other.records.partition_point(|theirs| theirs.end <= record.start);
            other.records.get(next).is_some_and(|theirs| theirs.start < record.end)
        })
    }

    /// Whether nearly all of the other's records lie inside its own.
    pub fn holds(&self, other: &Self) -> bool {
        let is_inside = |theirs: &&Range<usize>| {
            let next = self.records.partition_point(|ours| ours.end < theirs.end);
            self.records.get(next).is_some_and(|ours| ours.start <= theirs.start)
        };
        self.overlaps(other)
            && 10 * other.records.iter().filter(is_inside).count() >= 9 * other.records.len()
    }
}

pub(super) fn tally(page: &Visible<'_>, record: &Range<usize>) -> Tally {
    let mut tally = Tally::default();
    page.siblings(record.clone()).for_each(|part| tally.add(&page.nodes[part].tally));
    tally
}

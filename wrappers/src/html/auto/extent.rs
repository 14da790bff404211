//! How far each record reaches from the element that it was found by.

use std::ops::Range;

use super::groups::Groups;
use super::table;
use super::visible::Visible;
use crate::html::dom;

/// The most siblings that one record spreads over.
const LONGEST_RUN: usize = 8;

pub(super) fn records(
    page: &Visible<'_>,
    groups: &Groups,
    members: &[usize],
    is_table: bool,
) -> Vec<Range<usize>> {
    lines(page, members).unwrap_or_else(|| runs(page, groups, members, is_table))
}

/// The line that each member is in, if they are links or the like, each on a line that starts with
/// other words.
fn lines(page: &Visible<'_>, members: &[usize]) -> Option<Vec<Range<usize>>> {
    let nodes = &page.nodes;
    let parent = page.nodes[members[0]].parent;
    let are_its_links =
        nodes[members[0]].tag == "a" && 4 * members.len() >= nodes[parent].tally.links as usize;
    if !are_its_links || nodes[members[members.len() - 1]].parent != parent {
        return None;
    }
    let children: Vec<usize> = page.children(parent).collect();
    let lines =
        children.split(|child| !nodes[*child].is_text() && !dom::is_inline(nodes[*child].tag));
    let linked = lines.filter(|line| line.iter().any(|child| members.binary_search(child).is_ok()));
    let lines: Vec<_> = linked.map(|line| line[0]..nodes[line[line.len() - 1]].end).collect();
    (lines.len() == members.len() && lines[0].start != members[0]).then_some(lines)
}

/// Each member's range, with the siblings that follow it if nearly every member has some: a `dd`
/// after its `dt`, a row of details after a row with the title.
fn runs(
    page: &Visible<'_>,
    groups: &Groups,
    members: &[usize],
    is_table: bool,
) -> Vec<Range<usize>> {
    let nodes = &page.nodes;
    let alone = || members.iter().map(|member| *member..nodes[*member].end).collect();
    let filled = |range| page.siblings(range).filter(|sibling| nodes[*sibling].tally.runs > 0);
    let neighbours =
        members.windows(2).filter(|pair| nodes[pair[0]].parent == nodes[pair[1]].parent);
    let gaps: Vec<_> = neighbours.map(|pair| nodes[pair[0]].end..pair[1]).collect();
    let mut lengths: Vec<usize> =
        gaps.iter().map(|gap| filled(gap.clone()).take(LONGEST_RUN + 1).count()).collect();
    lengths.sort_unstable();
    let remembered = || {
        let first = &nodes[members[0]];
        let header =
            is_table.then(|| table::Headers::default().row_above(page, members[0])).flatten();
        header
            .map(|row| page.text(row))
            .into_iter()
            .chain(first.classes())
            .chain([""])
            .find_map(|name| page.known_run(first.tag, name))
    };
    let usual = if gaps.is_empty() {
        remembered()
    } else {
        (lengths[lengths.len() / 5] > 0).then(|| lengths[lengths.len() / 2])
    };
    let Some(usual) = usual else { return alone() };
    // If the first member comes after the same thing as the others do, that thing starts the
    // record.
    let before = |range| {
        filled(range).last().filter(|last| !nodes[*last].is_text()).map(|last| groups.of[last])
    };
    let opening = before(nodes[members[0]].parent + 1..members[0]);
    if usual > LONGEST_RUN
        || !is_table
            && opening.is_some()
            && gaps.first().is_some_and(|gap| opening == before(gap.clone()))
    {
        return alone();
    }
    let run = |(place, &member): (usize, &usize)| {
        let end = nodes[nodes[member].parent].end;
        let next = members.get(place + 1).copied().unwrap_or(usize::MAX);
        let most = if next < end { LONGEST_RUN } else { usual };
        member
            ..nodes[filled(nodes[member].end..end.min(next)).take(most).last().unwrap_or(member)]
                .end
    };
    members.iter().enumerate().map(run).collect()
}

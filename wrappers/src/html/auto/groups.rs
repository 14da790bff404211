//! Sorts a page's elements into groups that play one part. The children of a group's members are
//! sorted together, which is how the cards of several rows, or the entries of several sections,
//! come to be one group.

use foldhash::HashMap;
use indexmap::IndexMap;

use super::signs::{combine, token};
use super::table;
use super::visible::Visible;
use crate::sketch::mark;

/// How many sorts of sibling are compared with each other.
const MOST_COMPARED: usize = 24;
const MOST_COLUMNS: usize = 8;
const COLUMN_RUNS: u32 = 20;

pub(super) struct Groups {
    /// Each group's elements, in document order. A group comes after the group of its parents.
    pub members: Vec<Vec<usize>>,
    /// Each element's group.
    pub of: Vec<usize>,
}

impl Groups {
    pub fn new(page: &Visible<'_>) -> Self {
        let mut groups = Self { members: vec![vec![0]], of: vec![0; page.nodes.len()] };
        let mut by_kind = IndexMap::<_, Vec<usize>, foldhash::fast::RandomState>::default();
        let mut next = 0;
        while let Some(parents) = groups.members.get(next) {
            for child in parents.iter().flat_map(|parent| page.children(*parent)) {
                let node = &page.nodes[child];
                if !node.is_text() && node.tally.runs > 0 {
                    by_kind.entry(Kind::of(page, child)).or_default().push(child);
                }
            }
            for (_, elements) in by_kind.drain(..) {
                if elements.len() == 1 {
                    groups.add(elements);
                } else {
                    sort(page, elements).into_iter().for_each(|members| groups.add(members));
                }
            }
            next += 1;
        }
        groups
    }

    fn add(&mut self, members: Vec<usize>) {
        members.iter().for_each(|member| self.of[*member] = self.members.len());
        self.members.push(members);
    }
}

/// What the members of a group must have in common.
#[derive(PartialEq, Eq, Hash)]
enum Kind<'p> {
    Tag(&'p str),
    /// Tables with different headers hold different things.
    Table {
        header: &'p str,
    },
    /// A row of one wide cell is a caption, or the details of the row above.
    WideRow,
}

impl<'p> Kind<'p> {
    fn of(page: &'p Visible<'_>, element: usize) -> Self {
        let spans = |cell: usize| page.nodes[cell].attribute("colspan").is_some();
        match page.nodes[element].tag {
            "table" if let Some(row) = table::header_row(page, element) => {
                Self::Table { header: page.text(row) }
            }
            "tr" if table::cells(page, element).map(spans).eq([true]) => Self::WideRow,
            tag => Self::Tag(tag),
        }
    }
}

/// Splits elements of one tag by their commonest class, then joins again the sorts that are built
/// alike.
fn sort(page: &Visible<'_>, mut elements: Vec<usize>) -> Vec<Vec<usize>> {
    // The few large cells of a table that lays out the page have nothing to do with each other.
    let is_column =
        |cell: &usize| page.nodes[*cell].tag == "td" && page.nodes[*cell].tally.runs >= COLUMN_RUNS;
    if elements.len() <= MOST_COLUMNS && elements.iter().any(is_column) {
        return elements.into_iter().map(|cell| vec![cell]).collect();
    }
    // Most often all have the same classes, and there is nothing to split.
    let first = &page.nodes[elements[0]];
    let is_like_first = |element: &usize| {
        let node = &page.nodes[*element];
        node.has_classes_of(first) && (node.classes().next().is_some() || node.id().is_none())
    };
    if elements.iter().all(is_like_first) {
        elements.sort_unstable();
        return vec![elements];
    }
    let mut uses = HashMap::<u32, usize>::default();
    for class in elements.iter().flat_map(|element| page.nodes[*element].class_tokens()) {
        *uses.entry(class).or_default() += 1;
    }
    let mut by_class = IndexMap::<u32, Vec<usize>, foldhash::fast::RandomState>::default();
    for element in elements {
        let node = &page.nodes[element];
        let commonest = node.class_tokens().min_by_key(|class| std::cmp::Reverse(uses[class]));
        let id = || node.id().map_or(0, |id| combine(mark("#"), token(id)));
        by_class.entry(commonest.unwrap_or_else(id)).or_default().push(element);
    }
    by_class.sort_by(|_, a, _, b| b.len().cmp(&a.len()));
    let mut sorts: Vec<(u128, Vec<usize>)> = Vec::new();
    for members in by_class.into_values() {
        let shape = consensus(members.iter().map(|member| page.nodes[*member].tally.kinds));
        // The members of a list are alike by their tag, however little they hold.
        let least = if matches!(page.nodes[members[0]].tag, "li" | "tr") { 1 } else { 3 };
        let telling = (least..64).contains(&shape.count_ones());
        match sorts
            .iter_mut()
            .take(MOST_COMPARED)
            .find(|(other, _)| telling && likeness(shape, *other) >= 0.66)
        {
            Some((_, kin)) => kin.extend(members),
            None => sorts.push((shape, members)),
        }
    }
    sorts.iter_mut().for_each(|(_, members)| members.sort_unstable());
    sorts.into_iter().map(|(_, members)| members).collect()
}

/// The bits that at least half of the shapes have.
pub(super) fn consensus(shapes: impl Iterator<Item = u128> + Clone) -> u128 {
    let first = shapes.clone().next().unwrap_or(0);
    // Most shapes are like the first, so only the bits in which they differ from it are counted.
    let disputed = shapes.clone().fold(0, |disputed, shape| disputed | (shape ^ first));
    if disputed == 0 {
        return first;
    }
    let mut dissent = [0_u32; 128];
    let mut voters = 0;
    for shape in shapes {
        voters += 1;
        bits(shape ^ first).for_each(|bit| dissent[bit] += 1);
    }
    let votes =
        |bit: usize| if first >> bit & 1 == 1 { voters - dissent[bit] } else { dissent[bit] };
    let carried = bits(disputed).filter(|bit| 2 * votes(*bit) >= voters);
    carried.fold(first & !disputed, |shape, bit| shape | 1 << bit)
}

/// The places of the bits that are set.
fn bits(mut shape: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = shape.trailing_zeros() as usize;
        shape &= shape.checked_sub(1)?;
        Some(lowest)
    })
}

pub(super) fn likeness(a: u128, b: u128) -> f32 {
    (a & b).count_ones() as f32 / (a | b).count_ones().max(1) as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn elements_without_a_class_are_still_told_apart_by_their_ids() {
        let count = |markup: &str| {
            let html = scraper::Html::parse_document(markup);
            let root = html.root_element();
            Groups::new(&Visible::new(root, &[root], &Default::default(), Vec::new())).members.len()
        };
        assert_eq!(count("<p id=intro>A<p id=terms>B"), count("<p>A<p>B") + 1);
    }

    #[test]
    fn half_of_the_votes_carry_a_bit() {
        assert_eq!(consensus([0b1101, 0b1010, 0b1110, 0b1000].into_iter()), 0b1110);
        assert_eq!(consensus(std::iter::empty()), 0);
    }
}

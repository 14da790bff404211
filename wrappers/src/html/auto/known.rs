//! What is remembered of a list, and finding it again after the page has changed.

use serde::{Deserialize, Serialize};

use super::candidate::{Candidate, tally};
use super::fields;
use super::groups::{consensus, likeness};
use super::signs::{combine, sign, tag_bit, token};
use super::visible::{Node, Visible};
use crate::sketch::mark;

const SAMPLES: usize = 4;

/// A list that has been seen. The keys are short because it is stored with every snapshot.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct KnownList {
    pub(super) label: String,
    #[serde(rename = "at")]
    place: Place,
    #[serde(rename = "css")]
    selector: String,
    /// The tags that its records hold.
    shape: u64,
    /// How many siblings follow the first element of a record, which a list of one cannot show.
    pub(super) run: usize,
    /// Hashes of a few of its titles.
    samples: Vec<u32>,
    pub(super) fields: Vec<KnownField>,
}

/// Three independent signs of where a list is: its records' class or header, the nearest name above
/// them, and the tags on the way down to them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Place(u32, u32, u32);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct KnownField {
    #[serde(rename = "n")]
    pub name: String,
    /// Tells the field by its classes.
    #[serde(rename = "k")]
    pub key: u32,
    /// Tells it by its tags, and by whether most records have it.
    #[serde(rename = "p")]
    pub position: u16,
    /// Tells it by one value that it has had.
    #[serde(rename = "s")]
    pub sample: u16,
    #[serde(rename = "c")]
    pub selector: String,
}

/// A reason to take a candidate for a known list.
#[derive(Clone, Copy)]
pub(super) enum Evidence {
    /// All three signs of its place hold.
    Unmoved,
    /// Its records' class holds, and one other sign.
    Moved,
    /// Its tags are as they were, and it has a known title.
    Renamed,
    /// It has a known title.
    Titles,
    /// All holds but its records' class.
    Outline,
}

impl Evidence {
    pub const BEST_FIRST: [Self; 5] =
        [Self::Unmoved, Self::Moved, Self::Renamed, Self::Titles, Self::Outline];
}

impl KnownList {
    /// Describes a list as it now is, keeping the samples of `before` while they last.
    pub(super) fn new(
        page: &Visible<'_>,
        list: &Candidate,
        label: &str,
        before: Option<&Self>,
    ) -> Self {
        let place =
            Place(class_sign(page, list, before), holder_sign(page, list), tags_sign(page, list));
        let unmoved = before.filter(|before| before.place == place);
        Self {
            label: label.to_owned(),
            place,
            selector: unmoved
                .map_or_else(|| selector(page, list), |before| before.selector.clone()),
            shape: unmoved.map_or_else(|| shape(page, list), |before| before.shape),
            run: page
                .siblings(list.records[0].clone())
                .skip(1)
                .filter(|part| page.nodes[*part].tally.runs > 0)
                .count(),
            ..before.cloned().unwrap_or_default()
        }
    }

    /// Whether it would find the same records and give them the same fields.
    pub(super) fn reads_like(&self, other: &Self) -> bool {
        let keys = |list: &Self| list.fields.iter().map(|field| field.key).collect::<Vec<_>>();
        self.place == other.place && self.run == other.run && keys(self) == keys(other)
    }

    pub(super) fn is_links_in_pre(&self) -> bool {
        self.selector.ends_with("pre > a")
    }

    pub(super) fn sign(&self) -> u32 {
        self.place.0
    }

    pub(super) fn sample<'t>(&mut self, titles: impl Iterator<Item = &'t str>) {
        let mut marks: Vec<u32> = titles.map(mark).collect();
        marks.sort_unstable();
        marks.dedup();
        if 2 * self.samples.iter().filter(|sample| marks.binary_search(sample).is_ok()).count()
            <= self.samples.len() / 2
        {
            marks.truncate(SAMPLES);
            self.samples = marks;
        }
    }

    /// The best of the candidates that this evidence says is this list.
    pub(super) fn find<'c>(
        &self,
        page: &Visible<'_>,
        among: &[&'c Candidate],
        evidence: Evidence,
    ) -> Option<&'c Candidate> {
        let alike = |list: &Candidate| likeness(shape(page, list).into(), self.shape.into());
        let could_be = |list: &Candidate| list.is_table || alike(list) >= 0.4;
        let is_title = |node| self.samples.contains(&mark(page.text(node)));
        let holds_title =
            |list: &Candidate| list.records.iter().flat_map(Clone::clone).any(is_title);
        let fits = |list: &&Candidate| {
            // Each candidate is held against each known list, so a sign is worked out only if the
            // answer depends on it.
            let class = || class_sign(page, list, Some(self)) == self.place.0;
            let holder = || holder_sign(page, list) == self.place.1;
            let tags = || tags_sign(page, list) == self.place.2;
            match evidence {
                Evidence::Unmoved => class() && holder() && tags() && could_be(list),
                Evidence::Moved if !class() => false,
                // Having no class and no name above is no sign of anything.
                Evidence::Moved if self.place.0 == sign(page.nodes[list.first()].tag, "") => {
                    holder() && self.place.1 != 0 && alike(list) >= 0.75
                }
                Evidence::Moved => (holder() || tags()) && could_be(list),
                Evidence::Renamed => alike(list) >= 0.75 && tags() && holds_title(list),
                Evidence::Titles => list.score > 0.0 && holds_title(list),
                Evidence::Outline => list.score > 0.0 && holder() && tags() && alike(list) >= 0.75,
            }
        };
        let fitting: Vec<&Candidate> = among.iter().copied().filter(fits).collect();
        let has_rival = fitting.len() > 1;
        let titled =
            fitting.iter().copied().filter(|list| has_rival && holds_title(list)).reduce(better);
        titled.or_else(|| fitting.into_iter().reduce(better))
    }

    /// A `records` table in TOML that reads the same list.
    pub(crate) fn as_toml(&self) -> String {
        let quoted = |text: &str| serde_json::Value::from(text).to_string();
        let is_bare =
            |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
        let field = |field: &KnownField| {
            let key = if is_bare(&field.name) { field.name.clone() } else { quoted(&field.name) };
            format!("{key} = {}", quoted(&field.selector))
        };
        let mut fields: Vec<String> = self.fields.iter().map(field).collect();
        if self.shape & tag_bit(mark("a")) != 0 {
            fields.push(format!("link = {}", quoted("xpath:(descendant-or-self::a/@href)[1]")));
        }
        let fields = fields.join(", ");
        format!(
            "records.{} = {{ select = {}, fields = {{ {fields} }} }}",
            self.label,
            quoted(&self.selector)
        )
    }
}

/// On a tie the earlier, which is the outer.
fn better<'c>(one: &'c Candidate, other: &'c Candidate) -> &'c Candidate {
    if other.score > one.score { other } else { one }
}

/// Stands for the records' tag, with their class or their table's header.
fn class_sign(page: &Visible<'_>, list: &Candidate, before: Option<&KnownList>) -> u32 {
    let first = &page.nodes[list.first()];
    // The few records that are left may share more classes than all of them did.
    let is_known =
        |class: &&str| before.is_some_and(|before| before.sign() == sign(first.tag, class));
    let known_class = || {
        let known = first.classes().chain([""]).find(is_known);
        known.filter(|known| !known.is_empty() || list.records.len() < 3)
    };
    let header = list.header(page).map(|row| page.text(row));
    let name = header.or_else(known_class).or_else(|| common_class(page, list));
    sign(first.tag, name.unwrap_or_default())
}

/// Stands for the nearest id or class above the records, and is 0 if there is none.
fn holder_sign(page: &Visible<'_>, list: &Candidate) -> u32 {
    let name = |node: &Node<'_>| node.id().or(node.classes().next()).map(token);
    let above = page.ancestors(list.first()).map(|index| &page.nodes[index]);
    above.take_while(|node| node.tag != "body").find_map(name).unwrap_or(0)
}

/// Stands for the tags on the way down to the records.
fn tags_sign(page: &Visible<'_>, list: &Candidate) -> u32 {
    let step =
        |node: &Node<'_>| combine(mark(node.tag), if node.tag == "td" { node.column() } else { 0 });
    let own = mark(page.nodes[list.first()].tag);
    page.ancestors(list.first()).fold(own, |hash, index| combine(hash, step(&page.nodes[index])))
}

fn shape(page: &Visible<'_>, list: &Candidate) -> u64 {
    consensus(list.records.iter().map(|record| tally(page, record).tags.into())) as u64
}

/// The first class that every record has.
fn common_class<'a>(page: &Visible<'a>, list: &Candidate) -> Option<&'a str> {
    let has = |record: usize, class| page.nodes[record].classes().any(|other| other == class);
    page.nodes[list.first()]
        .classes()
        .find(|class| list.records.iter().all(|record| has(record.start, *class)))
}

/// CSS for the records: the way down from the nearest element with a name that holds them all.
pub(super) fn selector(page: &Visible<'_>, list: &Candidate) -> String {
    let end = list.records.last().map_or(0, |last| last.end);
    let own = fields::css(page.nodes[list.first()].written_tag(), common_class(page, list));
    let mut steps =
        vec![if list.is_table && own.starts_with("tr") { own + ":has(td)" } else { own }];
    for node in page.ancestors(list.first()).map(|index| &page.nodes[index]) {
        let id =
            node.element.value().id().filter(|id| node.end >= end && fields::is_identifier(id));
        let class = node.classes().next().filter(|_| node.end >= end);
        steps
            .push(id.map_or_else(|| fields::css(node.written_tag(), class), |id| format!("#{id}")));
        if id.or(class).is_some() || matches!(node.tag, "main" | "body") {
            break;
        }
    }
    steps.reverse();
    steps.join(" > ")
}

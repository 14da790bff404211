//! What a source is, as the editor opens on it: a product, a document, or its lists.

use askama::Template;
use doem::{NodeId, View};

use crate::http::web::lists::List;
use crate::http::web::parts::{Grid, OfferView, counted};
use crate::model::Sample;
use crate::model::offer::{self, Offer};

/// Enough to know a list or a document by, while the rest of the form stays in sight.
const RECORDS_OF_A_LONE_LIST: usize = 6;
const RECORDS_OF_EACH_LIST: usize = 3;
const PARAGRAPHS: usize = 6;
const OPEN_LISTS: usize = 3;

#[derive(Template)]
#[template(path = "editor/found.html")]
pub struct Found {
    product: Option<(String, OfferView)>,
    document: Option<Document>,
    lists: Vec<ListSample>,
    /// Those that are folded away.
    other_lists: Vec<ListSample>,
}

impl askama::filters::HtmlSafe for Found {}

struct Document {
    title: String,
    opening: Vec<String>,
    paragraphs: usize,
}

struct ListSample {
    heading: String,
    label: String,
    grid: Grid,
}

impl Found {
    /// `None` if the source has nothing in it.
    pub fn new(sample: &Sample) -> Option<Self> {
        let snapshot = sample.history.now();
        let mut lists = List::of_sample(sample);
        let main = lists.first()?;
        let product = offer::product(snapshot).map(|product| {
            (text_of(snapshot, product, "name"), OfferView::new(&Offer::of(snapshot, product)))
        });
        let document = main.is_prose().then(|| Document::new(snapshot, main));
        let mut open = OPEN_LISTS;
        if product.is_some() || document.is_some() {
            lists.remove(0);
            open = 0;
        }
        // The first is shown in any case, and the others if they are records.
        let open = open.min(lists.iter().take_while(|list| list.is_content()).count().max(1));
        let records = if open == 1 { RECORDS_OF_A_LONE_LIST } else { RECORDS_OF_EACH_LIST };
        let mut lists: Vec<_> =
            lists.iter().map(|list| ListSample::new(sample, list, records)).collect();
        let other_lists = lists.split_off(open);
        Some(Self { product, document, lists, other_lists })
    }
}

impl Document {
    fn new(snapshot: View<'_>, prose: &List) -> Self {
        let title = text_of(snapshot, snapshot.root(), "title");
        let texts = prose.members(snapshot).into_iter().filter_map(|node| snapshot.value(node));
        let texts = texts.map(ToString::to_string).filter(|text| *text != title);
        let opening = texts.take(PARAGRAPHS).collect();
        Self { title, opening, paragraphs: prose.count }
    }
}

impl ListSample {
    fn new(sample: &Sample, list: &List, records: usize) -> Self {
        let mut members = list.members(sample.history.now());
        members.truncate(records);
        let grid = Grid::of_records(&sample.history, list, &members, None);
        let heading = match list.is_root() {
            true => counted(list.fields.len(), "single field"),
            false => counted(list.count, list.noun()),
        };
        Self { heading, label: list.path.name(), grid }
    }
}

fn text_of(snapshot: View<'_>, holder: NodeId, label: &str) -> String {
    let value = snapshot.child(holder, label).and_then(|field| snapshot.value(field));
    value.map(ToString::to_string).unwrap_or_default()
}

//! The links and pictures that are in no record, each as a small record of its own.

use std::ops::Range;

use doem::{Graph, Label, Layout};
use foldhash::HashSet;

use super::visible::Visible;
use crate::links::Links;

/// A link or a picture, with the words that a person knows it by.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Shown {
    title: String,
    link: Option<String>,
    image: Option<String>,
}

/// Adds the lists `link` and `image` to `root`, for the nodes in `free`.
pub(super) fn add(
    page: &Visible<'_>,
    free: &[Range<usize>],
    links: &Links,
    graph: &mut Graph,
    root: &mut Layout,
) {
    let mut seen = HashSet::default();
    let all = free.iter().cloned().flatten().filter_map(|index| shown(page, index, links));
    let (pictures, others): (Vec<Shown>, Vec<Shown>) =
        all.filter(|shown| seen.insert(shown.clone())).partition(|shown| shown.image.is_some());
    let [title, link, image] = ["title", "link", "image"].map(Label::new);
    for (label, members) in [(&link, others), (&image, pictures)] {
        let record = |shown: Shown| {
            let mut layout = Layout::default();
            layout.push(title.clone(), graph.atom(shown.title));
            for (label, address) in [(&link, shown.link), (&image, shown.image)] {
                if let Some(address) = address {
                    layout.push(label.clone(), graph.atom(address));
                }
            }
            graph.object(layout)
        };
        if !members.is_empty() {
            root.push_list(label.clone(), members.into_iter().map(record));
        }
    }
}

fn shown(page: &Visible<'_>, index: usize, links: &Links) -> Option<Shown> {
    let node = &page.nodes[index];
    let named = |name| node.attribute(name).map(str::trim).filter(|words| !words.is_empty());
    if let Some(src) = node.picture() {
        let image = links.image(src);
        let around =
            page.ancestors(index).map(|outer| &page.nodes[outer]).find(|outer| outer.tag == "a");
        let link =
            around.filter(|around| around.tally.runs == 0).and_then(|around| around.outward_href());
        let title = named("alt").unwrap_or(file_name(&image)).to_owned();
        return Some(Shown { title, link: link.map(|href| links.link(href)), image: Some(image) });
    }
    let link = links.link(node.outward_href()?);
    let title = match page.text(index) {
        // The picture in it has the link.
        "" if page.nodes[index..node.end].iter().any(|inner| inner.picture().is_some()) => {
            return None;
        }
        "" => named("aria-label").or(named("title")).unwrap_or(file_name(&link)),
        words => words,
    };
    Some(Shown { title: title.to_owned(), link: Some(link), image: None })
}

fn file_name(address: &str) -> &str {
    let path = address.split(['?', '#']).next().unwrap_or(address);
    path.trim_end_matches('/').rsplit('/').next().unwrap_or(path)
}

//! Several graphs as one: the pages of a reply, or the sources of a mediator.

use doem::{Arc, Graph, Label, Layout, NodeId, View};
use foldhash::HashSet;
use indexmap::IndexMap;

/// One root with an arc to each source's root, under its name.
pub fn mediate(parts: Vec<(String, Graph)>) -> Graph {
    let mut graph = Graph::default();
    let mut root = Layout::default();
    for (name, part) in parts {
        let top = graph.import(part.view(), part.root());
        // Two sources may well use one id for different objects.
        let named = graph.view().names().filter(|(node, _)| *node >= top);
        let renamed: Vec<_> = named.map(|(node, id)| (node, format!("{name}_{id}"))).collect();
        renamed.iter().for_each(|(node, id)| graph.set_name(*node, id));
        root.push(Label::new(&name), top);
    }
    graph.set_layout(graph.root(), root);
    graph
}

/// Lists go on from page to page; for anything else the first page that has it speaks.
pub(crate) fn append_page(graph: &mut Graph, page: &Graph) {
    const DEEPEST_LIST: usize = 8;
    let top = graph.import(page.view(), page.root());
    let mut pairs = vec![(graph.root(), top, 0)];
    while let Some((ours, theirs, depth)) = pairs.pop() {
        let view = graph.view();
        if depth > DEEPEST_LIST || view.value(ours).is_some() {
            continue;
        }
        let mut layout = view.layout(ours, |arc| Some(arc.child));
        // Every page repeats the words around its list.
        let said: HashSet<_> =
            view.arcs(ours).filter(is_prose).filter_map(|arc| view.value(arc.child)).collect();
        for arc in view.arcs(theirs).filter(is_prose) {
            if view.value(arc.child).is_none_or(|value| !said.contains(value)) {
                layout.push_arc(arc.label.clone(), arc.child, true);
            }
        }
        for (label, (listed, children)) in members(view, theirs) {
            match view.child(ours, label.name()) {
                _ if listed || view.lists(ours).any(|list| *list == label) => {
                    layout.insert_beside(&label, &children)
                }
                Some(child) => {
                    pairs.extend(children.first().map(|other| (child, *other, depth + 1)))
                }
                None => layout.insert_beside(&label, &children),
            }
        }
        graph.set_layout(ours, layout);
    }
}

/// Headings and paragraphs have different labels, and must keep their order.
fn is_prose(arc: &&Arc) -> bool {
    arc.listed && arc.label.name() == "text"
}

/// The children under each label but the prose, and whether they are a list.
fn members(view: View<'_>, node: NodeId) -> IndexMap<Label, (bool, Vec<NodeId>)> {
    let mut members = IndexMap::<_, (_, Vec<_>)>::new();
    for arc in view.arcs(node).filter(|arc| !is_prose(arc)) {
        members.entry(arc.label.clone()).or_insert((arc.listed, Vec::new())).1.push(arc.child);
    }
    members
}

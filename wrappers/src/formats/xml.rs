//! XML as OEM: attributes and children by local name, in order.

use std::collections::BTreeSet;

use doem::{Graph, Labels, Layout, NodeId};
use foldhash::{HashMap, HashSet};

use super::xml_tree::{Element, Tree};
use super::{Input, Wrapped};

const MOST_REMEMBERED: usize = 32;

/// A parent's name and a child's.
type Pair<'a> = (&'a str, &'a str);

pub(super) fn wrap(input: &Input<'_>) -> Result<Wrapped, String> {
    let elements = Tree::parse(input.text, input.options.limits.markup_depth)?.elements;
    let mut remembered = input.memory.repeated.clone();
    let mut lists = repeated(&elements);
    let room = MOST_REMEMBERED.saturating_sub(remembered.len());
    let news = lists.iter().map(|&(parent, child)| (parent.to_owned(), child.to_owned()));
    remembered.extend(news.filter(|pair| !input.memory.repeated.contains(pair)).take(room));
    lists.extend(
        input.memory.repeated.iter().map(|(parent, child)| (parent.as_str(), child.as_str())),
    );
    let lists_of =
        |name| lists.range((name, "")..).take_while(move |pair| pair.0 == name).map(|pair| pair.1);

    let mut graph = Graph::default();
    let mut labels = Labels::default();
    let holders: HashSet<&str> = lists.iter().map(|pair| pair.0).collect();
    let is_atomic = |element: &Element<'_>| {
        let emptied = element.text.trim().is_empty() && holders.contains(element.name);
        element.attributes.is_empty() && element.children.is_empty() && !emptied
    };
    let nodes: Vec<NodeId> = elements
        .iter()
        .map(|element| {
            if is_atomic(element) {
                graph.atom(element.text.trim())
            } else {
                graph.object(Layout::default())
            }
        })
        .collect();
    let references = &input.source.references;
    let identified = elements.iter().zip(&nodes).filter(|_| !references.is_empty());
    let ids: HashMap<&str, NodeId> =
        identified.filter_map(|(e, node)| Some((e.attribute("id")?, *node))).collect();
    ids.iter().for_each(|(id, node)| graph.set_name(*node, id));

    for (element, node) in elements.iter().zip(&nodes).filter(|(element, _)| !is_atomic(element)) {
        let mut layout = Layout::default();
        for (name, value) in &element.attributes {
            if references.contains(name) {
                for id in value.split_whitespace() {
                    let target = ids.get(id.trim_start_matches('#')).copied();
                    layout.push(labels.get(name), target.unwrap_or_else(|| graph.atom(id)));
                }
            } else {
                layout.push(labels.get(name), graph.atom(value.as_str()));
            }
        }
        let mut begun = HashSet::default();
        for &child in &element.children {
            let name = elements[child].name;
            let listed = lists.contains(&(element.name, name));
            if listed && begun.insert(name) {
                layout.push_list(labels.get(name), []);
            }
            layout.push_arc(labels.get(name), nodes[child], listed);
        }
        for name in
            lists_of(element.name).take(MOST_REMEMBERED).filter(|name| !begun.contains(name))
        {
            layout.push_list(labels.get(name), []);
        }
        if !element.text.trim().is_empty() {
            layout.push(labels.get("text"), graph.atom(element.text.trim()));
        }
        graph.set_layout(*node, layout);
    }
    let mut root = Layout::default();
    root.push(labels.get(elements[0].name), nodes[0]);
    graph.set_layout(graph.root(), root);
    let mut wrapped = input.wrapped(graph);
    wrapped.memory.repeated = remembered;
    Ok(wrapped)
}

fn repeated<'a>(elements: &[Element<'a>]) -> BTreeSet<Pair<'a>> {
    let mut pairs = BTreeSet::new();
    let mut seen = HashSet::default();
    for parent in elements.iter().filter(|parent| parent.children.len() > 1) {
        seen.clear();
        let again = parent
            .children
            .iter()
            .map(|child| elements[*child].name)
            .filter(|name| !seen.insert(*name));
        pairs.extend(again.map(|name| (parent.name, name)));
    }
    pairs
}

//! A history encoded as plain OEM, so that Lorel alone can query it.
//!
//! Every object becomes a complex one with these arcs:
//!
//! | Label | Leads to |
//! |---|---|
//! | `&val` | The current value, or the object itself if it is complex |
//! | `&cre` | The time of creation |
//! | `&upd` | For each update, an object with `&time`, `&ov` and `&nv` |
//! | *l* | Each current child with the label *l* |
//! | `&`*l*`-history` | For each *l* arc ever present, an object with `&target`, `&add` and `&rem` |
//!
//! A label of the source that starts with `&` is escaped with a backslash, as is one that starts
//! with a backslash.

use std::borrow::Cow;

use crate::graph::Node;
use crate::{ArcChange, Doem, Graph, Label, Labels, Layout, Value};

/// Encodes a history. Each object keeps its [`NodeId`](crate::NodeId).
pub fn encode(history: &Doem) -> Graph {
    let mut graph =
        Graph { nodes: vec![Node::Vacant; history.now().capacity()], ..Graph::default() };
    let mut labels = Labels::default();
    graph.root = history.root();
    for node in history.ids().filter(|node| history.now().contains(*node)) {
        let mut layout = Layout::default();
        layout.push(
            labels.get("&val"),
            history.now().value(node).map_or(node, |value| graph.atom(value.clone())),
        );
        if let Some(time) = history.created(node) {
            layout.push(labels.get("&cre"), graph.atom(Value::Time(time)));
        }
        for update in history.updates(node) {
            let mut parts = Layout::default();
            parts.push(labels.get("&time"), graph.atom(Value::Time(update.time)));
            for (name, value) in [("&ov", update.old), ("&nv", update.new)] {
                parts.push(labels.get(name), graph.atom(value.cloned().unwrap_or(Value::Null)));
            }
            layout.push(labels.get("&upd"), graph.object(parts));
        }
        let renamed =
            |label: &Label, name: &str| Label::with_properties(name, label.properties().to_vec());
        for arc in history.now().slots(node) {
            layout.push_arc(
                renamed(&arc.label, &current_label(arc.label.name())),
                arc.child,
                arc.listed,
            );
        }
        for arc in history.all_arcs(node) {
            let mut parts = Layout::default();
            parts.push(labels.get("&target"), arc.child);
            for (time, change) in history.arc_changes(node, arc) {
                let name = if change == ArcChange::Add { "&add" } else { "&rem" };
                parts.push(labels.get(name), graph.atom(Value::Time(time)));
            }
            layout.push_arc(
                renamed(&arc.label, &history_label(arc.label.name())),
                graph.object(parts),
                arc.listed,
            );
        }
        graph.set_layout(node, layout);
    }
    graph
}

/// The label under which the encoding holds the current arcs with this name.
pub fn current_label(name: &str) -> Cow<'_, str> {
    if name.starts_with(['&', '\\']) { format!("\\{name}").into() } else { name.into() }
}

/// The label under which the encoding holds the histories of arcs with this name.
pub fn history_label(name: &str) -> String {
    format!("&{name}-history")
}

/// The inverse of [`current_label`].
pub fn from_current_label(label: &str) -> Option<&str> {
    (!label.starts_with('&')).then(|| label.strip_prefix('\\').unwrap_or(label))
}

/// The inverse of [`history_label`].
pub fn from_history_label(label: &str) -> Option<&str> {
    label.strip_prefix('&')?.strip_suffix("-history")
}

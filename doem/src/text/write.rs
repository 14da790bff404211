//! Writes OEM text.

use foldhash::{HashMap, HashSet};

use crate::{Arc, NodeId, Value, View, quote, quote_label};

/// Indentation stops growing here, so that a long chain of references stays linear in size.
const MAX_INDENT: usize = 40;

enum Piece {
    Text(String),
    Object(NodeId, usize),
}

impl View<'_> {
    /// The snapshot as OEM text whose root has this name. Shared and named objects get ids.
    pub fn oem_text(self, root_name: &str) -> String {
        let ids = self.ids();
        let mut text = format!("{}: ", quote_label(root_name));
        let mut written = HashSet::default();
        let mut pending = vec![Piece::Text("\n".into()), Piece::Object(self.root(), 0)];
        while let Some(piece) = pending.pop() {
            match piece {
                Piece::Text(part) => text.push_str(&part),
                Piece::Object(node, depth) => {
                    if let Some(id) = ids.get(&node) {
                        text.push_str(id);
                        if !written.insert(node) {
                            continue;
                        }
                        text.push(' ');
                    }
                    match self.value(node) {
                        Some(Value::Str(string)) => text.push_str(&quote(string)),
                        Some(value) => text.push_str(&value.to_string()),
                        None => pending.extend(self.pieces(node, depth).into_iter().rev()),
                    }
                }
            }
        }
        text
    }

    fn ids(self) -> HashMap<NodeId, String> {
        let objects = self.reachable(self.root());
        let mut seen: HashSet<NodeId> = [self.root()].into_iter().collect();
        let children = objects.iter().flat_map(|node| self.arcs(*node)).map(|arc| arc.child);
        let shared: HashSet<NodeId> = children.filter(|child| !seen.insert(*child)).collect();
        let mut taken = HashSet::default();
        let mut id = |node: NodeId| {
            let mut name =
                self.name(node).map_or_else(|| format!("o{}", node.index()), str::to_owned);
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            format!("&{}", quote_label(&name))
        };
        objects
            .into_iter()
            .filter(|n| shared.contains(n) || self.name(*n).is_some())
            .map(|n| (n, id(n)))
            .collect()
    }

    fn pieces(self, node: NodeId, depth: usize) -> Vec<Piece> {
        let line = |depth: usize| format!("\n{}", "  ".repeat(depth.min(MAX_INDENT)));
        let list = |members: &[&Arc], depth: usize| {
            let members = members.iter().filter(|arc| !arc.is_marker());
            let mut pieces = vec![Piece::Text("[".into())];
            for (place, member) in members.enumerate() {
                pieces.extend((place > 0).then(|| Piece::Text(", ".into())));
                pieces.push(Piece::Object(member.child, depth));
            }
            pieces.push(Piece::Text("]".into()));
            pieces
        };
        let slots: Vec<&Arc> = self.slots(node).collect();
        if self.is_array(node) && slots.iter().all(|arc| arc.label.name() == "item") {
            return list(&slots, depth);
        }
        let mut pieces = vec![Piece::Text("{".into())];
        for (place, member) in
            slots.chunk_by(|a, b| a.listed && b.listed && a.label == b.label).enumerate()
        {
            let comma = if place > 0 { "," } else { "" };
            pieces.push(Piece::Text(format!("{comma}{}{}: ", line(depth + 1), member[0].label)));
            match member[0].listed {
                true => pieces.extend(list(member, depth + 1)),
                false => pieces.push(Piece::Object(member[0].child, depth + 1)),
            }
        }
        pieces.push(Piece::Text(if slots.is_empty() { "}".into() } else { line(depth) + "}" }));
        pieces
    }
}

//! The result of a query.

use std::sync::Arc;

use doem::{Diagnostic, Graph, Label, Layout, NodeId};
use foldhash::HashSet;
use serde_json::Value as Json;

/// Rows, with a copy of every object that they hold.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    pub(crate) graph: Graph,
    pub(crate) rows: Vec<AnswerRow>,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) size: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct AnswerRow {
    /// An object with an arc for each result of each expression.
    pub node: NodeId,
    /// The label of the row as an object of its own. `None` if its select has a single expression.
    pub label: Option<Label>,
    /// Whether it is one of what could be several, and so belongs in a list even when it is alone.
    pub repeated: bool,
    /// The `to` of the rule that gave it.
    pub destination: Option<Arc<str>>,
}

impl Answer {
    /// The number of rows.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// About how much memory [`Self::json`] takes, as [`crate::Limits::result_bytes`] counts it.
    pub fn estimated_bytes(&self) -> usize {
        self.size
    }

    /// Each row as an object with a member for each select expression.
    pub fn json(&self) -> Vec<Json> {
        self.rows.iter().map(|row| self.graph.view().json(row.node)).collect()
    }

    /// For each row, the `to` of the rule that gave it, if that has one.
    pub fn destinations(&self) -> impl Iterator<Item = Option<&str>> {
        self.rows.iter().map(|row| row.destination.as_deref())
    }

    /// Adds the rows of one more rule.
    pub(crate) fn append(&mut self, more: Self, destination: Option<&str>) {
        let destination = destination.map(Arc::<str>::from);
        for row in more.rows {
            let node = self.graph.import(more.graph.view(), row.node);
            self.rows.push(AnswerRow { node, destination: destination.clone(), ..row });
        }
        self.warnings.extend(more.warnings);
        self.size += more.size;
    }

    /// What updates could not do, and comparisons that went by letters where that was hardly meant.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The answer as a database: a root with an arc to each selected object or, where a select has
    /// several expressions, to each row.
    pub fn into_graph(mut self) -> Graph {
        let mut layout = Layout::default();
        let mut lists = HashSet::default();
        let mut seen = HashSet::default();
        let view = self.graph.view();
        for row in &self.rows {
            let mut push = |label: &Label, child: NodeId, listed: bool| {
                if listed && lists.insert(label.clone()) {
                    layout.push_list(label.clone(), []);
                }
                if seen.insert((label.clone(), child)) {
                    layout.push_arc(label.clone(), child, listed);
                }
            };
            match &row.label {
                Some(label) => push(label, row.node, true),
                None => view
                    .arcs(row.node)
                    .for_each(|arc| push(&arc.label, arc.child, row.repeated || arc.listed)),
            }
        }
        self.graph.set_layout(self.graph.root(), layout);
        self.graph
    }
}

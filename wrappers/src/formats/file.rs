//! Any other file, by its size and its hash.

use doem::{Graph, Layout, Value};
use sha2::{Digest, Sha256};

use crate::reply::Page;

pub(crate) fn graph(page: &Page) -> Graph {
    let declared = page.content_type.split(';').next().unwrap_or_default().trim();
    let kind = if declared.is_empty() { "application/octet-stream" } else { declared };
    let mut graph = Graph::default();
    let mut root = Layout::default();
    root.push("type".into(), graph.atom(kind));
    root.push("size".into(), graph.atom(Value::from(page.body.len() as i64)));
    root.push("sha256".into(), graph.atom(hex::encode(Sha256::digest(&page.body))));
    graph.set_layout(graph.root(), root);
    graph
}

/// Whether the start of a body has bytes that no text has. Markup and JSON may have a few.
pub(super) fn is_binary(body: &[u8]) -> bool {
    const SAMPLE: usize = 1024;
    /// Of random bytes, one in ten is such a control character. Half that rate will do.
    const ONE_IN: usize = 20;
    let start = &body[..body.len().min(SAMPLE)];
    let is_control = |byte: &&u8| matches!(byte, 0..=8 | 14..=25 | 28..=31);
    let is_marked_up = start.trim_ascii_start().first().is_some_and(|byte| b"<{[".contains(byte));
    let has_many = start.iter().filter(is_control).count() * ONE_IN > start.len();
    !super::decode::is_wide(body) && (has_many || start.contains(&0) && !is_marked_up)
}

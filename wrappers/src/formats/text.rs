//! Plain text: a list of its lines.

use doem::{Graph, Layout};

use super::{Input, Wrapped, head};
use crate::sketch::Sketch;

pub(super) fn wrap(input: &Input<'_>) -> Result<Wrapped, String> {
    refuse_binary(input.text)?;
    let lines: Vec<&str> =
        input.text.split(['\n', '\r', '\x0c']).map(str::trim).filter(|l| !l.is_empty()).collect();
    let mut graph = Graph::default();
    let mut root = Layout::default();
    root.push_list("text".into(), lines.iter().map(|line| graph.atom(*line)));
    graph.set_layout(graph.root(), root);
    Ok(input.sketched(Sketch::of_lines(&lines), graph))
}

pub(super) fn refuse_binary(text: &str) -> Result<(), String> {
    if head(text, 1024).contains('\0') {
        let cures = "`format = \"file\"` watches its hash, and if it is text, set `encoding`";
        return Err(format!("it is binary data; {cures}"));
    }
    Ok(())
}

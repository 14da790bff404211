//! JSON, the wrappings that servers put around it, and JSON Lines.

use doem::{Graph, Labels, Layout};
use serde::de::IgnoredAny;

use super::{Input, Wrapped, head};

const GUARDS: [&str; 7] =
    [")]}',", ")]}'", "while(1);", "while (1);", "for(;;);", "for (;;);", "/**/"];

pub(super) fn wrap(input: &Input<'_>) -> Result<Wrapped, String> {
    Ok(input.wrapped(parse(payload(input.text), input.options.limits.json_depth)?))
}

pub(super) fn wrap_lines(input: &Input<'_>) -> Result<Wrapped, String> {
    let mut graph = Graph::default();
    let mut labels = Labels::default();
    let mut items = Vec::new();
    for (line, number) in input
        .text
        .lines()
        .flat_map(|line| line.split('\r'))
        .zip(1..)
        .filter(|(line, _)| !line.trim().is_empty())
    {
        let item = graph.add_json(line, input.options.limits.json_depth, &mut labels);
        items.push(item.map_err(|error| {
            explain(&error).replace(" at line 1 ", &format!(" at line {number} "))
        })?);
    }
    let mut root = Layout::default();
    root.push_list(labels.get("item"), items);
    graph.set_layout(graph.root(), root);
    Ok(input.wrapped(graph))
}

pub(crate) fn parse(json: &str, max_depth: usize) -> Result<Graph, String> {
    let mut graph = Graph::default();
    let root =
        graph.add_json(json, max_depth, &mut Labels::default()).map_err(|error| explain(&error))?;
    graph.set_root(root);
    Ok(graph)
}

fn explain(error: &serde_json::Error) -> String {
    format!("its JSON is {}: {error}", if error.is_eof() { "cut short" } else { "not valid" })
}

/// The JSON inside a guard prefix or a JSONP call.
pub(crate) fn payload(text: &str) -> &str {
    let text =
        GUARDS.iter().find_map(|guard| text.trim_start().strip_prefix(guard)).unwrap_or(text);
    let call = || {
        let (callee, _) = head(text, 256).split_once('(')?;
        // Express writes `typeof f === 'function' && f(…)`.
        let name = callee.rsplit("&&").next()?.trim();
        let arguments =
            text[callee.len() + 1..].trim_end_matches([';', ' ', '\r', '\n']).strip_suffix(')')?;
        name.chars()
            .all(|c| c.is_alphanumeric() || "_$.".contains(c))
            .then_some(arguments.trim_start())
    };
    call().unwrap_or(text)
}

/// Whether it starts as JSON does. It need not end so: JSON that is cut short is an error, not
/// text.
pub(super) fn is_likely(text: &str) -> bool {
    let text = text.trim();
    match (text.strip_prefix('{'), text.strip_prefix('[')) {
        (Some(members), _) => members.trim_start().starts_with(['"', '}']),
        (_, Some(members)) if members.trim_start().starts_with(['{', '[', '"']) => true,
        (_, Some(_)) => {
            serde_json::from_str::<IgnoredAny>(text).map_or_else(|error| error.is_eof(), |_| true)
        }
        _ => false,
    }
}

pub(super) fn has_several_lines(text: &str) -> bool {
    let text = text.trim();
    let find = |line_end| memchr::memchr(line_end, text.as_bytes());
    find(b'\n').or_else(|| find(b'\r')).map(|end| text.split_at(end)).is_some_and(
        |(first, rest)| {
            rest.trim_start().starts_with(['{', '['])
                && serde_json::from_str::<IgnoredAny>(first).is_ok()
        },
    )
}

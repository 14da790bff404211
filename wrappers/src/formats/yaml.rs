//! YAML, read as the JSON that it stands for. Several documents are a list.

use std::sync::LazyLock;

use doem::{Graph, Labels, Layout};
use regex::Regex;
use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle};
use serde_saphyr::{Budget, DuplicateKeyPolicy, NonFiniteFloatPolicy, Options};

use super::{Input, Wrapped};

/// How many values aliases may add to a stream, all its documents together.
const MOST_REPLAYED: usize = 500_000;

pub(super) fn wrap(input: &Input<'_>) -> Result<Wrapped, String> {
    let mut graph = Graph::default();
    let mut labels = Labels::default();
    let depth = input.options.limits.json_depth;
    let text = input.text.replace("\r\n", "\n").replace('\r', "\n");
    let text = with_hashes_quoted(text);
    let documents = documents(&text);
    let mut tops = Vec::new();
    for (document, number) in documents.iter().zip(1..) {
        let read = serde_saphyr::with_deserializer_from_str_with_options(
            document,
            options(input, documents.len()),
            |yaml| graph.add_document(yaml, depth, &mut labels),
        );
        let which = if number > 1 { format!(" in document {number}") } else { String::new() };
        tops.push(
            read.map_err(|error| format!("its YAML is not valid or past a limit{which}: {error}"))?,
        );
    }
    if let [only] = tops[..] {
        graph.set_root(only);
    } else {
        let mut root = Layout::array();
        root.push_list(labels.get("item"), tops);
        graph.set_layout(graph.root(), root);
    }
    Ok(input.wrapped(graph))
}

/// YAML takes a short hash such as `8e41234` for a number, and loses its digits.
fn with_hashes_quoted(text: String) -> String {
    /// Git's short hashes have this many digits, and nobody writes a number so.
    const SHORTEST: usize = 7;
    static LIKE_NUMBER: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"(?-u)\b\d+[eE]\d+\b").expect("a valid expression"));
    let is_hash = |value: &str| {
        let is_whole = LIKE_NUMBER.find(value).is_some_and(|found| found.len() == value.len());
        is_whole && (value.len() >= SHORTEST || value.parse().is_ok_and(f64::is_infinite))
    };
    if !LIKE_NUMBER.find_iter(&text).any(|found| is_hash(found.as_str())) {
        return text;
    }
    let mut quoted = String::new();
    let mut copied = 0;
    for (event, span) in Parser::new_from_str(&text).map_while(Result::ok) {
        if let Event::Scalar { value, style: ScalarStyle::Plain { .. }, tag: None, .. } = event
            && is_hash(&value)
            && let Some(range) = span.byte_range().filter(|range| range.start >= copied)
        {
            quoted.extend([&text[copied..range.start], "'", &value, "'"]);
            copied = range.end;
        }
    }
    quoted + &text[copied..]
}

fn options(input: &Input<'_>, documents: usize) -> Options {
    let limits = input.options.limits;
    let mut budget = Budget::default();
    budget.max_depth = limits.json_depth.saturating_add(1);
    budget.max_nodes = limits.body_bytes;
    budget.max_events = limits.body_bytes;
    budget.max_total_scalar_bytes = limits.body_bytes / documents + input.text.len();
    budget.enforce_alias_anchor_ratio = false;
    let mut options = Options::default();
    options.budget = Some(budget);
    options.alias_limits.max_total_replayed_events = MOST_REPLAYED / documents;
    options.duplicate_keys = DuplicateKeyPolicy::LastWins;
    options.strict_booleans = true;
    options.leading_zero_numbers_as_strings = true;
    options.non_finite_float_policy = NonFiniteFloatPolicy::AsString;
    options.with_snippet = false;
    options
}

/// `---` at the start of a line always begins a document, even inside a block of text.
fn documents(text: &str) -> Vec<&str> {
    let is_marker = |at: &usize| text[at + 3..].chars().next().is_none_or(char::is_whitespace);
    let markers = text.match_indices("\n---").map(|(at, _)| at + 1).filter(is_marker);
    let bounds: Vec<usize> = [0].into_iter().chain(markers).chain([text.len()]).collect();
    let is_content =
        |line: &str| !["", "---", "..."].contains(&line) && !line.starts_with(['#', '%']);
    let parts = bounds.windows(2).map(|part| &text[part[0]..part[1]]);
    parts.filter(|part| part.lines().map(str::trim).any(is_content)).collect()
}

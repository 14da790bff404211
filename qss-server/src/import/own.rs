//! The subscriptions of a `qss.toml`, such as an export, for an account.
//!
//! It is not read as the server's config is, since that would look at the environment and at files.

use anyhow::{Result, anyhow};
use indexmap::IndexMap;
use qss_config::{SourceRef, SubscriptionSpec};
use qss_wrappers::SourceSpec;
use toml::{Table, Value};

use super::Candidate;
use super::job::map_texts;

/// Gives its subscriptions, and what else it has that is not read.
pub fn read(text: &str) -> Result<(Vec<Candidate>, Vec<String>)> {
    // The parser's own rendering quotes the line, which may hold a secret.
    let mut file: Table = text.parse().map_err(|error: toml::de::Error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
    })?;
    let mut take = |key| Some(map_texts(file.remove(key)?, &|text| text.replace("$${", "${")));
    let sources: IndexMap<String, SourceSpec> =
        take("source").map(Value::try_into).transpose()?.unwrap_or_default();
    let tables: Vec<Value> =
        take("subscription").map(Value::try_into).transpose()?.unwrap_or_default();
    let candidates = tables.into_iter().map(|table| candidate(table, &sources)).collect();
    let unread = file.keys().map(|key| format!("`{key}` is not read, as it is no subscription"));
    Ok((candidates, unread.collect()))
}

fn candidate(table: Value, sources: &IndexMap<String, SourceSpec>) -> Candidate {
    let name = table.get("name").and_then(Value::as_str).unwrap_or("unnamed").to_owned();
    let mut spec: SubscriptionSpec = match table.try_into() {
        Ok(spec) => spec,
        Err(error) => {
            let spec = SubscriptionSpec::new(&name, SourceRef::default());
            return Candidate { spec, lost: Vec::new(), refusal: Some(error.message().into()) };
        }
    };
    let used = match &spec.source {
        SourceRef::Text(name) => vec![name.clone()],
        SourceRef::Mediator(names) => names.clone(),
        SourceRef::Table(_) => Vec::new(),
    };
    for (name, source) in sources.iter().filter(|(name, _)| used.contains(name)) {
        spec.sources.entry(name.clone()).or_insert_with(|| source.clone());
    }
    Candidate { spec, lost: Vec::new(), refusal: None }
}

//! The subscriptions of a `qss.toml`, such as an export, for an account.
//!
//! It is not read as the server's config is, since that would look at the environment and at files.

use std::borrow::Cow;

use anyhow::{Result, anyhow};
use indexmap::IndexMap;
use qss_config::{SourceRef, SubscriptionSpec};
use qss_wrappers::SourceSpec;
use toml::{Table, Value};

use super::job::map_texts;
use super::{Allowance, Candidate};

pub fn is_config(bytes: &[u8]) -> bool {
    text_of(bytes).lines().any(|line| line.trim_start().starts_with("[[subscription]]"))
}

fn text_of(bytes: &[u8]) -> Cow<'_, str> {
    // PowerShell saves what a command prints as UTF-16, with a mark that this goes by.
    encoding_rs::UTF_8.decode(bytes).0
}

/// Gives its subscriptions, and what else it has that is not read.
pub fn read(bytes: &[u8]) -> Result<(Vec<Candidate>, Vec<String>)> {
    let text = text_of(bytes);
    // The parser's own rendering quotes the line, which may hold a secret.
    let mut file: Table = text.parse().map_err(|error: toml::de::Error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
    })?;
    let shared_bytes = file.get("source").map_or(0, |sources| sources.to_string().len());
    let mut take = |key| Some(map_texts(file.remove(key)?, &|text| text.replace("$${", "${")));
    let sources: IndexMap<String, SourceSpec> =
        take("source").map(Value::try_into).transpose()?.unwrap_or_default();
    let tables: Vec<Value> =
        take("subscription").map(Value::try_into).transpose()?.unwrap_or_default();
    Allowance::Upload.check(tables.len(), shared_bytes)?;
    let candidates = tables.into_iter().map(|table| candidate(table, &sources)).collect();
    let unread = file.keys().map(|key| format!("`{key}` is not read, as it is no subscription"));
    let mut notes: Vec<String> = unread.collect();
    if text.replace("$${", "").replace("${now", "").contains("${") {
        notes.push("an account has no environment, so each `${NAME}` stays as it is".into());
    }
    Ok((candidates, notes))
}

fn candidate(table: Value, sources: &IndexMap<String, SourceSpec>) -> Candidate {
    let name = table.get("name").and_then(Value::as_str).unwrap_or("unnamed").to_owned();
    let mut spec: SubscriptionSpec = match table.try_into() {
        Ok(spec) => spec,
        Err(error) => {
            let spec = SubscriptionSpec::new(&name, SourceRef::default());
            return Candidate {
                spec,
                is_whole: true,
                lost: Vec::new(),
                refusal: Some(error.message().into()),
            };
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
    Candidate { spec, is_whole: true, lost: Vec::new(), refusal: None }
}

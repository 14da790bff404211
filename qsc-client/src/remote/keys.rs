//! A subscription's keys, and the options that set them. The server judges the result.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use qss_config::Schedule;
use serde_json::Value as Json;
use toml::{Table, Value};

use crate::Mistake;

#[derive(clap::Args, Default, PartialEq)]
pub struct Changes {
    /// What to call it
    #[arg(long, id = "new_name", value_name = "NAME")]
    name: Option<String>,
    /// How often to poll, such as `10 minutes` or `weekday at 9am`
    #[arg(long, value_name = "SCHEDULE")]
    every: Option<String>,
    /// Rules, or a Chorel query over `this`, that pick what to tell
    #[arg(long, value_name = "QUERY")]
    filter: Option<String>,
    /// A Lorel query over `source` that picks what to record
    #[arg(long, value_name = "QUERY")]
    poll: Option<String>,
    /// A destination, such as me@example.org. Repeat it for several; they replace those
    /// before
    #[arg(long, value_name = "TO")]
    notify: Vec<String>,
    /// A word to find it by. Repeat it for several; they replace those before
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// Any other key, such as confirm=2 or source.within=main
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Put a key back to its default
    #[arg(long, value_name = "KEY")]
    unset: Vec<String>,
    /// Start from the keys in this TOML file, such as `qsc show` prints
    #[arg(long)]
    file: Option<PathBuf>,
}

/// The keys in the server's description of a subscription.
pub fn of(mut description: Json) -> Result<Table> {
    description.as_object_mut().map(|members| members.shift_remove("status"));
    serde_json::from_value(description).context("the server's description of it is not valid")
}

pub fn read(file: &Path) -> Result<Table> {
    let text =
        std::fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))?;
    // The parser's own rendering quotes the line, which may hold a secret.
    let place = |error: toml::de::Error| {
        let line = text
            .bytes()
            .take(error.span().map_or(0, |span| span.start))
            .filter(|byte| *byte == b'\n')
            .count();
        Mistake(format!("{}, line {}: {}", file.display(), line + 1, error.message()))
    };
    Ok(text.parse().map_err(place)?)
}

/// The schedule that follows `--every`.
pub fn schedule(text: String) -> String {
    if Schedule::parse(&text).is_ok() { text } else { format!("every {text}") }
}

impl Changes {
    pub fn apply(self, keys: Table, url: Option<String>) -> Result<Table> {
        let mut keys = self.file.as_deref().map_or(Ok(keys), read)?;
        let every = self.every.map(schedule);
        let url_key =
            if keys.get("source").is_some_and(Value::is_table) { "source.url" } else { "source" };
        let texts = [
            ("name", self.name),
            (url_key, url),
            ("schedule", every),
            ("filter", self.filter),
            ("poll", self.poll),
        ];
        let lists = [("notify", self.notify), ("tags", self.tags)]
            .into_iter()
            .filter(|(_, list)| !list.is_empty());
        let given = texts.into_iter().filter_map(|(key, text)| Some((key, Value::from(text?))));
        for (key, value) in given.chain(lists.map(|(key, list)| (key, list.into()))) {
            put(&mut keys, key, Some(value))?;
        }
        for setting in &self.set {
            let (key, value) =
                setting.split_once('=').ok_or(Mistake("write --set as KEY=VALUE".into()))?;
            put(
                &mut keys,
                key.trim(),
                Some(value.trim().parse().unwrap_or_else(|_| value.trim().into())),
            )?;
        }
        self.unset.iter().try_for_each(|key| put(&mut keys, key, None))?;
        Ok(keys)
    }
}

/// Sets or removes a dotted key.
fn put(keys: &mut Table, key: &str, value: Option<Value>) -> Result<(), Mistake> {
    let Some((outer, inner)) = key.split_once('.') else {
        match value {
            Some(value) => keys.insert(key.into(), value),
            None => Some(keys.remove(key).ok_or_else(|| Mistake(format!("`{key}` is not set")))?),
        };
        return Ok(());
    };
    let table = keys.entry(outer).or_insert(Table::new().into());
    if outer == "source" && table.is_str() {
        *table = Table::from_iter([("url".into(), table.clone())]).into();
    }
    put(
        table.as_table_mut().ok_or_else(|| Mistake(format!("`{outer}` has no keys of its own")))?,
        inner,
        value,
    )
}

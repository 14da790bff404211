//! Many subscriptions at once: changing them, bringing them in, and what new ones start with.

use std::io::Read;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use reqwest::Method;
use serde_json::{Value as Json, json};
use toml::Table;

use super::actions::Names;
use super::keys::{self, Changes};
use super::{members, text};
use crate::server::Server;
use crate::{Mistake, terminal};

/// Reschedule, redirect or tag many subscriptions
#[derive(clap::Args)]
pub struct Change {
    #[command(flatten)]
    names: Names,
    /// How often to poll them, such as `10 minutes` or `weekday at 9am`
    #[arg(long, value_name = "SCHEDULE")]
    every: Option<String>,
    /// A destination. Repeat it for several; they replace those before
    #[arg(long, value_name = "TO")]
    notify: Vec<String>,
    /// A tag to give them
    #[arg(long, value_name = "TAG")]
    add_tag: Vec<String>,
    /// A tag to take from them
    #[arg(long, value_name = "TAG")]
    remove_tag: Vec<String>,
}

impl Change {
    pub fn run(self) -> Result<ExitCode> {
        let schedule = self.every.map(keys::schedule);
        let reschedule = schedule.map(|text| json!({"action": "reschedule", "schedule": text}));
        let mut actions = Vec::from_iter(reschedule);
        let lists = [
            ("redirect", "notify", self.notify),
            ("tag", "tags", self.add_tag),
            ("untag", "tags", self.remove_tag),
        ];
        for (action, key, list) in lists.into_iter().filter(|(.., list)| !list.is_empty()) {
            actions.push(json!({"action": action, key: list}));
        }
        if actions.is_empty() {
            return Err(Mistake("give --every, --notify, --add-tag or --remove-tag".into()).into());
        }
        apply(&self.names, actions)
    }
}

/// Has the server do each action to all of the subscriptions.
pub fn apply(names: &Names, actions: Vec<Json>) -> Result<ExitCode> {
    /// So many of the longest names fit in a request.
    const BATCH: usize = 500;
    let server = Server::open()?;
    // They are found once, as an action may take away the tag that they were found by.
    let names = names.find(&server)?;
    let mut has_failed = false;
    for mut action in actions {
        let mut done = 0;
        for batch in names.chunks(BATCH) {
            action["names"] = json!(batch);
            let result: Json =
                server.json(server.request(Method::POST, &["bulk"]).json(&action))?;
            warn_of(&result, &[("failed", "not done")]);
            done += members(&result["done"]).len();
        }
        let verb = match text(&action["action"]) {
            "poll" => "Made due",
            "reschedule" => "Rescheduled",
            "redirect" => "Gave the new destinations to",
            "tag" => "Tagged",
            _ => "Took the tags from",
        };
        terminal::note(format_args!("{verb} {done} of {}.", names.len()));
        has_failed |= done < names.len();
    }
    Ok(ExitCode::from(u8::from(has_failed)))
}

/// Shows a result's warnings, and the remarks in these lists of it, each with its words.
fn warn_of(result: &Json, lists: &[(&str, &str)]) {
    members(&result["warnings"]).iter().map(text).for_each(terminal::warn);
    for (key, words) in lists {
        for remark in members(&result[key]) {
            terminal::warn(format!(
                "{}: {words}: {}",
                text(&remark["name"]),
                text(&remark["reason"])
            ));
        }
    }
}

/// Subscribe to all in a list of addresses, another watcher's file or an export, and print their
/// names
#[derive(clap::Args)]
pub struct Import {
    /// The file, or `-` for standard input
    file: PathBuf,
    /// A tag to give them all. Repeat it for several
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
}

impl Import {
    pub fn run(self) -> Result<ExitCode> {
        let mut bytes = Vec::new();
        if self.file.as_os_str() == "-" {
            std::io::stdin().read_to_end(&mut bytes)?;
        } else {
            let unreadable = || format!("cannot read {}", self.file.display());
            bytes = std::fs::read(&self.file).with_context(unreadable)?;
        }
        let server = Server::open()?;
        let request = server.request(Method::POST, &["import"]);
        let result: Json =
            server.json(request.query(&[("tags", self.tags.join(","))]).body(bytes))?;
        let imported = members(&result["imported"]);
        for name in imported {
            terminal::print_data(&format!("{}\n", text(name)))?;
        }
        warn_of(&result, &[("skipped", "not imported"), ("lost", "not carried")]);
        let total = imported.len() + members(&result["skipped"]).len();
        terminal::note(format_args!("Imported {} of {total}.", imported.len()));
        Ok(ExitCode::from(u8::from(imported.is_empty())))
    }
}

/// Show or set the keys that your new subscriptions start with
#[derive(clap::Args)]
#[command(mut_arg("new_name", |name| name.hide(true)))]
pub struct Defaults {
    /// The tag whose defaults to set [default: those of the whole account]
    #[arg(value_name = "TAG")]
    of_tag: Option<String>,
    #[command(flatten)]
    changes: Changes,
}

impl Defaults {
    pub fn run(self) -> Result<()> {
        let server = Server::open()?;
        let mut all: Json = server.json(server.request(Method::GET, &["defaults"]))?;
        if self.changes != Changes::default() {
            let keys = match &self.of_tag {
                Some(tag) => &mut all["tags"][tag],
                None => &mut all["account"],
            };
            let before = if keys.is_null() { Table::new() } else { keys::of(keys.take())? };
            *keys = json!(self.changes.apply(before, None)?);
            all = server.json(server.request(Method::PUT, &["defaults"]).json(&all))?;
        }
        let mut as_in_config = keys::of(json!({"defaults": all["account"], "tag": all["tags"]}))?;
        as_in_config.retain(|_, keys| keys.as_table().is_some_and(|keys| !keys.is_empty()));
        terminal::print_data(&as_in_config.to_string()).map(drop)
    }
}

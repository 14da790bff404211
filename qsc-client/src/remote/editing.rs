//! Making and changing subscriptions.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use reqwest::{Method, StatusCode};
use serde_json::Value as Json;
use toml::Table;

use super::keys::{self, Changes};
use super::{local_time, members, text};
use crate::server::{Refused, Server};
use crate::terminal;

/// Have the server watch an address, and print the subscription's name
#[derive(clap::Args)]
#[command(mut_arg("new_name", |name| name.help("What to call it [default: the host]")))]
pub struct Subscribe {
    /// The page, API or feed
    #[arg(required_unless_present = "file")]
    url: Option<String>,
    #[command(flatten)]
    changes: Changes,
}

impl Subscribe {
    pub fn run(self) -> Result<()> {
        let url = self.url.as_deref().and_then(|url| url::Url::parse(url).ok());
        let host = url
            .as_ref()
            .and_then(url::Url::host_str)
            .unwrap_or("source")
            .trim_start_matches("www.");
        let mut keys = self.changes.apply(Table::new(), self.url)?;
        let server = Server::open()?;
        let is_named = keys.contains_key("name");
        let mut number = 1;
        keys.entry("name").or_insert(host.into());
        let is_taken = |error: &anyhow::Error| {
            error
                .downcast_ref()
                .is_some_and(|refused: &Refused| refused.status == StatusCode::CONFLICT)
        };
        let saved: Json = loop {
            match server.json(server.request(Method::POST, &["subscriptions"]).json(&keys)) {
                Err(error) if !is_named && is_taken(&error) && number < 1000 => number += 1,
                saved => break saved?,
            }
            keys.insert("name".into(), format!("{host}-{number}").into());
        };
        let name = text(&saved["name"]);
        terminal::print_data(&format!("{name}\n"))?;
        remark_on(&with_baseline(&server, saved));
        Ok(())
    }
}

/// Has a new subscription polled now, so that what changes before its first scheduled poll is not
/// lost. It is saved whatever comes of that.
fn with_baseline(server: &Server, mut saved: Json) -> Json {
    if saved["paused"] == true {
        return saved;
    }
    let name = text(&saved["name"]);
    let progress = terminal::progress(&format!("Polling {name}"), None);
    let outcome = server.act::<Json>(name, "poll");
    drop(progress);
    match outcome {
        Ok(outcome) if outcome["status"] != "failed" => terminal::note("Its baseline is taken."),
        Ok(outcome) => {
            terminal::warn(format!("its first poll failed: {}", text(&outcome["error"])))
        }
        Err(error) => terminal::warn(format!("it has no baseline yet: {error:#}")),
    }
    if let Ok(polled) = server.describe(name) {
        saved["status"]["next_poll"] = polled["status"]["next_poll"].clone();
    }
    saved
}

/// Change a subscription. With no options, its keys open in $VISUAL or $EDITOR
#[derive(clap::Args)]
pub struct Edit {
    /// The subscription
    name: String,
    /// Another address for it to watch
    #[arg(long)]
    url: Option<String>,
    #[command(flatten)]
    changes: Changes,
}

impl Edit {
    pub fn run(self) -> Result<()> {
        let server = Server::open()?;
        let description = server.describe(&self.name)?;
        let origin = text(&description["status"]["origin"]);
        ensure!(
            origin != "config",
            "{} is from the server's config file; edit it there",
            self.name
        );
        ensure!(origin != "shared", "{} is shared with you for reading only", self.name);
        let before = keys::of(description)?;
        let save = |keys: Table| {
            remark_on(&server.json(server.about(Method::PUT, &self.name, None).json(&keys))?);
            Ok(())
        };
        if self.url.is_some() || self.changes != Changes::default() {
            return save(self.changes.apply(before, self.url)?);
        }
        let draft =
            tempfile::Builder::new().prefix("qsc-").suffix(".toml").tempfile()?.into_temp_path();
        std::fs::write(
            &draft,
            format!("# A secret that is left as *** keeps its value.\n{before}"),
        )?;
        open_in_editor(&draft)?;
        let saved = keys::read(&draft).and_then(|after| {
            if after == before || after.is_empty() {
                terminal::note("Nothing was changed.");
                return Ok(());
            }
            save(after)
        });
        if saved.is_err() {
            terminal::note(format_args!(
                "Your edit is kept. Mend it, and send it with --file {}",
                draft.keep()?.display()
            ));
        }
        saved
    }
}

fn open_in_editor(file: &Path) -> Result<()> {
    let chosen = ["VISUAL", "EDITOR"]
        .iter()
        .find_map(|name| std::env::var(name).ok().filter(|text| !text.is_empty()));
    // The variable is a command line, as in `code --wait`.
    let status = if cfg!(windows) {
        Command::new("cmd")
            .arg("/C")
            .args(chosen.as_deref().unwrap_or("notepad").split(' '))
            .arg(file)
            .status()
    } else {
        Command::new("sh")
            .args(["-c", &format!("{} \"$1\"", chosen.as_deref().unwrap_or("vi")), "sh"])
            .arg(file)
            .status()
    };
    ensure!(
        status.context("cannot start the editor")?.success(),
        "the editor failed, so nothing was changed"
    );
    Ok(())
}

fn remark_on(saved: &Json) {
    members(&saved["status"]["warnings"]).iter().map(text).for_each(terminal::warn);
    match (saved["status"]["trigger_url"].as_str(), local_time(&saved["status"]["next_poll"])) {
        (Some(url), _) => terminal::note(format_args!("Saved. A POST to {url} has it polled.")),
        (None, Some(time)) => terminal::note(format_args!("Saved. The next poll is at {time}.")),
        (None, None) => terminal::note("Saved. No poll is scheduled."),
    }
}

//! What can be done to several subscriptions at once.

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use reqwest::Method;
use serde_json::{Value as Json, json};

use super::{listing, many, members, print_line, text};
use crate::server::Server;
use crate::{Mistake, output, terminal};

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub struct Names {
    /// The subscriptions
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Your own subscriptions with this tag
    #[arg(long)]
    tag: Option<String>,
    /// Your own with this text in the name, the address or a tag
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,
    /// All of your own
    #[arg(long)]
    all: bool,
}

impl Names {
    pub fn find(&self, server: &Server) -> Result<Vec<String>> {
        if !self.names.is_empty() {
            return Ok(self.names.clone());
        }
        // An unset variable in a script must not come to mean all of them.
        if [&self.tag, &self.search].into_iter().flatten().any(|text| text.trim().is_empty()) {
            bail!(Mistake("--tag and --search cannot be blank; --all means all".into()));
        }
        let found = listing::matching(server, self.search.as_deref(), self.tag.as_deref())?;
        let own = found.iter().filter(|subscription| subscription["status"]["origin"] == "own");
        let names: Vec<String> =
            own.map(|subscription| text(&subscription["name"]).into()).collect();
        ensure!(!names.is_empty(), "none of your own subscriptions fits");
        Ok(names)
    }

    /// One that fails does not keep the others from their turn.
    pub fn each(&self, action: impl Fn(&Server, &str) -> Result<()>) -> Result<ExitCode> {
        let server = Server::open()?;
        let names = self.find(&server)?;
        let errors = names
            .iter()
            .filter_map(|name| Some(action(&server, name).err()?.context(name.clone())));
        Ok(ExitCode::from(u8::from(errors.inspect(terminal::error).count() > 0)))
    }
}

#[derive(clap::Args)]
pub struct Poll {
    #[command(flatten)]
    names: Names,
    /// Print the line of `qss once --json` for each
    #[arg(long)]
    json: bool,
}

impl Poll {
    /// The action is one that answers with a poll's line.
    pub fn run(self, action: &str) -> Result<ExitCode> {
        // An account may ask for only so many polls a minute, but any number may be made due.
        if action == "poll" && self.names.names.is_empty() && !self.json {
            return many::apply(&self.names, vec![json!({"action": "poll"})]);
        }
        self.names.each(|server, name| {
            let progress = terminal::progress(&format!("Polling {name}"), None);
            let outcome: Json = server.act(name, action)?;
            drop(progress);
            if self.json {
                print_line(&outcome)?;
            }
            match (text(&outcome["status"]), members(&outcome["rows"])) {
                ("failed", _) => bail!("{}", text(&outcome["error"])),
                _ if self.json => {}
                ("changed", []) => {
                    terminal::note(format_args!("{name}: recorded, with nothing to tell"))
                }
                (status, []) => terminal::note(format_args!("{name}: {status}")),
                (status, _) => {
                    terminal::note(format_args!("{name}: {status}"));
                    terminal::print(&output::told(&outcome))?;
                }
            }
            Ok(())
        })
    }
}

/// Delete subscriptions, and their histories
#[derive(clap::Args)]
pub struct Unsubscribe {
    #[command(flatten)]
    names: Names,
    /// Do not ask first. Only a terminal is asked
    #[arg(long, short)]
    yes: bool,
}

impl Unsubscribe {
    pub fn run(self) -> Result<ExitCode> {
        self.names.each(|server, name| {
            if !self.yes && io::stdin().is_terminal() {
                server.send(server.about(Method::GET, name, None))?;
                terminal::note(format_args!("Delete {name} and its history? [y/N]"));
                let answer = io::stdin().lines().next().transpose()?.unwrap_or_default();
                if !["y", "yes"].contains(&&*answer.trim().to_lowercase()) {
                    bail!("it was kept");
                }
            }
            server.send(server.about(Method::DELETE, name, None))?;
            terminal::note(format_args!("{name}: deleted"));
            Ok(())
        })
    }
}

/// Pauses or resumes.
pub fn switch(server: &Server, name: &str, action: &str) -> Result<()> {
    server.act::<Json>(name, action)?;
    terminal::note(format_args!("{name}: {action}d"));
    Ok(())
}

pub fn test(server: &Server, name: &str) -> Result<()> {
    let trials: Vec<Json> = server.act(name, "test")?;
    for trial in &trials {
        let outcome = trial["error"].as_str().unwrap_or("sent");
        terminal::print(
            &(terminal::one_line(&format!("{}: {outcome}", text(&trial["destination"]))) + "\n"),
        )?;
    }
    match trials.iter().filter(|trial| trial["error"].is_string()).count() {
        _ if trials.is_empty() => bail!("it has no destination; `qsc edit --notify` adds one"),
        0 => Ok(()),
        failed => bail!("{failed} of {} could not be sent", trials.len()),
    }
}

pub fn retry(server: &Server, name: &str) -> Result<()> {
    let failed = &server.act::<Json>(name, "retry")?["retried"];
    terminal::note(format_args!(
        "{name}: trying what is undelivered again, of which {failed} had been given up"
    ));
    Ok(())
}

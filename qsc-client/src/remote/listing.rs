//! Subscriptions, and how they are doing.

use anyhow::Result;
use reqwest::Method;
use serde_json::Value as Json;

use super::{keys, local_time, members, print_line, text};
use crate::output::{self, Table};
use crate::server::Server;
use crate::terminal;

const PAGE: &str = "500";
const NEWS_WIDTH: usize = 60;

/// List your subscriptions
#[derive(clap::Args)]
pub struct List {
    /// Only those with this text in the name, the address or a tag
    search: Option<String>,
    /// Only those with this tag
    #[arg(long)]
    tag: Option<String>,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
    /// Print your own as a config file, which `qsc import` reads
    #[arg(long, conflicts_with = "json")]
    toml: bool,
}

impl List {
    pub fn run(self) -> Result<()> {
        let server = Server::open()?;
        if self.toml {
            let search = [("q", &self.search), ("tag", &self.tag)];
            let config = server.text(server.request(Method::GET, &["export"]).query(&search))?;
            return terminal::print_data(&config).map(drop);
        }
        let all = matching(&server, self.search.as_deref(), self.tag.as_deref())?;
        if self.json {
            return output::print_json(&all);
        } else if all.is_empty() {
            terminal::note("None. `qsc subscribe URL` makes one.");
            return Ok(());
        }
        let table = Table::new(
            ["name", "health", "last poll", "next poll", "latest"],
            all.iter().map(row).collect(),
        );
        terminal::print(&table.text()).map(drop)
    }
}

pub fn matching(server: &Server, text: Option<&str>, tag: Option<&str>) -> Result<Vec<Json>> {
    let search = [("q", text), ("tag", tag), ("limit", Some(PAGE))];
    let mut all = Vec::new();
    loop {
        let request = server.request(Method::GET, &["subscriptions"]).query(&search);
        match server.json::<Vec<Json>>(request.query(&[("offset", all.len())]))? {
            page if page.is_empty() => return Ok(all),
            page => all.extend(page),
        }
    }
}

fn row(subscription: &Json) -> Vec<String> {
    let status = &subscription["status"];
    let time = |key| local_time(&status[key]).unwrap_or("-".into());
    let health = match status["undelivered"].as_u64() {
        Some(count @ 1..) => format!("{}, {count} undelivered", text(&status["health"])),
        _ => text(&status["health"]).into(),
    };
    let latest =
        doem::shortened(status["error"].as_str().unwrap_or(text(&status["summary"])), NEWS_WIDTH)
            .into_owned();
    vec![text(&subscription["name"]).into(), health, time("last_poll"), time("next_poll"), latest]
}

/// Show a subscription's keys as TOML, under comments on how it is doing
#[derive(clap::Args)]
pub struct Show {
    /// The subscription
    name: String,
    /// Print JSON, as the server gives it
    #[arg(long)]
    json: bool,
}

impl Show {
    pub fn run(self) -> Result<()> {
        let server = Server::open()?;
        let description = server.describe(&self.name)?;
        if self.json {
            return print_line(&description).map(drop);
        }
        let status = &description["status"];
        let mut facts = Vec::new();
        for key in [
            "health",
            "origin",
            "error",
            "last_poll",
            "next_poll",
            "last_alert",
            "summary",
            "feed_url",
            "trigger_url",
        ] {
            let value = local_time(&status[key]).or(status[key].as_str().map(Into::into));
            facts.extend(value.map(|value| format!("{}: {value}", key.replace('_', " "))));
        }
        facts.extend(
            members(&status["warnings"])
                .iter()
                .map(|warning| format!("warning: {}", text(warning))),
        );
        if status["refused"] == true {
            facts.push("refused: if that is the source as it now is, use `qsc accept`".into());
        }
        if status["undelivered"].as_u64() > Some(0) {
            let messages: Vec<Json> =
                server.json(server.about(Method::GET, &self.name, Some("messages")))?;
            let mut deliveries =
                messages.iter().flat_map(|message| members(&message["deliveries"]));
            let latest = deliveries
                .find(|delivery| delivery["state"] != "sent" && delivery["error"].is_string());
            let cause = latest.map(|latest| {
                format!(" ({}: {})", text(&latest["destination"]), text(&latest["error"]))
            });
            facts.push(format!(
                "undelivered: {}{}",
                status["undelivered"],
                cause.unwrap_or_default()
            ));
        }
        let comments: String =
            facts.iter().map(|fact| format!("# {}\n", terminal::one_line(fact))).collect();
        terminal::print_data(&format!("{comments}{}", keys::of(description)?)).map(drop)
    }
}

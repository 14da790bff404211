//! A subscription's history, which stays on the server.

use anyhow::{Context, Result, anyhow};
use doem::Graph;
use jiff::tz::TimeZone;
use reqwest::Method;
use serde_json::{Value as Json, json};

use super::{members, text};
use crate::server::Server;
use crate::terminal;

pub struct History {
    server: Server,
    pub name: String,
}

impl History {
    /// The one that a SOURCE names, if it is `@NAME`.
    pub fn named_by(place: &str) -> Result<Option<Self>> {
        place
            .strip_prefix('@')
            .map(|name| Ok(Self { server: Server::open()?, name: name.into() }))
            .transpose()
    }

    /// Runs a query on the server, and tells of its warnings.
    pub fn query(&self, query: &str, translated: bool) -> Result<Vec<Json>> {
        let request = self.server.about(Method::POST, &self.name, Some("query"));
        let progress = terminal::progress("Running", None);
        let answer =
            self.server.json(request.json(&json!({"query": query, "translated": translated})));
        let answer: Json = answer.with_context(|| self.name.clone())?;
        drop(progress);
        members(&answer["warnings"]).iter().map(text).for_each(terminal::warn);
        Ok(members(&answer["rows"]).to_vec())
    }

    /// The latest snapshot, and the locale of its amounts.
    pub fn snapshot(&self) -> Result<(Graph, Option<String>)> {
        let locale = self.server.describe(&self.name)?["source"]["locale"].as_str().map(Into::into);
        let request = self
            .server
            .about(Method::GET, &self.name, Some("snapshot"))
            .query(&[("format", "oem")]);
        let text = self.server.text(request).with_context(|| self.name.clone())?;
        let read = Graph::from_oem_text(&text, &TimeZone::UTC);
        Ok((
            read.map_err(|fault| anyhow!("cannot read the snapshot of {}: {fault}", self.name))?.1,
            locale,
        ))
    }
}

/// Print a subscription's whole history as JSON: its first snapshot, each change, and its latest
/// snapshot
#[derive(clap::Args)]
pub struct Export {
    /// The subscription
    name: String,
    /// Print the history encoded as OEM text, which loses nothing
    #[arg(long)]
    oem: bool,
}

impl Export {
    pub fn run(self) -> Result<()> {
        let server = Server::open()?;
        let format = if self.oem { "oem" } else { "json" };
        let request =
            server.about(Method::GET, &self.name, Some("export")).query(&[("format", format)]);
        let progress = terminal::progress("Fetching", None);
        let history = server.text(request).context(self.name)?;
        drop(progress);
        terminal::print_data(&format!("{}\n", history.trim_end())).map(drop)
    }
}

//! Pushed messages. The id of the last one shown is kept on disk, so that none is missed between
//! runs.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use console::style;
use reqwest::Method;
use serde_json::Value as Json;
use xxhash_rust::xxh3::xxh3_64;

use super::events::{Event, Events};
use super::{local_time, print_line, text};
use crate::credentials::write_private;
use crate::server::{Refused, Server};
use crate::{output, terminal};

/// The server sends something every 15 seconds.
const PATIENCE: Duration = Duration::from_secs(50);
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// Show messages as they come, starting with those missed since the last time
#[derive(clap::Args)]
pub struct Listen {
    /// Only those of these subscriptions
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Print a line of JSON for each, as a webhook gets it
    #[arg(long)]
    json: bool,
    /// Pass over what was missed
    #[arg(long)]
    new: bool,
    /// Exit after this many messages
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
}

struct Listener {
    options: Listen,
    server: Server,
    bookmark: PathBuf,
    last: Option<String>,
    wait: Duration,
}

impl Listen {
    pub fn run(mut self) -> Result<()> {
        let server = Server::open()?;
        let account = server.account()?;
        self.names.iter().try_for_each(|name| server.describe(name).map(drop))?;
        self.names.sort();
        // Each choice of names has a bookmark of its own, since it passes over the messages of the
        // others.
        let key =
            xxh3_64([server.url.as_str(), &account, &self.names.join("\n")].join("\n").as_bytes());
        let folder = dirs::data_local_dir()
            .context("there is no home folder in which to note the last message")?;
        let bookmark = folder.join(format!("qsc/listen-{key:016x}"));
        let last = std::fs::read_to_string(&bookmark)
            .ok()
            .filter(|id| !self.new && id.parse::<u64>().is_ok());
        Listener { options: self, server, bookmark, last, wait: FIRST_WAIT }.run()
    }
}

impl Listener {
    fn run(mut self) -> Result<()> {
        while let Some(trouble) = self.follow()? {
            if self.wait == FIRST_WAIT {
                terminal::warn(format_args!("{trouble:#}; trying again"));
            }
            std::thread::sleep(self.wait);
            self.wait = LONGEST_WAIT.min(self.wait * 2);
        }
        Ok(())
    }

    /// Reads one connection. Gives the trouble that ended it if that may pass, and `None` when
    /// done.
    fn follow(&mut self) -> Result<Option<anyhow::Error>> {
        let request = self.server.request(Method::GET, &["events"]);
        let request =
            self.last.iter().fold(request, |request, id| request.header("last-event-id", id));
        let is_final = |refused: &Refused| matches!(refused.status.as_u16(), 401 | 403);
        let mut stream = match self.server.send(request) {
            Err(error) if error.downcast_ref().is_some_and(is_final) => return Err(error),
            Err(trouble) => return Ok(Some(trouble)),
            Ok(stream) => stream,
        };
        let mut events = Events::default();
        loop {
            let piece = self
                .server
                .piece(&mut stream, PATIENCE)
                .and_then(|piece| piece.context("the server hung up"));
            let Ok(piece) = piece else { return Ok(piece.err()) };
            for event in events.feed(&piece) {
                if !self.take(event)? {
                    return Ok(None);
                }
            }
        }
    }

    /// Answers whether to go on. The bookmark moves only after the message is out.
    fn take(&mut self, event: Event) -> Result<bool> {
        let message = serde_json::from_str::<Json>(&event.data)?;
        let options = &mut self.options;
        let is_chosen = options.names.is_empty()
            || options.names.iter().any(|name| message["subscription"] == *name);
        if event.kind == "message" && is_chosen {
            if !if options.json {
                print_line(&message)
            } else {
                terminal::print(&for_people(&message))
            }? {
                return Ok(false);
            }
            options.count = options.count.map(|left| left - 1);
        }
        if let Some(id) = event.id {
            write_private(&self.bookmark, self.last.insert(id))?;
        }
        if event.kind == "ready" {
            terminal::note(format_args!("Listening to {}", self.server.url));
            self.wait = FIRST_WAIT;
        }
        Ok(options.count != Some(0))
    }
}

fn for_people(message: &Json) -> String {
    let news = match text(&message["status"]) {
        "failed" => " is failing",
        "recovered" => " is working again",
        "stale" => " has gone quiet",
        "warning" => " may miss changes",
        _ => "",
    };
    let time = local_time(&message["time"]).unwrap_or_default();
    let name = terminal::one_line(text(&message["subscription"]));
    let remark = message["error"]
        .as_str()
        .or(message["note"].as_str())
        .map(|remark| terminal::one_line(remark) + "\n");
    let stories = output::told(message);
    format!(
        "{} {}{news}\n{stories}{}",
        style(time).dim(),
        style(name).bold(),
        remark.unwrap_or_default()
    )
}

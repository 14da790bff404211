//! The commands that talk to a server.

mod actions;
mod editing;
mod events;
mod history;
mod keys;
mod listen;
mod listing;
mod login;
mod many;

use std::process::ExitCode;

use anyhow::{Context, Result};
use reqwest::{Method, RequestBuilder};
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use crate::server::Server;
use crate::terminal;
pub use history::History;

#[derive(clap::Subcommand)]
pub enum Remote {
    Login(login::Login),
    /// Forget the stored server and token
    Logout,
    Subscribe(editing::Subscribe),
    List(listing::List),
    Show(listing::Show),
    Edit(editing::Edit),
    Change(many::Change),
    Import(many::Import),
    Defaults(many::Defaults),
    /// Suspend the scheduled polls of subscriptions
    Pause(actions::Names),
    /// Take up their scheduled polls again
    Resume(actions::Names),
    /// Poll subscriptions now, and show what their subscribers are told
    Poll(actions::Poll),
    /// Poll subscriptions now, and accept the reply that each last refused as the source as it is
    Accept(actions::Poll),
    Unsubscribe(actions::Unsubscribe),
    Listen(listen::Listen),
    /// Send a test message to each destination of subscriptions
    Test(actions::Names),
    /// Try the undelivered messages of subscriptions again
    Retry(actions::Names),
    Export(history::Export),
}

impl Remote {
    pub fn run(self) -> Result<ExitCode> {
        match self {
            Self::Poll(poll) => return poll.run("poll"),
            Self::Accept(poll) => return poll.run("accept"),
            Self::Test(names) => return names.each(actions::test),
            Self::Retry(names) => return names.each(actions::retry),
            Self::Pause(names) => {
                return names.each(|server, name| actions::switch(server, name, "pause"));
            }
            Self::Resume(names) => {
                return names.each(|server, name| actions::switch(server, name, "resume"));
            }
            Self::Unsubscribe(unsubscribe) => return unsubscribe.run(),
            Self::Change(change) => return change.run(),
            Self::Import(import) => return import.run(),
            Self::Defaults(defaults) => defaults.run()?,
            Self::Login(login) => login.run()?,
            Self::Logout => login::log_out()?,
            Self::Subscribe(subscribe) => subscribe.run()?,
            Self::List(list) => list.run()?,
            Self::Show(show) => show.run()?,
            Self::Edit(edit) => edit.run()?,
            Self::Listen(listen) => listen.run()?,
            Self::Export(export) => export.run()?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl Server {
    /// A request for a subscription, or for one of the routes below it.
    fn about(&self, method: Method, name: &str, below: Option<&str>) -> RequestBuilder {
        self.request(method, &[&["subscriptions", name], below.as_slice()].concat())
    }

    /// A subscription's keys and its `status`.
    fn describe(&self, name: &str) -> Result<Json> {
        self.json(self.about(Method::GET, name, None)).with_context(|| name.to_owned())
    }

    fn act<T: DeserializeOwned>(&self, name: &str, action: &str) -> Result<T> {
        self.json(self.about(Method::POST, name, Some(action)))
    }
}

fn text(value: &Json) -> &str {
    value.as_str().unwrap_or_default()
}

fn members(value: &Json) -> &[Json] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// One of the server's times, in this machine's zone.
fn local_time(time: &Json) -> Option<String> {
    let time: jiff::Timestamp = text(time).parse().ok()?;
    Some(
        time.to_zoned_datetime(jiff::tz::TimeZone::system()).strftime("%Y-%m-%d %H:%M").to_string(),
    )
}

fn print_line(json: &Json) -> Result<bool> {
    terminal::print_data(&format!("{json}\n"))
}

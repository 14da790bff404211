//! Storing a server and a token, and forgetting them.

use std::io::{self, ErrorKind, IsTerminal};

use anyhow::{Context, Result, bail};
use reqwest::Method;
use serde_json::{Value as Json, json};

use crate::credentials::{self, Credentials};
use crate::server::Server;
use crate::{Mistake, terminal};

/// Store a server and a token for the other commands. The token or password is asked for, or read
/// from standard input
#[derive(clap::Args)]
pub struct Login {
    /// Its address [default: QSC_SERVER, the last one, or http://127.0.0.1:8470]
    server: Option<String>,
    /// Log in with this account's password, in place of a token
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
}

impl Login {
    pub fn run(self) -> Result<()> {
        let url = credentials::address(&self.server.map_or_else(Credentials::server, Ok)?)?;
        if url.scheme() == "http" && !credentials::is_loopback(&url) {
            terminal::warn(
                "this address is not HTTPS, so others on the network can read what is sent",
            );
        }
        let token = match self.user {
            None => secret("token")?.trim().to_owned(),
            Some(name) => {
                let server = Server::at(url.clone(), None)?;
                let login = json!({"name": name, "password": secret("password")?});
                let issued: Json =
                    server.json(server.request(Method::POST, &["login"]).json(&login))?;
                super::text(&issued["token"]).to_owned()
            }
        };
        let account = Server::at(url.clone(), Some(token.clone()))?.account()?;
        Credentials { server: url.to_string(), token }.store()?;
        terminal::note(format_args!("Logged in to {url} as {account}."));
        Ok(())
    }
}

/// Never an argument, which other users could see and the shell would remember.
fn secret(what: &str) -> Result<String> {
    let typed = match io::stdin().is_terminal() {
        true => rpassword::prompt_password(format!("Your {what}: ")),
        false => io::stdin().lines().next().unwrap_or(Ok(String::new())),
    };
    match typed.with_context(|| format!("cannot read the {what}"))?.trim_start_matches('\u{feff}') {
        "" => bail!(Mistake(format!("no {what} was given; type it, or send it on standard input"))),
        typed => Ok(typed.to_owned()),
    }
}

pub fn log_out() -> Result<()> {
    let file = Credentials::file()?;
    match std::fs::remove_file(&file) {
        Err(error) if error.kind() == ErrorKind::NotFound => terminal::note("No login was stored."),
        Err(error) => {
            return Err(error).with_context(|| format!("cannot remove {}", file.display()));
        }
        Ok(()) => terminal::note("Logged out. The token itself works until it is revoked."),
    }
    Ok(())
}

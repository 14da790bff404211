//! `qss user`.

use anyhow::{Context, Result};

use super::Paths;
use crate::app::App;
use crate::cli::terminal::{print, say};
use crate::model::links;
use crate::model::{Account, TokenKind};
use crate::runtime::clock::Clock;
use crate::service::accounts;

/// Manage accounts
#[derive(clap::Subcommand)]
pub enum User {
    /// Make an account, and print its API token
    Add {
        /// The account's name
        name: String,
        /// Let it manage accounts, and see the config's subscriptions
        #[arg(long)]
        admin: bool,
        /// Read its password from standard input, in place of making a link to choose one
        #[arg(long)]
        password_stdin: bool,
    },
    /// List the accounts
    List,
    /// Print a new API token for an account
    Token {
        /// The account's name
        name: String,
    },
    /// Print a one-time link at which an account's holder chooses a new password
    Reset {
        /// The account's name
        name: String,
    },
    /// Delete an account, with its subscriptions and their histories
    Remove {
        /// The account's name
        name: String,
    },
}

impl User {
    pub async fn run(self, paths: &Paths) -> Result<()> {
        let app = paths.open(&paths.load_or_default()?.settings, Clock::new(None)).await?;
        app.blocking(|app| self.carry_out(app)).await
    }

    fn carry_out(self, app: &App) -> Result<()> {
        match self {
            Self::Add { name, admin, password_stdin } => {
                let password = if password_stdin {
                    let line = std::io::stdin().lines().next();
                    Some(line.context("standard input has no password")??)
                } else {
                    None
                };
                let account = accounts::create(app, &name, admin, password.as_deref())?;
                if password.is_none() {
                    say(format_args!("{name} can choose a password at {}", link(app, &account)?));
                }
                say("The API token, which is shown this once:");
                print(accounts::issue(app, account.id, TokenKind::Api, "first")?)
            }
            Self::List => {
                for account in app.store.accounts()? {
                    let role = if account.admin { " (administrator)" } else { "" };
                    print(format_args!("{}{role}", account.name))?;
                }
                Ok(())
            }
            Self::Token { name } => print(accounts::issue(
                app,
                accounts::named(app, &name)?.id,
                TokenKind::Api,
                "from the command line",
            )?),
            Self::Reset { name } => print(link(app, &accounts::named(app, &name)?)?),
            Self::Remove { name } => app.store.delete_account(accounts::named(app, &name)?.id),
        }
    }
}

fn link(app: &App, account: &Account) -> Result<String> {
    let base = app.base_url().unwrap_or_else(|| format!("http://{}", app.settings().server.listen));
    Ok(links::welcome(&base, &accounts::issue(app, account.id, TokenKind::Link, "")?))
}

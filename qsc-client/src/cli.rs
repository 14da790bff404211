//! The command line.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser};

use crate::commands::{Commute, Diff, Explain, Guide, Query};
use crate::remote::Remote;
use crate::shell::Shell;
use crate::terminal;

const EXAMPLES: &str = "\
Examples:
  qsc guide https://example.org/shop
  qsc query shop.json 'select P.name from source.product P where P.price < 20'
  qsc diff yesterday.csv today.csv
  qsc subscribe https://example.org/jobs --name jobs --every 'weekday at 9am'
  qsc query @jobs 'select this.<add>item.title'

The server and the token are those of `qsc login`, or QSC_SERVER and QSC_TOKEN.

Exit status: 0 for success, 1 if a source or the server fails, 2 for a wrong command line or query.";

/// Queries and compares pages, files and histories, and manages subscriptions on a QSS server
#[derive(Parser)]
#[command(name = "qsc", version, after_help = EXAMPLES)]
pub enum Command {
    Query(Query),
    Shell(Shell),
    Guide(Guide),
    Diff(Diff),
    Explain(Explain),
    Commute(Commute),
    #[command(flatten)]
    Remote(Remote),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the manual pages into a folder
    Man {
        /// The folder, which is made if need be
        dir: PathBuf,
    },
}

impl Command {
    pub fn run(self) -> Result<ExitCode> {
        match self {
            Self::Diff(diff) => return diff.run(),
            Self::Shell(shell) => return shell.run(),
            Self::Remote(remote) => return remote.run(),
            Self::Query(query) => query.run()?,
            Self::Guide(guide) => guide.run()?,
            Self::Explain(explain) => explain.run()?,
            Self::Commute(commute) => commute.run()?,
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "qsc", &mut script);
                terminal::print(&String::from_utf8(script)?)?;
            }
            Self::Man { dir } => std::fs::create_dir_all(&dir)
                .and_then(|()| clap_mangen::generate_to(Self::command(), &dir))
                .with_context(|| format!("cannot write the manual pages to {}", dir.display()))?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

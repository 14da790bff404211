//! Results go to standard output, and all else to standard error.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, Write};

use anyhow::{Context, Result};
use console::style;
use oemdiff::{Change, Line, Summary};

use crate::model::{MAX_STORIES, Outcome, PollStatus};

/// Lines are printed in batches, since each write is a system call.
const LINES_IN_A_WRITE: usize = 100;

/// Prints a line of results. A closed pipe is no error.
pub fn print(line: impl Display) -> Result<()> {
    match io::stdout().write_all(format!("{line}\n").as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write the output"),
    }
}

/// Says something on standard error. It may quote a source, which must not steer the terminal.
pub fn say(message: impl Display) {
    let message =
        message.to_string().replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}");
    _ = writeln!(io::stderr(), "{message}");
}

pub fn warn(message: impl Display) {
    say(format_args!("warning: {message}"));
}

/// Prints a poll's rows in words, and says what else there is to know of it.
pub fn print_outcome(outcome: &Outcome) -> Result<()> {
    print_problems(outcome);
    let name = style(&outcome.subscription).bold();
    if let Some(overview) = &outcome.overview {
        let outlook = if outcome.rows.is_empty() { " Changes are told from here on." } else { "" };
        say(format_args!("{}: found {overview}.{outlook}", outcome.subscription));
    }
    let show = |line: &Line| {
        let text = match line.change {
            Some(Change::Added) => style(&line.text).green(),
            Some(Change::Removed) => style(&line.text).red(),
            _ => style(&line.text),
        };
        let link = line.link.as_ref().map(|link| format!("  {}", style(link).dim()));
        format!("[{name}] {text}{}", link.unwrap_or_default())
    };
    for lines in all_lines(outcome).chunks(LINES_IN_A_WRITE) {
        print(lines.iter().map(show).collect::<Vec<_>>().join("\n"))?;
    }
    Ok(())
}

/// Unlike a message, a terminal has room for every row that the poll tells.
fn all_lines(outcome: &Outcome) -> Cow<'_, [Line]> {
    if outcome.rows.len() <= MAX_STORIES {
        return Cow::Borrowed(&outcome.lines);
    }
    let stories = outcome.rows.iter().map(|row| row.story(&outcome.wording)).collect();
    let mut summary = Summary::new(stories, &[]);
    summary.count_further(outcome.untold);
    summary.lines().into()
}

/// Prints a poll's line of JSON, and says what went wrong in it.
pub fn print_outcome_as_json(outcome: &Outcome) -> Result<()> {
    print_problems(outcome);
    print(serde_json::to_string(outcome)?)
}

/// Says why a poll failed, and what it warns of.
fn print_problems(outcome: &Outcome) {
    for warning in &outcome.warnings {
        warn(format_args!("{}: {warning}", outcome.subscription));
    }
    if outcome.status == PollStatus::Failed {
        say(format_args!(
            "error: {}: {}",
            outcome.subscription,
            outcome.error.as_deref().unwrap_or_default()
        ));
    }
}

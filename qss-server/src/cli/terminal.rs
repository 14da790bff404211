//! Results go to standard output, and all else to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::{Context, Result};
use console::style;
use oemdiff::{Change, Story};

use crate::model::{Outcome, PollStatus, Row};

/// Rows are printed in batches, since each write is a system call.
const ROWS_IN_A_WRITE: usize = 100;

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
    if outcome.is_first && outcome.rows.is_empty() {
        say(format_args!(
            "{}: the first snapshot is recorded; changes are told from here on",
            outcome.subscription
        ));
    }
    let tell = |story: Story| {
        let line = match story.change {
            Some(Change::Added) => style(story.line()).green(),
            Some(Change::Removed) => style(story.line()).red(),
            _ => style(story.line()),
        };
        format!(
            "[{name}] {line}{}",
            story.link.map(|link| format!("  {}", style(link).dim())).unwrap_or_default()
        )
    };
    let lines = |rows: &[Row]| rows.iter().map(Row::story).map(tell).collect::<Vec<_>>().join("\n");
    for rows in outcome.rows.chunks(ROWS_IN_A_WRITE) {
        print(lines(rows))?;
    }
    Ok(())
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

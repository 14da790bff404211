//! All writing to standard output and standard error. Text from a source must not steer the
//! terminal.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use anyhow::{Context, Result};
use console::style;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// The text with an escape like `\u001b` for each character that steers a terminal or reverses
/// text. Line ends and tabs stay. JSON keeps its meaning.
pub fn harmless(text: &str) -> Cow<'_, str> {
    let steers = |c: char| doem::steers_display(c) && c != '\n' && c != '\t';
    if !text.contains(steers) {
        return text.into();
    }
    let shown = |c: char| if steers(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() };
    text.replace("\r\n", "\n").chars().map(shown).collect()
}

/// The same, on one line.
pub fn one_line(text: &str) -> String {
    harmless(text).replace(['\n', '\t'], " ")
}

/// Prints text for people, whose parts are harmless already. Answers whether anyone is still
/// reading.
pub fn print(text: &str) -> Result<bool> {
    let mut output = io::stdout().lock();
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        written => written.map(|()| true).context("cannot write the output"),
    }
}

/// Prints data, which a file or a pipe gets exactly.
pub fn print_data(data: &str) -> Result<bool> {
    if io::stdout().is_terminal() { print(&harmless(data)) } else { print(data) }
}

pub fn note(message: impl Display) {
    tell("", message);
}

pub fn warn(message: impl Display) {
    tell(style("warning: ").for_stderr().yellow().bold(), message);
}

pub fn error(error: &anyhow::Error) {
    tell(style("error: ").for_stderr().red().bold(), format_args!("{error:#}"));
}

fn tell(heading: impl Display, message: impl Display) {
    // There is nowhere left to report that standard error is closed.
    _ = writeln!(io::stderr(), "{heading}{}", harmless(&message.to_string()));
}

/// A spinner, or a bar of so many steps, that shows on a terminal until it is dropped.
pub fn progress(doing: &str, steps: Option<usize>) -> ProgressBar {
    let template =
        if steps.is_some() { "{msg} {bar:30} {pos}/{len}" } else { "{spinner} {msg} {elapsed}" };
    let bar = ProgressBar::new(steps.unwrap_or(0) as u64)
        .with_style(ProgressStyle::with_template(template).expect("a valid template"))
        .with_message(one_line(doing))
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    bar
}

use std::process::ExitCode;

use anyhow::Result;
use doem::{Doem, Muted, Timestamp};
use oemdiff::{ReportOptions, Row, Snapshot, Summary, Wording};
use qss_wrappers::Memory;
use serde_json::{Value as Json, json};

use crate::source::{Fetched, SourceOptions};
use crate::{Mistake, output, terminal};

/// Say which records differ between two files or URLs. Exits 0 if none do, 1 if some do, and 2 on
/// trouble
#[derive(clap::Args)]
pub struct Diff {
    /// A file, a URL, or - for standard input
    old: String,
    /// The same
    new: String,
    /// How to show the changes
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Also show the differences that are muted, such as clocks and menus. They do not count
    /// toward the exit status
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    options: SourceOptions,
}

#[derive(Clone, Default, clap::ValueEnum)]
enum Format {
    /// A line for each record
    #[default]
    Text,
    /// The change report
    Json,
    /// The new page with its changes marked, and without its scripts
    Html,
}

struct Differences {
    rows: Vec<Row>,
    wording: Wording,
    muted: Vec<Muted>,
}

impl Diff {
    pub fn run(self) -> Result<ExitCode> {
        if self.old == "-" && self.new == "-" {
            return Err(Mistake("only one of the two can be standard input".into()).into());
        }
        let old = self.options.fetch(&self.old)?;
        let new = self.options.fetch(&self.new)?;
        let Differences { rows, wording, mut muted } = self.compare(&old, &new)?;
        let exit_code = ExitCode::from(u8::from(!rows.is_empty()));
        if !self.all {
            muted.clear();
        }
        match self.format {
            Format::Text => {
                let muted_lines: String = muted.iter().map(muted_line).collect();
                let summary =
                    Summary::new(rows.iter().map(|row| wording.change(row)).collect(), &[]);
                terminal::print(&(output::lines(&summary.lines()) + &muted_lines))?;
            }
            Format::Json => {
                let rows = rows.iter().map(|row| json!(row));
                let rows: Vec<Json> = rows.chain(muted.iter().map(muted_row)).collect();
                output::print_json(&rows)?;
            }
            Format::Html => {
                let ((old, old_url), (new, new_url)) = (old.html()?, new.html()?);
                terminal::print_data(&oemdiff::htmldiff(
                    &old,
                    &new,
                    new_url.or(old_url).as_deref(),
                ))?;
            }
        }
        Ok(exit_code)
    }

    fn compare(&self, old: &Fetched, new: &Fetched) -> Result<Differences> {
        let _progress = terminal::progress("Comparing", None);
        let old = old.read(&Memory::default())?;
        // However unlike the two are, comparing them is what was asked for.
        let new = match new.read(&old.memory) {
            Err(error) if error.unlike().is_some() => new.read(&old.memory.trusting())?,
            reading => reading?,
        };
        let mut history = Doem::new(old.graph);
        let matching = self.options.matching();
        let comparison = Snapshot::new(new.graph).compare(&history, &matching, |_| true);
        let time = Timestamp::from_seconds(0);
        if !comparison.changes.ops.is_empty() {
            history.apply(time, &comparison.changes)?;
        }

        let mut options = ReportOptions::default();
        options.page = new.is_automatic;
        options.feed = new.format == qss_wrappers::Format::Feed;
        let rows = oemdiff::report(&history, Timestamp::MIN, time, &options);
        let mut wording = Wording::default();
        wording.zone = matching.zone;
        wording.page = new.is_automatic;
        let mut muted = new.aside.changes_since(&old.aside);
        muted.extend(comparison.muted);
        Ok(Differences { rows, wording, muted })
    }
}

fn muted_line(muted: &Muted) -> String {
    let line = format!("muted ({}): {}", muted.reason, terminal::one_line(&muted.text));
    format!("{}\n", console::style(line).dim())
}

fn muted_row(muted: &Muted) -> Json {
    json!({"change": "muted", "reason": muted.reason, "text": muted.text})
}

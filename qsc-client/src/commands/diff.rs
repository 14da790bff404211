use std::process::ExitCode;

use anyhow::Result;
use doem::{Doem, Timestamp};
use oemdiff::ReportOptions;
use qss_wrappers::Memory;
use serde_json::Value as Json;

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

impl Diff {
    pub fn run(self) -> Result<ExitCode> {
        if self.old == "-" && self.new == "-" {
            return Err(Mistake("only one of the two can be standard input".into()).into());
        }
        let (old, new) = (self.options.fetch(&self.old)?, self.options.fetch(&self.new)?);
        let rows = self.report(&old, &new)?;
        match self.format {
            Format::Text => _ = terminal::print(&output::stories(&rows))?,
            Format::Json => output::print_json(&rows)?,
            Format::Html => {
                let ((old, old_url), (new, new_url)) = (old.html()?, new.html()?);
                terminal::print_data(&oemdiff::htmldiff(
                    &old,
                    &new,
                    new_url.or(old_url).as_deref(),
                ))?;
            }
        }
        Ok(ExitCode::from(u8::from(!rows.is_empty())))
    }

    fn report(&self, old: &Fetched, new: &Fetched) -> Result<Vec<Json>> {
        let _progress = terminal::progress("Comparing", None);
        let old = old.read(&Memory::default())?;
        // However unlike the two are, comparing them is what was asked for.
        let new = match new.read(&old.memory) {
            Err(error) if error.unlike().is_some() => new.read(&Memory::default())?,
            reading => reading?,
        };
        let (mut history, time, mut options) =
            (Doem::new(old.graph), Timestamp::from_seconds(0), ReportOptions::default());
        options.page = new.is_automatic;
        options.feed = new.format == qss_wrappers::Format::Feed;
        oemdiff::record(&mut history, time, &new.graph, &self.options.matching());
        let rows = oemdiff::report(&history, Timestamp::MIN, time, &options);
        Ok(rows.iter().map(serde_json::to_value).collect::<Result<_, _>>()?)
    }
}

use anyhow::{Result, bail};
use doem::Diagnostic;

use crate::database::{Database, SOURCE_HELP};
use crate::output::RowFormat;
use crate::source::SourceOptions;
use crate::{Mistake, terminal};

/// Run a query
#[derive(clap::Args)]
pub struct Query {
    #[arg(help = SOURCE_HELP)]
    source: String,
    /// Such as 'select P.name from source.product P where P.price < 20'
    #[arg(allow_hyphen_values = true)]
    query: String,
    #[command(flatten)]
    format: RowFormat,
    /// Print the answer as OEM text
    #[arg(long, conflicts_with = "RowFormat")]
    oem: bool,
    /// Translate the query to plain Lorel, and run it over the history encoded in OEM
    #[arg(long)]
    translated: bool,
    #[command(flatten)]
    options: SourceOptions,
}

impl Query {
    pub fn run(self) -> Result<()> {
        if let Some(remote) = self.options.remote(&self.source)? {
            if self.oem {
                bail!(Mistake(
                    "the server answers in rows; `qsc export --oem` gives its history as OEM text"
                        .into()
                ));
            }
            return self.format.print(&remote.query(&self.query, self.translated)?);
        }
        let (Database { history, context, .. }, text) =
            (Database::open(&self.source, &self.options)?, &self.query);
        let query = chorel::Query::parse(text, &context)
            .map_err(|fault| Mistake::in_query(text, &fault))?;
        let progress = terminal::progress("Running", None);
        let run = if self.translated { chorel::Query::run_translated } else { chorel::Query::run };
        let answer =
            run(&query, &history, &context).map_err(|fault| Mistake::in_running(text, fault))?;
        drop(progress);
        warn_about(
            text,
            query.warnings().iter().chain(&query.dead_ends(&history)).chain(answer.warnings()),
        );
        if !query.has_answer() {
            terminal::warn(
                "updates act on a copy in memory; end with `; select …` to see the outcome",
            );
        }
        // Freeing a large graph object by object would only delay the exit.
        std::mem::forget(history);
        match self.oem {
            true => terminal::print_data(&answer.into_graph().view().oem_text("answer")).map(drop),
            false => self.format.print(&answer.json()),
        }
    }
}

/// Tells what is legal in a query but was probably not meant.
pub fn warn_about<'a>(text: &str, warnings: impl IntoIterator<Item = &'a Diagnostic>) {
    warnings.into_iter().for_each(|warning| terminal::warn(warning.render("query", text)));
}

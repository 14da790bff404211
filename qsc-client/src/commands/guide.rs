use anyhow::{Context, Result};
use chorel::{DataGuide, GuidePath};
use doem::{Value, View};
use serde_json::{Value as Json, json};

use crate::database::{Database, SOURCE_HELP};
use crate::output::{self, Table};
use crate::source::SourceOptions;
use crate::terminal;

const SAMPLE_WIDTH: usize = 28;

/// List a source's paths, with their types, counts and sample values
#[derive(clap::Args)]
pub struct Guide {
    #[arg(help = SOURCE_HELP)]
    source: String,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
    /// Print the list that was found in a web page as a `records` table, to edit and put in a
    /// config
    #[arg(long, conflicts_with = "json")]
    records: bool,
    /// Say why a web page's lists were chosen, and which were passed over
    #[arg(long, conflicts_with_all = ["json", "records"])]
    why: bool,
    /// Print the tightest shape that it conforms to, for `expect`
    #[arg(long, conflicts_with_all = ["json", "records", "why"])]
    shape: bool,
    #[command(flatten)]
    options: SourceOptions,
}

impl Guide {
    pub fn run(self) -> Result<()> {
        if self.why {
            let explanation = self.options.fetch(&self.source)?.explanation()?;
            terminal::print(&format!("{}\n", explanation.trim_end()))?;
            return Ok(());
        }
        let database = Database::open(&self.source, &self.options)?;
        if self.records {
            let records = database.memory.suggested_records();
            terminal::print_data(&records.context(
                "found no list of records: only a web page with a list or table has one",
            )?)?;
            Ok(())
        } else if self.shape {
            let shape = chorel::tightest_shape(database.history.now(), &database.context);
            terminal::print_data(&format!("{shape}\n")).map(drop)
        } else if self.json {
            output::print_json(
                &DataGuide::new(database.history.now())
                    .paths()
                    .iter()
                    .map(as_json)
                    .collect::<Vec<_>>(),
            )
        } else {
            print_guide(database.history.now())
        }
    }
}

fn as_json(path: &GuidePath) -> Json {
    let samples: Json = path.samples.iter().map(Value::json).collect();
    json!({
        "path": path.labels.join("."),
        "count": path.count,
        "list": path.is_list,
        "types": path.types,
        "samples": samples,
    })
}

pub fn print_guide(snapshot: View<'_>) -> Result<()> {
    let row = |path: &GuidePath| {
        let types = match (path.is_list, path.types.join(" or ")) {
            (true, types) if types.is_empty() => "empty list".to_owned(),
            (true, types) => format!("list of {types}"),
            (false, types) => types,
        };
        let samples: Vec<String> = path
            .samples
            .iter()
            .map(|value| doem::shortened(&value.to_string(), SAMPLE_WIDTH).into_owned())
            .collect();
        vec![
            format!("source.{}", path.labels.join(".")),
            types,
            path.count.to_string(),
            samples.join(" · "),
        ]
    };
    let rows = DataGuide::new(snapshot).paths().iter().map(row).collect();
    terminal::print(&Table::new(["path", "type", "count", "samples"], rows).text()).map(drop)
}

use anyhow::Result;
use chorel::Query;

use crate::database::bare_context;
use crate::{Mistake, terminal};

/// Show how a query is rewritten, planned and translated to Lorel
#[derive(clap::Args)]
pub struct Explain {
    /// The query. The first name that it does not bind is taken for the root
    #[arg(allow_hyphen_values = true)]
    query: String,
}

impl Explain {
    pub fn run(self) -> Result<()> {
        let mut context = bare_context();
        let text = &self.query;
        let fault = match Query::parse(text, &context) {
            Ok(query) => return terminal::print_data(&query.explain(&context)).map(drop),
            Err(fault) => fault,
        };
        // There is no source to name the root, so the first word that is at fault may be its name.
        let start =
            text[..text.floor_char_boundary(fault.span.start)].trim_end_matches(is_in_name).len();
        let word = text[start..].split(|c: char| !is_in_name(c)).next();
        context.roots.splice(..0, word.map(String::from));
        let query =
            Query::parse(text, &context).map_err(|fault| Mistake::in_query(text, &fault))?;
        terminal::print_data(&query.explain(&context)).map(drop)
    }
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '-'
}

//! The prompt of `qsc shell`.

mod completion;

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use anyhow::{Result, bail};
use chorel::{Context, DataGuide, Session};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config};

use crate::commands::{print_guide, warn_about};
use crate::database::{Database, SOURCE_HELP, check_needs_no_past};
use crate::output::RowFormat;
use crate::remote::History;
use crate::source::SourceOptions;
use crate::{Mistake, terminal};
use completion::Completion;

type Editor = rustyline::Editor<Completion, FileHistory>;

const HELP: &str = "\
A statement ends at a `;` or an empty line. Tab completes labels.
  select P.name from source.product P;   Run a query, or an update on a copy in memory
  explain select …;                      Show how it would run
  load \"FILE\" as NAME;                   Bring in another source
  guide                                  List the paths
  quit
";

/// Open a prompt on a source, with history and completion of labels
#[derive(clap::Args)]
pub struct Shell {
    #[arg(help = SOURCE_HELP)]
    source: String,
    #[command(flatten)]
    format: RowFormat,
    #[command(flatten)]
    options: SourceOptions,
}

/// Selects go to the server, until the session's copy of the latest snapshot has something that the
/// server lacks.
struct Remote {
    history: History,
    has_diverged: bool,
}

impl Shell {
    pub fn run(self) -> Result<ExitCode> {
        if self.source == "-" {
            bail!(Mistake(
                "the shell reads statements from standard input, so the source cannot be `-`"
                    .into()
            ));
        }
        let Database { history, context, remote, .. } =
            Database::open(&self.source, &self.options)?;
        let mut editor =
            Editor::with_config(Config::builder().completion_type(CompletionType::List).build())?;
        editor.set_helper(Some(Completion::new(&DataGuide::new(history.now()), &context.roots)));
        let mut session = Session::new(history, context.clone());
        let is_typed = io::stdin().is_terminal();
        let saved = dirs::data_local_dir().map(|dir| dir.join("qsc/history")).filter(|_| is_typed);
        if let Some(file) = &saved {
            // There is none before the first use.
            _ = editor.load_history(file);
            terminal::note("A statement ends at a `;`. Tab completes labels; `help` tells more.");
        }
        let mut failed = false;
        let mut remote = remote.map(|history| Remote { history, has_diverged: false });
        while let Some(text) = read_statement(&mut editor)? {
            if let Err(error) = self.execute(&text, &mut session, &context, remote.as_mut()) {
                terminal::error(&error);
                failed = true;
            }
        }
        if let Some(file) = &saved {
            file.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            editor.save_history(file)?;
        }
        Ok(ExitCode::from(if failed && !is_typed { 2 } else { 0 }))
    }

    fn execute(
        &self,
        text: &str,
        session: &mut Session<'_>,
        context: &Context,
        remote: Option<&mut Remote>,
    ) -> Result<()> {
        let (verb, rest) = split_verb(text);
        let parse = |text| session.parse(text).map_err(|fault| Mistake::in_query(text, &fault));
        match &*verb {
            "help" => _ = terminal::print(HELP)?,
            "guide" => print_guide(session.history().now())?,
            "explain" => _ = terminal::print_data(&parse(rest)?.explain(context))?,
            "load" => {
                let (place, name) = load_arguments(rest)?;
                session.load(
                    name,
                    &Database::open(&place, &SourceOptions::default())?.history.into_snapshot(),
                );
                remote.into_iter().for_each(|remote| remote.has_diverged = true);
            }
            _ => {
                let query = parse(text)?;
                if let Some(remote) = remote {
                    if !remote.has_diverged && query.has_answer() && !query.has_updates() {
                        return self.format.print(&remote.history.query(text, false)?);
                    }
                    check_needs_no_past(&query, context)?;
                    remote.has_diverged = true;
                }
                warn_about(
                    text,
                    query.warnings().iter().chain(&query.dead_ends(session.history())),
                );
                let answer =
                    session.run(&query).map_err(|fault| Mistake::in_running(text, fault))?;
                warn_about(text, answer.warnings());
                if query.has_answer() {
                    self.format.print(&answer.json())?;
                }
            }
        }
        Ok(())
    }
}

/// The first word in lower case, and the rest without its `;`.
fn split_verb(text: &str) -> (String, &str) {
    let text = text.trim().trim_end_matches(';');
    let (verb, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    (verb.to_lowercase(), rest.trim())
}

fn load_arguments(text: &str) -> Result<(String, &str), Mistake> {
    match text.rsplit_once(" as ").map(|(place, name)| (place.trim(), name.trim())) {
        Some((place, name)) if doem::quote_label(name) == name && !name.contains(['-', '&']) => {
            Ok((
                if place.starts_with(['"', '\'']) {
                    doem::unquote(place)
                } else {
                    place.to_owned()
                },
                name,
            ))
        }
        _ => Err(Mistake("write `load \"FILE\" as NAME`, with a plain word for the name".into())),
    }
}

/// The lines of the next statement, or `None` when the user is done.
fn read_statement(editor: &mut Editor) -> Result<Option<String>> {
    let mut text = String::new();
    loop {
        editor
            .helper_mut()
            .into_iter()
            .for_each(|completion| completion.earlier_lines.clone_from(&text));
        let line = match editor.readline(if text.is_empty() { "qsc> " } else { "...> " }) {
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => {
                text.clear();
                continue;
            }
            Err(ReadlineError::Eof) => return Ok(Some(text).filter(|text| !text.is_empty())),
            Err(error) => return Err(error.into()),
        };
        if text.is_empty() && (line.trim().is_empty() || line.trim_start().starts_with("--")) {
            continue;
        }
        text += &format!("{line}\n");
        let verb = split_verb(&text).0;
        if ["quit", "exit"].contains(&&*verb) {
            return Ok(None);
        } else if line.trim().is_empty()
            || line.trim_end().ends_with(';')
            || ["help", "guide", "load"].contains(&&*verb)
        {
            editor.add_history_entry(text.trim_end())?;
            return Ok(Some(text));
        }
    }
}

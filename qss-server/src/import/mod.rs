//! Subscriptions made from another watcher's file, for a config or for an account.
//!
//! Each format is read into [`Job`]s. A rule that cannot be carried is left out and listed, so that
//! an imported job may tell of more than it did, but not of less.

mod allowance;
mod changedetection;
mod job;
mod json_path;
mod list;
mod mail;
mod narrow;
mod opml;
mod own;
mod selector;
mod settings;
mod urlwatch;
mod write;

use std::path::Path;

use anyhow::{Context, Result, bail};
use qss_config::{Fault, Settings, SubscriptionSpec};
use qss_wrappers::{Format, Memory, ReadOptions, Reading, Reply, Source, SourceSpec};
use serde_json::Value as Json;

use allowance::Allowance;
use job::Job;
pub use write::config_of;

/// What a file holds.
#[derive(Default)]
struct Import {
    jobs: Vec<Job>,
    /// What concerns them all.
    notes: Vec<String>,
}

/// What an import has to be told about destinations, since it knows nothing of the server.
#[derive(Clone, Copy)]
pub struct DestinationRules {
    /// Gives what QSS passes over in a URL, or says why it cannot send to it.
    pub check: fn(&str) -> Result<Vec<String>, String>,
    pub check_mail_server: fn(&Settings) -> Result<(), Fault>,
    /// A URL without its secrets.
    pub mask: fn(&str) -> String,
}

pub struct Converted {
    /// The text of a `qss.toml`.
    pub config: String,
    /// What could not be carried over, a line for each.
    pub report: String,
}

pub fn convert(file: &Path, rules: DestinationRules) -> Result<Converted> {
    let import = read(file, rules).with_context(|| format!("cannot import {}", file.display()))?;
    write::config(import)
}

/// What may become a subscription of an account.
pub struct Candidate {
    pub spec: SubscriptionSpec,
    /// Whether it is from QSS, so that a key which it lacks is meant to be lacking.
    pub is_whole: bool,
    /// What could not be carried.
    pub lost: Vec<String>,
    /// Why it cannot be a subscription at all.
    pub refusal: Option<String>,
}

/// What a file that was sent to the server holds, and the notes that concern all of it.
pub fn candidates(bytes: &[u8], rules: DestinationRules) -> Result<(Vec<Candidate>, Vec<String>)> {
    if !is_archive(bytes) {
        allowance::check_text(bytes)?;
    }
    if own::is_config(bytes) {
        return own::read(bytes);
    }
    let Import { jobs, notes } = read_bytes(bytes, rules, Allowance::Upload)?;
    Ok((jobs.into_iter().map(Job::into_candidate).collect(), notes))
}

fn read(file: &Path, rules: DestinationRules) -> Result<Import> {
    if file.is_dir() {
        return changedetection::read(&changedetection::Backup::of_folder(file)?, rules);
    }
    let bytes = std::fs::read(file)?;
    if own::is_config(&bytes) {
        bail!("it is a config of QSS already; `qsc import` gives its subscriptions to an account");
    }
    read_bytes(&bytes, rules, Allowance::Any)
}

/// Whether it is a ZIP archive, or an xls.
fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK") || bytes.starts_with(b"\xd0\xcf")
}

fn read_bytes(bytes: &[u8], rules: DestinationRules, allowance: Allowance) -> Result<Import> {
    let backup = |backup: changedetection::Backup| {
        allowance.check(backup.watches.len(), backup.shared_bytes())?;
        changedetection::read(&backup, rules)
    };
    let table = |table: Json| {
        allowance.check(settings::members(&table["row"]).len(), 0)?;
        list::read_table(&table)
    };
    if is_archive(bytes) {
        return match reading(bytes, None) {
            Ok(workbook) if workbook.format == Format::Workbook => table(json(&workbook)),
            _ => backup(changedetection::Backup::of_zip(bytes)?),
        };
    }
    let text = document(bytes, Format::Text)?;
    let lines: Vec<&str> =
        settings::members(&text["text"]).iter().filter_map(Json::as_str).collect();
    let first = lines.iter().find(|line| !line.starts_with('#')).copied().unwrap_or_default();
    let import = match first {
        _ if first.starts_with('<') && !first.starts_with("<http") => {
            opml::read(&document(bytes, Format::Xml)?, allowance)?
        }
        _ if first.starts_with('{') && lines.iter().any(|line| line.contains("\"settings\"")) => {
            backup(changedetection::Backup::of_settings(document(bytes, Format::Json)?))?
        }
        _ if lines.iter().any(|line| urlwatch::is_job_line(line)) => {
            let documents = document(bytes, Format::Yaml)?;
            let jobs = settings::members(&documents).iter().flat_map(settings::members);
            allowance.check(jobs.count(), 0)?;
            urlwatch::read(&documents)?
        }
        _ => match list::header_place(&lines) {
            Some(place) if !lines[place].contains([',', ';', '\t']) => {
                list::read(&lines[place + 1..], allowance)?
            }
            Some(place) => {
                let csv = |bytes: &[u8]| table(document(bytes, Format::Csv)?);
                // A title can be as wide as the table, and pass for its header.
                csv(bytes).or_else(|_| csv(lines[place..].join("\n").as_bytes()))?
            }
            None => list::read(&lines, allowance)?,
        },
    };
    if import.jobs.is_empty() {
        bail!("it lists nothing to watch");
    }
    Ok(import)
}

/// Reads the file as a source would be read, in any encoding and within the same limits.
fn reading(bytes: &[u8], format: Option<Format>) -> Result<Reading> {
    let source = Source::new(&SourceSpec { format, ..SourceSpec::at("the file") }, Path::new(""))?;
    let reply = Reply::from_bytes(bytes.to_vec(), "");
    Ok(source.read(&reply, &Memory::default(), &ReadOptions::default())?)
}

fn document(bytes: &[u8], format: Format) -> Result<Json> {
    Ok(json(&reading(bytes, Some(format))?))
}

fn json(reading: &Reading) -> Json {
    reading.graph.view().json(reading.graph.root())
}

//! One address on each line, perhaps with a name before it and tags after it; or a spreadsheet of
//! them.

use std::sync::LazyLock;

use anyhow::{Result, bail};
use indexmap::IndexMap;
use regex::Regex;
use serde_json::Value as Json;

use super::settings::{members, text};
use super::{Allowance, Import, Job};

/// How much of a line without an address is used to name it in the report.
const NAME_CHARS: usize = 40;

/// A whole address anywhere in the line, or one without its scheme at the start.
static ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?i)[a-z][a-z0-9+]*://[^\s"<>]+|^([\w-]+\.)+[a-z]{2,}(:\d+)?([/?]\S*)?(\s|$)"#)
        .expect("a valid expression")
});

pub fn read(lines: &[&str], allowance: Allowance) -> Result<Import> {
    allowance.check(lines.len(), 0)?;
    let is_comment = |line: &str| line.starts_with('#') || line.starts_with("//");
    let jobs: Vec<Job> =
        lines.iter().filter(|line| !is_comment(line)).map(|line| job(line)).collect();
    if jobs.iter().all(|job| job.refusal.is_some()) {
        bail!(
            "it is not a job file of urlwatch or webchanges, a backup of changedetection.io, \
             OPML or a list of URLs"
        );
    }
    Ok(Import { jobs, ..Import::default() })
}

/// Which line is a spreadsheet's header. Only titles and a `sep=` line can stand above it.
pub fn header_place(lines: &[&str]) -> Option<usize> {
    let names_url = |line: &&str| {
        let mut cells = line.split([',', ';', '\t']);
        cells.any(|cell| cell.trim_matches([' ', '"']).eq_ignore_ascii_case("url"))
    };
    let is_above_addresses = |line: &&&str| line.starts_with('#') || !line.contains("://");
    lines.iter().take_while(is_above_addresses).position(names_url)
}

/// Rows under a header with `url`, and perhaps `name` or `title`, and `tags`.
pub fn read_table(table: &Json) -> Result<Import> {
    let rows = members(&table["row"]);
    let mut headers = rows.iter().filter_map(Json::as_object).flat_map(|row| row.keys());
    if !rows.is_empty() && !headers.any(|header| header.eq_ignore_ascii_case("url")) {
        bail!("its table has no column called `url`");
    }
    let job = |row: &Json| {
        let cells = row
            .as_object()
            .into_iter()
            .flatten()
            .filter_map(|(header, cell)| Some((header.to_lowercase(), text(cell)?)));
        let mut cells: IndexMap<String, String> = cells.collect();
        let mut take = |header: &str| cells.shift_remove(header);
        let mut job =
            Job::new(take("name").or_else(|| take("title")), &take("url").unwrap_or_default());
        for tag in take("tags").or_else(|| take("tag")).unwrap_or_default().split(',') {
            job.tag(tag);
        }
        for header in cells.keys() {
            job.lose(format_args!("the column `{header}`"), "only url, name and tags are read");
        }
        job
    };
    Ok(Import { jobs: rows.iter().map(job).collect(), ..Import::default() })
}

fn job(line: &str) -> Job {
    let Some(found) = ADDRESS
        .find_iter(line)
        .max_by_key(|found| (found.as_str().contains("://"), !found.start()))
    else {
        return Job::new(Some(line.chars().take(NAME_CHARS).collect()), line);
    };
    let bare = |text: &str| {
        text.trim_matches(|c: char| c.is_whitespace() || "-*:,;|\"'<>[]".contains(c)).to_owned()
    };
    let url = found.as_str().trim_end().trim_end_matches([',', ';']);
    let after = &line[found.end()..];
    // The bracket of a Markdown link.
    let url = if line[..found.start()].ends_with('(') {
        url.strip_suffix(')').unwrap_or(url)
    } else {
        url
    };
    let url = if url.contains("://") { url.to_owned() } else { format!("https://{url}") };
    let mut job = Job::new(Some(bare(line[..found.start()].trim_end_matches('('))), &url);
    for tag in after.split('#').next().unwrap_or_default().split(',').map(bare) {
        if tag.contains("://") {
            job.lose(qss_wrappers::redact_url(&tag), "a line has one address; put this on its own")
        } else {
            job.tag(&tag)
        }
    }
    job
}

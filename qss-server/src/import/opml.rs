//! A feed reader's list. The folders around a feed become its tags.

use anyhow::{Result, bail};
use serde_json::Value as Json;

use super::settings::{members, text};
use super::{Allowance, Import, Job};

pub fn read(document: &Json, allowance: Allowance) -> Result<Import> {
    let Some(opml) = document.get("opml") else { bail!("it is XML or HTML, but not OPML") };
    let mut import = Import::default();
    collect(&opml["body"], &[], &mut import.jobs, allowance)?;
    Ok(import)
}

/// The depth of the recursion is bounded by the XML reader's limit.
fn collect(
    parent: &Json,
    folders: &[String],
    jobs: &mut Vec<Job>,
    allowance: Allowance,
) -> Result<()> {
    for outline in members(&parent["outline"]) {
        allowance.check(jobs.len(), folders.iter().map(String::len).sum())?;
        // Readers disagree on the case of attributes.
        let attribute = |name: &str| {
            outline
                .as_object()?
                .iter()
                .find(|(key, _)| key.eq_ignore_ascii_case(name))
                .and_then(|(_, value)| text(value))
        };
        let name = attribute("title").or_else(|| attribute("text"));
        let url = ["xmlUrl", "url", "htmlUrl"].into_iter().find_map(attribute);
        let is_folder = !members(&outline["outline"]).is_empty();
        if url.is_some() || !is_folder {
            let mut job = Job::new(name.clone(), &without_feed_scheme(&url.unwrap_or_default()));
            let categories = attribute("category").unwrap_or_default();
            for tag in folders.iter().map(String::as_str).chain(categories.split([',', '/'])) {
                job.tag(tag);
            }
            jobs.push(job);
        }
        collect(outline, &[folders, name.as_slice()].concat(), jobs, allowance)?;
    }
    Ok(())
}

fn without_feed_scheme(url: &str) -> String {
    match url.trim().strip_prefix("feed:") {
        Some(rest) if rest.starts_with("//") => format!("http:{rest}"),
        rest => rest.unwrap_or(url).to_owned(),
    }
}

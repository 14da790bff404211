//! One address on each line, perhaps with a name before it and tags after it.

use std::sync::LazyLock;

use anyhow::{Result, bail};
use regex::Regex;

use super::{Import, Job};

/// A whole address anywhere in the line, or one without its scheme at the start.
static ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?i)[a-z][a-z0-9+]*://[^\s"<>]+|^([\w-]+\.)+[a-z]{2,}(:\d+)?([/?]\S*)?(\s|$)"#)
        .expect("a valid expression")
});

pub fn read(lines: &[&str]) -> Result<Import> {
    let is_comment = |line: &str| line.starts_with('#') || line.starts_with("//");
    let jobs: Vec<Job> = lines.iter().filter(|line| !is_comment(line)).map(|line| job(line)).collect();
    if jobs.iter().all(|job| job.refusal.is_some()) {
        bail!("it is not a job file of urlwatch or webchanges, a backup of changedetection.io, OPML or a list of URLs");
    }
    Ok(Import { jobs, ..Import::default() })
}

fn job(line: &str) -> Job {
    let Some(found) = ADDRESS.find_iter(line).max_by_key(|found| (found.as_str().contains("://"), !found.start()))
    else {
        return Job::new(Some(line.chars().take(40).collect()), line);
    };
    let bare = |text: &str| text.trim_matches(|c: char| c.is_whitespace() || "-*:,;|\"'<>[]".contains(c)).to_owned();
    let (url, after) = (found.as_str().trim_end().trim_end_matches([',', ';']), &line[found.end()..]);
    let url = if url.contains("://") { url.to_owned() } else { format!("https://{url}") };
    let mut job = Job::new(Some(bare(&line[..found.start()])), &url);
    for tag in after.split('#').next().unwrap_or_default().split(',').map(bare) {
        match tag.contains("://") {
            true => job.lose(qss_wrappers::redact_url(&tag), "a line has one address; put this on its own"),
            false => job.tag(&tag),
        }
    }
    job
}

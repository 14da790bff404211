//! The watches of changedetection.io. A watch takes settings from its tags and from the application
//! too.

mod backup;
mod request;
mod rules;
mod schedule;

use anyhow::{Result, bail};
use regex::RegexBuilder;
use serde_json::Value as Json;

use super::settings::{is_set, text, texts};
use super::{DestinationRules, Import, Job};
pub use backup::Backup;

pub fn read(backup: &Backup, rules: DestinationRules) -> Result<Import> {
    if backup.watches.is_empty() {
        bail!("it has no watches; give the whole backup, or the data folder");
    }
    let job = |(id, watch): &(String, Result<Json>)| match watch {
        Ok(own) => Watch::new(id, own, backup).job(rules),
        Err(error) => {
            let mut job = Job::new(Some(id.clone()), "");
            job.refusal = Some(format!("its watch.json is damaged: {error}"));
            job
        }
    };
    let mut import = Import { jobs: backup.watches.iter().map(job).collect(), ..Import::default() };
    for (key, state) in [("all_paused", "paused"), ("all_muted", "muted")] {
        if is_set(&backup.settings["application"][key]) {
            import.notes.push(format!(
                "The whole of changedetection.io was {state}. That is not carried; \
                 each watch's own state is."
            ));
        }
    }
    let application = &backup.settings["application"];
    if ["notification_title", "notification_body"].iter().any(|key| is_set(&application[key])) {
        import.notes.push(
            "Messages have the wording of QSS, and webhooks its JSON. \
             `template` changes the wording."
                .into(),
        );
    }
    Ok(import)
}

struct Watch<'a> {
    id: &'a str,
    own: &'a Json,
    tags: Vec<&'a Json>,
    backup: &'a Backup,
}

impl<'a> Watch<'a> {
    fn new(id: &'a str, own: &'a Json, backup: &'a Backup) -> Self {
        let ids = texts(&own["tags"]);
        let url = own["url"].as_str().unwrap_or_default();
        let listed = ids.iter().filter_map(|id| backup.tags.get(id));
        let matched =
            backup.tags.iter().filter(|(id, tag)| !ids.contains(id) && applies_to(tag, url));
        Self { id, own, tags: listed.chain(matched.map(|(_, tag)| tag)).collect(), backup }
    }

    fn application(&self) -> &Json {
        &self.backup.settings["application"]
    }

    fn requests(&self) -> &Json {
        &self.backup.settings["requests"]
    }

    fn job(&self, destination_rules: DestinationRules) -> Job {
        let url = text(&self.own["url"]).unwrap_or_default();
        let name = text(&self.own["title"]).or_else(|| text(&self.own["page_title"]));
        let mut job = Job::new(name, url.trim_start_matches("source:"));
        // Old versions keep tags as one text.
        let titles = text(&self.own["tag"]).filter(|_| self.tags.is_empty()).unwrap_or_default();
        for tag in titles.split(',').chain(self.tags.iter().filter_map(|tag| tag["title"].as_str()))
        {
            job.tag(tag);
        }
        job.spec.paused = is_set(&self.own["paused"]);
        self.schedule(&mut job);
        self.request(&mut job);
        self.rules(&mut job);
        self.destinations(&mut job, destination_rules);
        job
    }

    /// The watch's own, or else those of its first tag that has some, or else the application's.
    fn destinations(&self, job: &mut Job, rules: DestinationRules) {
        let tags = self.tags.iter().copied().filter(|tag| !is_set(&tag["notification_muted"]));
        let mut levels = [self.own].into_iter().chain(tags).chain([self.application()]);
        let urls = levels
            .find(|level| is_set(&level["notification_urls"]))
            .map(|level| texts(&level["notification_urls"]));
        match urls.unwrap_or_default() {
            urls if !urls.is_empty() && is_set(&self.own["notification_muted"]) => {
                job.lose("its destinations", "the watch is muted, so `notify` is left out");
            }
            urls => {
                for url in urls.iter().filter(|url| !url.trim_start().starts_with('#')) {
                    job.notify(url, rules);
                }
            }
        }
        for key in ["notification_title", "notification_body"] {
            if is_set(&self.own[key]) && self.own[key] != self.application()[key] {
                job.lose(format_args!("`{key}`"), "a `template` has other variables");
            }
        }
    }
}

/// Whether a tag's pattern, which is a part of an address or has wildcards for all of it, takes in
/// this address.
fn applies_to(tag: &Json, url: &str) -> bool {
    let Some(pattern) = text(&tag["url_match_pattern"]) else { return false };
    let escaped = regex::escape(pattern.trim());
    let expression = if pattern.contains(['*', '?']) {
        format!("^{}$", escaped.replace(r"\*", ".*").replace(r"\?", "."))
    } else {
        escaped
    };
    RegexBuilder::new(&expression)
        .case_insensitive(true)
        .build()
        .is_ok_and(|expression| expression.is_match(url))
}

//! `qss check`.

use anyhow::Result;
use qss_config::{Subscription, Trust};
use serde_json::json;

use super::{Places, stopped_at};
use crate::cli::terminal::{print, say, warn};
use crate::runtime::clock::{Clock, for_people};

/// Validate the config, and show each subscription's next polling times
#[derive(clap::Args)]
pub struct Check {
    /// Take this to be the time
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
    /// Print a line of JSON for each subscription
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn run(self, places: &Places) -> Result<()> {
        let config = places.load_written()?;
        config.warnings.iter().for_each(warn);
        let now = Clock::new(stopped_at(self.now.as_deref(), &config.settings)?).now();
        for spec in &config.subscriptions {
            let subscription = Subscription::new(spec, &config.settings, Trust::Administrator)?;
            let first = subscription.next_poll(now).filter(|_| !spec.paused);
            let times = std::iter::successors(first, |time| subscription.next_poll(*time)).take(5);
            if self.json {
                print(
                    json!({"subscription": spec.name, "next": times.map(|time| time.to_string()).collect::<Vec<_>>()}),
                )?;
            } else {
                let schedule = if spec.paused {
                    "paused"
                } else {
                    subscription.spec.schedule.as_deref().unwrap_or("every hour")
                };
                let times: String = times
                    .map(|time| format!("\n  {}", for_people(time, &subscription.zone)))
                    .collect();
                print(format_args!("{} ({schedule}){times}", spec.name))?;
            }
        }
        let remark =
            if config.subscriptions.is_empty() { ", but has no subscriptions" } else { "" };
        say(format_args!("{} is valid{remark}.", places.config_file().display()));
        Ok(())
    }
}

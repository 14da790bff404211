//! `qss check`.

use anyhow::Result;
use qss_config::{Subscription, Trust};
use serde_json::json;

use super::{Paths, stopped_at};
use crate::cli::terminal::{print, say, warn};
use crate::runtime::clock::{Clock, for_people};

/// Enough polling times to see the pattern of a schedule.
const SHOWN_TIMES: usize = 5;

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
    pub fn run(self, paths: &Paths) -> Result<()> {
        let config = paths.load_written()?;
        for warning in &config.warnings {
            warn(warning);
        }
        let now = Clock::new(stopped_at(self.now.as_deref(), &config.settings)?).now();
        for spec in &config.subscriptions {
            let subscription = Subscription::new(spec, &config.settings, Trust::Administrator)?;
            let first = subscription.next_poll(now).filter(|_| !spec.paused);
            let times = std::iter::successors(first, |time| subscription.next_poll(*time))
                .take(SHOWN_TIMES);
            if self.json {
                let next: Vec<String> = times.map(|time| time.to_string()).collect();
                print(json!({"subscription": spec.name, "next": next}))?;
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
        say(format_args!("{} is valid{remark}.", paths.config_file().display()));
        Ok(())
    }
}

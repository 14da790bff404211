//! `qss once`.

use std::collections::{HashMap, HashSet};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;
use futures_util::{StreamExt, stream};
use indexmap::IndexMap;
use indicatif::{ProgressBar, ProgressFinish};

use super::{Paths, find, stopped_at};
use crate::app::App;
use crate::cli::terminal::{print_outcome, print_outcome_as_json, say, warn};
use crate::model::{Outcome, PollStatus, SubscriptionId};
use crate::poll::ReplyTrust;
use crate::runtime::clock::Clock;
use crate::scheduler;

/// Sources are claimed a few at a time, so that a slow one holds up few others and replies do not
/// pile up.
const SOURCES_IN_A_CLAIM: usize = 4;
const CLAIMS_IN_FLIGHT: usize = 16;

/// Poll every subscription once, due or not, try every pending message, and exit
#[derive(clap::Args)]
pub struct Once {
    /// Poll only these
    names: Vec<String>,
    /// Take this to be the time
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
    /// Print a line of JSON for each subscription
    #[arg(long)]
    json: bool,
}

/// How many polls have ended in each way.
#[derive(Default)]
struct Tally {
    changed: usize,
    unchanged: usize,
    failed: usize,
}

impl Once {
    pub async fn run(self, paths: &Paths) -> Result<ExitCode> {
        let config = paths.load()?;
        for warning in &config.warnings {
            warn(warning);
        }
        for name in &self.names {
            find(name, config.subscriptions.iter().map(|entry| &entry.name))?;
        }
        let unpaused = config
            .subscriptions
            .iter()
            .filter(|entry| !entry.is_paused)
            .map(|entry| entry.name.clone());
        let chosen = if self.names.is_empty() {
            unpaused.collect()
        } else {
            self.names.iter().cloned().collect()
        };
        let app = paths
            .open(&config.settings, Clock::new(stopped_at(self.now.as_deref(), &config.settings)?))
            .await?;
        // Another config may share this database, so what this one lacks is not retired.
        app.adopt(config, false).await?;
        let work = async {
            let polled = self.poll(&app, chosen).await;
            for warning in &scheduler::deliver_now(&app).await? {
                warn(warning);
            }
            polled
        };
        let all_succeeded = scheduler::holding_leases(&app, work).await;
        app.close().await.unwrap_or_else(|error| warn(format_args!("{error:#}")));
        Ok(if all_succeeded? { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    /// Polls these of the config's, and with no names given the accounts' too. Answers whether all
    /// succeeded.
    async fn poll(&self, app: &Arc<App>, chosen: HashSet<String>) -> Result<bool> {
        let mut sources = IndexMap::<u64, Vec<SubscriptionId>>::new();
        let mut order = Vec::new();
        for subscription in app.blocking(|app| app.store.active_subscriptions()).await? {
            let is_wanted = if subscription.is_from_config {
                chosen.contains(&subscription.name)
            } else {
                self.names.is_empty() && subscription.is_scheduled
            };
            if is_wanted {
                sources.entry(subscription.source_key).or_default().push(subscription.id);
                order.push(subscription.id);
            }
        }
        let sources = sources.into_values().collect::<Vec<_>>();
        let bar = ProgressBar::new(order.len() as u64).with_finish(ProgressFinish::AndClear);
        let claims = sources.chunks(SOURCES_IN_A_CLAIM).map(|some| {
            tokio::spawn(scheduler::poll_now(Arc::clone(app), some.concat(), ReplyTrust::Usual))
        });
        let mut polled = stream::iter(claims).buffer_unordered(CLAIMS_IN_FLIGHT);

        // Outcomes are printed in a steady order, each as soon as those before it are in.
        let mut order = order.into_iter().peekable();
        let mut waiting = HashMap::new();
        let mut counts = Tally::default();
        while let Some(outcomes) = polled.next().await {
            for outcome in outcomes?? {
                match outcome.status {
                    PollStatus::Changed => counts.changed += 1,
                    PollStatus::Unchanged => counts.unchanged += 1,
                    PollStatus::Failed => counts.failed += 1,
                }
                waiting.insert(outcome.id, outcome);
                bar.inc(1);
            }
            while let Some(outcome) = order.peek().and_then(|id| waiting.remove(id)) {
                order.next();
                bar.suspend(|| self.show(&outcome))?;
            }
        }
        drop(bar);
        for outcome in waiting.values() {
            self.show(outcome)?;
        }
        let Tally { changed, unchanged, failed } = counts;
        if !self.json && console::user_attended_stderr() {
            say(format_args!("{changed} changed, {unchanged} unchanged, {failed} failed"));
        }
        Ok(failed == 0)
    }

    fn show(&self, outcome: &Outcome) -> Result<()> {
        if self.json { print_outcome_as_json(outcome) } else { print_outcome(outcome) }
    }
}

//! `qss accept`.

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::terminal::{print_outcome, print_outcome_as_json, say, warn};
use super::{Paths, find, stopped_at};
use crate::app::App;
use crate::model::{PollStatus, SubscriptionRow};
use crate::poll::ReplyTrust;
use crate::runtime::clock::Clock;
use crate::scheduler;
use crate::service::actions;

/// Poll a subscription, and accept the reply that its last poll refused as the source as it now is
#[derive(clap::Args)]
pub struct Accept {
    /// A subscription in the config
    name: String,
    /// Take this to be the time
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
    /// Print the line of `qss once --json`
    #[arg(long)]
    json: bool,
}

impl Accept {
    pub async fn run(self, paths: &Paths) -> Result<ExitCode> {
        let config = paths.load()?;
        find(&self.name, config.subscriptions.iter().map(|entry| &entry.name))?;
        let clock = Clock::new(stopped_at(self.now.as_deref(), &config.settings)?);
        let app = paths.open(&config.settings, clock).await?;
        // Another config may share this database, so what this one lacks is not retired.
        app.adopt(config, false).await?;
        let exit_code = scheduler::holding_leases(&app, self.accept(&app)).await;
        app.close().await.unwrap_or_else(|error| warn(format_args!("{error:#}")));
        exit_code
    }

    async fn accept(&self, app: &Arc<App>) -> Result<ExitCode> {
        let name = self.name.clone();
        let row = app.blocking(move |app| config_subscription(app, &name)).await?;
        actions::check_refused(&row)?;
        let trust = ReplyTrust::AcceptRefused;
        let mut outcomes = scheduler::poll_now(Arc::clone(app), vec![row.id], trust).await?;
        let outcome = outcomes.pop().context("the subscription has been deleted")?;
        if self.json {
            print_outcome_as_json(&outcome)?;
        } else {
            print_outcome(&outcome)?;
        }
        for warning in &scheduler::deliver_now(app).await? {
            warn(warning);
        }
        if outcome.status == PollStatus::Failed {
            return Ok(ExitCode::FAILURE);
        }
        say(format_args!("{}: the source is accepted as it now is", self.name));
        Ok(ExitCode::SUCCESS)
    }
}

fn config_subscription(app: &App, name: &str) -> Result<SubscriptionRow> {
    let active = app.store.active_subscriptions()?;
    let entry = active.iter().find(|entry| entry.is_from_config && entry.name == name);
    let row = entry.map(|entry| app.store.subscription(entry.id)).transpose()?;
    row.flatten().context("the subscription has been deleted")
}

//! Where the config and the data are.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use qss_config::{Config, Settings, Subscription, SubscriptionSpec};

use super::UsageError;
use super::terminal;
use crate::app::App;
use crate::model::{AccountId, PreparedSubscription};
use crate::notify;
use crate::runtime::clock::Clock;

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Places")]
pub struct Paths {
    /// The config file [default: qss.toml]
    #[arg(long, global = true, value_name = "FILE", env = "QSS_CONFIG")]
    pub config: Option<PathBuf>,
    /// The folder for the database [default: `qss` in this platform's folder for data]
    #[arg(long, global = true, value_name = "DIR", env = "QSS_DATA")]
    pub data: Option<PathBuf>,
}

impl Paths {
    pub fn config_file(&self) -> &Path {
        self.config.as_deref().unwrap_or(Path::new("qss.toml"))
    }

    /// Whether there is a config, or one was named.
    pub fn has_config(&self) -> bool {
        self.config.is_some() || self.config_file().exists()
    }

    /// The config, with its subscriptions ready for the store.
    pub fn load(&self) -> Result<Config<PreparedSubscription>> {
        Ok(Config::load_keeping(self.config_file(), &notify::check, &entry)?)
    }

    /// For the commands that work without a config.
    pub fn load_or_default(&self) -> Result<Config<PreparedSubscription>> {
        if self.has_config() { self.load() } else { Ok(blank_config()) }
    }

    /// The config, with its subscriptions as they are written.
    pub fn load_written(&self) -> Result<Config> {
        Ok(Config::load(self.config_file(), &notify::check)?)
    }

    pub fn data_dir(&self) -> Result<PathBuf> {
        let usual = || Some(dirs::data_local_dir()?.join("qss"));
        self.data
            .clone()
            .or_else(usual)
            .context("there is no home folder to keep data in; give `--data DIR`")
    }

    pub async fn open(&self, settings: &Settings, clock: Clock) -> Result<Arc<App>> {
        App::open(settings.clone(), &self.data_dir()?, clock).await
    }

    pub fn write_starter(&self) -> Result<()> {
        let path = self.config_file();
        let shown = self.config_file().display();
        if path.exists() {
            return Err(UsageError(format!("{shown} exists already, and was left as it is")).into());
        }
        let written = std::fs::File::create_new(path)
            .and_then(|mut file| file.write_all(qss_config::STARTER.as_bytes()));
        written.with_context(|| format!("cannot write {shown}"))?;
        terminal::say(format_args!(
            "Wrote {shown}. Edit it, then run `qss check` and `qss serve`."
        ));
        Ok(())
    }
}

pub fn entry(written: SubscriptionSpec, subscription: &Subscription) -> PreparedSubscription {
    PreparedSubscription::new(AccountId::CONFIG, &written, subscription, Clock::new(None).now())
}

pub fn blank_config() -> Config<PreparedSubscription> {
    Config::parse_keeping("", "qss.toml".as_ref(), &notify::check, &entry)
        .expect("an empty config is valid")
}

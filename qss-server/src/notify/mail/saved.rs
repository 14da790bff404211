//! The mail server that an administrator sets in the web pages, if the config has none.

use std::sync::Arc;

use anyhow::Result;
use qss_config::{Settings, Smtp};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::app::App;
use crate::model::AccountId;

const SETTING: &str = "mail server";

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SavedServer {
    /// A name or an address, as a URL has it.
    pub host: String,
    /// Without one, it is the usual one for `security`.
    pub port: Option<u16>,
    pub security: Security,
    /// Empty if there is no login.
    pub user: String,
    pub password: String,
    pub from: String,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Security {
    #[default]
    StartTls,
    Tls,
    None,
}

impl SavedServer {
    /// It is read for each use, so that every node has the same.
    pub fn load(app: &App) -> Result<Option<Self>> {
        app.store.setting(AccountId::CONFIG, SETTING)
    }

    pub fn save(&self, app: &App) -> Result<()> {
        app.store.save_setting(AccountId::CONFIG, SETTING, self)
    }

    pub fn delete(app: &App) -> Result<()> {
        app.store.delete_setting(AccountId::CONFIG, SETTING)
    }

    /// The settings with this for their `[smtp]`.
    pub fn put_in(&self, settings: &Settings) -> Result<Settings> {
        let port = self.port.map(|port| format!(":{port}")).unwrap_or_default();
        let url = match self.security {
            Security::StartTls => format!("smtp://{}{port}?tls=required", self.host),
            Security::Tls => format!("smtps://{}{port}", self.host),
            Security::None => format!("smtp://{}{port}?tls=none", self.host),
        };
        let user = Some(&self.user).filter(|user| !user.is_empty());
        let table = json!({"url": url, "from": self.from, "user": user, "password": self.password});
        let mut settings = settings.clone();
        settings.smtp = Some(serde_json::from_value::<Smtp>(table)?);
        Ok(settings)
    }
}

/// The app's settings, with the saved mail server if the config has none.
pub fn settings_with_mail(app: &App) -> Result<Arc<Settings>> {
    let settings = app.settings();
    if settings.smtp.is_some() {
        return Ok(settings);
    }
    match SavedServer::load(app)? {
        Some(saved) => Ok(Arc::new(saved.put_in(&settings)?)),
        None => Ok(settings),
    }
}

//! Setting the mail server without the config file. The routes allow it to administrators only.

use std::sync::Arc;

use super::{Result, ServiceError};
use crate::app::App;
use crate::notify::{self, SavedServer};

pub enum MailSetting {
    InConfig,
    /// Its password is blank.
    Saved {
        server: SavedServer,
        has_password: bool,
    },
    Unset,
}

pub fn describe(app: &App) -> Result<MailSetting> {
    if app.settings().smtp.is_some() {
        return Ok(MailSetting::InConfig);
    }
    let Some(mut server) = SavedServer::load(app)? else { return Ok(MailSetting::Unset) };
    let has_password = !std::mem::take(&mut server.password).is_empty();
    Ok(MailSetting::Saved { server, has_password })
}

/// A blank password stands for the saved one, but only at the same server and for the same user.
/// Otherwise anyone who may edit this could have the password sent to a host of their own.
pub async fn save(app: &Arc<App>, mut server: SavedServer) -> Result<()> {
    let settings = app.settings();
    if settings.smtp.is_some() {
        let refusal = "the mail server is set in the config file; edit it there";
        return Err(ServiceError::Forbidden(refusal.into()));
    }
    if url::Host::parse(&server.host).is_err() {
        let refusal = "the server is a name or an address alone, such as `smtp.example.org`";
        return Err(ServiceError::Invalid(refusal.into()));
    }
    if server.from.parse::<lettre::message::Mailbox>().is_err() {
        let refusal = "the sender must look like `qss@example.org` or `QSS <qss@example.org>`";
        return Err(ServiceError::Invalid(refusal.into()));
    }
    let earlier = app.blocking(SavedServer::load).await?;
    if server.password.is_empty() && !server.user.is_empty() {
        let login = |it: &SavedServer| (it.host.clone(), it.port, it.security, it.user.clone());
        let same = earlier.filter(|earlier| login(earlier) == login(&server));
        let refusal = "type the password; a saved one is kept only for the same server and user";
        server.password = same.ok_or(ServiceError::Invalid(refusal.into()))?.password;
    }
    notify::check_reach(&server.put_in(&settings)?)
        .await
        .map_err(|error| ServiceError::Invalid(format!("{error:#}")))?;
    Ok(app.blocking(move |app| server.save(app)).await?)
}

pub fn remove(app: &App) -> Result<()> {
    Ok(SavedServer::delete(app)?)
}

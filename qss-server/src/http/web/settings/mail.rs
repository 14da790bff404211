//! The form in which an administrator sets and tests the mail server.

use axum::response::Response;

use super::submit;
use crate::app::App;
use crate::http::web::fields::Fields;
use crate::http::web::session::{PageRequest, go_to};
use crate::notify::{SavedServer, Security};
use crate::service::mail_server::{self, MailSetting};
use crate::service::{Result, ServiceError, destinations};

/// The port on which servers speak TLS from the start.
const TLS_PORT: u16 = 465;

/// Each choice's value in the form, and its words.
pub const SECURITY: [(Security, &str, &str); 3] = [
    (Security::StartTls, "starttls", "STARTTLS, usually port 587"),
    (Security::Tls, "tls", "TLS, usually port 465"),
    (Security::None, "none", "None, for a relay nearby"),
];

pub struct MailForm {
    pub is_in_config: bool,
    pub is_saved: bool,
    pub has_password: bool,
    /// What was sent, if that was refused, and otherwise what is saved. It never has the password.
    pub fields: Fields,
}

impl MailForm {
    pub fn new(app: &App, visit: &PageRequest) -> Result<Self> {
        let setting = mail_server::describe(app)?;
        let mut form = Self {
            is_in_config: matches!(setting, MailSetting::InConfig),
            is_saved: false,
            has_password: false,
            fields: Fields::default(),
        };
        if let MailSetting::Saved { server, has_password } = setting {
            form.is_saved = true;
            form.has_password = has_password;
            form.fields = fields_of(server);
        }
        if visit.path == "/settings/mail" {
            form.fields = visit.fields.clone();
            form.fields.set("password", "");
        }
        Ok(form)
    }
}

fn fields_of(server: SavedServer) -> Fields {
    let mut fields = Fields::default();
    let security = SECURITY.iter().find(|(security, ..)| *security == server.security);
    fields.set("security", security.map_or("", |(_, key, _)| key));
    fields.set("host", server.host);
    fields.set("port", server.port.map(|port| port.to_string()).unwrap_or_default());
    fields.set("user", server.user);
    fields.set("from", server.from);
    fields
}

fn server_of(fields: &Fields) -> Result<SavedServer> {
    // Providers give theirs as `smtp.example.org:587`.
    let (host, port) = match fields.get("host").rsplit_once(':') {
        Some((host, port)) if port.parse::<u16>().is_ok() => (host, Some(port)),
        _ => (fields.get("host"), fields.filled("port")),
    };
    let wrong_port = |_| ServiceError::Invalid("a port is a number up to 65535".into());
    let port = port.map(str::parse).transpose().map_err(wrong_port)?;
    let chosen = SECURITY.iter().find(|(_, key, _)| *key == fields.get("security"));
    let chosen = chosen.map(|(security, ..)| *security).unwrap_or_default();
    Ok(SavedServer {
        host: host.to_owned(),
        port,
        security: if port == Some(TLS_PORT) { Security::Tls } else { chosen },
        user: fields.get("user").to_owned(),
        password: fields.exactly("password").to_owned(),
        from: fields.get("from").to_owned(),
    })
}

pub async fn save(visit: PageRequest) -> Result<Response> {
    let saved = save_and_test(&visit).await;
    submit(visit, |_, _| saved).await
}

async fn save_and_test(visit: &PageRequest) -> Result<Response> {
    mail_server::save(&visit.app, server_of(&visit.fields)?).await?;
    let Some(to) = visit.fields.filled("to") else { return Ok(go_to("/settings?done=saved")) };
    let results =
        destinations::test(&visit.app, &visit.account, vec![format!("mailto:{to}")]).await;
    match results?.into_iter().find_map(|result| result.error) {
        Some(error) => Err(ServiceError::Source(format!("saved, but the test failed: {error}"))),
        None => Ok(go_to("/settings?done=sent")),
    }
}

pub async fn remove(visit: PageRequest) -> Result<Response> {
    visit.work(|app, _| mail_server::remove(app)).await?;
    Ok(go_to("/settings?done=deleted"))
}

//! Mail, as plain text and HTML.

mod mailto;
mod oauth;
mod saved;
mod server;
mod smtp;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use askama::Template;
use lettre::Address;
use lettre::message::header::{HeaderName, HeaderValue};
use lettre::message::{Mailbox, MessageBuilder, MultiPart};
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS, Mechanism};
use oemdiff::{Change, Words};
use qss_config::{Fault, Settings, Smtp};
use qss_wrappers::Reach;
use tokio::sync::Semaphore;

use super::{Cause, DeliveryError, Message};
use crate::app::App;
use crate::model::Account;
use crate::runtime::secrets;
pub use mailto::Mailto;
pub use saved::{SavedServer, Security, settings_with_mail};
use server::MailServer;
use smtp::Login;

/// Covers the whole conversation.
const TIME_OUT: Duration = Duration::from_secs(60);
const TEXT_BYTES: usize = 200_000;

/// Mail servers refuse a client that opens many connections.
static CONNECTIONS: Semaphore = Semaphore::const_new(4);

#[derive(Template)]
#[template(path = "notify/mail.html")]
struct Html<'a> {
    message: &'a Message,
    unsubscribe: Option<&'a str>,
}

pub fn check(settings: &Settings) -> Result<(), Fault> {
    let Some(smtp) = &settings.smtp else { return Ok(()) };
    smtp.from
        .parse::<Mailbox>()
        .map_err(|_| Fault::new("smtp.from", "this must look like `QSS <qss@example.org>`"))?;
    let server = MailServer::new(smtp, settings)
        .map_err(|error| Fault::new("smtp.url", format!("{error:#}")))?;
    if let Some(oauth) = &smtp.oauth {
        oauth::token_url(oauth)
            .map_err(|error| Fault::new("smtp.oauth.token_url", error.to_string()))?;
        if server.user.is_none() {
            return Err(Fault::new("smtp.oauth", "this needs the mailbox's name in `smtp.user`"));
        }
    }
    Ok(())
}

/// A server that is set in the web pages may be only where an account's source may be.
fn account_reach(settings: &Settings) -> Reach {
    Reach::Public { allow: settings.allow_private.clone() }
}

/// Fails unless the mail server of these settings may be set in the web pages.
pub async fn check_reach(settings: &Settings) -> Result<()> {
    let smtp = settings.smtp.as_ref().context("no mail server is set")?;
    MailServer::new(smtp, settings)?.addresses(&account_reach(settings)).await.map(drop)
}

/// What in `smtp.url` has no effect.
pub fn server_warnings(settings: &Settings) -> Vec<String> {
    let server = settings.smtp.as_ref().and_then(|smtp| MailServer::new(smtp, settings).ok());
    let warnings = server.into_iter().flat_map(|server| server.warnings);
    warnings.map(|warning| format!("smtp.url: {warning}")).collect()
}

async fn login(
    app: &Arc<App>,
    smtp: &Smtp,
    server: &MailServer,
) -> Result<Option<Login>, DeliveryError> {
    let Some(user) = server.user.clone() else { return Ok(None) };
    let (secret, mechanisms) = match &smtp.oauth {
        Some(oauth) => (oauth::access_token(app, oauth).await?, &[Mechanism::Xoauth2][..]),
        None => (server.password.clone(), DEFAULT_MECHANISMS),
    };
    Ok(Some(Login { credentials: Credentials::new(user, secret), mechanisms }))
}

fn header(name: &'static str, value: String) -> HeaderValue {
    HeaderValue::new(HeaderName::new_from_ascii_str(name), value)
}

/// Sends the mail that `finish` makes from the usual headers.
async fn post(
    app: &Arc<App>,
    to: &Address,
    id: &str,
    finish: impl FnOnce(MessageBuilder) -> Result<lettre::Message>,
) -> Result<(), DeliveryError> {
    let mut settings = app.settings();
    let mut reach = Reach::Anywhere;
    if settings.smtp.is_none() {
        reach = account_reach(&settings);
        settings = app.delivering(settings_with_mail).await??;
    }
    let smtp = settings.smtp.as_ref().context("no mail server is set")?;
    let from: Mailbox = smtp.from.parse().context("`smtp.from` is no address")?;
    let headers =
        lettre::Message::builder().message_id(Some(format!("<{id}@{}>", from.email.domain())));
    let mail = finish(
        headers
            .from(from)
            .to(to.clone().into())
            .raw_header(header("Auto-Submitted", "auto-generated".into())),
    )?;
    let server = MailServer::new(smtp, &settings)?;
    let login = login(app, smtp, &server).await?;
    let _permit = CONNECTIONS.acquire().await;
    let submit = async {
        let addresses = server.addresses(&reach).await?;
        smtp::submit(&server, &addresses, login.as_ref(), &mail).await
    };
    let sent = tokio::time::timeout(TIME_OUT, submit)
        .await
        .context("the mail server did not answer in time")?;
    if let Some(oauth) = &smtp.oauth
        && sent.as_ref().is_err_and(|failure| failure.cause == Cause::Denied)
    {
        oauth::expire(app, oauth).await?;
    }
    sent
}

pub async fn send(
    app: &Arc<App>,
    to: &Mailto,
    message: &Message,
    unsubscribe: Option<&str>,
) -> Result<(), DeliveryError> {
    let finish = |mut mail: MessageBuilder| {
        let links = [
            ("Source", message.source.as_deref()),
            ("History", message.page.as_deref()),
            ("Unsubscribe", unsubscribe),
        ];
        let links: String = links
            .iter()
            .filter_map(|(name, link)| Some(format!("{name}: {}\n", (*link)?)))
            .collect();
        let text = format!(
            "{}\n\n-- \n{}, {}\n{links}",
            message.plain(TEXT_BYTES, str::to_owned),
            message.subscription,
            message.when
        );
        if let Some(link) = unsubscribe {
            mail = mail.raw_header(header("List-Unsubscribe", format!("<{link}>")));
            mail = mail
                .raw_header(header("List-Unsubscribe-Post", "List-Unsubscribe=One-Click".into()));
        }
        // A mail reader would decode a source's `=?…?=`, line breaks and all.
        let subject = to.subject.as_ref().unwrap_or(&message.subject);
        let mail = mail.subject(subject.replace("=?", "=\u{2060}?"));
        Ok(mail.multipart(MultiPart::alternative_plain_html(
            text,
            Html { message, unsubscribe }.render()?,
        ))?)
    };
    post(app, &to.address, &message.id, finish).await
}

/// Whether the account may send to this address. If not, the address is asked, at most once a day.
pub async fn ask_to_confirm(
    app: &Arc<App>,
    account: &Account,
    to: &Address,
) -> Result<(), DeliveryError> {
    let id = account.id;
    let address = to.to_string().to_lowercase();
    let asked = address.clone();
    if account.admin || app.delivering(move |app| app.store.is_confirmed(id, &asked)).await?? {
        return Ok(());
    }
    let code = secrets::random();
    let base = app.base_url().context("asking an address to confirm needs `server.public_url`")?;
    if app.store.begin_confirmation(id, address, secrets::hash(&code), app.clock.now()).await? {
        // Nothing in this mail is the account's own text but its name, so it is of no use for spam.
        let text = format!(
            "The account {} at {base} wants to send alerts to this address.\n\n\
             To allow that, open\n{base}/confirm/{code}\n\n\
            If you do nothing, no alert is sent.\n",
            account.name
        );
        let finish = |mail: MessageBuilder| {
            Ok(mail
                .subject("Confirm alerts from QSS")
                .singlepart(lettre::message::SinglePart::plain(text))?)
        };
        if let Err(failure) = post(app, to, &secrets::random(), finish).await {
            app.store.abandon_confirmation(secrets::hash(&code)).await?;
            return Err(failure);
        }
    }
    Err(DeliveryError::new(
        Cause::Denied,
        format!("{to} has yet to confirm, through the link in a mail that asks it to"),
    ))
}

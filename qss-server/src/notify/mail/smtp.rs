//! The conversation with the mail server. It is led step by step, since the same code means one
//! thing in answer to the login and another in answer to a recipient.

use std::net::SocketAddr;

use lettre::transport::smtp::Error;
use lettre::transport::smtp::authentication::{Credentials, Mechanism};
use lettre::transport::smtp::client::{AsyncSmtpConnection, Tls};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::{ClientId, MailBodyParameter, MailParameter};

use super::server::MailServer;
use crate::notify::{Cause, DeliveryError};

/// Servers can report a limit or a wrong login at any step, with the codes of a refused message.
/// Then only the enhanced status or the words tell: Gmail's daily limit is `550 5.4.5`, and
/// Microsoft's `554 5.2.0 …SubmissionQuotaExceededException`.
const SIGNS_OF_A_LIMIT: [&str; 9] = [
    "5.4.5 ",
    "daily",
    "per hour",
    "rate limit",
    "ratelimit",
    "sending limit",
    "sending quota",
    "submissionquota",
    "too many messages",
];
const SIGNS_OF_A_LOGIN: [&str; 6] =
    ["5.7.8 ", "5.7.30 ", "5.7.57 ", "authenticat", "relay access", "relaying"];
/// The codes that RFC 4954 has for a login that is missing or will not do.
const LOGIN_CODES: [u16; 4] = [530, 534, 535, 538];

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Connection,
    Login,
    Sender,
    Recipient,
    Message,
}

pub struct Login {
    pub credentials: Credentials,
    pub mechanisms: &'static [Mechanism],
}

pub async fn submit(
    server: &MailServer,
    addresses: &[SocketAddr],
    login: Option<&Login>,
    mail: &lettre::Message,
) -> Result<(), DeliveryError> {
    let mut connection = connect(server, addresses).await.map_err(at(Step::Connection))?;
    let sent = converse(&mut connection, login, mail).await;
    connection.abort().await;
    sent
}

async fn connect(
    server: &MailServer,
    addresses: &[SocketAddr],
) -> Result<AsyncSmtpConnection, Error> {
    let name = ClientId::default();
    let wrapper = if let Tls::Wrapper(tls) = &server.tls { Some(tls.clone()) } else { None };
    let mut connection =
        AsyncSmtpConnection::connect_tokio1(addresses, None, &name, wrapper, None).await?;
    match &server.tls {
        Tls::Required(tls) => connection.starttls(tls.clone(), &name).await?,
        Tls::Opportunistic(tls) if connection.can_starttls() => {
            connection.starttls(tls.clone(), &name).await?;
        }
        _ => {}
    }
    Ok(connection)
}

async fn converse(
    connection: &mut AsyncSmtpConnection,
    login: Option<&Login>,
    mail: &lettre::Message,
) -> Result<(), DeliveryError> {
    if let Some(Login { credentials, mechanisms }) = login {
        connection.auth(mechanisms, credentials).await.map_err(at(Step::Login))?;
    }
    let envelope = mail.envelope();
    let content = mail.formatted();
    // The text is always encoded, so only an address can have such bytes.
    let extensions = if content.is_ascii() {
        Vec::new()
    } else {
        vec![MailParameter::SmtpUtfEight, MailParameter::Body(MailBodyParameter::EightBitMime)]
    };
    // A server that lacks those extensions says so now, and objects to this mail alone.
    let step = if extensions.is_empty() { Step::Sender } else { Step::Message };
    connection.command(Mail::new(envelope.from().cloned(), extensions)).await.map_err(at(step))?;
    for address in envelope.to() {
        let recipient = Rcpt::new(address.clone(), Vec::new());
        connection.command(recipient).await.map_err(at(Step::Recipient))?;
    }
    connection.command(Data).await.map_err(at(Step::Message))?;
    connection.message(&content).await.map_err(at(Step::Message))?;
    Ok(())
}

fn at(step: Step) -> impl Fn(Error) -> DeliveryError {
    move |error| {
        let said = error.to_string().to_lowercase();
        // A server repeats the address that it refuses, which may be `daily@…`.
        let words = said.split_inclusive(' ').filter(|word| !word.contains('@'));
        let said: String = words.collect();
        let has = |signs: &[&str]| signs.iter().any(|sign| said.contains(sign));
        let has_login_code = error.status().is_some_and(|code| LOGIN_CODES.contains(&code.into()));
        let refused_login = (Cause::Denied, " refused the login");
        let (cause, what) = match step {
            Step::Login if error.is_client() => refused_login,
            _ if !error.is_permanent() => (Cause::Outage, ""),
            _ if has(&SIGNS_OF_A_LIMIT) => (Cause::Outage, " has reached a limit"),
            Step::Login => refused_login,
            _ if has_login_code || has(&SIGNS_OF_A_LOGIN) => refused_login,
            Step::Connection => (Cause::Denied, " refused the connection"),
            Step::Sender => (Cause::Denied, " refused the sender's address"),
            Step::Recipient => (Cause::Refused, " refused the recipient"),
            Step::Message => (Cause::Refused, " refused the message"),
        };
        DeliveryError::new(cause, format!("the mail server{what}: {error}"))
    }
}

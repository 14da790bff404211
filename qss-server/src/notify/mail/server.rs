//! The mail server as `[smtp]` describes it: where it is, and how to reach it safely.

use std::net::SocketAddr;

use anyhow::{Context, Result, anyhow, bail};
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use qss_config::{Settings, Smtp};
use qss_wrappers::Reach;

use crate::model::destination::UrlParts;
use crate::notify::options::Options;

const FORM: &str = "this must look like `smtps://HOST` or `smtp://HOST:587`";
/// The usual ports for TLS from the start, for STARTTLS with a login, and for relaying.
const TLS_PORT: u16 = 465;
const SUBMISSION_PORT: u16 = 587;
const RELAY_PORT: u16 = 25;

pub struct MailServer {
    pub host: String,
    pub port: u16,
    pub tls: Tls,
    pub user: Option<String>,
    pub password: String,
    pub warnings: Vec<String>,
}

impl MailServer {
    pub fn new(smtp: &Smtp, settings: &Settings) -> Result<Self> {
        let (scheme, rest) = smtp
            .url
            .split_once("://")
            .filter(|(scheme, _)| ["smtp", "smtps"].contains(scheme))
            .context(FORM)?;
        let parts = UrlParts::new(rest);
        let url: url::Url = format!("smtp://{}", parts.host).parse().ok().context(FORM)?;
        let host = url.host_str().context(FORM)?.trim_matches(['[', ']']);
        let user = smtp.user.clone().or(parts.user);
        let mut options = Options::new(&parts.query);

        let usual = if is_loopback(host) && smtp.ca_file.is_none() {
            "none"
        } else if user.is_some() || smtp.ca_file.is_some() {
            // A password never crosses a network in the clear unless the URL says so.
            "required"
        } else {
            "opportunistic"
        };
        let mode = options.text("tls");
        let verify = options.flag("verify");
        let parameters = |usually_verified: bool| {
            tls_parameters(host, verify.unwrap_or(usually_verified), smtp, settings)
        };
        let (tls, usual_port) = match mode.as_deref().unwrap_or(usual) {
            _ if scheme == "smtps" || url.port() == Some(TLS_PORT) => {
                (Tls::Wrapper(parameters(true)?), TLS_PORT)
            }
            "required" => (Tls::Required(parameters(true)?), SUBMISSION_PORT),
            // Whoever could forge a certificate could as well say that there is no TLS.
            "opportunistic" => {
                (Tls::Opportunistic(parameters(smtp.ca_file.is_some())?), RELAY_PORT)
            }
            "none" => (Tls::None, RELAY_PORT),
            _ => bail!("`tls` can be `required`, `opportunistic` or `none`"),
        };
        Ok(Self {
            host: host.to_owned(),
            port: url.port().unwrap_or(usual_port),
            tls,
            user,
            password: smtp.password.clone().or(parts.password).unwrap_or_default(),
            warnings: options.into_warnings(),
        })
    }

    pub async fn addresses(&self, reach: &Reach) -> Result<Vec<SocketAddr>> {
        let found = reach.addresses(&self.host, self.port).await;
        found.map_err(|error| anyhow!("the mail server: {error}"))
    }
}

pub fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse();
    host == "localhost" || address.is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
}

fn tls_parameters(
    host: &str,
    verifies: bool,
    smtp: &Smtp,
    settings: &Settings,
) -> Result<TlsParameters> {
    let mut parameters = TlsParameters::builder(host.to_owned())
        .dangerous_accept_invalid_certs(!verifies)
        .dangerous_accept_invalid_hostnames(!verifies);
    if let Some(file) = smtp.ca_file.as_ref().map(|file| settings.base_dir.join(file)) {
        let pem = std::fs::read(&file)
            .with_context(|| format!("cannot read the `ca_file` {}", file.display()))?;
        parameters = parameters.add_root_certificate(Certificate::from_pem(&pem)?);
    }
    Ok(parameters.build()?)
}

//! The settings of the whole service.

use std::path::PathBuf;

use doem::Duration;
use ipnet::IpNet;
use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Fault;

/// The checked settings.
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The zone of clock times.
    pub zone: TimeZone,
    /// What paths are relative to.
    pub base_dir: PathBuf,
    /// The `[server]` table.
    pub server: Server,
    /// What account holders may reach besides public addresses.
    pub allow_private: Vec<IpNet>,
    /// The least time between two polls of an account's subscription.
    pub shortest_interval: Duration,
    /// The `[smtp]` table.
    pub smtp: Option<Smtp>,
    /// The limits on sources.
    pub source_limits: qss_wrappers::Limits,
    /// The limits on queries.
    pub query_limits: chorel::Limits,
}

/// How the server listens and stores, and what it allows accounts.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Server {
    /// The address and port for the API and the web pages.
    pub listen: String,
    /// The address at which people reach the server, for links in messages.
    pub public_url: Option<String>,
    /// A `postgres://` address. By default the database is SQLite in the data folder.
    pub database: Option<String>,
    /// Networks that account holders may reach besides public addresses, such as `10.0.0.0/8`.
    pub allow_private: Vec<String>,
    /// The Chromium program, if it is not on `PATH`, or the address of one that runs elsewhere.
    pub chromium: Option<PathBuf>,
    /// How many subscriptions an account may have. Administrators may have any number.
    pub max_subscriptions: u32,
    /// How many MiB an account's histories may take. Administrators are exempt.
    pub max_storage_mib: u32,
    /// The least time between two polls for an account. Administrators are exempt.
    pub shortest_interval: String,
    /// How many polls may wait for their sources at once.
    pub polls_in_flight: usize,
    /// How long a node may be silent before others take over its work.
    pub lease: String,
}

impl Default for Server {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:8470".into(),
            public_url: None,
            database: None,
            allow_private: Vec::new(),
            chromium: None,
            max_subscriptions: 200,
            max_storage_mib: 1024,
            shortest_interval: "1 minute".into(),
            polls_in_flight: 2048,
            lease: "30 seconds".into(),
        }
    }
}

impl Server {
    /// [`Server::lease`] as a length of time.
    pub fn lease(&self) -> Duration {
        self.lease.parse().unwrap_or(Duration::from_seconds(30)).max(Duration::from_seconds(1))
    }
}

/// The mail server.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Smtp {
    /// `smtps://host` for TLS, or `smtp://host:587`, which uses STARTTLS. It may hold
    /// `user:password@`.
    pub url: String,
    /// The sender, such as `QSS <qss@example.org>`.
    pub from: String,
    /// The login name, if it is not in `url`.
    pub user: Option<String>,
    /// The password, if it is not in `url`.
    pub password: Option<String>,
    /// A PEM file with the certificate of a private authority to trust.
    pub ca_file: Option<PathBuf>,
    /// A login with OAuth, in place of a password.
    pub oauth: Option<SmtpOauth>,
}

/// How to get the tokens with which `smtp.user` logs in (XOAUTH2).
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SmtpOauth {
    /// The provider's token endpoint, such as `https://oauth2.googleapis.com/token`.
    pub token_url: String,
    /// The id of the application that is registered with the provider.
    pub client_id: String,
    /// The application's secret, if it has one.
    pub client_secret: Option<String>,
    /// The refresh token that the mailbox's owner has granted to the application.
    pub refresh_token: String,
    /// The scopes to ask for. Default: those that were granted.
    pub scope: Option<String>,
}

/// What one source or query may use.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LimitsSpec {
    /// A body after decompression, in MiB. Default 64.
    body_mib: Option<u16>,
    /// The nesting of JSON and YAML. Default 128.
    json_depth: Option<u16>,
    /// The nesting of HTML and XML. Default 512.
    markup_depth: Option<u16>,
    /// The time for one fetch. Default `30 seconds`.
    fetch_time: Option<String>,
    /// Redirects in one fetch. Default 10.
    redirects: Option<u16>,
    /// Pages of one source. Default 50.
    pages: Option<u16>,
    /// Requests to one host at once. Default 4.
    host_requests: Option<std::num::NonZeroU16>,
    /// The time between requests to one public host. Default `1 second`.
    host_interval: Option<String>,
    /// A query's text, in KiB. Default 64.
    query_kib: Option<u16>,
    /// The nesting of a query. Default 128.
    query_depth: Option<u8>,
    /// The time to evaluate a query. Default `10 seconds`.
    query_time: Option<String>,
    /// The rows of a query. Default 1000000.
    query_rows: Option<usize>,
    /// The memory for a query's answer, in MiB. Default 128.
    query_mib: Option<u16>,
}

pub(crate) fn duration(key: &str, text: Option<&String>) -> Result<Option<Duration>, Fault> {
    text.map(|text| text.parse().map_err(|fault: String| Fault::new(key, fault))).transpose()
}

pub(crate) fn zone(
    name: Option<&String>,
    default: impl FnOnce() -> TimeZone,
) -> Result<TimeZone, Fault> {
    let Some(name) = name else { return Ok(default()) };
    TimeZone::get(name).map_err(|_| {
        let known: Vec<String> = jiff::tz::db().available().map(|zone| zone.to_string()).collect();
        let city = known.iter().find(|zone| {
            zone.rsplit('/')
                .next()
                .is_some_and(|city| city.eq_ignore_ascii_case(&name.replace(' ', "_")))
        });
        let near = city
            .map(String::as_str)
            .or_else(|| doem::nearest(name, known.iter().map(String::as_str)));
        Fault::new("timezone", format!("`{name}` is not a time zone")).with_help(
            near.map_or("zones are named like `Europe/Berlin`".into(), |near| {
                format!("did you mean `{near}`?")
            }),
        )
    })
}

impl Settings {
    pub(crate) fn new(
        timezone: Option<&String>,
        server: Server,
        smtp: Option<Smtp>,
        limits: &LimitsSpec,
        base_dir: PathBuf,
    ) -> Result<Self, Fault> {
        let network = |(place, text): (usize, &String)| {
            let network = text
                .parse()
                .ok()
                .or_else(|| text.parse::<std::net::IpAddr>().ok().map(IpNet::from));
            network.ok_or_else(|| {
                Fault::new(
                    &format!("server.allow_private.{place}"),
                    format!("`{text}` is not a network such as `10.0.0.0/8`"),
                )
            })
        };
        if !server
            .listen
            .rsplit_once(':')
            .is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok())
        {
            return Err(Fault::new(
                "server.listen",
                "this needs an address and a port, such as `127.0.0.1:8470`",
            ));
        }
        if let Some(url) = &server.database {
            let refuse =
                |message, help| Err(Fault::new("server.database", message).with_help(help));
            if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
                return refuse("this must start with `postgres://`", "leave it out to use SQLite");
            }
            if url.split('?').next().unwrap_or_default().matches('@').count() > 1 {
                return refuse("this has more than one `@`", "in a password, write `%40` for `@`");
            }
        }
        if server.public_url.as_ref().is_some_and(|url| {
            !url::Url::parse(url).is_ok_and(|url| url.scheme().starts_with("http"))
        }) {
            return Err(Fault::new(
                "server.public_url",
                "this must be a web address, such as `https://qss.example.org`",
            ));
        }
        duration("server.lease", Some(&server.lease))?;

        let mut source = qss_wrappers::Limits::default();
        let mut query = chorel::Limits::default();
        source.body_bytes = limits.body_mib.map_or(source.body_bytes, |mib| usize::from(mib) << 20);
        source.json_depth = limits.json_depth.map_or(source.json_depth, Into::into);
        source.markup_depth = limits.markup_depth.map_or(source.markup_depth, Into::into);
        source.timeout =
            duration("limits.fetch_time", limits.fetch_time.as_ref())?.unwrap_or(source.timeout);
        source.redirects = limits.redirects.map_or(source.redirects, Into::into);
        source.pages = limits.pages.map_or(source.pages, Into::into);
        source.host_requests =
            limits.host_requests.map_or(source.host_requests, |count| count.get().into());
        source.host_interval = duration("limits.host_interval", limits.host_interval.as_ref())?
            .unwrap_or(source.host_interval);
        query.text_bytes = limits.query_kib.map_or(query.text_bytes, |kib| usize::from(kib) << 10);
        query.depth = limits.query_depth.map_or(query.depth, Into::into);
        query.time =
            duration("limits.query_time", limits.query_time.as_ref())?.unwrap_or(query.time);
        query.rows = limits.query_rows.unwrap_or(query.rows);
        query.result_bytes =
            limits.query_mib.map_or(query.result_bytes, |mib| usize::from(mib) << 20);
        Ok(Self {
            zone: zone(timezone, TimeZone::system)?,
            base_dir,
            allow_private: server
                .allow_private
                .iter()
                .enumerate()
                .map(network)
                .collect::<Result<_, _>>()?,
            shortest_interval: duration(
                "server.shortest_interval",
                Some(&server.shortest_interval),
            )?
            .unwrap_or_default(),
            server,
            smtp,
            source_limits: source,
            query_limits: query,
        })
    }
}

//! Which server to ask, and with which token.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use url::{Host, Url};

use crate::Mistake;

const USUAL_SERVER: &str = "http://127.0.0.1:8470";

#[derive(Serialize, Deserialize)]
pub struct Credentials {
    pub server: String,
    pub token: String,
}

impl Credentials {
    pub fn file() -> Result<PathBuf> {
        Ok(dirs::config_dir()
            .context("there is no home folder; set QSC_SERVER and QSC_TOKEN")?
            .join("qsc/login.toml"))
    }

    fn stored() -> Result<Option<Self>> {
        let Ok(file) = Self::file() else { return Ok(None) };
        match std::fs::read_to_string(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            // The parser's error would quote the token.
            text => {
                toml::from_str(&text.with_context(|| format!("cannot read {}", file.display()))?)
                    .ok()
                    .with_context(|| {
                        format!("{} is damaged; `qsc login SERVER` writes it again", file.display())
                    })
            }
        }
    }

    /// The server that is meant where none is named.
    pub fn server() -> Result<String> {
        match variable("QSC_SERVER") {
            Some(server) => Ok(server),
            None => Ok(Self::stored()?.map_or(USUAL_SERVER.into(), |stored| stored.server)),
        }
    }

    /// A stored token goes only to the server that it is from.
    pub fn current() -> Result<Self> {
        let server = Self::server()?;
        if let Some(token) = variable("QSC_TOKEN") {
            return Ok(Self { server, token });
        }
        let url = address(&server)?;
        match Self::stored()?.filter(|stored| address(&stored.server).is_ok_and(|own| own == url)) {
            Some(stored) => Ok(stored),
            None => bail!(Mistake(format!(
                "there is no token for {url}; run `qsc login`, or set QSC_TOKEN"
            ))),
        }
    }

    pub fn store(&self) -> Result<()> {
        write_private(&Self::file()?, &toml::to_string(self)?)
    }
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// Replaces a file at one stroke with one that only its owner can read.
pub fn write_private(file: &Path, text: &str) -> Result<()> {
    let write = |dir: &Path| {
        std::fs::create_dir_all(dir)?;
        let mut new = tempfile::NamedTempFile::new_in(dir)?;
        new.write_all(text.as_bytes())?;
        new.persist(file).map_err(std::io::Error::from)
    };
    write(file.parent().unwrap_or(file))
        .map(drop)
        .with_context(|| format!("cannot write {}", file.display()))
}

/// A server's address. Without a scheme it is HTTPS, unless it is on this machine.
pub fn address(text: &str) -> Result<Url, Mistake> {
    let text = text.trim().trim_end_matches('/').trim_end_matches("/api/v1");
    let parse = |scheme| Url::parse(&format!("{scheme}{text}/")).ok();
    let url = if text.contains("://") {
        parse("")
    } else {
        parse("http://").filter(is_loopback).or_else(|| parse("https://"))
    };
    url.filter(|url| {
        ["http", "https"].contains(&url.scheme())
            && url.username().is_empty()
            && url.query().is_none()
    })
    .ok_or_else(|| Mistake("a server's address looks like https://qss.example.org".into()))
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

//! Keeps a tab within reach: all its connections go through a SOCKS5 proxy that checks where they
//! lead.

use std::io;
use std::net::IpAddr;

use serde_json::{Value as Json, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use url::Url;

use super::protocol::Ends;
use crate::{FetchError, Reach};

const SUCCEEDED: u8 = 0;
const NOT_ALLOWED: u8 = 2;

/// The way from a tab to the network. Dropping it closes the gate, if there is one.
#[derive(Default)]
pub(super) struct Route {
    proxy: Option<String>,
    _gate: JoinSet<()>,
}

impl Route {
    pub async fn new(reach: &Reach, proxy: Option<&Url>, ends: Ends) -> Result<Self, FetchError> {
        let Some(proxy) = proxy else {
            return match reach {
                Reach::Anywhere => Ok(Self::default()),
                _ => Self::gated(reach.clone(), ends)
                    .await
                    .map_err(|error| format!("cannot guard the browser: {error}").into()),
            };
        };
        let scheme = proxy.scheme().trim_end_matches('h');
        let host = proxy.host_str().unwrap_or_default();
        let port = proxy.port_or_known_default().unwrap_or(1080);
        let server = match reach {
            Reach::Anywhere => format!("{host}:{port}"),
            // Chromium is given the address that was checked, not a name that could come to mean
            // another.
            _ => reach
                .addresses(host.trim_matches(['[', ']']), port)
                .await
                .map_err(|e| e.to_string())?[0]
                .to_string(),
        };
        Ok(Self { proxy: Some(format!("{scheme}://{server}")), ..Self::default() })
    }

    /// The gate listens where the browser can reach it, and serves no other machine.
    async fn gated(reach: Reach, ends: Ends) -> io::Result<Self> {
        let listener = TcpListener::bind((ends.own, 0)).await?;
        let (proxy, mut gate) = (format!("socks5://{}", listener.local_addr()?), JoinSet::new());
        gate.spawn(async move {
            let mut relays = JoinSet::new();
            while let Ok((browser, address)) = listener.accept().await {
                if address.ip() == ends.browser {
                    relays.spawn(relay(browser, reach.clone()));
                }
                while relays.try_join_next().is_some() {}
            }
        });
        Ok(Self { proxy: Some(proxy), _gate: gate })
    }

    /// The parameters of `Target.createBrowserContext`.
    pub fn context(&self) -> Json {
        match &self.proxy {
            // Unless told otherwise, Chromium reaches loopback and link-local addresses directly.
            Some(proxy) => {
                json!({ "disposeOnDetach": true, "proxyServer": proxy, "proxyBypassList": "<-loopback>" })
            }
            None => json!({ "disposeOnDetach": true }),
        }
    }
}

/// RFC 1928, for CONNECT without authentication.
async fn relay(mut browser: TcpStream, reach: Reach) -> io::Result<()> {
    let [_version] = fixed(&mut browser).await?;
    let _methods = counted(&mut browser).await?;
    browser.write_all(&[5, 0]).await?;
    let host = match fixed(&mut browser).await? {
        [5, 1, _, 1] => IpAddr::from(fixed::<4>(&mut browser).await?).to_string(),
        [5, 1, _, 3] => String::from_utf8_lossy(&counted(&mut browser).await?).into_owned(),
        [5, 1, _, 4] => IpAddr::from(fixed::<16>(&mut browser).await?).to_string(),
        _ => return Ok(()),
    };
    let port = browser.read_u16().await?;
    let reply = |code| [5, code, 0, 1, 0, 0, 0, 0, 0, 0];
    let Ok(addresses) = reach.addresses(&host, port).await else {
        return browser.write_all(&reply(NOT_ALLOWED)).await;
    };
    let mut server = TcpStream::connect(&addresses[..]).await?;
    browser.write_all(&reply(SUCCEEDED)).await?;
    copy_bidirectional(&mut browser, &mut server).await.map(drop)
}

async fn fixed<const N: usize>(stream: &mut TcpStream) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).await.map(|_| bytes)
}

async fn counted(stream: &mut TcpStream) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; stream.read_u8().await?.into()];
    stream.read_exact(&mut bytes).await.map(|_| bytes)
}

//! HTTP clients, built when first needed and kept for their connections.

use std::sync::Mutex;
use std::time::Duration;

use foldhash::HashMap;
use reqwest::{Certificate, Client, Proxy, redirect};
use url::Url;

use super::reach::{Resolver, literal};
use super::{FetchError, Reach, lock};
use crate::links::is_web;

pub(crate) const USER_AGENT: &str =
    concat!("qss/", env!("CARGO_PKG_VERSION"), " (query subscription service)");
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Most hosts are not asked again for minutes, and thousands of idle connections would add up.
const IDLE_TIMEOUT: Duration = Duration::from_secs(5);
const MOST_KEPT: usize = 64;

#[derive(Default)]
pub(super) struct Clients(Mutex<HashMap<Recipe, Client>>);

/// All that makes one client differ from another.
#[derive(PartialEq, Eq, Hash)]
struct Recipe {
    reach: Reach,
    proxy: Option<Url>,
    authorities: Option<Vec<u8>>,
    /// Plain HTTP to this machine needs neither the system's proxy nor its certificates, which are
    /// slow to load.
    loopback: bool,
    tls: bool,
}

impl Clients {
    pub fn get(
        &self,
        url: &Url,
        reach: &Reach,
        proxy: Option<&Url>,
        authorities: Option<&[u8]>,
        timeout: Duration,
    ) -> Result<Client, FetchError> {
        if !is_web(url) {
            return Err(format!(
                "`{}:` addresses cannot be fetched, only http and https",
                url.scheme()
            )
            .into());
        }
        proxy
            .into_iter()
            .chain([url])
            .try_for_each(|url| reach.check_literal(url))
            .map_err(|e| e.to_string())?;
        let loopback =
            url.host_str() == Some("localhost") || literal(url).is_some_and(|ip| ip.is_loopback());
        let tls = !loopback || url.scheme() == "https" || proxy.is_some();
        let authorities = authorities.map(<[u8]>::to_vec);
        let recipe =
            Recipe { reach: reach.clone(), proxy: proxy.cloned(), authorities, loopback, tls };
        let mut clients = lock(&self.0);
        if let Some(client) = clients.get(&recipe) {
            return Ok(client.clone());
        }
        let client = recipe.build(timeout)?;
        if clients.len() == MOST_KEPT {
            clients.clear();
        }
        clients.insert(recipe, client.clone());
        Ok(client)
    }
}

impl Recipe {
    fn build(&self, timeout: Duration) -> Result<Client, FetchError> {
        let mut builder = Client::builder()
            .user_agent(USER_AGENT)
            .redirect(redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .pool_idle_timeout(IDLE_TIMEOUT)
            .timeout(timeout);
        if self.reach != Reach::Anywhere {
            builder = builder.no_proxy().dns_resolver(Resolver(self.reach.clone()));
        } else if self.loopback {
            builder = builder.no_proxy();
        }
        if let Some(proxy) = &self.proxy {
            builder = builder.proxy(Proxy::all(proxy.clone())?);
        }
        if !self.tls {
            builder = builder.tls_certs_only([]);
        } else if let Some(pem) = &self.authorities {
            let authorities =
                Certificate::from_pem_bundle(pem).ok().filter(|found| !found.is_empty());
            builder = builder
                .tls_certs_merge(authorities.ok_or("`ca_file` holds no certificate in PEM form")?);
        }
        Ok(builder.build()?)
    }
}

//! Politeness: how many requests a host gets at once, how often, and when it has asked for a rest.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use foldhash::HashMap;
use tokio::sync::{OnceCell, OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, sleep, sleep_until};
use url::Url;

use super::reach::{is_public, literal};
use super::{FetchError, Fetcher, lock};

/// A pause that a poll sits out. A longer one fails it, and the scheduler comes back later.
pub(super) const SHORT_PAUSE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Hosts(Mutex<HashMap<Route, Arc<Host>>>);

/// A host, as reached directly or through one account's proxy. A proxy can answer what it likes, or
/// nothing, so what comes through it says nothing about the host to others.
#[derive(PartialEq, Eq, Hash)]
struct Route {
    origin: url::Origin,
    proxy: Option<(Url, Option<u64>)>,
    /// How many requests it gets at once. A new setting makes a new route.
    slots: usize,
}

struct Host {
    slots: Arc<Semaphore>,
    is_public: OnceCell<bool>,
    next_turn: Mutex<Instant>,
    /// For each account. Any account can provoke a pause, and a key of its own may be the cause.
    paused_until: Mutex<HashMap<Option<u64>, Instant>>,
}

/// The right to send one request, and to follow its redirects within the host.
pub(super) struct Turn {
    host: Arc<Host>,
    account: Option<u64>,
    _slot: OwnedSemaphorePermit,
}

impl Hosts {
    fn get(&self, route: Route) -> Arc<Host> {
        let slots = route.slots;
        let mut hosts = lock(&self.0);
        let now = Instant::now();
        // Sweeping only when the table would grow keeps it near the number of busy hosts, at
        // constant cost each.
        if hosts.len() == hosts.capacity() {
            hosts.retain(|_, host| {
                Arc::strong_count(host) > 1
                    || *lock(&host.next_turn) > now
                    || lock(&host.paused_until).values().any(|until| *until > now)
            });
        }
        let fresh = || Host {
            slots: Arc::new(Semaphore::new(slots.clamp(1, Semaphore::MAX_PERMITS))),
            is_public: OnceCell::new(),
            next_turn: Mutex::new(now),
            paused_until: Mutex::default(),
        };
        hosts.entry(route).or_insert_with(|| Arc::new(fresh())).clone()
    }
}

impl Fetcher {
    /// Waits until the host may be asked. A name behind a proxy is not looked up here, and counts
    /// as public.
    pub(super) async fn turn(&self, url: &Url, proxy: Option<&Url>) -> Result<Turn, FetchError> {
        let account = self.account.as_ref().map(|account| account.id);
        let host = self.hosts.get(Route {
            origin: url.origin(),
            proxy: proxy.map(|proxy| (proxy.clone(), account)),
            slots: self.limits.host_requests,
        });
        let name = url.host_str().unwrap_or_default();
        let slot = host.slots.clone().acquire_owned().await.map_err(|error| error.to_string())?;
        let mut start =
            lock(&host.paused_until).get(&account).copied().unwrap_or_else(Instant::now);
        let left = start.saturating_duration_since(Instant::now());
        if left > SHORT_PAUSE {
            return Err(FetchError::paused(left));
        }
        let resolves_publicly = || async {
            match literal(url) {
                Some(ip) => is_public(ip),
                None if proxy.is_some() => true,
                None => tokio::net::lookup_host((name, 0))
                    .await
                    .map_or(true, |mut all| all.any(|a| is_public(a.ip()))),
            }
        };
        if *host.is_public.get_or_init(resolves_publicly).await {
            if let Some(turns) = &self.turns {
                sleep(turns(name.to_owned()).await).await;
            }
            let mut next = lock(&host.next_turn);
            start = start.max(*next).max(Instant::now());
            *next = start + self.limits.host_interval.to_std();
        }
        // The timer would round even a wait of nothing up to a millisecond.
        if start > Instant::now() {
            sleep_until(start).await;
        }
        Ok(Turn { host, account, _slot: slot })
    }
}

impl Turn {
    /// Leaves the host alone for as long as the error asks.
    pub fn heed(&self, error: &FetchError) {
        if let Some(pause) = error.retry_after() {
            lock(&self.host.paused_until).insert(self.account, Instant::now() + pause.to_std());
        }
    }
}

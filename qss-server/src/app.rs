//! What every part of the server shares.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use anyhow::Result;
use doem::Timestamp;
use qss_config::{Config, Settings, SourceRef, Subscription, SubscriptionSpec};
use qss_wrappers::Fetcher;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;

use crate::model::{
    AccountId, InFlight, PreparedSubscription, QueueId, Samples, SubscriptionId, SubscriptionRow,
};
use crate::runtime::clock::Clock;
use crate::runtime::lock;
use crate::runtime::metrics::Metrics;
use crate::runtime::throttle::Throttle;
use crate::runtime::workers::{Share, Threads, Workers, cores};
use crate::store::{Location, PostgresAddress, Store};

/// Compiling is quick, so only this many subscriptions are kept compiled, however many there are.
const MAX_COMPILED: usize = 512;
/// A source or an account that keeps its threads busy can use every core, and still leaves a thread
/// for the others. The system then shares the cores out among the threads.
fn poll_threads() -> Threads {
    Threads { for_a_share: cores(), for_an_account: cores() + 1, total: cores() + 2 }
}

/// Requests also wait for the database more than polls do.
fn request_threads() -> Threads {
    Threads { for_a_share: cores(), for_an_account: cores(), total: cores() + 4 }
}

/// Wording a message is quick, and a template has a bounded number of steps.
const DELIVERY_THREADS: usize = 2;

tokio::task_local! {
    /// The account whose request the task is answering.
    static ASKER: AccountId;
}

/// Counts the blocking work of a request against the share of the account that made it.
pub async fn on_behalf_of<T>(account: AccountId, request: impl Future<Output = T>) -> T {
    ASKER.scope(account, request).await
}

pub struct App {
    pub store: Arc<Store>,
    pub clock: Clock,
    pub metrics: Metrics,
    pub throttle: Throttle,
    /// Tells the scheduler to look for work now.
    pub wake: Notify,
    /// Changes whenever there may be a new notice, for the event streams and the scheduler.
    pub news: watch::Sender<()>,
    pub stopping: CancellationToken,
    /// Where this process listens, if it does.
    pub listening: OnceLock<std::net::SocketAddr>,
    /// The subscriptions and the queues whose leases are in use, and must be renewed.
    pub polling: Mutex<InFlight>,
    pub sending: Mutex<HashSet<QueueId>>,
    /// When a poll last ended or began an idle process's work, or else when the process started.
    pub last_progress: Mutex<Timestamp>,
    /// Held by the one poll that is suspected of killing the process.
    pub trial: tokio::sync::Mutex<()>,
    pub samples: Mutex<Samples>,
    /// Why the config file, as it now is, has not been adopted.
    pub config_error: Mutex<Option<String>>,
    current: Mutex<Current>,
    /// Polls, requests and deliveries have threads of their own, so that none waits for another.
    poll_workers: Workers,
    request_workers: Workers,
    delivery_workers: Workers,
}

/// What a reload of the config replaces.
struct Current {
    settings: Arc<Settings>,
    fetcher: Fetcher,
    compiled: HashMap<(SubscriptionId, u64), Arc<Subscription>>,
}

pub fn database(settings: &Settings, data: &Path) -> Location {
    match &settings.server.database {
        Some(url) => Location::Postgres(PostgresAddress::new(url, &settings.base_dir)),
        None => Location::Sqlite(data.join("qss.db")),
    }
}

impl App {
    pub async fn open(settings: Settings, data: &Path, clock: Clock) -> Result<Arc<Self>> {
        let location = database(&settings, data);
        let lease = settings.server.lease();
        let store =
            Arc::new(tokio::task::spawn_blocking(move || Store::open(location, lease)).await??);
        Ok(Arc::new(Self {
            current: Mutex::new(Current::new(settings, &store)),
            store,
            last_progress: Mutex::new(clock.now()),
            trial: tokio::sync::Mutex::default(),
            clock,
            metrics: Metrics::new(),
            throttle: Throttle::default(),
            wake: Notify::new(),
            news: watch::Sender::new(()),
            stopping: CancellationToken::new(),
            listening: OnceLock::new(),
            samples: Mutex::default(),
            config_error: Mutex::default(),
            polling: Mutex::default(),
            sending: Mutex::default(),
            poll_workers: Workers::start("poll", poll_threads())?,
            request_workers: Workers::start("request", request_threads())?,
            delivery_workers: Workers::start("delivery", Threads::unshared(DELIVERY_THREADS))?,
        }))
    }

    pub fn settings(&self) -> Arc<Settings> {
        Arc::clone(&lock(&self.current).settings)
    }

    pub fn fetcher(&self) -> Fetcher {
        lock(&self.current).fetcher.clone()
    }

    /// The address for links in messages, if there is a server to answer them.
    pub fn base_url(&self) -> Option<String> {
        let public = self
            .settings()
            .server
            .public_url
            .as_ref()
            .map(|url| url.trim_end_matches('/').to_owned());
        let local = |address: &std::net::SocketAddr| {
            if address.ip().is_unspecified() {
                format!("http://localhost:{}", address.port())
            } else {
                format!("http://{address}")
            }
        };
        public.or_else(|| self.listening.get().map(local))
    }

    /// The path of `server.public_url`, such as `/qss`. At the root it is empty.
    pub fn path_prefix(&self) -> String {
        let settings = self.settings();
        let url = settings.server.public_url.as_ref().and_then(|url| url::Url::parse(url).ok());
        url.map(|url| url.path().trim_end_matches('/').to_owned()).unwrap_or_default()
    }

    /// Takes over a config's subscriptions. With `retire`, those that it no longer has stop being
    /// polled.
    pub async fn adopt(
        self: &Arc<Self>,
        config: Config<PreparedSubscription>,
        retire: bool,
    ) -> Result<()> {
        self.blocking(move |app| app.store.sync_config(config.subscriptions, retire)).await
    }

    /// Ends the browser, and gives up what this process has claimed.
    pub async fn close(&self) -> Result<()> {
        self.fetcher().shutdown().await;
        self.store.release_all().await
    }

    pub fn change_settings(&self, settings: Settings) {
        let mut fresh = Current::new(settings, &self.store);
        let mut current = lock(&self.current);
        fresh.fetcher = fresh.fetcher.succeeding(&current.fetcher);
        *current = fresh;
    }

    pub fn compile(&self, row: &SubscriptionRow) -> Result<Arc<Subscription>> {
        if let Some(compiled) = lock(&self.current).compiled.get(&(row.id, row.revision)) {
            return Ok(Arc::clone(compiled));
        }
        let compiled = Arc::new(Subscription::new(&row.spec()?, &self.settings(), row.trust())?);
        let kept = &mut lock(&self.current).compiled;
        if kept.len() == MAX_COMPILED {
            kept.clear();
        }
        kept.insert((row.id, row.revision), Arc::clone(&compiled));
        Ok(compiled)
    }

    /// The subscription or, if that is no longer valid, as much of it as it takes to tell its
    /// subscribers so.
    pub fn compile_for_messages(&self, row: &SubscriptionRow) -> Result<Arc<Subscription>> {
        self.compile(row).or_else(|_| {
            let written = row.spec()?;
            let mut spec = SubscriptionSpec::new(
                &written.name,
                SourceRef::Text("https://none.invalid".into()),
            );
            spec.notify = written.notify;
            spec.webhook_secret = written.webhook_secret;
            spec.timezone = written.timezone;
            spec.quiet_hours = written.quiet_hours;
            spec.template = written.template;
            let mut stand_in = Subscription::new(&spec, &self.settings(), row.trust())?;
            stand_in.sources.clear();
            Ok(Arc::new(stand_in))
        })
    }

    /// Runs a request's blocking work. A panic there is an error.
    pub async fn blocking<T, E>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<anyhow::Error> + Send + 'static,
    {
        let app = Arc::clone(self);
        let share = ASKER.try_with(|account| Share { account: account.0, host: 0 }).ok();
        self.request_workers.run(share, move || work(&app)).await?
    }

    /// Runs the blocking work of a delivery. A panic there is an error.
    pub async fn delivering<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<T> {
        let app = Arc::clone(self);
        self.delivery_workers.run(None, move || work(&app)).await
    }

    /// The owner of each poll that waits for a thread.
    pub fn waiting_for_threads(&self) -> impl Iterator<Item = AccountId> + use<> {
        self.poll_workers.waiting_accounts().into_iter().map(AccountId)
    }

    /// Runs a poll's parsing, diffing and evaluating. A panic there is an error.
    pub async fn compute<T: Send + 'static>(
        self: &Arc<Self>,
        share: Share,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<T> {
        let app = Arc::clone(self);
        self.poll_workers.run(Some(share), move || work(&app)).await
    }
}

impl Current {
    fn new(settings: Settings, store: &Arc<Store>) -> Self {
        let mut fetcher = Fetcher::new(settings.source_limits, settings.server.chromium.clone());
        if store.is_shared_by_nodes() {
            let store = Arc::clone(store);
            let interval = settings.source_limits.host_interval;
            fetcher = fetcher.with_host_turns(Arc::new(move |host| {
                let store = Arc::clone(&store);
                Box::pin(async move {
                    store.take_host_turn(host, interval).await.unwrap_or(interval).to_std()
                })
            }));
        }
        Self { settings: Arc::new(settings), fetcher, compiled: HashMap::new() }
    }
}

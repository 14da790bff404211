//! Prometheus metrics.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

type ByStatus = Family<[(&'static str, &'static str); 1], Counter>;

/// From a poll that leaves early to one that follows many pages.
const BUCKET_SECONDS: [f64; 8] = [0.01, 0.1, 0.5, 1.0, 2.0, 5.0, 30.0, 300.0];

pub struct Metrics {
    registry: Registry,
    pub polls: ByStatus,
    pub deliveries: ByStatus,
    pub poll_delay: Histogram,
    pub poll_time: Histogram,
    subscriptions: Gauge,
    pending_messages: Gauge,
    failed_messages: Gauge,
}

/// What is counted in the database each time the metrics are asked for.
#[derive(Debug, PartialEq)]
pub struct Counts {
    pub subscriptions: i64,
    pub pending_messages: i64,
    pub failed_messages: i64,
}

impl Metrics {
    pub fn new() -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("qss"),
            polls: ByStatus::default(),
            deliveries: ByStatus::default(),
            poll_delay: Histogram::new(BUCKET_SECONDS),
            poll_time: Histogram::new(BUCKET_SECONDS),
            subscriptions: Gauge::default(),
            pending_messages: Gauge::default(),
            failed_messages: Gauge::default(),
        };
        let registry = &mut metrics.registry;
        registry.register("polls", "Polls recorded", metrics.polls.clone());
        registry.register("deliveries", "Attempts to send a message", metrics.deliveries.clone());
        registry.register(
            "poll_delay_seconds",
            "How long after its time a poll started",
            metrics.poll_delay.clone(),
        );
        registry.register(
            "poll_seconds",
            "How long a poll took, from fetch to commit",
            metrics.poll_time.clone(),
        );
        registry.register("subscriptions", "Subscriptions", metrics.subscriptions.clone());
        registry.register(
            "messages_pending",
            "Messages waiting to be sent",
            metrics.pending_messages.clone(),
        );
        registry.register(
            "messages_failed",
            "Messages that wait for someone to retry them",
            metrics.failed_messages.clone(),
        );
        metrics
    }

    pub fn text(&self, counts: &Counts) -> anyhow::Result<String> {
        self.subscriptions.set(counts.subscriptions);
        self.pending_messages.set(counts.pending_messages);
        self.failed_messages.set(counts.failed_messages);
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)?;
        Ok(text)
    }
}

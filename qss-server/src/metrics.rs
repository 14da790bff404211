//! Prometheus metrics.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

type ByStatus = Family<[(&'static str, &'static str); 1], Counter>;

pub struct Metrics {
    registry: Registry,
    pub polls: ByStatus,
    pub deliveries: ByStatus,
    pub poll_delay: Histogram,
    pub poll_time: Histogram,
    census: [Gauge; 3],
}

impl Metrics {
    pub fn new() -> Self {
        let seconds = || Histogram::new([0.01, 0.1, 0.5, 1.0, 2.0, 5.0, 30.0, 300.0]);
        let (polls, deliveries, poll_delay, poll_time) =
            (ByStatus::default(), ByStatus::default(), seconds(), seconds());
        let (mut registry, census) = (Registry::with_prefix("qss"), <[Gauge; 3]>::default());
        registry.register("polls", "Polls recorded", polls.clone());
        registry.register("deliveries", "Attempts to send a message", deliveries.clone());
        registry.register("poll_delay_seconds", "How long after its time a poll started", poll_delay.clone());
        registry.register("poll_seconds", "How long a poll took, from fetch to commit", poll_time.clone());
        registry.register("subscriptions", "Subscriptions", census[0].clone());
        registry.register("messages_pending", "Messages waiting to be sent", census[1].clone());
        registry.register("messages_failed", "Messages that wait for someone to retry them", census[2].clone());
        Self { registry, polls, deliveries, poll_delay, poll_time, census }
    }

    pub fn text(&self, census: [i64; 3]) -> anyhow::Result<String> {
        self.census.iter().zip(census).for_each(|(gauge, count)| _ = gauge.set(count));
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)?;
        Ok(text)
    }
}

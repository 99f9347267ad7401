//! Counters for Prometheus.
//!
//! Anyone who can send a query can read these, including the operator of another server. The length and the
//! duration of an answer depend on its query. An operator who compared a peer's figures with their own might
//! learn the demand. So those *detailed* metrics are always counted, but published only if the settings say so.

use prometheus_client::encoding::text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

pub(super) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) struct Metrics {
    registry: Registry,
    pub(super) requests: Family<[(&'static str, String); 2], Counter>,
    pub(super) unfinished: Counter,
    pub(super) delayed_connections: Counter,
    pub(super) in_flight: Gauge,
    pub(super) sent_bytes: Counter,
    pub(super) seconds: Histogram,
    pub(super) pass_size: Histogram,
}

impl Metrics {
    pub(super) fn new(is_detailed: bool) -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("pssr"),
            requests: Family::default(),
            unfinished: Counter::default(),
            delayed_connections: Counter::default(),
            in_flight: Gauge::default(),
            sent_bytes: Counter::default(),
            seconds: Histogram::new(exponential_buckets(0.001, 4.0, 10)),
            pass_size: Histogram::new(exponential_buckets(1.0, 2.0, 9)),
        };
        let Self {
            registry,
            requests,
            unfinished,
            delayed_connections,
            in_flight,
            sent_bytes,
            seconds,
            pass_size,
        } = &mut metrics;
        registry.register("requests", "Requests by route and status", requests.clone());
        registry.register(
            "answers_unfinished",
            "Answers that failed or that the client left",
            unfinished.clone(),
        );
        registry.register(
            "connections_delayed",
            "Connections that had to wait because the most were open",
            delayed_connections.clone(),
        );
        if is_detailed {
            registry.register("queries_in_flight", "Queries being answered", in_flight.clone());
            registry.register("answer_bytes", "Bytes of answers sent", sent_bytes.clone());
            registry.register(
                "answer_seconds",
                "Time from the arrival of a query to the end of its answer",
                seconds.clone(),
            );
            registry.register(
                "pass_queries",
                "Queries that waited for a pass together",
                pass_size.clone(),
            );
        }
        metrics
    }

    pub(super) fn text(&self) -> String {
        let mut page = String::new();
        text::encode(&mut page, &self.registry).map(|()| page).unwrap_or_default()
    }
}

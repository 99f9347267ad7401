//! Counters for Prometheus.
//!
//! Anyone may read them, another server too. How long an answer is, and how long it takes, depend on
//! its query. A server that knew those of its peer could compare them with its own, and might tell the
//! demand. So those *detailed* metrics are counted, but are published only on request.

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
            in_flight: Gauge::default(),
            sent_bytes: Counter::default(),
            seconds: Histogram::new(exponential_buckets(0.001, 4.0, 10)),
            pass_size: Histogram::new(exponential_buckets(1.0, 2.0, 9)),
        };
        let Self { registry, requests, unfinished, in_flight, sent_bytes, seconds, pass_size } =
            &mut metrics;
        registry.register("requests", "Requests by route and status", requests.clone());
        registry.register(
            "answers_unfinished",
            "Answers that failed or that the client left",
            unfinished.clone(),
        );
        if is_detailed {
            registry.register(
                "queries_in_flight",
                "Queries being read or answered",
                in_flight.clone(),
            );
            registry.register("answer_bytes", "Bytes of answers sent", sent_bytes.clone());
            registry.register(
                "answer_seconds",
                "Time from a request to the end of its answer",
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

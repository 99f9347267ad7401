//! Counters for Prometheus. None depends on what a query holds.

use prometheus_client::encoding::text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

pub(super) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) struct Metrics {
    registry: Registry,
    pub(super) requests: Family<[(&'static str, String); 2], Counter>,
    pub(super) in_flight: Gauge,
    pub(super) sent_bytes: Counter,
    pub(super) unfinished: Counter,
    pub(super) seconds: Histogram,
    pub(super) pass_size: Histogram,
}

impl Metrics {
    pub(super) fn new() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("pssr");
        let all = &mut registry;
        Self {
            requests: add(all, "requests", "Requests by route and status", Family::default()),
            in_flight: add(
                all,
                "queries_in_flight",
                "Queries being read or answered",
                Gauge::default(),
            ),
            sent_bytes: add(all, "answer_bytes", "Bytes of answers sent", Counter::default()),
            unfinished: add(
                all,
                "answers_unfinished",
                "Answers that failed or that the client left",
                Counter::default(),
            ),
            seconds: add(
                all,
                "answer_seconds",
                "Time from a request to the end of its answer",
                Histogram::new(exponential_buckets(0.001, 4.0, 10)),
            ),
            pass_size: add(
                all,
                "pass_queries",
                "Queries that waited for a pass together",
                Histogram::new(exponential_buckets(1.0, 2.0, 9)),
            ),
            registry,
        }
    }

    pub(super) fn text(&self) -> String {
        let mut page = String::new();
        text::encode(&mut page, &self.registry).map(|()| page).unwrap_or_default()
    }
}

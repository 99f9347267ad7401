//! What an operator chooses, and the limits that follow from it.

use std::time::Duration;

use pssr_catalog::Root;
use pssr_engine::Strategy;
use pssr_engine::plan::{Manifest, Plan};

use crate::protocol::{Result, Token};

/// A replica's identifier, token and limits.
///
/// Unless they are set, the limits on a query, its work and its answer are what one whole retrieval
/// by the published plan takes from all servers together. So no client of that plan meets them. For a
/// catalog, they allow a window of 16 MiB, or of its longest entry, and up to 8 subpackets where
/// servers collude or fail.
#[derive(Debug, Clone)]
pub struct Settings {
    pub(super) id: Option<String>,
    pub(super) token: Option<Token>,
    pub(super) max_requests: usize,
    pub(super) idle_time: Duration,
    pub(super) keep: Duration,
    pub(super) has_detailed_metrics: bool,
    pub(super) strategy: Option<Strategy>,
    max_query_bytes: Option<u64>,
    max_work: Option<u64>,
    max_answer_bytes: Option<u64>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    pub(super) query_bytes: u64,
    pub(super) work: u64,
    pub(super) answer_bytes: u64,
}

impl Limits {
    /// What either allows.
    pub(super) fn wider(self, other: Self) -> Self {
        Self {
            query_bytes: self.query_bytes.max(other.query_bytes),
            work: self.work.max(other.work),
            answer_bytes: self.answer_bytes.max(other.answer_bytes),
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self::new()
    }
}

impl Settings {
    /// A random identifier, no token, 64 queries in flight, 30 seconds of idle time, and no replaced store kept.
    pub fn new() -> Self {
        Self {
            id: None,
            token: None,
            max_requests: 64,
            idle_time: Duration::from_secs(30),
            keep: Duration::ZERO,
            has_detailed_metrics: false,
            strategy: None,
            max_query_bytes: None,
            max_work: None,
            max_answer_bytes: None,
        }
    }

    /// The identifier by which a client notices one replica under two names. All the processes of
    /// one operator should have the same.
    #[must_use]
    pub fn with_id(self, id: impl Into<String>) -> Self {
        Self { id: Some(id.into()), ..self }
    }

    /// Requires this bearer token on every route but `/healthz`.
    #[must_use]
    pub fn with_token(self, token: impl Into<String>) -> Self {
        Self { token: Some(Token(token.into())), ..self }
    }

    /// Refuses a longer query with status 413.
    #[must_use]
    pub fn with_max_query_bytes(self, bytes: u64) -> Self {
        Self { max_query_bytes: Some(bytes), ..self }
    }

    /// Refuses a request of a higher [cost](pssr_engine::Answer::cost) with status 422.
    #[must_use]
    pub fn with_max_work(self, work: u64) -> Self {
        Self { max_work: Some(work), ..self }
    }

    /// Refuses a request for a longer answer with status 422.
    #[must_use]
    pub fn with_max_answer_bytes(self, bytes: u64) -> Self {
        Self { max_answer_bytes: Some(bytes), ..self }
    }

    /// Refuses a query with status 503 while so many are in flight.
    #[must_use]
    pub fn with_max_requests(self, max_requests: usize) -> Self {
        Self { max_requests, ..self }
    }

    /// Drops a client that neither sends nor reads for this long, up to a day.
    #[must_use]
    pub fn with_idle_time(self, idle_time: Duration) -> Self {
        Self { idle_time: idle_time.min(Duration::from_secs(24 * 3600)), ..self }
    }

    /// Goes on serving a store for this long after it is replaced, up to a year, so that clients find one
    /// that all replicas hold while their operators switch.
    #[must_use]
    pub fn with_keep(self, keep: Duration) -> Self {
        Self { keep: keep.min(Duration::from_secs(365 * 24 * 3600)), ..self }
    }

    /// Whether `/metrics` also gives the sizes and times of answers. Allow it only if no other server's
    /// operator can read that route: with their own query, those can show the demand.
    #[must_use]
    pub fn with_detailed_metrics(self, has_detailed_metrics: bool) -> Self {
        Self { has_detailed_metrics, ..self }
    }

    /// Pins the kernel's strategy for every answer, as [`pssr_engine::Answer::with_strategy`] does.
    #[must_use]
    pub fn with_strategy(self, strategy: Strategy) -> Self {
        Self { strategy: Some(strategy), ..self }
    }

    /// No draw within the window comes near these, or a refusal would tell something of the query.
    pub(super) fn catalog_limits(&self, root: &Root) -> Limits {
        const LEAST_WINDOW: u64 = 16 << 20;
        /// More than a symbol takes in a query, and than a digit or a weight costs.
        const OVERHEAD: u64 = 128;
        /// A threshold query has so many bytes for each page, and a layered one never more than 1.
        const MOST_SUBPACKETS: u64 = 8;
        let window =
            u64::from(root.window_pages(root.longest_entry().max(root.window()).max(LEAST_WINDOW)));
        let pages = u64::from(root.pages()) + window;
        let page_bytes = u64::from(root.page_bytes());
        Limits {
            query_bytes: self
                .max_query_bytes
                .unwrap_or(pages * MOST_SUBPACKETS + (window + 2) * OVERHEAD),
            work: self.max_work.unwrap_or(pages * (page_bytes + MOST_SUBPACKETS * OVERHEAD)),
            answer_bytes: self.max_answer_bytes.unwrap_or((window + 1) * page_bytes),
        }
    }

    pub(super) fn limits(&self, plan: &Plan, manifest: &Manifest) -> Result<Limits> {
        /// Leaves room for a small query that is not the plan's, to be refused for what it is.
        const LEAST: u64 = 64 << 10;
        let bound = plan.bind(manifest)?;
        let traffic = bound.traffic()?;
        let work = match self.max_work {
            Some(work) => work,
            None => pssr_engine::most_cost(&bound)?.max(LEAST),
        };
        Ok(Limits {
            query_bytes: self.max_query_bytes.unwrap_or(traffic.query_bytes().max(LEAST)),
            work,
            answer_bytes: self.max_answer_bytes.unwrap_or(traffic.worst_answer_bytes().max(LEAST)),
        })
    }
}

//! The choices that an operator makes for a replica.

use std::time::Duration;

use pssr_engine::Strategy;
use pssr_engine::plan::Threshold;

use crate::Error;
use crate::protocol::{Result, Token};

/// The room of one costliest query is counted in this many shares, so that as many cheap queries fit into it.
pub(super) const SHARES_OF_ONE_QUERY: usize = 16;

/// A replica's identifier, token and limits.
///
/// By default, the limits on a query, its work and its answer are what one whole retrieval by the published
/// plan takes on all servers together, so no client of that plan reaches them. For a catalog, they allow a
/// window of 16 MiB or of its longest entry, the longest round of a batch of lookups, and threshold queries of up to 8 subpackets.
///
/// Together, the limits bound the heap: see [`Replica::max_heap_bytes`](crate::Replica::max_heap_bytes).
#[derive(Debug, Clone)]
pub struct Settings {
    pub(super) id: Option<String>,
    pub(super) token: Option<Token>,
    pub(super) allowed_origins: Vec<String>,
    max_requests: Option<usize>,
    max_connections: Option<usize>,
    pub(super) idle_time: Duration,
    pub(super) keep: Duration,
    pub(super) has_detailed_metrics: bool,
    pub(super) strategy: Option<Strategy>,
    pub(super) default_plan_for: Option<Threshold>,
    pub(super) max_query_bytes: Option<u64>,
    pub(super) max_work: Option<u64>,
    pub(super) max_answer_bytes: Option<u64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self::new()
    }
}

impl Settings {
    /// The default settings: a random identifier, no token, memory for 64 of the costliest queries, 1,000 connections and an
    /// idle time of 30 seconds. A store that is replaced is not kept.
    pub fn new() -> Self {
        Self {
            id: None,
            token: None,
            allowed_origins: Vec::new(),
            max_requests: None,
            max_connections: None,
            idle_time: Duration::from_secs(30),
            keep: Duration::ZERO,
            has_detailed_metrics: false,
            strategy: None,
            default_plan_for: None,
            max_query_bytes: None,
            max_work: None,
            max_answer_bytes: None,
        }
    }

    /// Sets the servers that the [default plan](pssr_engine::plan::Plan::default_for) is made for. A replica
    /// publishes that plan for a store that is no catalog and was given no plan.
    #[must_use]
    pub fn with_default_plan_for(self, threshold: Threshold) -> Self {
        Self { default_plan_for: Some(threshold), ..self }
    }

    /// Sets the identifier by which a client notices that two addresses lead to one replica. All the processes
    /// of one operator should have the same identifier.
    #[must_use]
    pub fn with_id(self, id: impl Into<String>) -> Self {
        Self { id: Some(id.into()), ..self }
    }

    /// Requires this bearer token on every route but `/healthz`.
    /// [`Replica::set_token`](crate::Replica::set_token) changes it later.
    #[must_use]
    pub fn with_token(self, token: impl Into<String>) -> Self {
        Self { token: Some(Token(token.into())), ..self }
    }

    /// Lets pages from `origin`, such as `https://lookup.example`, read the responses of the `/v1` routes in a browser.
    /// `*` stands for any origin. Call this once for each. By default no page may, and none ever may read `/metrics`.
    #[must_use]
    pub fn with_allowed_origin(mut self, origin: impl Into<String>) -> Self {
        self.allowed_origins.push(origin.into());
        self
    }

    /// Refuses a query that is longer than `bytes`, with status 413.
    ///
    /// The same status refuses a query whose symbols need more [memory](pssr_engine::plan::Query::memory_bytes)
    /// than `bytes`, than 2 MiB, and than the plan's or the catalog's own queries.
    #[must_use]
    pub fn with_max_query_bytes(self, bytes: u64) -> Self {
        Self { max_query_bytes: Some(bytes), ..self }
    }

    /// Refuses a request whose [worst-case cost](pssr_engine::Answer::worst_case_cost) is above `work`, with
    /// status 422.
    #[must_use]
    pub fn with_max_work(self, work: u64) -> Self {
        Self { max_work: Some(work), ..self }
    }

    /// Refuses a request whose answer [could be longer](pssr_engine::Answer::worst_case_bytes) than `bytes`,
    /// with status 422.
    #[must_use]
    pub fn with_max_answer_bytes(self, bytes: u64) -> Self {
        Self { max_answer_bytes: Some(bytes), ..self }
    }

    /// Refuses a query with status 503 while `max_requests` others are in flight. A query is in flight from
    /// when all of it has arrived until its answer has been sent.
    ///
    /// By default, a replica has memory for 64 of the costliest queries, and admits up to 16 cheap ones in the place of
    /// each. A query for which there is no room waits for up to 5 seconds before it is refused.
    #[must_use]
    pub fn with_max_requests(self, max_requests: usize) -> Self {
        Self { max_requests: Some(max_requests), ..self }
    }

    /// Serves at most `max_connections` connections at a time, which must be at least 1. Further clients wait,
    /// and idle connections are closed to make room for them.
    ///
    /// The default is 1,000, or twice the number of [queries in flight](Self::with_max_requests) if that is more.
    #[must_use]
    pub fn with_max_connections(self, max_connections: usize) -> Self {
        Self { max_connections: Some(max_connections), ..self }
    }

    /// Drops a client that neither sends nor reads for `idle_time`, which must be at least a millisecond.
    /// Anything over a day counts as a day.
    ///
    /// A client is also given time to read what it has already been sent: `idle_time` for each 256 KiB, up to
    /// nine times `idle_time`.
    #[must_use]
    pub fn with_idle_time(self, idle_time: Duration) -> Self {
        Self { idle_time: idle_time.min(Duration::from_secs(24 * 3600)), ..self }
    }

    /// Keeps serving a store for `keep` after it is replaced, up to a year. Clients can then find a store that
    /// all replicas hold while their operators switch one after another.
    #[must_use]
    pub fn with_keep(self, keep: Duration) -> Self {
        Self { keep: keep.min(Duration::from_secs(365 * 24 * 3600)), ..self }
    }

    /// Sets whether `/metrics` also gives the sizes and times of answers. Turn this on only if no other server's
    /// operator can read that route: compared with their own query, those figures can reveal the demand.
    #[must_use]
    pub fn with_detailed_metrics(self, has_detailed_metrics: bool) -> Self {
        Self { has_detailed_metrics, ..self }
    }

    /// Pins the kernel's strategy for every answer, as [`pssr_engine::Answer::with_strategy`] does.
    #[must_use]
    pub fn with_strategy(self, strategy: Strategy) -> Self {
        Self { strategy: Some(strategy), ..self }
    }

    /// How many of the costliest queries may be in flight.
    pub(super) fn max_requests(&self) -> usize {
        self.max_requests.unwrap_or(64)
    }

    pub(super) fn has_fixed_max_requests(&self) -> bool {
        self.max_requests.is_some()
    }

    pub(super) fn max_connections(&self) -> u64 {
        /// Leaves room for the process's other files under the common limit of 1,024 descriptors.
        const DEFAULT: usize = 1000;
        self.max_connections.unwrap_or(DEFAULT.max(self.max_requests().saturating_mul(2))) as u64
    }

    /// Refuses settings under which no client could be served reliably.
    pub(super) fn check(&self) -> Result<()> {
        if self.idle_time < Duration::from_millis(1) {
            return Err(Error::Setting("the idle time must be at least a millisecond".into()));
        }
        if self.max_connections == Some(0) {
            return Err(Error::Setting("a server must allow at least one connection".into()));
        }
        Ok(())
    }
}

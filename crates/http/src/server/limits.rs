//! The limits on one query, and the bound on the heap that follows from them.
//!
//! A limit that the operator has not set is derived from the plan or the catalog, with enough room that no
//! client of that plan or catalog reaches it.

use std::sync::Arc;

use pssr_catalog::Root;
use pssr_catalog::limits::ROUND_BYTES;
use pssr_engine::Source;
use pssr_engine::plan::{BoundPlan, Buckets, Plan, Query};

use super::answer::Answer;
use super::settings::Settings;
use crate::protocol::Result;

/// The heap that one connection can hold: the buffers of hyper and of TLS, and its tasks.
const CONNECTION_HEAP: u64 = 256 << 10;
/// The heap that one thread can hold while it computes: the engine's scratch space.
const THREAD_HEAP: u64 = 4 << 20;
/// The heap that one answer can hold: up to 2 MiB of output, and the scratch space of the thread that runs it.
pub(super) const ANSWER_HEAP: u64 = (2 << 20) + THREAD_HEAP;
/// The heap that all passes over buckets can hold together, beyond that of their answers.
pub(super) const PASSES_HEAP: u64 = 128 << 20;

/// The least memory that a query's symbols are allowed. It leaves room for clients with a plan of their own.
const MIN_QUERY_MEMORY: u64 = 2 << 20;

#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    /// The limit on the length of a query.
    pub(super) query_bytes: u64,
    /// The limit on [`Query::memory_bytes`].
    pub(super) query_memory: u64,
    /// The limit on [`Answer::worst_case_cost`].
    pub(super) work: u64,
    /// The limit on [`Answer::worst_case_bytes`].
    pub(super) answer_bytes: u64,
    /// Whether an operator's limit would refuse some rounds of a batch of lookups. Clients are then told not to make
    /// such batches.
    pub(super) refuses_buckets: bool,
}

impl Limits {
    /// The limits for `plan`. By default, one request may take what a whole retrieval takes on all servers.
    pub(super) fn for_plan(
        plan: &Plan,
        source: &Arc<dyn Source>,
        settings: &Settings,
    ) -> Result<Self> {
        let bound = plan.bind(source.manifest())?;
        let queries = bound.fullest_queries()?;
        let mut defaults = Self::for_whole_retrieval(&bound, &queries)?;
        // The keys for small classes are longer than their digits.
        if let Ok(short) = bound.with_short_queries() {
            defaults = defaults.max(Self::for_whole_retrieval(&short, &short.fullest_queries()?)?);
        }
        let limits = defaults.overridden_by(settings);

        let mut needed = Self::default();
        for query in &queries {
            let answer = Answer::new(Arc::clone(source), query)?;
            needed = needed.max(Self {
                query_bytes: query.total_bytes(),
                query_memory: query.memory_bytes(),
                work: answer.worst_case_cost(),
                answer_bytes: answer.worst_case_bytes(),
                refuses_buckets: false,
            });
        }
        limits.warn_if_below(needed);
        Ok(limits)
    }

    /// What all the `queries` of one retrieval by `bound` take together.
    fn for_whole_retrieval(bound: &BoundPlan<'_>, queries: &[Query]) -> Result<Self> {
        /// Lets a small query of another plan through, so that its refusal names the real cause.
        const MIN_DEFAULT: u64 = 64 << 10;
        let traffic = bound.traffic()?;
        Ok(Self {
            query_bytes: traffic.query_bytes().max(MIN_DEFAULT),
            query_memory: traffic.query_bytes().max(queries.iter().map(Query::memory_bytes).sum()),
            work: pssr_engine::most_cost(bound)?.max(MIN_DEFAULT),
            answer_bytes: traffic.worst_answer_bytes().max(MIN_DEFAULT),
            refuses_buckets: false,
        })
    }

    /// The limits for the catalog with this `root`. By default, they allow a window of 16 MiB or of the longest
    /// entry, the longest round of a batch, and threshold queries of up to 8 subpackets.
    pub(super) fn for_catalog(root: &Root, settings: &Settings) -> Self {
        const MIN_WINDOW_BYTES: u64 = 16 << 20;
        let pages = u64::from(root.pages());
        let page_bytes = u64::from(root.page_bytes());

        let window_bytes = root.longest_entry().max(root.window()).max(MIN_WINDOW_BYTES);
        let window_pages = u64::from(root.window_pages(window_bytes));
        // A query has one symbol for each page of the window, and each symbol may add one more page.
        let of_window = Self::for_symbols(window_pages, pages + window_pages, page_bytes);
        // No set of pages takes five buckets for each. Every bucket may have a place in a row that is not full.
        let buckets = (ROUND_BYTES / page_bytes).min(5 * pages);
        let of_batch =
            Self::for_symbols(buckets, u64::from(Buckets::TABLES) * pages + buckets, page_bytes);

        let limits = of_window.max(of_batch).overridden_by(settings);
        // The last round of a lookup is priced at about every page of the catalog.
        limits.warn_if_below(Self { work: pages * page_bytes, ..Self::default() });
        let refuses_buckets = limits.query_bytes < of_batch.query_bytes
            || limits.work < of_batch.work
            || limits.answer_bytes < of_batch.answer_bytes;
        if refuses_buckets {
            tracing::warn!(
                max_query_bytes = of_batch.query_bytes,
                max_work = of_batch.work,
                max_answer_bytes = of_batch.answer_bytes,
                "clients will look many keys up one by one, since a batch needs these limits"
            );
        }
        Self { refuses_buckets, ..limits }
    }

    /// What a lookup's query takes, if its `symbols` have a number of `members` together.
    fn for_symbols(symbols: u64, members: u64, page_bytes: u64) -> Self {
        /// More than the bytes that a symbol's header takes in a query, and than the cost of a digit or a weight.
        const OVERHEAD: u64 = 128;
        /// More than the memory of one symbol of a lookup, whose class has at most three runs, with a short key.
        const SYMBOL_MEMORY: u64 = 768;
        /// A threshold query has one byte for each subpacket of each member. Other queries take less.
        const MAX_SUBPACKETS: u64 = 8;
        Self {
            query_bytes: members * MAX_SUBPACKETS + (symbols + 2) * OVERHEAD,
            // A short key expands to a bit for each member, and its corrections take less than that.
            query_memory: symbols * SYMBOL_MEMORY + members / 2,
            work: members * (page_bytes + MAX_SUBPACKETS * OVERHEAD),
            answer_bytes: (symbols + 1) * page_bytes,
            refuses_buckets: false,
        }
    }

    fn overridden_by(self, settings: &Settings) -> Self {
        Self {
            query_bytes: settings.max_query_bytes.unwrap_or(self.query_bytes),
            query_memory: self
                .query_memory
                .max(settings.max_query_bytes.unwrap_or(0))
                .max(MIN_QUERY_MEMORY),
            work: settings.max_work.unwrap_or(self.work),
            answer_bytes: settings.max_answer_bytes.unwrap_or(self.answer_bytes),
            ..self
        }
    }

    /// Warns the operator of each limit that would refuse an ordinary query, which takes `needed`.
    fn warn_if_below(self, needed: Self) {
        for (what, limit, needed) in [
            ("a query's length", self.query_bytes, needed.query_bytes),
            ("work", self.work, needed.work),
            ("an answer's length", self.answer_bytes, needed.answer_bytes),
        ] {
            if limit < needed {
                tracing::warn!(
                    "the limit on {what} is {limit} bytes, and ordinary queries need about {needed}, so expect refusals"
                );
            }
        }
    }

    /// The larger of each limit.
    pub(super) fn max(self, other: Self) -> Self {
        Self {
            query_bytes: self.query_bytes.max(other.query_bytes),
            query_memory: self.query_memory.max(other.query_memory),
            work: self.work.max(other.work),
            answer_bytes: self.answer_bytes.max(other.answer_bytes),
            refuses_buckets: self.refuses_buckets && other.refuses_buckets,
        }
    }

    /// The memory that all uploads may hold together: one longest query for each that may be in flight.
    pub(super) fn upload_bytes(self, settings: &Settings) -> u64 {
        self.query_bytes.saturating_mul(settings.max_requests() as u64)
    }

    /// The most heap that clients can make a replica hold, if `threads` threads share the work of answers.
    pub(super) fn heap_bytes(self, settings: &Settings, threads: usize) -> u64 {
        let per_query =
            self.query_bytes.saturating_add(self.query_memory).saturating_add(ANSWER_HEAP);
        let parts = [
            CONNECTION_HEAP.saturating_mul(settings.max_connections()),
            self.upload_bytes(settings),
            per_query.saturating_mul(settings.max_requests() as u64),
            THREAD_HEAP * threads as u64,
            PASSES_HEAP.min(self.answer_bytes.saturating_mul(settings.max_requests() as u64)),
        ];
        parts.into_iter().fold(0, u64::saturating_add)
    }
}

//! Parses a query, checks it against a version and its limits, and starts the work on its answer.

use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::http::StatusCode;
use pssr_engine::Cancel;
use pssr_engine::plan::{self, Query};

use super::answer::Answer;
use super::permit::Permit;
use super::refusal::Refusal;
use super::replica::Replica;
use super::served_version::{ServedVersion, widest_limits};
use super::shards::ShardedSource;
use super::upload::UploadedQuery;
use super::{batcher, body, local_answer, sharded_answer};

/// A query that takes no more than this, as a file and in memory, is checked in less time than it takes to wake
/// another thread for that.
const SMALL_QUERY_BYTES: usize = 16 << 10;

/// A query for a version that is served, and within that version's limits. Nothing has been computed yet.
pub(super) struct CheckedQuery {
    pub(super) answer: Answer,
    query: Query,
    shards: Option<Arc<ShardedSource>>,
    permit: Permit,
}

impl CheckedQuery {
    /// Parses and checks a query. A large one is left to a blocking thread, so that it holds up no other connection.
    pub(super) async fn new(
        versions: Vec<Arc<ServedVersion>>,
        uploaded: UploadedQuery,
        stripes: Range<u64>,
        permit: Permit,
    ) -> Result<Self, Refusal> {
        if uploaded.bytes().len() <= SMALL_QUERY_BYTES {
            match parse(uploaded.bytes(), SMALL_QUERY_BYTES as u64) {
                // Only parsing shows that a short file is large in memory. That attempt stops at the small limit.
                Err(refusal) if refusal.status() == StatusCode::PAYLOAD_TOO_LARGE => {}
                parsed => return Self::bind(&versions, parsed?, stripes, permit),
            }
        }
        // The closure owns the permit, so the query still counts if its client leaves while it is being parsed.
        let check = move || {
            let query = parse(uploaded.bytes(), widest_limits(&versions).query_memory)?;
            Self::bind(&versions, query, stripes, permit)
        };
        let failed = |_| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, "the server failed");
        tokio::task::spawn_blocking(check).await.map_err(failed)?
    }

    /// Binds `query` to whichever of `versions` has its store.
    ///
    /// A query names its store but not its plan, so it gets the widest limits of any version with that store.
    /// Every limit is compared with the query's worst case, so no refusal depends on its random digits.
    fn bind(
        versions: &[Arc<ServedVersion>],
        query: Query,
        stripes: Range<u64>,
        permit: Permit,
    ) -> Result<Self, Refusal> {
        let with_its_store =
            || versions.iter().filter(|version| version.source.manifest().id() == query.store());
        // With no such version, binding to the current one fails, and that error names both stores.
        let (version, status_on_error) = match with_its_store().next() {
            Some(version) => (version, StatusCode::BAD_REQUEST),
            None => (&versions[0], StatusCode::CONFLICT),
        };
        version.check_store()?;
        let answer = Answer::new(Arc::clone(&version.source), &query)
            .map_err(|error| Refusal::new(status_on_error, error))?
            .with_stripes(stripes);

        let limits = widest_limits(with_its_store());
        let status = StatusCode::UNPROCESSABLE_ENTITY;
        Refusal::check_limit(status, "the answer", answer.worst_case_bytes(), limits.answer_bytes)?;
        Refusal::check_limit(status, "the work", answer.worst_case_cost(), limits.work)?;
        Ok(Self { answer, query, shards: version.shards.clone(), permit })
    }

    /// Starts producing the answer on a task of its own, and returns the body that streams it.
    pub(super) async fn start(self, replica: Replica) -> Result<Body, Refusal> {
        let Self { mut answer, query, shards, mut permit } = self;
        if shards.is_none() && batcher::is_worth_batching(&answer) {
            permit.shrink_to(batcher::heap_bytes(&query, &answer));
        }
        if let Some(strategy) = replica.0.settings.strategy {
            answer = answer.with_strategy(strategy);
        }
        let cancel = Cancel::new();
        let (sender, mut receiver) = body::channel(answer.total_bytes(), cancel.clone(), permit);
        let is_sharded = shards.is_some();
        tokio::spawn(async move {
            let metrics = &replica.0.metrics;
            let outcome = match shards {
                Some(shards) => {
                    sharded_answer::produce(shards, query, &answer, metrics, &sender).await
                }
                None => local_answer::produce(&replica, answer.with_cancel(cancel), &sender).await,
            };
            sender.close(outcome).await;
        });
        // Shards can be down, so the status line waits until they have answered once. Otherwise it only tells
        // the client that its query is admitted.
        if is_sharded && receiver.wait_for_first_chunk().await.is_err() {
            return Err(Refusal::unavailable("a shard did not answer"));
        }
        Ok(receiver.into_body())
    }
}

fn parse(bytes: &[u8], memory_limit: u64) -> Result<Query, Refusal> {
    Query::from_bytes_within(bytes, memory_limit).map_err(|error| match error {
        // The other limits of the format mean that the query is invalid on any server.
        plan::Error::Limit { limit, .. } if limit == memory_limit => {
            Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, error)
        }
        _ => Refusal::malformed(error),
    })
}

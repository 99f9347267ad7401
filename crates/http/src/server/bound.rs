//! A query that has been matched to a version and checked against its limits, and how its work starts.

use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::http::StatusCode;
use pssr_engine::Cancel;
use pssr_engine::plan::Query;

use super::answer::Answer;
use super::outlet::{Outlet, Place};
use super::refusal::Refusal;
use super::replica::Replica;
use super::served::Served;
use super::settings::Limits;
use super::shards::Front;
use super::{gather, stream};

pub(super) struct Bound {
    pub(super) answer: Answer,
    query: Query,
    front: Option<Arc<Front>>,
}

impl Bound {
    pub(super) async fn start(self, replica: Replica, place: Place) -> Result<Body, Refusal> {
        let Self { mut answer, query, front } = self;
        if let Some(strategy) = replica.0.settings.strategy {
            answer = answer.with_strategy(strategy);
        }
        let cancel = Cancel::new();
        let (inlet, mut outlet) = Outlet::new(answer.total_bytes(), cancel.clone(), place);
        let is_sharded = front.is_some();
        tokio::spawn(async move {
            let outcome = match front {
                Some(front) => {
                    gather::produce(front, query, &answer, &replica.0.metrics, &inlet).await
                }
                None => stream::produce(&replica, answer.with_cancel(cancel), &inlet).await,
            };
            inlet.close(outcome).await;
        });
        if is_sharded && outlet.await_first().await.is_err() {
            return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "a shard did not answer"));
        }
        Ok(outlet.into_body())
    }
}

/// Reading a store that was cut short would kill the process, so this comes before every use of it.
pub(super) fn check_store(served: &Served, status: StatusCode) -> Result<(), Refusal> {
    served.source.check_intact().map_err(|cause| {
        tracing::error!("the store cannot be served: {cause}");
        Refusal::new(status, format!("the store cannot be served: {cause}"))
    })
}

pub(super) fn widest<'a>(versions: impl IntoIterator<Item = &'a Arc<Served>>) -> Limits {
    versions.into_iter().map(|served| served.limits).fold(Limits::default(), Limits::wider)
}

/// A query names its store, and not its plan. So it may go as far as any plan for that store allows.
pub(super) fn bind(
    versions: &[Arc<Served>],
    bytes: &[u8],
    stripes: Range<u64>,
) -> Result<Bound, Refusal> {
    let query = Query::from_bytes(bytes).map_err(Refusal::malformed)?;
    let of_store =
        || versions.iter().filter(|served| served.source.manifest().id() == query.store());
    let (served, status) = match of_store().next() {
        Some(served) => (served, StatusCode::BAD_REQUEST),
        None => (&versions[0], StatusCode::CONFLICT),
    };
    check_store(served, StatusCode::INTERNAL_SERVER_ERROR)?;
    let answer = Answer::new(Arc::clone(&served.source), &query)
        .map_err(|error| Refusal::new(status, error))?
        .with_stripes(stripes);
    let limits = widest(of_store());
    let status = StatusCode::UNPROCESSABLE_ENTITY;
    Refusal::check_limit(status, "the answer", answer.total_bytes(), limits.answer_bytes)?;
    Refusal::check_limit(status, "the work", answer.cost(), limits.work)?;
    Ok(Bound { answer, query, front: served.front.clone() })
}

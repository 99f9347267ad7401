//! From requests to responses.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{Query as Parameters, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use futures_util::StreamExt;
use pssr_engine::plan::Digest;
use serde::Deserialize;
use subtle::ConstantTimeEq;
use tokio::time::{Instant, timeout_at};

use super::bound::{bind, check_store, widest};
use super::metrics;
use super::outlet::Place;
use super::refusal::Refusal;
use super::replica::Replica;
use super::served::Served;
use super::upload;
use crate::protocol::{ANSWER, BINARY, INFO, MANIFEST, PLAN, ROOT, Version};

const HEALTH: &str = "/healthz";
/// Past the idle time, a query must arrive at this many bytes a second, or it would hold its place
/// for as long as its sender liked.
const SLOWEST_UPLOAD: f64 = 16384.0;

impl Replica {
    /// The routes, to nest in an application on `tokio`. That application must then close the
    /// connections of clients that stop reading, as [`Listener`](crate::Listener) does.
    pub fn router<S>(&self) -> Router<S> {
        let routes: [(&str, MethodRouter<Replica>); 7] = [
            (HEALTH, get(health)),
            ("/metrics", get(metrics)),
            (INFO, get(async |State(replica): State<Replica>| Json(replica.info()))),
            (MANIFEST, get(manifest)),
            (PLAN, get(plan)),
            (ROOT, get(root)),
            (ANSWER, post(answer)),
        ];
        let mut router = Router::new();
        for (route, handler) in routes {
            router = router
                .route(route, handler.layer(from_fn_with_state((self.clone(), route), admit)));
        }
        router.with_state(self.clone())
    }
}

/// Checks the token, and counts and logs the request by its route and status alone.
async fn admit(
    State((replica, route)): State<(Replica, &'static str)>,
    request: Request,
    next: Next,
) -> Response {
    let request = request.map(|body| upload::read_to_the_end(body, replica.0.settings.idle_time));
    let response = match &replica.0.settings.token {
        Some(token) if route != HEALTH && !bears(&request, &token.0) => {
            Refusal::new(StatusCode::UNAUTHORIZED, "the bearer token is missing or wrong")
                .into_response()
        }
        _ => next.run(request).await,
    };
    let status = response.status().as_u16();
    let labels = [("route", route.into()), ("status", status.to_string())];
    replica.0.metrics.requests.get_or_create(&labels).inc();
    if response.status().is_success() {
        tracing::debug!(route, status, "request");
    } else {
        tracing::info!(route, status, "refused");
    }
    response
}

/// Hashes are compared, so that the time taken shows neither the token's bytes nor its length.
fn bears(request: &Request, token: &str) -> bool {
    let given = request
        .headers()
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '));
    given.is_some_and(|(scheme, given)| {
        let [given, token] = [given.trim(), token].map(|text| Digest::of(text.as_bytes()));
        scheme.eq_ignore_ascii_case("bearer") && given.as_bytes().ct_eq(token.as_bytes()).into()
    })
}

async fn health(State(replica): State<Replica>) -> Result<&'static str, Refusal> {
    check_store(&replica.0.shelf.current(), StatusCode::SERVICE_UNAVAILABLE)?;
    Ok("ok\n")
}

async fn metrics(State(replica): State<Replica>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, metrics::CONTENT_TYPE)], replica.0.metrics.text())
}

/// Which version a request is for: the one whose manifest, plan or root has this hash, or the current one.
#[derive(Deserialize)]
struct Which {
    id: Option<String>,
}

impl Which {
    fn find(
        &self,
        replica: &Replica,
        id_of: fn(&Version) -> Option<&String>,
    ) -> Result<Arc<Served>, Refusal> {
        let Some(id) = &self.id else { return Ok(replica.0.shelf.current()) };
        let found =
            replica.0.shelf.all().into_iter().find(|served| id_of(&served.version) == Some(id));
        found.ok_or_else(|| Refusal::new(StatusCode::CONFLICT, "no version here has that hash"))
    }
}

async fn plan(State(replica): State<Replica>, which: Parameters<Which>) -> Result<Bytes, Refusal> {
    let served = which.find(&replica, |version| Some(&version.plan))?;
    if served.version.root.is_some() {
        return Err(Refusal::new(StatusCode::NOT_FOUND, "a catalog has no plan"));
    }
    Ok(served.published.clone())
}

async fn root(State(replica): State<Replica>, which: Parameters<Which>) -> Result<Bytes, Refusal> {
    let served = which.find(&replica, |version| version.root.as_ref())?;
    if served.version.root.is_none() {
        let cause = "this store is served with a plan, and not as a catalog";
        return Err(Refusal::new(StatusCode::NOT_FOUND, cause));
    }
    Ok(served.published.clone())
}

async fn manifest(
    State(replica): State<Replica>,
    which: Parameters<Which>,
) -> Result<Bytes, Refusal> {
    struct InPlace(Arc<Served>);
    impl AsRef<[u8]> for InPlace {
        fn as_ref(&self) -> &[u8] {
            self.0.source.manifest().as_bytes()
        }
    }
    let served = which.find(&replica, |version| Some(&version.store))?;
    check_store(&served, StatusCode::INTERNAL_SERVER_ERROR)?;
    Ok(Bytes::from_owner(InPlace(served)))
}

/// A misspelt parameter would otherwise fetch everything.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stripes {
    start: Option<u64>,
    end: Option<u64>,
}

async fn answer(
    State(replica): State<Replica>,
    Parameters(stripes): Parameters<Stripes>,
    body: Body,
) -> Result<Response, Refusal> {
    let stripes = stripes.start.unwrap_or(0)..stripes.end.unwrap_or(u64::MAX);
    if stripes.start > stripes.end {
        return Err(Refusal::malformed("the range of stripes ends before it starts"));
    }
    let versions = replica.0.shelf.all();
    let busy = || Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "too many queries are in flight");
    let place = Place::take(&replica).ok_or_else(busy)?;
    let bytes =
        read_query(body, widest(&versions).query_bytes, replica.0.settings.idle_time).await?;
    let bound = tokio::task::spawn_blocking(move || {
        bind(&versions, &bytes, stripes).map(|bound| (bound, place))
    })
    .await;
    let (bound, place) = bound
        .map_err(|_| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, "the server failed"))??;
    let headers = [
        (header::CONTENT_TYPE, BINARY.into()),
        (header::CONTENT_LENGTH, bound.answer.total_bytes().to_string()),
        (header::CACHE_CONTROL, "no-store".into()),
    ];
    Ok((headers, bound.start(replica, place).await?).into_response())
}

async fn read_query(body: Body, limit: u64, idle_time: Duration) -> Result<Vec<u8>, Refusal> {
    let check =
        |length| Refusal::check_limit(StatusCode::PAYLOAD_TOO_LARGE, "the query", length, limit);
    check(body.size_hint().lower())?;
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    let start = Instant::now();
    loop {
        // When the bytes so far would have been in, at the slowest pace that is allowed.
        let earned = start + Duration::from_secs_f64(bytes.len() as f64 / SLOWEST_UPLOAD);
        let deadline = earned.min(Instant::now()) + idle_time;
        let Ok(chunk) = timeout_at(deadline, chunks.next()).await else {
            return Err(Refusal::new(
                StatusCode::REQUEST_TIMEOUT,
                "the query did not arrive in time",
            ));
        };
        let Some(chunk) = chunk.transpose().map_err(Refusal::malformed)? else { return Ok(bytes) };
        check((bytes.len() + chunk.len()) as u64)?;
        bytes.extend_from_slice(&chunk);
    }
}

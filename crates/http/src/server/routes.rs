//! The routes, and the handler of each. `docs/http-api.md` describes them for clients.

use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::extract::{Query as UrlParameters, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{Next, from_fn_with_state, map_response};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use serde::Deserialize;

use super::checked_query::CheckedQuery;
use super::permit::Permit;
use super::refusal::Refusal;
use super::replica::Replica;
use super::served_version::{ServedVersion, widest_limits};
use super::{held_status, metrics, upload};
use crate::protocol::{ANSWER, BINARY, INFO, MANIFEST, PLAN, ROOT, Version};

const HEALTH: &str = "/healthz";

impl Replica {
    /// Returns the routes, to nest in an application that runs on `tokio`.
    ///
    /// That application then handles the connections. As [`Listener`](crate::Listener) does, it should limit
    /// their number, and close those whose clients stop reading.
    pub fn router<S>(&self) -> Router<S> {
        let routes: [(&str, MethodRouter<Replica>); 7] = [
            (HEALTH, get(health)),
            ("/metrics", get(metrics)),
            (INFO, get(info)),
            (MANIFEST, get(manifest)),
            (PLAN, get(plan)),
            (ROOT, get(root)),
            (ANSWER, post(answer)),
        ];
        let mut router = Router::new();
        for (route, handler) in routes {
            let middleware = from_fn_with_state((self.clone(), route), authorize_and_record);
            let mut handler = handler.layer(middleware);
            if route == ANSWER {
                handler = handler.layer(map_response(held_status::until_first_chunk));
            }
            // This layer is the outer one, so that a page can read a refusal too, and a preflight needs no token.
            if let Some(cors) = self.0.cors.clone().filter(|_| route.starts_with("/v1/")) {
                handler = handler.layer(cors);
            }
            router = router.route(route, handler);
        }
        router.with_state(self.clone())
    }
}

/// Checks the token, runs the handler, and then counts and logs the request by its route and status alone.
async fn authorize_and_record(
    State((replica, route)): State<(Replica, &'static str)>,
    request: Request,
    next: Next,
) -> Response {
    let request = request.map(|body| upload::drain_on_drop(body, &replica));
    let response = if route == HEALTH || replica.accepts_token(bearer_token(&request)) {
        next.run(request).await
    } else {
        Refusal::new(StatusCode::UNAUTHORIZED, "the bearer token is missing or wrong")
            .into_response()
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

fn bearer_token(request: &Request) -> Option<&str> {
    let value = request.headers().get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = value.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

async fn health(State(replica): State<Replica>) -> Result<&'static str, Refusal> {
    replica.0.versions.current().check_store()?;
    Ok("ok\n")
}

async fn metrics(State(replica): State<Replica>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, metrics::CONTENT_TYPE)], replica.0.metrics.text())
}

/// Every retrieval and every retry starts here. Failing this route when the store is unusable lets a load
/// balancer notice the process before a query is sent to it.
async fn info(State(replica): State<Replica>) -> Result<Response, Refusal> {
    replica.0.versions.current().check_store()?;
    Ok(Json(replica.info()).into_response())
}

/// The URL parameter that selects a version by the hash of its manifest, plan or root.
#[derive(Deserialize)]
struct VersionSelector {
    id: Option<String>,
}

impl VersionSelector {
    /// Returns the version for which `hash_of` gives the requested hash, or the current one if none was requested.
    fn select(
        &self,
        replica: &Replica,
        hash_of: fn(&Version) -> Option<&String>,
    ) -> Result<Arc<ServedVersion>, Refusal> {
        let Some(id) = &self.id else { return Ok(replica.0.versions.current()) };
        let mut versions = replica.0.versions.all().into_iter();
        let found = versions.find(|version| hash_of(&version.hashes) == Some(id));
        found.ok_or_else(|| Refusal::new(StatusCode::CONFLICT, "no version here has that hash"))
    }
}

async fn plan(
    State(replica): State<Replica>,
    selector: UrlParameters<VersionSelector>,
) -> Result<Bytes, Refusal> {
    let version = selector.select(&replica, |hashes| Some(&hashes.plan))?;
    if version.is_catalog() {
        return Err(Refusal::new(StatusCode::NOT_FOUND, "a catalog has no plan"));
    }
    Ok(version.plan_or_root.clone())
}

async fn root(
    State(replica): State<Replica>,
    selector: UrlParameters<VersionSelector>,
) -> Result<Bytes, Refusal> {
    let version = selector.select(&replica, |hashes| hashes.root.as_ref())?;
    if !version.is_catalog() {
        let cause = "this store is served with a plan, and not as a catalog";
        return Err(Refusal::new(StatusCode::NOT_FOUND, cause));
    }
    Ok(version.plan_or_root.clone())
}

async fn manifest(
    State(replica): State<Replica>,
    selector: UrlParameters<VersionSelector>,
) -> Result<Bytes, Refusal> {
    /// Sends the manifest straight from the store, without a copy.
    struct ManifestBytes(Arc<ServedVersion>);
    impl AsRef<[u8]> for ManifestBytes {
        fn as_ref(&self) -> &[u8] {
            self.0.source.manifest().as_bytes()
        }
    }
    let version = selector.select(&replica, |hashes| Some(&hashes.store))?;
    version.check_store()?;
    Ok(Bytes::from_owner(ManifestBytes(version)))
}

/// The URL parameters that select a range of stripes. Unknown ones are refused, because a misspelt parameter
/// would otherwise fetch the whole answer.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StripeRange {
    start: Option<u64>,
    end: Option<u64>,
}

async fn answer(
    State(replica): State<Replica>,
    UrlParameters(range): UrlParameters<StripeRange>,
    body: Body,
) -> Result<Response, Refusal> {
    let stripes = range.start.unwrap_or(0)..range.end.unwrap_or(u64::MAX);
    if stripes.start > stripes.end {
        return Err(Refusal::malformed("the range of stripes ends before it starts"));
    }
    let versions = replica.0.versions.all();
    Permit::check_available(&replica)?;
    let uploaded = upload::read_query(body, &replica, widest_limits(&versions)).await?;
    let permit = Permit::acquire(&replica).await?;
    let checked = CheckedQuery::new(versions, uploaded, stripes, permit).await?;
    let headers = [
        (header::CONTENT_TYPE, BINARY.into()),
        (header::CONTENT_LENGTH, checked.answer.total_bytes().to_string()),
        (header::CACHE_CONTROL, "no-store".into()),
    ];
    Ok((headers, checked.start(replica).await?).into_response())
}

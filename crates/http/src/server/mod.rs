//! One replica: what it serves, and the routes that serve it.

mod batcher;
mod listener;
mod metrics;
mod refusal;
mod routes;
mod settings;
mod stream;

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock};

use axum::Router;
use axum::body::Bytes;
pub use listener::{Listener, Running};
use pssr_engine::plan::Plan;
use pssr_engine::{Kernel, Source};
use settings::Limits;
pub use settings::Settings;
use tokio::sync::Semaphore;

use crate::protocol::{Info, Result, check_word};

type Answer = pssr_engine::Answer<Arc<dyn Source>>;

/// One of the N servers. It keeps no state between requests, and is cheap to clone.
#[derive(Clone)]
pub struct Replica(Arc<Shared>);

struct Shared {
    id: String,
    settings: Settings,
    served: RwLock<Arc<Served>>,
    places: Arc<Semaphore>,
    batcher: batcher::Batcher,
    metrics: metrics::Metrics,
}

/// A request keeps what it started with, whatever the replica is switched to.
struct Served {
    source: Arc<dyn Source>,
    plan: Bytes,
    info: Info,
    limits: Limits,
}

impl Served {
    fn new(
        source: Arc<dyn Source>,
        plan: &Plan,
        id: &str,
        settings: &Settings,
    ) -> Result<Arc<Self>> {
        let limits = settings.limits(plan, source.manifest())?;
        let info = Info {
            replica: id.into(),
            store: source.manifest().id().to_string(),
            plan: plan.id().to_string(),
        };
        tracing::info!(
            replica = id,
            store = info.store,
            plan = info.plan,
            max_query_bytes = limits.query_bytes,
            max_work = limits.work,
            max_answer_bytes = limits.answer_bytes,
            "serving"
        );
        Ok(Arc::new(Self { source, plan: plan.to_bytes().into(), info, limits }))
    }
}

impl Replica {
    /// A replica that publishes `plan` and answers from `source`. The plan must fit the source.
    pub fn new(source: impl Source + 'static, plan: &Plan, settings: Settings) -> Result<Self> {
        Kernel::from_env().map_err(pssr_engine::Error::from)?;
        let id = settings.id.clone().unwrap_or_else(|| format!("{:032x}", rand::random::<u128>()));
        check_word("a replica's identifier", &id)?;
        settings.token.iter().try_for_each(|token| check_word("a token", &token.0))?;
        Ok(Self(Arc::new(Shared {
            served: RwLock::new(Served::new(Arc::new(source), plan, &id, &settings)?),
            places: Arc::new(Semaphore::new(settings.max_requests.min(Semaphore::MAX_PERMITS))),
            batcher: batcher::Batcher::default(),
            metrics: metrics::Metrics::new(),
            id,
            settings,
        })))
    }

    /// Serves another store and plan from now on. Requests in flight finish on the old ones. After
    /// an error, nothing has changed.
    pub fn switch(&self, source: impl Source + 'static, plan: &Plan) -> Result<()> {
        let served = Served::new(Arc::new(source), plan, &self.0.id, &self.0.settings)?;
        *self.0.served.write().unwrap_or_else(PoisonError::into_inner) = served;
        Ok(())
    }

    /// The routes, to nest in an application on `tokio`. That application must then close the
    /// connections of clients that stop reading, as [`Listener`] does.
    pub fn router<S>(&self) -> Router<S> {
        routes::router(self.clone())
    }

    fn served(&self) -> Arc<Served> {
        Arc::clone(&self.0.served.read().unwrap_or_else(PoisonError::into_inner))
    }
}

impl fmt::Debug for Replica {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Replica").field(&self.served().info).finish()
    }
}

//! What a replica serves, and the state that its requests share.

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock};

use axum::body::Bytes;
use pssr_catalog::Root;
use pssr_engine::plan::Plan;
use pssr_engine::{Kernel, Source, Strategy};
use tokio::sync::Semaphore;

use super::batcher::Batcher;
use super::metrics::Metrics;
use super::settings::{Limits, Settings};
use crate::Error;
use crate::protocol::{Info, Result, check_word};

/// One of the N servers. It keeps no state between requests, and is cheap to clone.
#[derive(Clone)]
pub struct Replica(pub(super) Arc<Shared>);

pub(super) struct Shared {
    id: String,
    pub(super) settings: Settings,
    served: RwLock<Arc<Served>>,
    pub(super) places: Arc<Semaphore>,
    pub(super) batcher: Batcher,
    pub(super) metrics: Metrics,
}

/// A request keeps what it started with, whatever the replica is switched to.
pub(super) struct Served {
    pub(super) source: Arc<dyn Source>,
    pub(super) published: Published,
    pub(super) info: Info,
    pub(super) limits: Limits,
}

/// What tells clients how to ask.
pub(super) enum Published {
    Plan(Bytes),
    Root(Bytes),
}

impl Served {
    /// Without a plan, the source must be a catalog.
    fn new(
        source: Arc<dyn Source>,
        plan: Option<&Plan>,
        id: &str,
        settings: &Settings,
    ) -> Result<Arc<Self>> {
        let store = source.manifest().id().to_string();
        let mut info = Info { replica: id.into(), store, ..Info::default() };
        let (published, limits) = match plan {
            Some(plan) => {
                info.plan = plan.id().to_string();
                (Published::Plan(plan.to_bytes().into()), settings.limits(plan, source.manifest())?)
            }
            None => {
                let not_one =
                    || Error::Setting("this store is not a catalog, so it needs a plan".into());
                let root = Root::find_in(&source)?.ok_or_else(not_one)?;
                info.root = Some(root.id().to_string());
                (
                    Published::Root(Bytes::copy_from_slice(root.as_bytes())),
                    settings.catalog_limits(&root),
                )
            }
        };
        tracing::info!(
            replica = id,
            store = info.store,
            plan = plan.map(|_| &info.plan),
            root = info.root,
            max_query_bytes = limits.query_bytes,
            max_work = limits.work,
            max_answer_bytes = limits.answer_bytes,
            "serving"
        );
        Ok(Arc::new(Self { source, published, info, limits }))
    }
}

impl Replica {
    /// A replica that publishes `plan` and answers from `source`. The plan must fit the source.
    pub fn new(source: impl Source + 'static, plan: &Plan, settings: Settings) -> Result<Self> {
        Self::start(Arc::new(source), Some(plan), settings)
    }

    /// A replica for lookups in the catalog that `source` holds.
    pub fn for_catalog(source: impl Source + 'static, settings: Settings) -> Result<Self> {
        Self::start(Arc::new(source), None, settings)
    }

    fn start(source: Arc<dyn Source>, plan: Option<&Plan>, settings: Settings) -> Result<Self> {
        Kernel::from_env().map_err(pssr_engine::Error::from)?;
        Strategy::from_env().map_err(pssr_engine::Error::from)?;
        let id = settings.id.clone().unwrap_or_else(|| format!("{:032x}", rand::random::<u128>()));
        check_word("a replica's identifier", &id)?;
        if let Some(token) = &settings.token {
            check_word("a token", &token.0)?;
        }
        Ok(Self(Arc::new(Shared {
            served: RwLock::new(Served::new(source, plan, &id, &settings)?),
            places: Arc::new(Semaphore::new(settings.max_requests.min(Semaphore::MAX_PERMITS))),
            batcher: Batcher::default(),
            metrics: Metrics::new(settings.has_detailed_metrics),
            id,
            settings,
        })))
    }

    /// Serves another store and plan from now on. Requests in flight finish on the old ones. After
    /// an error, nothing has changed.
    pub fn switch(&self, source: impl Source + 'static, plan: &Plan) -> Result<()> {
        self.serve(Arc::new(source), Some(plan))
    }

    /// Serves a catalog from now on, in the same way.
    pub fn switch_to_catalog(&self, source: impl Source + 'static) -> Result<()> {
        self.serve(Arc::new(source), None)
    }

    fn serve(&self, source: Arc<dyn Source>, plan: Option<&Plan>) -> Result<()> {
        let served = Served::new(source, plan, &self.0.id, &self.0.settings)?;
        *self.0.served.write().unwrap_or_else(PoisonError::into_inner) = served;
        Ok(())
    }

    pub(super) fn served(&self) -> Arc<Served> {
        Arc::clone(&self.0.served.read().unwrap_or_else(PoisonError::into_inner))
    }
}

impl fmt::Debug for Replica {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Replica").field(&self.served().info).finish()
    }
}

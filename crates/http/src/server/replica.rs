//! What a replica serves, and the state that its requests share.

use std::fmt;
use std::sync::Arc;

use pssr_engine::plan::Plan;
use pssr_engine::{Kernel, Source, Strategy};
use tokio::sync::Semaphore;

use super::answer::Answer;
use super::batcher::Batcher;
use super::metrics::Metrics;
use super::served::{ListedVersion, Served};
use super::settings::Settings;
use super::shards::{Front, Shards};
use super::shelf::Shelf;
use crate::protocol::{Info, Result, check_word, local};

/// One of the N servers. It keeps no state between requests, and is cheap to clone.
#[derive(Clone)]
pub struct Replica(pub(super) Arc<Shared>);

pub(super) struct Shared {
    id: String,
    pub(super) settings: Settings,
    pub(super) shelf: Shelf,
    pub(super) places: Arc<Semaphore>,
    pub(super) batcher: Batcher<Arc<Answer>>,
    pub(super) metrics: Metrics,
}

impl Replica {
    /// A replica that publishes `plan` and answers from `source`. The plan must fit the source.
    pub fn new(source: impl Source + 'static, plan: &Plan, settings: Settings) -> Result<Self> {
        Self::start(Served::new(Arc::new(source), Some(plan), &settings)?, settings)
    }

    /// A replica for lookups in the catalog that `source` holds.
    pub fn for_catalog(source: impl Source + 'static, settings: Settings) -> Result<Self> {
        Self::start(Served::new(Arc::new(source), None, &settings)?, settings)
    }

    /// A replica in front of `shards`. Without a plan they must hold a catalog, whose root they are asked for.
    pub fn for_shards(
        shards: impl Shards + 'static,
        plan: Option<&Plan>,
        settings: Settings,
    ) -> Result<Self> {
        Self::start(Served::through(Front::new(shards), plan, &settings)?, settings)
    }

    fn start(served: Served, settings: Settings) -> Result<Self> {
        Kernel::from_env().map_err(pssr_engine::Error::from)?;
        Strategy::from_env().map_err(pssr_engine::Error::from)?;
        let id = settings.id.clone().unwrap_or_else(|| format!("{:032x}", rand::random::<u128>()));
        check_word("a replica's identifier", &id)?;
        if let Some(token) = &settings.token {
            check_word("a token", &token.0)?;
        }
        served.log(&id);
        Ok(Self(Arc::new(Shared {
            shelf: Shelf::new(served),
            places: Arc::new(Semaphore::new(settings.max_requests.min(Semaphore::MAX_PERMITS))),
            batcher: Batcher::new(),
            metrics: Metrics::new(settings.has_detailed_metrics),
            id,
            settings,
        })))
    }

    /// Serves another store and plan from now on. Requests in flight finish on the old ones, which
    /// are also [kept](Settings::with_keep) for a while. After an error, nothing has changed.
    pub fn switch(&self, source: impl Source + 'static, plan: &Plan) -> Result<()> {
        self.serve(Served::new(Arc::new(source), Some(plan), &self.0.settings)?)
    }

    /// Serves a catalog from now on, in the same way.
    pub fn switch_to_catalog(&self, source: impl Source + 'static) -> Result<()> {
        self.serve(Served::new(Arc::new(source), None, &self.0.settings)?)
    }

    /// Serves from these shards from now on, in the same way.
    pub fn switch_to_shards(
        &self,
        shards: impl Shards + 'static,
        plan: Option<&Plan>,
    ) -> Result<()> {
        self.serve(Served::through(Front::new(shards), plan, &self.0.settings)?)
    }

    fn serve(&self, served: Served) -> Result<()> {
        let Shared { id, settings, shelf, .. } = &*self.0;
        shelf.switch(served, settings.keep).map_err(local("cannot start a thread"))?;
        shelf.current().log(id);
        Ok(())
    }

    pub(super) fn info(&self) -> Info<ListedVersion> {
        let versions: Vec<_> = self.0.shelf.all().iter().map(|served| served.listing()).collect();
        Info { replica: self.0.id.clone(), current: versions[0].clone(), versions }
    }
}

impl fmt::Debug for Replica {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Replica").field(&self.info()).finish()
    }
}

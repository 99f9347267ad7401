//! A replica: what it serves, and the state that all its requests share.

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock};

use pssr_engine::plan::{Digest, Plan};
use pssr_engine::{Kernel, Source, Strategy};
use subtle::ConstantTimeEq;
use tokio::sync::Semaphore;
use tower_http::cors::CorsLayer;

use super::answer::Answer;
use super::batcher::Batcher;
use super::capacity::Capacity;
use super::metrics::Metrics;
use super::origins::cors_layer;
use super::served_version::{ServedVersion, widest_limits};
use super::settings::{SHARES_OF_ONE_QUERY, Settings};
use super::shards::{ShardedSource, Shards};
use super::version_set::VersionSet;
use crate::protocol::{Info, Result, check_word, local};

/// One of the N servers that must not collude. It keeps no state between requests, and is cheap to clone.
#[derive(Clone)]
pub struct Replica(pub(super) Arc<Shared>);

pub(super) struct Shared {
    id: String,
    /// The hash of the bearer token, if one is required.
    token_hash: RwLock<Option<Digest>>,
    pub(super) settings: Settings,
    /// What lets pages of other origins read the responses, if any may.
    pub(super) cors: Option<CorsLayer>,
    pub(super) versions: VersionSet,
    pub(super) capacity: Capacity,
    /// The room for queries in flight, of which each holds some shares in its permit.
    pub(super) shares: Arc<Semaphore>,
    pub(super) batcher: Batcher<Arc<Answer>>,
    pub(super) metrics: Metrics,
}

impl Replica {
    /// Makes a replica that publishes `plan` and answers from `source`.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Plan`](crate::Error::Plan) if the plan does not fit the source, and
    /// [`Error::Setting`](crate::Error::Setting) if one of the `settings` is invalid.
    pub fn new(source: impl Source + 'static, plan: &Plan, settings: Settings) -> Result<Self> {
        Self::start(ServedVersion::local(Arc::new(source), Some(plan), &settings)?, settings)
    }

    /// Makes a replica for lookups in the catalog that `source` holds.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Catalog`](crate::Error::Catalog) if the catalog is damaged, and
    /// [`Error::Setting`](crate::Error::Setting) if `source` holds none or one of the `settings` is invalid.
    pub fn for_catalog(source: impl Source + 'static, settings: Settings) -> Result<Self> {
        Self::start(ServedVersion::local(Arc::new(source), None, &settings)?, settings)
    }

    /// Makes a replica for whatever `source` holds. Without a `plan`, it serves lookups if that is a catalog, and
    /// otherwise publishes the default plan, which is for two servers [unless set](Settings::with_default_plan_for).
    ///
    /// # Errors
    ///
    /// Fails as [`new`](Self::new) does, or if the catalog is damaged.
    pub fn for_store(
        source: impl Source + 'static,
        plan: Option<&Plan>,
        settings: Settings,
    ) -> Result<Self> {
        Self::start(ServedVersion::local_with_default(Arc::new(source), plan, &settings)?, settings)
    }

    /// Makes a replica that passes queries on to `shards`, and sums their parts. Without a `plan`, the shards
    /// must hold a catalog, and this asks them for its root, unless the settings
    /// [ask for the default plan](Settings::with_default_plan_for).
    ///
    /// # Errors
    ///
    /// Fails as [`new`](Self::new) does with a plan, and as [`for_catalog`](Self::for_catalog) does without.
    pub fn for_shards(
        shards: impl Shards + 'static,
        plan: Option<&Plan>,
        settings: Settings,
    ) -> Result<Self> {
        Self::start(ServedVersion::sharded(ShardedSource::new(shards), plan, &settings)?, settings)
    }

    fn start(version: ServedVersion, settings: Settings) -> Result<Self> {
        // A mistake in these environment variables would otherwise fail every query.
        Kernel::from_env().map_err(pssr_engine::Error::from)?;
        Strategy::from_env().map_err(pssr_engine::Error::from)?;
        settings.check()?;
        let id = settings.id.clone().unwrap_or_else(|| format!("{:032x}", rand::random::<u128>()));
        check_word("a replica's identifier", &id)?;
        let token_hash = settings.token.as_ref().map(|token| hash_token(&token.0)).transpose()?;
        let cors = cors_layer(&settings.allowed_origins)?;
        version.log(&id);
        Ok(Self(Arc::new(Shared {
            id,
            token_hash: RwLock::new(token_hash),
            cors,
            versions: VersionSet::new(version),
            capacity: Capacity::default(),
            shares: Arc::new(Semaphore::new(
                SHARES_OF_ONE_QUERY
                    * settings.max_requests().min(Semaphore::MAX_PERMITS / SHARES_OF_ONE_QUERY),
            )),
            batcher: Batcher::new(),
            metrics: Metrics::new(settings.has_detailed_metrics),
            settings,
        })))
    }

    /// Serves `source` and `plan` from now on. Requests in flight finish on the previous version, which is also
    /// [kept](Settings::with_keep) for a while.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Plan`](crate::Error::Plan) if the plan does not fit the source. After any error, the
    /// replica still serves what it did before.
    pub fn switch(&self, source: impl Source + 'static, plan: &Plan) -> Result<()> {
        self.switch_to(ServedVersion::local(Arc::new(source), Some(plan), &self.0.settings)?)
    }

    /// Serves the catalog in `source` from now on, in the same way as [`switch`](Self::switch).
    ///
    /// # Errors
    ///
    /// Fails, and changes nothing, if `source` holds no catalog or a damaged one.
    pub fn switch_to_catalog(&self, source: impl Source + 'static) -> Result<()> {
        self.switch_to(ServedVersion::local(Arc::new(source), None, &self.0.settings)?)
    }

    /// Serves `source` from now on as [`for_store`](Self::for_store) would, in the same way as
    /// [`switch`](Self::switch).
    ///
    /// # Errors
    ///
    /// Fails, and changes nothing, if `plan` does not fit the source, or if the catalog is damaged.
    pub fn switch_to_store(
        &self,
        source: impl Source + 'static,
        plan: Option<&Plan>,
    ) -> Result<()> {
        self.switch_to(ServedVersion::local_with_default(Arc::new(source), plan, &self.0.settings)?)
    }

    /// Serves from `shards` from now on, in the same way as [`switch`](Self::switch).
    ///
    /// # Errors
    ///
    /// Fails, and changes nothing, if `plan` does not fit the shards, or if there is neither a plan nor a catalog.
    pub fn switch_to_shards(
        &self,
        shards: impl Shards + 'static,
        plan: Option<&Plan>,
    ) -> Result<()> {
        self.switch_to(ServedVersion::sharded(ShardedSource::new(shards), plan, &self.0.settings)?)
    }

    fn switch_to(&self, version: ServedVersion) -> Result<()> {
        let Shared { id, settings, versions, .. } = &*self.0;
        versions.switch(version, settings.keep).map_err(local("cannot start a thread"))?;
        versions.current().log(id);
        Ok(())
    }

    /// Requires `token` from now on, in place of any earlier one. Requests in flight are not affected.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Setting`](crate::Error::Setting) unless the token is 1 to 4096 printable ASCII characters
    /// without spaces. The previous token then stays in force.
    pub fn set_token(&self, token: &str) -> Result<()> {
        let hash = hash_token(token)?;
        *self.0.token_hash.write().unwrap_or_else(PoisonError::into_inner) = Some(hash);
        Ok(())
    }

    /// The most heap that clients can make this replica use, in addition to what it uses when idle.
    ///
    /// The bound follows from the [`Settings`] and from the versions that are served now. It assumes that a
    /// [`Listener`](crate::Listener) handles the connections, and does not cover the parts that [`Shards`] return.
    pub fn max_heap_bytes(&self) -> u64 {
        let limits = widest_limits(&self.0.versions.all());
        limits.heap_bytes(&self.0.settings, rayon::current_num_threads())
    }

    /// Whether a request that presents `token` may be served. Hashes are compared in constant time, so the time
    /// that this takes reveals neither the bytes nor the length of the right token.
    pub(super) fn accepts_token(&self, token: Option<&str>) -> bool {
        let required = *self.0.token_hash.read().unwrap_or_else(PoisonError::into_inner);
        let Some(required) = required else { return true };
        token.is_some_and(|token| {
            Digest::of(token.as_bytes()).as_bytes().ct_eq(required.as_bytes()).into()
        })
    }

    pub(super) fn info(&self) -> Info {
        let versions: Vec<_> =
            self.0.versions.all().iter().map(|version| version.listing()).collect();
        Info { replica: self.0.id.clone(), current: versions[0].clone(), versions }
    }
}

fn hash_token(token: &str) -> Result<Digest> {
    check_word("a token", token)?;
    Ok(Digest::of(token.as_bytes()))
}

impl fmt::Debug for Replica {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Replica").field(&self.info()).finish()
    }
}

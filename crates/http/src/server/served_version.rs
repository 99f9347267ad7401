//! One version that a replica serves: a store, together with its plan or its catalog's root.

use std::sync::Arc;

use axum::body::Bytes;
use pssr_catalog::Root;
use pssr_engine::Source;
use pssr_engine::plan::{Plan, Threshold};

use super::limits::Limits;
use super::refusal::Refusal;
use super::settings::Settings;
use super::shards::ShardedSource;
use crate::Error;
use crate::protocol::{BASIC_FORMS, BUCKETS, Lengths, ListedVersion, Result, SHORT, Version};

/// A request holds on to the version that it started with, even if the replica switches to another.
pub(super) struct ServedVersion {
    pub(super) source: Arc<dyn Source>,
    /// The same object as `source`, if the store lies on other machines.
    pub(super) shards: Option<Arc<ShardedSource>>,
    /// The file that tells clients how to build a query: the plan, or a catalog's root.
    pub(super) plan_or_root: Bytes,
    pub(super) hashes: Version,
    limits: Limits,
    /// The same store with the default plan of earlier releases, where this version has today's and the two
    /// differ. Without it, clients would find no version in common until every operator had upgraded.
    pub(super) with_earlier_default: Option<Arc<Self>>,
}

impl ServedVersion {
    /// A version that answers from `source`. Without a `plan`, the source must be a catalog, or
    /// `default_plan_for` must say which servers to make the default plan for.
    fn new(
        source: Arc<dyn Source>,
        shards: Option<Arc<ShardedSource>>,
        plan: Option<&Plan>,
        default_plan_for: Option<Threshold>,
        settings: &Settings,
    ) -> Result<Self> {
        let store = source.manifest().id().to_string();
        let with_plan = |plan: &Plan| -> Result<Self> {
            Ok(Self {
                plan_or_root: plan.to_bytes().into(),
                hashes: Version { store: store.clone(), plan: plan.id().to_string(), root: None },
                limits: Limits::for_plan(plan, &source, settings)?,
                source: Arc::clone(&source),
                shards: shards.clone(),
                with_earlier_default: None,
            })
        };
        if let Some(plan) = plan {
            return with_plan(plan);
        }
        if let Some(root) = Root::find_in(&source)? {
            return Ok(Self {
                plan_or_root: Bytes::copy_from_slice(root.as_bytes()),
                hashes: Version { store, plan: String::new(), root: Some(root.id().to_string()) },
                limits: Limits::for_catalog(&root, settings),
                source,
                shards,
                with_earlier_default: None,
            });
        }
        let not_a_catalog =
            || Error::Setting("this store is not a catalog, so it needs a plan".into());
        let threshold = default_plan_for.ok_or_else(not_a_catalog)?;
        let plan = Plan::default_for(source.manifest(), threshold)?;
        let mut version = with_plan(&plan)?;
        let earlier = Plan::earlier_default_for(source.manifest(), threshold)?;
        if earlier != plan {
            version.with_earlier_default = Some(Arc::new(with_plan(&earlier)?));
        }
        Ok(version)
    }

    /// A version that answers from `shards`. Without a `plan`, they must hold a catalog, unless `settings` ask for
    /// the default plan.
    pub(super) fn sharded(
        shards: Arc<ShardedSource>,
        plan: Option<&Plan>,
        settings: &Settings,
    ) -> Result<Self> {
        Self::new(Arc::clone(&shards) as _, Some(shards), plan, settings.default_plan_for, settings)
    }

    /// A version that answers from `source`, and has no default plan.
    pub(super) fn local(
        source: Arc<dyn Source>,
        plan: Option<&Plan>,
        settings: &Settings,
    ) -> Result<Self> {
        Self::new(source, None, plan, None, settings)
    }

    /// A version that answers from `source`, with the default plan if it needs one.
    pub(super) fn local_with_default(
        source: Arc<dyn Source>,
        plan: Option<&Plan>,
        settings: &Settings,
    ) -> Result<Self> {
        let threshold = settings.default_plan_for.unwrap_or(Threshold::basic(2)?);
        Self::new(source, None, plan, Some(threshold), settings)
    }

    pub(super) fn is_catalog(&self) -> bool {
        self.hashes.root.is_some()
    }

    /// Refuses the request if the store's file was changed in place. Call this before every use of the store,
    /// because reading a mapped file that was cut short kills the process.
    ///
    /// The status is one that clients retry, since another process of this replica may have a sound copy.
    pub(super) fn check_store(&self) -> Result<(), Refusal> {
        self.source.check_intact().map_err(|cause| {
            tracing::error!("the store cannot be served: {cause}");
            Refusal::unavailable(format!("the store cannot be served: {cause}"))
        })
    }

    pub(super) fn listing(&self) -> ListedVersion {
        let published_bytes = self.plan_or_root.len() as u64;
        let lengths = Lengths {
            manifest_bytes: Some(self.source.manifest().as_bytes().len() as u64),
            plan_bytes: (!self.is_catalog()).then_some(published_bytes),
            root_bytes: self.is_catalog().then_some(published_bytes),
        };
        let buckets = (!self.limits.refuses_buckets).then_some(BUCKETS);
        let forms =
            BASIC_FORMS.into_iter().chain([SHORT]).chain(buckets).map(String::from).collect();
        ListedVersion { version: self.hashes.clone(), lengths, forms }
    }

    /// Logs that the replica with the identifier `replica` now serves this version.
    pub(super) fn log(&self, replica: &str) {
        let Version { store, plan, root } = &self.hashes;
        tracing::info!(
            replica,
            store,
            plan = root.is_none().then_some(plan),
            root,
            max_query_bytes = self.limits.query_bytes,
            max_work = self.limits.work,
            max_answer_bytes = self.limits.answer_bytes,
            "serving"
        );
    }
}

/// The limits that allow whatever any of `versions` allows.
pub(super) fn widest_limits<'a>(
    versions: impl IntoIterator<Item = &'a Arc<ServedVersion>>,
) -> Limits {
    versions.into_iter().map(|version| version.limits).fold(Limits::default(), Limits::max)
}

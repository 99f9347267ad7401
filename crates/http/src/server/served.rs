//! One version that a replica serves.

use std::sync::Arc;

use axum::body::Bytes;
use pssr_catalog::Root;
use pssr_engine::Source;
use pssr_engine::plan::Plan;
use serde::Serialize;

use super::settings::{Limits, Settings};
use super::shards::Front;
use crate::Error;
use crate::protocol::{Result, Version};

/// A request keeps what it started with, whatever the replica is switched to.
pub(super) struct Served {
    pub(super) source: Arc<dyn Source>,
    /// The source again, if it lies on other machines.
    pub(super) front: Option<Arc<Front>>,
    /// What tells clients how to ask: the plan, or a catalog's root.
    pub(super) published: Bytes,
    pub(super) version: Version,
    pub(super) limits: Limits,
}

/// A version as `/v1/info` lists it. The lengths let a client bound each download before it starts.
///
/// They are kept outside [`Version`] because older servers omit them, so they must not take part in
/// comparing versions.
#[derive(Debug, Clone, Serialize)]
pub(super) struct ListedVersion {
    #[serde(flatten)]
    hashes: Version,
    manifest_bytes: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    plan_bytes: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    root_bytes: Option<usize>,
}

impl Served {
    /// Without a plan, the source must be a catalog.
    pub(super) fn new(
        source: Arc<dyn Source>,
        plan: Option<&Plan>,
        settings: &Settings,
    ) -> Result<Self> {
        let store = source.manifest().id().to_string();
        if let Some(plan) = plan {
            return Ok(Self {
                published: plan.to_bytes().into(),
                version: Version { store, plan: plan.id().to_string(), root: None },
                limits: settings.limits(plan, source.manifest())?,
                source,
                front: None,
            });
        }
        let not_one = || Error::Setting("this store is not a catalog, so it needs a plan".into());
        let root = Root::find_in(&source)?.ok_or_else(not_one)?;
        Ok(Self {
            published: Bytes::copy_from_slice(root.as_bytes()),
            version: Version { store, plan: String::new(), root: Some(root.id().to_string()) },
            limits: settings.catalog_limits(&root),
            source,
            front: None,
        })
    }

    pub(super) fn through(
        front: Arc<Front>,
        plan: Option<&Plan>,
        settings: &Settings,
    ) -> Result<Self> {
        let served = Self::new(Arc::clone(&front) as _, plan, settings)?;
        Ok(Self { front: Some(front), ..served })
    }

    pub(super) fn listing(&self) -> ListedVersion {
        let is_catalog = self.version.root.is_some();
        ListedVersion {
            hashes: self.version.clone(),
            manifest_bytes: self.source.manifest().as_bytes().len(),
            plan_bytes: (!is_catalog).then_some(self.published.len()),
            root_bytes: is_catalog.then_some(self.published.len()),
        }
    }

    pub(super) fn log(&self, replica: &str) {
        let Version { store, plan, root } = &self.version;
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

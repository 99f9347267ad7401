//! A client's settings, and their defaults.

use std::time::Duration;

use pssr_plan::{Digest, Manifest, Plan};

/// No wait is longer than this, so that adding one to a time cannot overflow.
pub(crate) const ONE_DAY: Duration = Duration::from_secs(24 * 3600);

/// What a client assumes of its servers, and how patient it is with them.
///
/// By default it assumes that no servers collude and that none fails, and it refuses plain HTTP beyond loopback.
#[derive(Debug, Clone)]
pub struct Options {
    pub(crate) collude: u32,
    pub(crate) spare: u32,
    pub(crate) batch: u32,
    pub(crate) has_short_queries: bool,
    pub(crate) wait: Duration,
    pub(crate) timeout: Duration,
    pub(crate) retries: u32,
    pub(crate) allows_plain_http: bool,
    pub(crate) plan: Option<Plan>,
    pub(crate) manifest: Option<Manifest>,
    pub(crate) root: Option<Digest>,
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl Options {
    /// The default of [`with_collude`](Self::with_collude).
    pub const DEFAULT_COLLUDE: u32 = 1;
    /// The default of [`with_spare`](Self::with_spare).
    pub const DEFAULT_SPARE: u32 = 0;
    /// The default of [`with_batch`](Self::with_batch).
    pub const DEFAULT_BATCH: u32 = 1;
    /// The default of [`with_wait`](Self::with_wait).
    pub const DEFAULT_WAIT: Duration = Duration::from_secs(2);
    /// The default of [`with_timeout`](Self::with_timeout).
    pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
    /// The default of [`with_retries`](Self::with_retries).
    pub const DEFAULT_RETRIES: u32 = 5;

    /// The default options.
    pub fn new() -> Self {
        Self {
            collude: Self::DEFAULT_COLLUDE,
            spare: Self::DEFAULT_SPARE,
            batch: Self::DEFAULT_BATCH,
            has_short_queries: false,
            wait: Self::DEFAULT_WAIT,
            timeout: Self::DEFAULT_TIMEOUT,
            retries: Self::DEFAULT_RETRIES,
            allows_plain_http: false,
            plan: None,
            manifest: None,
            root: None,
        }
    }

    /// Sets how many servers may collude without learning the request. A plan that protects against fewer is
    /// refused.
    #[must_use]
    pub fn with_collude(self, collude: u32) -> Self {
        Self { collude, ..self }
    }

    /// Sets how many servers may be down, slow or malicious without making the job fail. A plan that tolerates
    /// fewer is refused.
    #[must_use]
    pub fn with_spare(self, spare: u32) -> Self {
        Self { spare, ..self }
    }

    /// Hides the number of keys in a lookup, by making further lookups until their number is a multiple of
    /// `batch`. A `batch` of 0 counts as 1.
    #[must_use]
    pub fn with_batch(self, batch: u32) -> Self {
        Self { batch: batch.max(1), ..self }
    }

    /// Sets whether queries are short: a few hundred bytes, however large the store is. That takes exactly two
    /// servers, and privacy then rests on AES-128.
    #[must_use]
    pub fn with_short_queries(self, has_short_queries: bool) -> Self {
        Self { has_short_queries, ..self }
    }

    /// Sets how long spare servers are waited for. Once enough servers have answered, the client waits for the
    /// others for `wait`, or for the time already spent if that is longer. At most a day counts.
    #[must_use]
    pub fn with_wait(self, wait: Duration) -> Self {
        Self { wait: wait.min(ONE_DAY), ..self }
    }

    /// Sets when an attempt is given up: when its server has been silent for `timeout`, or has fallen that far
    /// behind a pace of 1 KiB a second. At most a day counts.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.clamp(Duration::from_millis(1), ONE_DAY), ..self }
    }

    /// Sets how often a failed request is repeated. A retry sends the same bytes to the same server, and the
    /// count starts again whenever a download has gained a stripe.
    #[must_use]
    pub fn with_retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    /// Sets whether plain HTTP is allowed beyond loopback. Whoever reads all the queries learns the request.
    #[must_use]
    pub fn with_plain_http(self, allows_plain_http: bool) -> Self {
        Self { allows_plain_http, ..self }
    }

    /// Uses `plan`, whichever plan the servers publish.
    #[must_use]
    pub fn with_plan(self, plan: Plan) -> Self {
        Self { plan: Some(plan), ..self }
    }

    /// Uses `manifest`, and requires that the servers hold the store that it describes.
    #[must_use]
    pub fn with_manifest(self, manifest: Manifest) -> Self {
        Self { manifest: Some(manifest), ..self }
    }

    /// Requires that the servers hold the catalog whose root has the hash `root`.
    #[must_use]
    pub fn with_root(self, root: Digest) -> Self {
        Self { root: Some(root), ..self }
    }
}

//! The Rust server, in front of a store or of shards that Python reaches.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use std::{io, mem, process};

use pssr_http::{Listener, Running, Settings, Shards, TlsIdentity};
use pssr_plan::{Query, Threshold};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use tracing_subscriber::filter::LevelFilter;

use crate::errors::{Raised, Result};
use crate::manifest::Manifest;
use crate::plan::Plan;
use crate::store::Store;

/// `pssr._server.Options`.
#[derive(FromPyObject)]
pub(crate) struct Options {
    listen: String,
    servers: u32,
    collude: u32,
    spare: u32,
    /// A chain of certificates and its key.
    tls: Option<(PyBackedBytes, PyBackedBytes)>,
    token: Option<String>,
    replica_id: Option<String>,
    keep: Duration,
    detailed_metrics: bool,
    allow_origins: Vec<String>,
    max_query_bytes: Option<u64>,
    max_work: Option<u64>,
    max_answer_bytes: Option<u64>,
    max_requests: Option<usize>,
    max_connections: Option<usize>,
    idle_time: Duration,
    grace: Duration,
}

impl Options {
    fn settings(&self) -> Settings {
        let mut settings = Settings::new()
            .with_keep(self.keep)
            .with_detailed_metrics(self.detailed_metrics)
            .with_idle_time(self.idle_time);
        for origin in &self.allow_origins {
            settings = settings.with_allowed_origin(origin);
        }
        if let Some(token) = &self.token {
            settings = settings.with_token(token);
        }
        if let Some(id) = &self.replica_id {
            settings = settings.with_id(id);
        }
        if let Some(count) = self.max_requests {
            settings = settings.with_max_requests(count);
        }
        if let Some(count) = self.max_connections {
            settings = settings.with_max_connections(count);
        }
        if let Some(bytes) = self.max_query_bytes {
            settings = settings.with_max_query_bytes(bytes);
        }
        if let Some(work) = self.max_work {
            settings = settings.with_max_work(work);
        }
        if let Some(bytes) = self.max_answer_bytes {
            settings = settings.with_max_answer_bytes(bytes);
        }
        settings
    }

    fn listener(&self) -> Result<Listener> {
        let listener = Listener::bind(&self.listen)?.with_grace(self.grace);
        let Some((certificates, key)) = &self.tls else { return Ok(listener) };
        Ok(listener.with_tls(certificates, key)?)
    }
}

#[derive(FromPyObject)]
pub(crate) enum StoreOrShards {
    Store(Store),
    Shards(Remote),
}

/// A `pssr.Shards`.
#[derive(FromPyObject)]
pub(crate) struct Remote {
    manifest: Manifest,
    parts: Py<PyAny>,
}

impl Shards for Remote {
    fn manifest(&self) -> &pssr_plan::Manifest {
        &self.manifest.0
    }

    fn parts(&self, queries: &[(Query, Range<u64>)]) -> io::Result<Vec<Vec<Vec<u8>>>> {
        let files: Vec<_> = queries.iter().map(|(query, _)| query.to_bytes()).collect();
        let stripes: Vec<_> =
            queries.iter().map(|(_, stripes)| (stripes.start, stripes.end)).collect();
        let ask = |py: Python<'_>| {
            let all: Vec<Vec<PyBackedBytes>> =
                self.parts.call1(py, (files, stripes))?.extract(py)?;
            Ok(all.iter().map(|parts| parts.iter().map(|part| part.to_vec()).collect()).collect())
        };
        Python::try_attach(|py| ask(py).map_err(|error: PyErr| error.into()))
            .unwrap_or_else(|| Err(io::ErrorKind::NotConnected.into()))
    }
}

/// A running server, under `pssr.Server`.
#[pyclass(frozen, module = "pssr._native")]
pub(crate) struct Replica {
    #[pyo3(get)]
    url: String,
    /// The process in which its threads run. A child of `fork` has none of them, and may find any of its locks
    /// taken, so there it is left untouched.
    process: u32,
    tls: Option<TlsIdentity>,
    /// The replica and its server, until it is stopped.
    running: Mutex<Option<(pssr_http::Replica, Running)>>,
}

#[pymethods]
impl Replica {
    #[new]
    fn new(
        py: Python<'_>,
        served: StoreOrShards,
        plan: Option<Plan>,
        options: Options,
    ) -> Result<Self> {
        py.detach(|| {
            let threshold = Threshold::new(options.servers, options.collude, options.spare)?;
            let listener = options.listener()?;
            let settings = options.settings().with_default_plan_for(threshold);
            let plan = plan.as_ref().map(|plan| &plan.0);
            let replica = match served {
                StoreOrShards::Store(store) => {
                    pssr_http::Replica::for_store(store.source, plan, settings)
                }
                StoreOrShards::Shards(shards) => {
                    pssr_http::Replica::for_shards(shards, plan, settings)
                }
            }?;
            let tls = listener.tls_identity();
            let running = listener.spawn(replica.clone())?;
            Ok(Self {
                url: running.url().into(),
                process: process::id(),
                tls,
                running: Mutex::new(Some((replica, running))),
            })
        })
    }

    fn switch(&self, py: Python<'_>, served: StoreOrShards, plan: Option<Plan>) -> Result<()> {
        self.while_running(py, |replica| {
            let plan = plan.as_ref().map(|plan| &plan.0);
            Ok(match served {
                StoreOrShards::Store(store) => replica.switch_to_store(store.source, plan),
                StoreOrShards::Shards(shards) => replica.switch_to_shards(shards, plan),
            }?)
        })
    }

    fn set_certificate(&self, py: Python<'_>, certificates: &[u8], key: &[u8]) -> Result<()> {
        self.while_running(py, |_| {
            let tls = self
                .tls
                .as_ref()
                .ok_or_else(|| Raised::input("the server was started without TLS"))?;
            Ok(tls.replace(certificates, key)?)
        })
    }

    fn set_token(&self, py: Python<'_>, token: &str) -> Result<()> {
        self.while_running(py, |replica| Ok(replica.set_token(token)?))
    }

    /// Stops the server. It releases the GIL while it waits, because requests in flight may need that to finish.
    fn stop(&self, py: Python<'_>) {
        if self.process != process::id() {
            return;
        }
        py.detach(|| drop(self.running.lock().unwrap_or_else(PoisonError::into_inner).take()));
    }
}

impl Replica {
    /// Applies `change` without the GIL, unless the server has stopped or belongs to another process.
    fn while_running(
        &self,
        py: Python<'_>,
        change: impl FnOnce(&pssr_http::Replica) -> Result<()> + Send,
    ) -> Result<()> {
        if self.process != process::id() {
            return Err(Raised::input(
                "the server runs in the process that this one was forked from",
            ));
        }
        py.detach(|| {
            let running = self.running.lock().unwrap_or_else(PoisonError::into_inner);
            let (replica, _) =
                running.as_ref().ok_or_else(|| Raised::input("the server has stopped"))?;
            change(replica)
        })
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        if self.process == process::id() {
            Python::try_attach(|py| self.stop(py));
        } else {
            mem::forget(mem::take(&mut self.running));
        }
    }
}

/// Makes servers log at this `level` and above. Only the first call has any effect.
#[pyfunction]
pub(crate) fn log_to_stderr(level: &str) -> Result<()> {
    let level: LevelFilter = level.parse().map_err(Raised::input)?;
    let logger = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_target(false)
        .log_internal_errors(false);
    _ = logger.with_writer(io::stderr).try_init();
    Ok(())
}

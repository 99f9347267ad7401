//! `pssr serve`: runs one replica, reloads its files on SIGHUP, and stops on SIGTERM.

mod signals;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use pssr_catalog::Root;
use pssr_engine::Store;
use pssr_http::{Listener, Replica, Settings, TlsIdentity};
use pssr_plan::Plan;

use self::signals::Hangups;
use crate::options::{self, Threads, Trust, token_from_environment};
use crate::{files, streams};

/// Serve a store over HTTP, as one of the servers that must not collude
///
/// On SIGHUP, it reads the certificate, the token, the store and the plan again. If one of them is
/// unusable, it logs why and keeps the previous one. On SIGTERM, it stops once the requests in flight
/// have finished, or after --grace.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pssr serve files.store --plan files.plan --listen 127.0.0.1:7001"
)]
pub(crate) struct Args {
    /// The store or catalog to serve
    store: PathBuf,
    /// The plan to publish. A catalog needs none [default: a plan for fetching any one file]
    #[arg(long, conflicts_with_all = ["collude", "spare"])]
    plan: Option<PathBuf>,
    /// The number of servers that the default plan is made for
    #[arg(long, value_name = "N", default_value = "2", value_parser = options::servers, conflicts_with = "plan")]
    servers: u32,
    #[command(flatten)]
    trust: Trust,
    /// How long to keep serving a store after SIGHUP has replaced it
    #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = options::seconds)]
    keep: Duration,
    /// Where to listen: HOST:PORT, or a port on 127.0.0.1. Port 0 picks a free port
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7001")]
    listen: String,
    /// Serve HTTPS with the chain of certificates in this PEM file
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The PEM file with the certificate's private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Require the bearer token in this file [default: $PSSR_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Let pages from this origin, such as https://lookup.example, look keys up from a browser; * is any
    /// origin. Give this once for each [default: none]
    #[arg(long, value_name = "ORIGIN")]
    #[allow(rustdoc::bare_urls, reason = "this is the text of --help")]
    allow_origin: Vec<String>,
    /// An identifier that lets clients notice when two addresses lead to the same server. Give all
    /// processes of one operator the same one [default: random]
    #[arg(long, value_name = "ID", env = "PSSR_REPLICA_ID")]
    replica_id: Option<String>,
    /// Publish the sizes and times of answers in /metrics. They can reveal a client's request to the
    /// operator of another server, so do not let those operators read that route
    #[arg(long)]
    detailed_metrics: bool,
    /// How much to log: off, error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log: tracing::level_filters::LevelFilter,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    limits: Limits,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct Limits {
    /// Refuse a longer query [default: the length of all the queries of one retrieval]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    max_query_bytes: Option<u64>,
    /// Refuse a query that could read more of the store [default: what one retrieval could read on
    /// all servers together]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    max_work: Option<u64>,
    /// Refuse a query whose answer could be longer [default: the length of all the answers of one
    /// retrieval]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    max_answer_bytes: Option<u64>,
    /// How many queries to answer at a time. If this is given, further ones are told to retry. If it is not, they first
    /// wait for up to 5 seconds, and up to 16 cheap ones count as one [default: 64]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..))]
    max_requests: Option<u32>,
    /// How many connections to serve at a time. Further ones wait, and idle ones are closed to make
    /// room [default: 1000, or twice --max-requests if that is more]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..))]
    max_connections: Option<u32>,
    /// Drop a client that neither sends nor reads for this long
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = idle_time)]
    idle_time: Duration,
    /// How long requests in flight may continue after SIGTERM
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = options::seconds)]
    grace: Duration,
}

fn idle_time(text: &str) -> Result<Duration, &'static str> {
    let idle_time = options::seconds(text)?;
    if idle_time.is_zero() {
        return Err("it must be above 0; to wait as long as possible, give 86400");
    }
    Ok(idle_time)
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        self.threads.start()?;
        tracing_subscriber::fmt()
            .with_max_level(self.log)
            .with_target(false)
            .log_internal_errors(false)
            .with_writer(io::stderr)
            .init();
        let runtime = tokio::runtime::Runtime::new()?;
        let outcome = runtime.block_on(Arc::new(self).serve(out));
        // Dropping the runtime would wait for a reload or a pass over the store, however long it took.
        runtime.shutdown_background();
        outcome
    }

    async fn serve(self: Arc<Self>, out: &mut dyn Write) -> Result<()> {
        // These come first, because a SIGHUP that has no handler yet would kill the process. Credentials have
        // their own, so that a renewal does not wait while a large store is being checked.
        let store_hangups = Hangups::listen()?;
        let credential_hangups = Hangups::listen()?;

        let (store, plan) = self.open_store()?;
        let replica = Replica::for_store(store, plan.as_ref(), self.settings()?)?;
        log_heap_bound(&replica);
        let listener = self.listener()?;

        store_hangups.on_each({
            let args = Arc::clone(&self);
            let replica = replica.clone();
            move || log_failure("store and plan", args.reload_store(&replica))
        });
        credential_hangups.on_each({
            let replica = replica.clone();
            let identity = listener.tls_identity();
            move || {
                log_failure("certificate", self.reload_certificate(identity.as_ref()));
                log_failure("token", self.reload_token(&replica));
            }
        });
        let stop = signals::stop_requested()?;
        writeln!(out, "listening on {}", listener.url())?;
        out.flush()?;
        Ok(listener.serve(replica, stop).await?)
    }

    /// Opens the store, and the plan if one was given.
    fn open_store(&self) -> Result<(Store, Option<Plan>)> {
        let store = files::store(&self.store)?;
        let Some(path) = &self.plan else {
            if Root::find_in(&store)?.is_none() {
                // Only the default plan uses these numbers, so they may be anything for a catalog.
                self.trust.among(self.servers)?;
            }
            return Ok((store, None));
        };
        let plan = files::plan(path)?;
        if plan.has_varying_answers() {
            tracing::warn!(
                "this plan has small classes, so clients of earlier releases draw answers whose size \
                 varies, which can show their demand to another server"
            );
        }
        Ok((store, Some(plan)))
    }

    fn settings(&self) -> Result<Settings> {
        let limits = &self.limits;
        let mut settings = Settings::new()
            .with_idle_time(limits.idle_time)
            .with_keep(self.keep)
            .with_detailed_metrics(self.detailed_metrics);
        if let Some(count) = limits.max_requests {
            settings = settings.with_max_requests(count as usize);
        }
        if let Ok(threshold) = self.trust.among(self.servers) {
            settings = settings.with_default_plan_for(threshold);
        }
        let token = match &self.token_file {
            Some(path) => Some(files::token(path)?),
            None => token_from_environment()?,
        };
        if let Some(token) = token {
            settings = settings.with_token(token);
        }
        for origin in &self.allow_origin {
            settings = settings.with_allowed_origin(origin);
        }
        if let Some(id) = &self.replica_id {
            settings = settings.with_id(id);
        }
        if let Some(count) = limits.max_connections {
            settings = settings.with_max_connections(count as usize);
        }
        if let Some(bytes) = limits.max_query_bytes {
            settings = settings.with_max_query_bytes(bytes);
        }
        if let Some(work) = limits.max_work {
            settings = settings.with_max_work(work);
        }
        if let Some(bytes) = limits.max_answer_bytes {
            settings = settings.with_max_answer_bytes(bytes);
        }
        Ok(settings)
    }

    fn listener(&self) -> Result<Listener> {
        let address = match self.listen.trim_start_matches(':').parse::<u16>() {
            Ok(port) => format!("127.0.0.1:{port}"),
            Err(_) => self.listen.clone(),
        };
        let listener = Listener::bind(address)?.with_grace(self.limits.grace);
        match (&self.tls_cert, &self.tls_key) {
            (Some(certificates), Some(key)) => {
                load_tls_files(certificates, key, |certificates, key| {
                    listener.with_tls(certificates, key)
                })
            }
            _ => Ok(listener),
        }
    }

    fn reload_store(&self, replica: &Replica) -> Result<()> {
        let (store, plan) = self.open_store()?;
        verify(&store).with_context(|| self.store.display().to_string())?;
        replica.switch_to_store(store, plan.as_ref())?;
        log_heap_bound(replica);
        Ok(())
    }

    fn reload_certificate(&self, identity: Option<&TlsIdentity>) -> Result<()> {
        if let (Some(identity), Some(certificates), Some(key)) =
            (identity, &self.tls_cert, &self.tls_key)
            && !is_stream(certificates)
            && !is_stream(key)
        {
            load_tls_files(certificates, key, |certificates, key| {
                identity.replace(certificates, key)
            })?;
            tracing::info!("reloaded the certificate");
        }
        Ok(())
    }

    fn reload_token(&self, replica: &Replica) -> Result<()> {
        if let Some(path) = &self.token_file
            && !is_stream(path)
        {
            replica.set_token(&files::token(path)?).with_context(|| path.display().to_string())?;
            tracing::info!("reloaded the token");
        }
        Ok(())
    }
}

/// Reads both files and passes their contents to `load`. An error names both files.
fn load_tls_files<T>(
    certificates: &Path,
    key: &Path,
    load: impl FnOnce(&[u8], &[u8]) -> Result<T, pssr_http::Error>,
) -> Result<T> {
    load(files::contents(certificates)?.as_ref(), files::contents(key)?.as_ref())
        .with_context(|| format!("{} and {}", certificates.display(), key.display()))
}

/// Whether `path` is standard input or a pipe, which cannot be read a second time.
fn is_stream(path: &Path) -> bool {
    streams::is_dash(path) || path.metadata().is_ok_and(|metadata| !metadata.is_file())
}

/// Checks every byte of `store`. This uses a thread pool of its own, because answers would otherwise queue
/// behind it for as long as it takes.
fn verify(store: &Store) -> Result<()> {
    let threads = rayon::current_num_threads().div_ceil(2);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
    Ok(pool.install(|| store.verify(|_| {}))?)
}

fn log_heap_bound(replica: &Replica) {
    let mebibytes = replica.max_heap_bytes().div_ceil(1 << 20);
    tracing::info!("clients can add at most {mebibytes} MiB to the heap");
}

fn log_failure(what: &str, reloaded: Result<()>) {
    if let Err(error) = reloaded {
        tracing::error!("keeping the old {what}: {error:#}");
    }
}

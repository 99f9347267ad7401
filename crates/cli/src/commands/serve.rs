use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use pssr_catalog::Root;
use pssr_engine::Store;
use pssr_http::{Listener, Replica, Settings};
use pssr_plan::{Family, Generator, Plan};

use crate::files;
use crate::options::{self, Threads, Trust, token_from_environment};

/// Serve a store over HTTP, as one of the servers that do not collude
///
/// SIGTERM stops it once the requests in flight have finished. SIGHUP makes it open the store and
/// the plan again, check the store, and switch to them.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pssr serve files.store --plan files.plan --listen 127.0.0.1:7001"
)]
pub(crate) struct Args {
    /// The store
    store: PathBuf,
    /// The plan that clients are given [default: none for a catalog; else any one message]
    #[arg(long, conflicts_with_all = ["collude", "spare"])]
    plan: Option<PathBuf>,
    /// The number of servers, where there is no --plan to say
    #[arg(long, value_name = "N", default_value = "2", value_parser = options::servers, conflicts_with = "plan")]
    servers: u32,
    #[command(flatten)]
    trust: Trust,
    /// Go on serving a store for this long after SIGHUP has replaced it
    #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = options::seconds)]
    keep: Duration,
    /// HOST:PORT, or a port on 127.0.0.1; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7001")]
    listen: String,
    /// Speak TLS with this chain of certificates, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Require the bearer token in this file [default: $PSSR_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The name by which a client notices one server at two addresses; give all of one
    /// operator's processes the same [default: random]
    #[arg(long, value_name = "ID", env = "PSSR_REPLICA_ID")]
    replica_id: Option<String>,
    /// Publish the sizes and times of answers in /metrics. They can show the demand to another server's operator, so keep that route from them
    #[arg(long)]
    detailed_metrics: bool,
    /// off, error, warn, info, debug or trace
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
    /// The longest query [default: all the queries of one retrieval]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    max_query_bytes: Option<u64>,
    /// The most bytes that one request may read [default: what one retrieval can, on all servers]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    max_work: Option<u64>,
    /// The longest answer to one request [default: all the answers of one retrieval]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    max_answer_bytes: Option<u64>,
    /// The most queries in flight
    #[arg(long, value_name = "COUNT", default_value = "64", value_parser = clap::value_parser!(u32).range(1..))]
    max_requests: u32,
    /// Drop a client that neither sends nor reads for this long
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = options::seconds)]
    idle_time: Duration,
    /// How long requests in flight may go on after SIGTERM
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = options::seconds)]
    grace: Duration,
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
        let (store, plan) = self.open()?;
        let replica = match plan {
            Some(plan) => Replica::new(store, &plan, self.settings()?)?,
            None => Replica::for_catalog(store, self.settings()?)?,
        };
        let listener = self.listener()?;
        let switched = replica.clone();
        let reload = move || {
            let (store, plan) = self.open()?;
            verify(&store).with_context(|| self.store.display().to_string())?;
            match plan {
                Some(plan) => switched.switch(store, &plan)?,
                None => switched.switch_to_catalog(store)?,
            }
            anyhow::Ok(())
        };
        tokio::runtime::Runtime::new()?.block_on(async {
            let stop = watch_signals(reload)?;
            writeln!(out, "listening on {}", listener.url())?;
            out.flush()?;
            Ok(listener.serve(replica, stop).await?)
        })
    }

    /// A catalog has no plan.
    fn open(&self) -> Result<(Store, Option<Plan>)> {
        let store = files::store(&self.store)?;
        let plan = match &self.plan {
            Some(path) => files::plan(path)?,
            None if Root::find_in(&store)?.is_some() => return Ok((store, None)),
            None => {
                let any_one = Family::generated(Generator::Full, store.manifest().messages(), 1)?;
                match self.trust.among(self.servers)? {
                    threshold if threshold.is_basic() => Plan::layered(any_one, self.servers)?,
                    threshold => Plan::for_threshold(any_one, threshold)?,
                }
            }
        };
        Ok((store, Some(plan)))
    }

    fn settings(&self) -> Result<Settings> {
        let limits = &self.limits;
        let mut settings = Settings::new()
            .with_max_requests(limits.max_requests as usize)
            .with_idle_time(limits.idle_time)
            .with_keep(self.keep)
            .with_detailed_metrics(self.detailed_metrics);
        let token = match &self.token_file {
            Some(path) => Some(files::token(path)?),
            None => token_from_environment()?,
        };
        if let Some(token) = token {
            settings = settings.with_token(token);
        }
        if let Some(id) = &self.replica_id {
            settings = settings.with_id(id);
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
        let (Some(certificates), Some(key)) = (&self.tls_cert, &self.tls_key) else {
            return Ok(listener);
        };
        Ok(listener
            .with_tls(files::contents(certificates)?.as_ref(), files::contents(key)?.as_ref())?)
    }
}

/// On threads of its own, since answers would otherwise queue behind it for as long as it takes.
fn verify(store: &Store) -> Result<()> {
    let threads = rayon::current_num_threads().div_ceil(2);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
    Ok(pool.install(|| store.verify(|_| {}))?)
}

/// Reloads on SIGHUP, and completes on SIGTERM or Ctrl-C. The handlers are in place on return.
#[cfg(unix)]
fn watch_signals(
    reload: impl Fn() -> Result<()> + Send + 'static,
) -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let mut hangup = signal(SignalKind::hangup())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    tokio::spawn(async move {
        while hangup.recv().await.is_some() {
            if let Err(error) = tokio::task::block_in_place(&reload) {
                tracing::error!("keeping the old store and plan: {error:#}");
            }
        }
    });
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        tracing::info!("stopping");
    })
}

#[cfg(not(unix))]
fn watch_signals(_reload: impl Fn() -> Result<()>) -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

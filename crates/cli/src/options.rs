//! Options that several commands take.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use pssr_compiler::Compiler;
use pssr_http::{Endpoint, HttpClient, Options};
use pssr_plan::{Plan, Scheme, Threshold};

use crate::files;
use crate::output::wrong_call;

pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("this is not a number of seconds")
}

fn in_seconds(duration: Duration) -> String {
    duration.as_secs_f64().to_string()
}

pub(crate) fn bytes(text: &str) -> Result<u64, &'static str> {
    parse_size::parse_size(text)
        .ok()
        .filter(|&bytes| bytes > 0)
        .ok_or("this is not a size above 0, such as 4096 or 64KiB")
}

pub(crate) fn servers(text: &str) -> Result<u32> {
    let servers = text.parse()?;
    Ok(Plan::check_servers(servers).map(|()| servers)?)
}

#[derive(clap::Args)]
pub(crate) struct Problem {
    /// The sets that a client may ask for: a file with one set a line, or D of K messages as
    /// full:K,D (any), contiguous:K,D (a run), cyclic:K,D (a run that may wrap) or
    /// blocks:K,D (disjoint runs). With --manifest, K may be `all`
    pub(crate) family: PathBuf,
    /// The number of servers
    #[arg(long, value_name = "N", default_value = "2", value_parser = servers)]
    pub(crate) servers: u32,
    /// Stop solving after this long, and use the best that was found
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    pub(crate) time_limit: Duration,
}

impl Problem {
    pub(crate) fn compiler(&self) -> Result<Compiler> {
        Ok(Compiler::new(self.servers)?.with_time_limit(self.time_limit))
    }
}

#[derive(clap::Args)]
pub(crate) struct Trust {
    /// How many servers may collude without learning the request
    #[arg(long, value_name = "T", default_value_t = Options::DEFAULT_COLLUDE, value_parser = clap::value_parser!(u32).range(1..))]
    collude: u32,
    /// How many servers may be down, slow or malicious
    #[arg(long, value_name = "S", default_value_t = Options::DEFAULT_SPARE)]
    spare: u32,
}

impl Trust {
    pub(crate) fn among(&self, servers: u32) -> Result<Threshold> {
        Threshold::new(servers, self.collude, self.spare)
            .map_err(|error| wrong_call(&error.to_string()))
    }

    fn is_basic(&self) -> bool {
        self.collude == 1 && self.spare == 0
    }
}

#[derive(clap::Args)]
pub(crate) struct Short {
    /// Send queries of a few hundred bytes, however large the store is. It takes exactly two servers, and privacy
    /// then rests on AES-128
    #[arg(long = "short")]
    pub(crate) is_on: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum SchemeChoice {
    /// The best rate, or with a manifest the fewest bytes on the wire
    Auto,
    /// The paper's sums, found by a solver; for small families
    Balanced,
    /// Sums that may share subpackets, found by a solver; for two servers and up to 6 messages
    Linear,
    /// One sum of about half of the messages for each wanted one; for any size
    Layered,
    /// Sums with coefficients; for up to 256 messages
    Coded,
    /// Download every message of the family
    Plain,
    /// For servers that collude or fail, and for any size
    Threshold,
    /// Many messages in one pass, with queries that stay small; for full:K,D
    Buckets,
}

impl SchemeChoice {
    pub(crate) fn restrict(self, compiler: Compiler) -> Compiler {
        match self {
            Self::Auto => compiler,
            Self::Balanced => compiler.with_scheme(Scheme::Balanced),
            Self::Linear => compiler.with_scheme(Scheme::Linear),
            Self::Layered => compiler.with_scheme(Scheme::Layered),
            Self::Coded => compiler.with_scheme(Scheme::Coded),
            Self::Plain => compiler.with_scheme(Scheme::Plain),
            Self::Threshold => compiler.with_scheme(Scheme::Threshold),
            Self::Buckets => compiler.with_scheme(Scheme::Buckets),
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct Threads {
    /// The number of threads to compute on [default: one for each core]
    #[arg(long, value_name = "T", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl Threads {
    pub(crate) fn start(&self) -> Result<()> {
        rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.map_or(0, usize::from))
            .build_global()
            .context("cannot start threads")
    }
}

#[derive(clap::Args)]
pub(crate) struct Demand {
    /// The files to fetch, by name or by position (3, @3 or 5-14), in any order. They must be a set of the family,
    /// or part of one
    #[arg(value_name = "NAME", required_unless_present = "set")]
    pub(crate) names: Vec<String>,
    /// Fetch the set with this label, instead of naming its files
    #[arg(long, value_name = "LABEL", conflicts_with = "names")]
    pub(crate) set: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Network")]
pub(crate) struct Network {
    /// A server's URL; give this once for each server
    #[arg(long = "server", value_name = "URL", required = true, value_parser = Endpoint::new)]
    servers: Vec<Endpoint>,
    #[command(flatten)]
    trust: Trust,
    #[command(flatten)]
    short: Short,
    /// Once enough servers have answered, wait this long for the spare ones, or for the time already spent if
    /// that is longer
    #[arg(long, value_name = "SECONDS", default_value = in_seconds(Options::DEFAULT_WAIT), value_parser = seconds)]
    wait: Duration,
    /// A file with a bearer token: one for all servers, or one for each in order [default: $PSSR_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Vec<PathBuf>,
    /// Trust the certificates in this PEM file instead of the system's
    #[arg(long, value_name = "FILE")]
    ca_cert: Vec<PathBuf>,
    /// Allow plain HTTP beyond loopback; whoever reads all the queries learns the request
    #[arg(long)]
    allow_http: bool,
    /// Give up an attempt when its server is silent for this long, or falls this far behind a pace of 1 KiB a
    /// second
    #[arg(long, value_name = "SECONDS", default_value = in_seconds(Options::DEFAULT_TIMEOUT), value_parser = seconds)]
    timeout: Duration,
    /// How often to try a server again while its download makes no progress
    #[arg(long, value_name = "COUNT", default_value_t = Options::DEFAULT_RETRIES)]
    retries: u32,
    /// Do not keep manifests and roots in $XDG_CACHE_HOME/pssr or ~/.cache/pssr
    #[arg(long)]
    no_cache: bool,
}

impl Network {
    /// Checks that there are enough servers to hide anything from each.
    pub(crate) fn require_several_servers(&self) -> Result<()> {
        if self.servers.len() < 2 {
            return Err(wrong_call(
                "private retrieval needs at least two servers; give --server for each",
            ));
        }
        Ok(())
    }

    fn threshold(&self) -> Result<Threshold> {
        self.trust.among(self.servers.len() as u32)
    }

    /// A client with `options`, which hold a command's own settings, and with the settings of these flags.
    pub(crate) fn client(&self, options: Options) -> Result<HttpClient> {
        let endpoints = self.endpoints()?;
        if !self.trust.is_basic() {
            self.threshold()?;
        }
        if self.short.is_on && self.servers.len() != 2 {
            return Err(wrong_call("--short takes exactly two servers"));
        }
        let options = options
            .with_short_queries(self.short.is_on)
            .with_plain_http(self.allow_http)
            .with_timeout(self.timeout)
            .with_retries(self.retries)
            .with_collude(self.trust.collude)
            .with_spare(self.trust.spare)
            .with_wait(self.wait);
        let mut client = HttpClient::with_options(endpoints, options)?;
        for path in &self.ca_cert {
            client = files::load(path, |pem| client.with_root_certificates(pem.as_ref()))?;
        }
        if !self.no_cache
            && let Some(folder) = cache_folder()
        {
            client = client.with_cache(folder.join("pssr"));
        }
        Ok(client)
    }

    fn endpoints(&self) -> Result<Vec<Endpoint>> {
        if self.token_file.len() > 1 && self.token_file.len() != self.servers.len() {
            return Err(wrong_call("give --token-file once, or once for each --server"));
        }
        let mut tokens =
            self.token_file.iter().map(|path| files::token(path)).collect::<Result<Vec<_>>>()?;
        if tokens.is_empty() {
            tokens.extend(token_from_environment()?);
        }
        if tokens.is_empty() {
            return Ok(self.servers.clone());
        }
        let with_tokens = self.servers.iter().cloned().zip(tokens.iter().cycle());
        Ok(with_tokens.map(|(server, token)| server.with_token(token)).collect::<Result<_, _>>()?)
    }
}

fn cache_folder() -> Option<PathBuf> {
    match std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from) {
        Some(folder) if folder.is_absolute() => Some(folder),
        _ => Some(std::env::home_dir()?.join(".cache")),
    }
}

/// Reads `PSSR_TOKEN`. If it is set but unusable, that is an error, since a server would otherwise start with no
/// token.
pub(crate) fn token_from_environment() -> Result<Option<String>> {
    let Some(token) = std::env::var_os("PSSR_TOKEN") else { return Ok(None) };
    match token.into_string() {
        Ok(token) if !token.is_empty() => Ok(Some(token)),
        _ => bail!("PSSR_TOKEN is set, and is empty or not text"),
    }
}

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use pssr_compiler::Compiler;
use pssr_engine::{Existing, Kernel, Mapped, Packer, Store, Work};
use pssr_http::{
    Download, Endpoint, HttpClient, Listener, Options, PreparedDemand, Replica, Settings,
};
use pssr_plan::{Family, Manifest, Plan};

use crate::options::{self, SchemeChoice, Trust};
use crate::output::{self, Bytes, count, row};
use crate::{files, progress, sample};

const SHOWN_NAMES: usize = 8;

/// Pack a folder, serve it here, fetch some of it privately, and compare
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr demo files")]
pub(crate) struct Args {
    /// The folder to serve [default: a built-in sample, with the paper's example as its family]
    dir: Option<PathBuf>,
    /// The sets to hide the demand among, as for `plan` [default: runs of neighbouring files]
    #[arg(long)]
    family: Option<PathBuf>,
    /// The number of servers
    #[arg(long, value_name = "N", default_value = "2", value_parser = options::servers)]
    servers: u32,
    #[command(flatten)]
    trust: Trust,
    /// The scheme [default: auto, and balanced for the paper's example]
    #[arg(long)]
    scheme: Option<SchemeChoice>,
    /// Pack what symbolic links point to
    #[arg(long)]
    follow_links: bool,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let threshold = self.trust.among(self.servers)?;
        let scratch = tempfile::tempdir().context("cannot make a temporary folder")?;
        let input = match &self.dir {
            Some(folder) => folder.clone(),
            None => write_sample(scratch.path().join("sample"))?,
        };
        let store = Packer::new().with_links_followed(self.follow_links).pack(
            &input,
            scratch.path().join("store"),
            progress::of_total("packing"),
        )?;
        let manifest = store.manifest();
        let (family, origin, scheme) = self.family(manifest)?;
        let scheme = if threshold.is_basic() { scheme } else { SchemeChoice::Threshold };
        let compiler = Compiler::for_threshold(threshold)
            .with_manifest(manifest.clone())
            .with_time_limit(Duration::from_secs(2));
        let compiled = progress::spin("planning", || {
            self.scheme.unwrap_or(scheme).restrict(compiler.clone()).compile(&family)
        })?;
        let plan = compiled.plan();

        let messages = family.resolve(manifest)?;
        let names = sample::any_set(&family)
            .iter()
            .map(|&member| manifest.name(messages[member as usize]))
            .collect_vec();
        let names = names.iter().map(AsRef::as_ref).collect_vec();
        let (download, downloading) = retrieve(&store, plan, &names, scratch.path())?;
        let fetched = scratch.path().join("fetched");
        let start = Instant::now();
        download.decoder()?.write_files(&fetched, Existing::Refuse, |_| {})?;
        let decoding = start.elapsed();
        for name in &names {
            ensure!(
                are_equal(&input.join(name), &fetched.join(name))?,
                "{name:?} differs from its original"
            );
        }

        let wanted = download.secret().files().iter().map(|file| file.length()).sum();
        let downloaded = download.total_bytes();
        let stored = manifest.total_bytes();
        let speed = |bytes: u64, time: Duration| {
            format!("{:.2} GB/s", bytes as f64 / time.as_secs_f64() / 1e9)
        };
        let mut shown = names.iter().take(SHOWN_NAMES).join(", ");
        if names.len() > SHOWN_NAMES {
            shown += ", ...";
        }
        let mut bound = output::rate_bound(&compiler.rate_bound(&family));
        if !threshold.is_basic() {
            bound += ", for servers that neither collude nor fail";
        }
        let rows = [
            row!["store", format!("{}, {}", count(manifest.messages(), "file"), Bytes(stored))],
            row!["family", format!("{} ({origin})", output::family(&family))],
            row![
                "plan",
                format!(
                    "{} on {}, {}",
                    plan.scheme(),
                    output::servers(plan),
                    count(plan.subpackets(), "subpacket")
                )
            ],
            row!["rate", output::rate(&plan.worst_rate())],
            row!["rate bound", bound],
            row!["fetched", format!("{shown} ({}), identical to the originals", Bytes(wanted))],
            row![
                "downloaded",
                format!("{}, beside a store of {}", Bytes(downloaded), Bytes(stored))
            ],
            row![
                "throughput",
                format!(
                    "{} of answers over loopback, {} decoded to disk",
                    speed(downloaded, downloading),
                    speed(wanted, decoding)
                )
            ],
            row!["strategy", strategies()],
            row!["kernel", Kernel::from_env()?.name()],
        ];
        Ok(output::table(out, &rows)?)
    }

    fn family(&self, manifest: &Manifest) -> Result<(Family, &'static str, SchemeChoice)> {
        Ok(match (&self.family, &self.dir) {
            (Some(given), _) => {
                (files::family(given, Some(manifest))?, "as given", SchemeChoice::Auto)
            }
            (None, Some(_)) => (
                sample::family_for(manifest.messages())?,
                "picked: runs of neighbouring files",
                SchemeChoice::Auto,
            ),
            (None, None) => {
                (sample::paper_family()?, "the paper's example", SchemeChoice::Balanced)
            }
        })
    }
}

/// Names the strategies that the servers used. A server streams a long answer, and computes a short one in a batch.
fn strategies() -> String {
    let answering = if Work::Batch.strategy().is_some() { Work::Batch } else { Work::Stream };
    format!(
        "{} for answers, {} for decoding",
        output::strategy(answering),
        output::strategy(Work::Decode)
    )
}

fn write_sample(folder: PathBuf) -> Result<PathBuf> {
    let write = |letter| fs::write(folder.join(format!("{letter}.bin")), sample::noise(8 << 20));
    fs::create_dir(&folder)
        .and_then(|()| ('a'..='e').try_for_each(write))
        .context("cannot write the sample")?;
    Ok(folder)
}

fn retrieve(
    store: &Store,
    plan: &Plan,
    names: &[&str],
    spool: &Path,
) -> Result<(Download, Duration)> {
    let start = |_| {
        Listener::bind("127.0.0.1:0")?.spawn(Replica::new(store.clone(), plan, Settings::new())?)
    };
    let servers = (0..plan.servers()).map(start).collect::<Result<Vec<_>, _>>()?;
    let endpoints =
        servers.iter().map(|server| Endpoint::new(server.url())).collect::<Result<Vec<_>, _>>()?;
    let options = Options::new().with_collude(plan.collude()).with_spare(plan.spare());
    let client = HttpClient::with_options(endpoints, options)?.with_spool_folder(spool);
    let demand = PreparedDemand::names(names);
    let session = client.open_files()?;
    let start = Instant::now();
    let download = session.retrieve(&demand, progress::of_total("downloading"))?;
    Ok((download, start.elapsed()))
}

fn are_equal(first: &Path, second: &Path) -> Result<bool> {
    Ok(Mapped::open(first)?.as_ref() == Mapped::open(second)?.as_ref())
}

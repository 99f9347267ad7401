use std::fs::{self, File};
use std::io::{BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use pssr_compiler::Compiler;
use pssr_engine::{Existing, Kernel, Packer, Store, Work};
use pssr_http::{Client, Download, Endpoint, Listener, Replica, Settings, Wanted};
use pssr_plan::{Family, Manifest, Plan};

use super::bounds::bound_text;
use crate::options::{self, SchemeChoice};
use crate::output::{self, Bytes, count, row};
use crate::{files, progress, sample};

/// Pack a folder, retrieve a set of it privately from servers on loopback, and compare
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr demo files")]
pub(crate) struct Args {
    /// The folder [default: a built-in sample, with the paper's example as its family]
    dir: Option<PathBuf>,
    /// A generator or a family file [default: runs of neighbouring files]
    #[arg(long)]
    family: Option<PathBuf>,
    /// The number of servers
    #[arg(long, value_name = "N", default_value = "2", value_parser = options::servers)]
    servers: u32,
    /// The scheme [default: auto, and balanced for the paper's example]
    #[arg(long)]
    scheme: Option<SchemeChoice>,
    /// Pack what symbolic links point to
    #[arg(long)]
    follow_links: bool,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let scratch = tempfile::tempdir().context("cannot make a temporary folder")?;
        let input =
            self.dir.clone().map_or_else(|| write_sample(scratch.path().join("sample")), Ok)?;
        let store = Packer::new().with_links_followed(self.follow_links).pack(
            &input,
            scratch.path().join("store"),
            progress::of_total("packing"),
        )?;
        let manifest = store.manifest();
        let (family, origin, scheme) = self.family(manifest)?;
        let compiler = Compiler::new(self.servers)?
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
        let (fetched, start) = (scratch.path().join("fetched"), Instant::now());
        download.decoder()?.write_files(&fetched, Existing::Refuse, |_| {})?;
        let decoding = start.elapsed();
        for name in &names {
            ensure!(
                are_equal(&input.join(name), &fetched.join(name))?,
                "{name:?} differs from its original"
            );
        }

        let wanted = download.secret().files().iter().map(|file| file.length()).sum();
        let (downloaded, stored) = (download.total_bytes(), manifest.total_bytes());
        let speed = |bytes: u64, time: Duration| {
            format!("{:.2} GB/s", bytes as f64 / time.as_secs_f64() / 1e9)
        };
        let shown =
            names.iter().take(8).copied().chain((names.len() > 8).then_some("...")).join(", ");
        let rows = [
            row!["store", format!("{}, {}", count(manifest.messages(), "file"), Bytes(stored))],
            row!["family", format!("{} ({origin})", output::family(&family))],
            row![
                "plan",
                format!(
                    "{} on {} servers, {}",
                    plan.scheme(),
                    plan.servers(),
                    count(plan.subpackets(), "subpacket")
                )
            ],
            row!["rate", output::plan_rate(plan)],
            row!["rate bound", bound_text(&compiler.rate_bound(&family))],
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

/// A server streams a long answer, and takes a short one in a batch.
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
    let (session, start) = (Client::new().connect(&endpoints)?, Instant::now());
    Ok((
        session.download(Wanted::Names(names), spool, progress::of_total("downloading"))?,
        start.elapsed(),
    ))
}

fn are_equal(first: &Path, second: &Path) -> Result<bool> {
    let (mut first, mut second) =
        (BufReader::new(File::open(first)?), BufReader::new(File::open(second)?));
    loop {
        let next = |file: &mut BufReader<File>| {
            let mut chunk = Vec::new();
            file.take(1 << 20).read_to_end(&mut chunk).map(|_| chunk)
        };
        match (next(&mut first)?, next(&mut second)?) {
            (ours, theirs) if ours != theirs || ours.is_empty() => return Ok(ours == theirs),
            _ => {}
        }
    }
}

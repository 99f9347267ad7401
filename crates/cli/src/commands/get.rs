use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use itertools::Itertools;
use pssr_http::Wanted;

use crate::options::{Demand, Destination, Network, Threads, wrong_call};
use crate::{files, output, progress};

/// Retrieve a set of files privately from running servers
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pssr get --server http://127.0.0.1:7001 --server http://127.0.0.1:7002 -o fetched b.txt c.txt"
)]
pub(crate) struct Args {
    #[command(flatten)]
    demand: Demand,
    #[command(flatten)]
    destination: Destination,
    /// Use this plan, whatever the servers publish
    #[arg(long)]
    plan: Option<PathBuf>,
    /// Require the store of this manifest
    #[arg(long)]
    manifest: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    network: Network,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let endpoints = self.network.endpoints()?;
        if endpoints.len() < 2 {
            return Err(wrong_call(
                "private retrieval needs at least two servers; give --server for each",
            ));
        }
        self.threads.start()?;
        let mut client = self.network.client()?;
        if let Some(path) = &self.plan {
            client = client.with_plan(files::plan(path)?);
        }
        if let Some(path) = &self.manifest {
            client = client.with_manifest(files::manifest(path)?);
        }
        let session = progress::spin("connecting", || client.connect(&endpoints))?;

        let plan = session.plan();
        writeln!(
            out,
            "the demand is hidden among {} by a checked {} plan",
            output::set_count(plan.family()),
            plan.scheme()
        )?;
        out.flush()?;
        let names = self.demand.names.iter().map(String::as_str).collect_vec();
        let wanted = self.demand.set.as_deref().map_or(Wanted::Names(&names), Wanted::Label);
        // The output's file system must have room for the files, where a temporary one may be memory.
        let mut folders = self.destination.output.ancestors();
        let spool = folders.find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
        let download = session.download(wanted, spool, progress::of_total("downloading"))?;
        self.destination.write(&download.decoder()?, download.secret(), out)
    }
}

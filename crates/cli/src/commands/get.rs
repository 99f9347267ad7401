use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use pssr_http::Wanted;
use pssr_plan::Wish;

use crate::destination::Destination;
use crate::options::{Demand, Network, Threads};
use crate::output;
use crate::{files, progress, streams};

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
        let endpoints = self.network.several_endpoints()?;
        if streams::is_dash(&self.destination.output) {
            streams::binary_output()?;
        }
        let mut out = streams::report_beside([&self.destination.output], out)?;
        self.threads.start()?;
        let mut client = self.network.client()?;
        if let Some(path) = &self.plan {
            client = client.with_plan(files::plan(path)?);
        }
        if let Some(path) = &self.manifest {
            client = client.with_manifest(files::manifest(path)?);
        }
        // This takes a time that depends on the demand, so it comes before the first connection.
        let wish = match &self.demand.set {
            Some(label) => Wish::label(label),
            None => Wish::names(&self.demand.names),
        };

        let session = progress::spin("connecting", || client.connect(&endpoints))?;

        let plan = session.plan();
        writeln!(
            out,
            "the demand is hidden among {} by a checked {} plan",
            output::set_count(plan.family()),
            plan.scheme()
        )?;
        out.flush()?;
        let spool = self.destination.spool();
        let download =
            session.download(Wanted::Wish(&wish), spool, progress::of_total("downloading"))?;
        self.destination.write(&download.decoder()?, download.secret(), &mut out)
    }
}

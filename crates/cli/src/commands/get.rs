use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use pssr_http::Options;
use pssr_plan::{Plan, PreparedDemand};

use crate::destination::Destination;
use crate::options::{Demand, Network, Threads};
use crate::{faults, files, output, progress, streams};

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
    /// Use this plan, whichever plan the servers publish
    #[arg(long)]
    plan: Option<PathBuf>,
    /// Require that the servers hold the store of this manifest
    #[arg(long)]
    manifest: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    network: Network,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        self.network.require_several_servers()?;
        if streams::is_dash(&self.destination.output) {
            streams::binary_output()?;
        }
        let mut out = streams::report_beside([&self.destination.output], out)?;
        self.threads.start()?;
        let mut options = Options::new();
        if let Some(path) = &self.plan {
            options = options.with_plan(files::plan(path)?);
        }
        if let Some(path) = &self.manifest {
            options = options.with_manifest(files::manifest(path)?);
        }
        let client = self.network.client(options)?.with_spool_folder(self.destination.spool());
        // This takes a time that depends on the demand, so it comes before the first connection.
        let demand = match &self.demand.set {
            Some(label) => PreparedDemand::label(label),
            None => PreparedDemand::names(&self.demand.names),
        };

        let session = progress::spin("connecting", || client.open_files())?;
        // The connections must not last until the process exits, since that moment depends on the result.
        let session = session.with_keep_alive(Duration::ZERO);
        if !self.json {
            print_cover(session.plan(), &mut out)?;
        }
        let download = session.retrieve(&demand, progress::of_total("downloading"))?;
        if !self.json && download.plan() != session.plan() {
            // The client has fallen back to an older version, which has another plan.
            print_cover(download.plan(), &mut out)?;
        }

        let secret = download.secret();
        let written = download.decoder().map_err(anyhow::Error::from).and_then(|decoder| {
            self.destination.write(&decoder, secret)?;
            Ok(decoder)
        });
        let servers =
            faults::report(&download.faults(written.as_ref().ok()), download.newer_versions());
        written?;
        if !self.json {
            return self.destination.list(secret, &mut out);
        }
        let mut figures = self.destination.json(secret);
        figures["plan"] = output::plan_json(download.plan());
        figures["sent_bytes"] = download.sent_bytes().into();
        figures["received_bytes"] = download.total_bytes().into();
        servers.add_to(&mut figures);
        Ok(output::json(&mut out, &figures)?)
    }
}

fn print_cover(plan: &Plan, out: &mut dyn Write) -> io::Result<()> {
    let sets = output::set_count(plan.family());
    write!(out, "the demand is hidden among {sets} by a checked {} plan", plan.scheme())?;
    if plan.collude() > 1 {
        write!(out, ", from any {} servers together", plan.collude())?;
    }
    writeln!(out)?;
    out.flush()
}

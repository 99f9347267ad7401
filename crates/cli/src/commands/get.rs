use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use pssr_http::Wanted;
use pssr_plan::{Plan, Wish};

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
    /// Use this plan, whatever the servers publish
    #[arg(long)]
    plan: Option<PathBuf>,
    /// Require the store of this manifest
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

        let mut session = progress::spin("connecting", || client.connect(&endpoints))?;
        let download = loop {
            if !self.json {
                print_cover(session.plan(), &mut out)?;
            }
            let spool = self.destination.spool();
            match session.download(Wanted::Wish(&wish), spool, progress::of_total("downloading")) {
                Ok(download) => break download,
                Err(error) => session.fall_back(error).map(|()| faults::note_fall_back())?,
            }
        };

        let secret = download.secret();
        let written = download.decoder().map_err(anyhow::Error::from).and_then(|decoder| {
            self.destination.write(&decoder, secret)?;
            Ok(decoder)
        });
        let faults = faults::report(&download.faults(written.as_ref().ok()));
        written?;
        if !self.json {
            return self.destination.list(secret, &mut out);
        }
        let mut figures = self.destination.json(secret);
        figures["plan"] = output::plan_json(session.plan());
        figures["sent_bytes"] = download.sent_bytes().into();
        figures["received_bytes"] = download.total_bytes().into();
        figures["faults"] = faults;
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

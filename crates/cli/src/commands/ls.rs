use std::io::Write;

use anyhow::Result;
use pssr_catalog::Root;
use serde_json::{Value, json};

use crate::options::Network;
use crate::{faults, listing, output, progress, summary};

/// List the files and the sets that a server offers, or describe its catalog
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr ls --server http://127.0.0.1:7001")]
pub(crate) struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    network: Network,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let client = self.network.client()?;
        let endpoints = self.network.endpoints()?;
        let session = match progress::spin("connecting", || client.connect(&endpoints)) {
            Err(pssr_http::Error::ServesCatalog { .. }) => {
                let session = client.connect_to_catalog(&endpoints)?;
                let faults = faults::report(&session.faults());
                return describe_catalog(session.root(), self.json.then_some(faults), out);
            }
            other => other?,
        };
        let faults = faults::report(&session.faults());
        let manifest = session.manifest();
        let plan = session.plan();
        if self.json {
            let object = listing::with_messages(
                json!({"plan": output::plan_json(plan), "faults": faults}),
                manifest,
            );
            return Ok(output::json(out, &listing::with_sets(object, plan.family()))?);
        }
        listing::print_messages(manifest, out)?;
        writeln!(out, "\n{}, on {}\n", output::family(plan.family()), output::servers(plan))?;
        Ok(listing::print_sets(plan.family(), out)?)
    }
}

/// As JSON if there are `faults` to add to it.
fn describe_catalog(root: &Root, faults: Option<Value>, out: &mut dyn Write) -> Result<()> {
    let Some(faults) = faults else { return summary::print(root, false, out) };
    let mut figures = summary::json(root)?;
    figures["faults"] = faults;
    Ok(output::json(out, &figures)?)
}

use std::io::Write;

use anyhow::Result;
use serde_json::json;

use crate::options::Network;
use crate::{listing, output, progress, summary};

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
                return summary::print(
                    client.connect_to_catalog(&endpoints)?.root(),
                    self.json,
                    out,
                );
            }
            other => other?,
        };
        let manifest = session.manifest();
        let plan = session.plan();
        if self.json {
            let object = listing::with_messages(json!({"plan": output::plan_json(plan)}), manifest);
            return Ok(output::json(out, &listing::with_sets(object, plan.family()))?);
        }
        listing::print_messages(manifest, out)?;
        writeln!(out, "\n{}, on {} servers\n", output::family(plan.family()), plan.servers())?;
        Ok(listing::print_sets(plan.family(), out)?)
    }
}

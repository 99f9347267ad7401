use std::io::Write;

use anyhow::Result;
use pssr_http::{CatalogSession, Options};
use serde_json::json;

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
        let client = self.network.client(Options::new())?;
        let session = match progress::spin("connecting", || client.open_files()) {
            Err(pssr_http::Error::ServesCatalog { .. }) => {
                return self.describe_catalog(&client.open_catalog()?, out);
            }
            other => other?,
        };
        let servers = faults::report(&session.faults(), session.newer_versions());
        let manifest = session.manifest();
        let plan = session.plan();
        if self.json {
            let mut object = json!({"plan": output::plan_json(plan)});
            servers.add_to(&mut object);
            let object = listing::with_messages(object, manifest);
            return Ok(output::json(out, &listing::with_sets(object, plan.family()))?);
        }
        listing::print_messages(manifest, out)?;
        writeln!(out, "\n{}, on {}\n", output::family(plan.family()), output::servers(plan))?;
        Ok(listing::print_sets(plan.family(), out)?)
    }

    fn describe_catalog(&self, session: &CatalogSession, out: &mut dyn Write) -> Result<()> {
        let servers = faults::report(&session.faults(), session.newer_versions());
        if !self.json {
            return summary::print(session.root(), false, out);
        }
        let mut figures = summary::json(session.root())?;
        servers.add_to(&mut figures);
        Ok(output::json(out, &figures)?)
    }
}

use std::io::Write;

use anyhow::Result;
use pssr_catalog::Lookup;
use pssr_plan::Digest;

use crate::keys::KeyOptions;
use crate::options::{self, Network, Threads};
use crate::results::{ResultOptions, Results, Traffic};
use crate::{faults, progress};

/// Look up keys privately in a catalog on running servers
///
/// The status is 0 if every key was found, and 3 if any is proved absent. It is 1 if any key could
/// not have matched, such as a digest of another length than the catalog's.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pssr lookup --server http://127.0.0.1:7003 --server http://127.0.0.1:7004 -o fetched b.txt"
)]
pub(crate) struct Args {
    #[command(flatten)]
    keys: KeyOptions,
    /// Fetch enough for an entry of this length; servers see it [default: the catalog's]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    window: Option<u64>,
    /// Hide how many keys there are, by making a multiple of so many lookups
    #[arg(long, value_name = "COUNT", default_value = "1", value_parser = clap::value_parser!(u16).range(1..))]
    batch: u16,
    /// Require the catalog with this root, as `pssr catalog` printed it
    #[arg(long, value_name = "HASH")]
    root: Option<Digest>,
    #[command(flatten)]
    results: ResultOptions,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    network: Network,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let endpoints = self.network.several_endpoints()?;
        self.threads.start()?;
        let mut client = self.network.client()?;
        if let Some(root) = self.root {
            client = client.with_root(root);
        }
        // This takes a time that depends on the keys, so it comes before the first connection.
        let keys = self.keys.read(self.window)?;
        // The last batch is filled by repeating the first search, which no server can tell.
        let mut searches: Vec<_> = keys.iter().map(|key| key.search.clone()).collect();
        searches.resize(searches.len().next_multiple_of(self.batch.into()), searches[0].clone());

        let mut session = progress::spin("connecting", || client.connect_to_catalog(&endpoints))?;
        let findings = loop {
            self.results.check(session.root().schema())?;
            match progress::spin("looking up", || session.look_up(&searches)) {
                Ok(findings) => break findings,
                Err(error) => session.fall_back(error).map(|()| faults::note_fall_back())?,
            }
        };
        let cost = Lookup::cost(session.root(), self.network.threshold()?, &searches[0])?;
        let results = Results {
            root: session.root(),
            asked: &self.keys,
            keys: &keys,
            found: findings.found(),
            traffic: Traffic::of(cost, searches.len() as u64),
            faults: faults::report(findings.faults()),
        };
        self.results.report(&results, out)
    }
}

use std::io::Write;
use std::time::Duration;

use anyhow::Result;
use pssr_http::Options;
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
    /// Fetch enough pages for an entry of this length; servers see this size [default: the catalog's window]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    window: Option<u64>,
    /// Hide how many keys there are, by making further lookups until their number is a multiple of COUNT
    #[arg(long, value_name = "COUNT", default_value_t = Options::DEFAULT_BATCH, value_parser = clap::value_parser!(u32).range(1..=65535))]
    batch: u32,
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
        self.network.require_several_servers()?;
        self.threads.start()?;
        let mut options = Options::new().with_batch(self.batch);
        if let Some(root) = self.root {
            options = options.with_root(root);
        }
        let client = self.network.client(options)?;
        // This takes a time that depends on the keys, so it comes before the first connection.
        let keys = self.keys.read(self.window)?;
        let searches: Vec<_> = keys.iter().map(|key| key.search.clone()).collect();

        let session = progress::spin("connecting", || client.open_catalog())?;
        // The connections must not last until the process exits, since that moment depends on the result.
        let session = session.with_keep_alive(Duration::ZERO);
        self.results.check(session.root().schema())?;
        let found = session.search_with_progress(&searches, progress::of_total("looking up"))?;
        // The client may have fallen back to an older version, which has another root.
        self.results.check(found.root().schema())?;

        let results = Results {
            root: found.root(),
            asked: &self.keys,
            keys: &keys,
            found: found.found(),
            traffic: Traffic::of(&found),
            servers: faults::report(found.faults(), found.newer_versions()),
        };
        self.results.report(&results, out)
    }
}

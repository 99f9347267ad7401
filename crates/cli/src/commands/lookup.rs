use std::fmt;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};
use pssr_catalog::{Entry, Format, Found, Lookup, Search};
use pssr_plan::Digest;

use crate::destination::Destination;
use crate::options::{self, Network, Threads};
use crate::output::{tell, wrong_call};
use crate::{entries, faults, progress, streams};

/// Look up keys privately in a catalog on running servers
///
/// The status is 0 if every key was found, and 3 if any is proved absent.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pssr lookup --server http://127.0.0.1:7003 --server http://127.0.0.1:7004 -o fetched b.txt"
)]
pub(crate) struct Args {
    /// The keys; case counts
    #[arg(value_name = "KEY", required = true)]
    keys: Vec<String>,
    /// Take all the keys that start with each KEY, as far as the window holds them
    #[arg(long)]
    prefix: bool,
    /// Take all the keys from KEY up to and with this one, as far as the window holds them
    #[arg(long, value_name = "KEY", conflicts_with = "prefix")]
    to: Option<String>,
    /// Fetch enough for an entry of this length; servers see it [default: the catalog's]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    window: Option<u64>,
    /// Hide how many keys there are, by making a multiple of so many lookups
    #[arg(long, value_name = "COUNT", default_value = "1", value_parser = clap::value_parser!(u16).range(1..))]
    batch: u16,
    /// Require the catalog with this root, as `pssr catalog` printed it
    #[arg(long, value_name = "HASH")]
    root: Option<Digest>,
    /// For a catalog of a folder, write each file under its name in this one
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Replace files that exist with other contents
    #[arg(long, requires = "output")]
    force: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    network: Network,
}

/// Ends the command with status 3, once all is printed.
#[derive(Debug)]
pub(crate) struct Absent;

impl fmt::Display for Absent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key is absent")
    }
}

impl std::error::Error for Absent {}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let endpoints = self.network.several_endpoints()?;
        self.threads.start()?;
        let mut client = self.network.client()?;
        if let Some(root) = self.root {
            client = client.with_root(root);
        }
        // This takes a time that depends on the keys, so it comes before the first connection.
        let searches = self.searches()?;
        let mut session = progress::spin("connecting", || client.connect_to_catalog(&endpoints))?;
        let folder = self.output.clone().filter(|path| !streams::is_dash(path));
        let findings = loop {
            let format = session.root().schema().format();
            if folder.is_some() && !matches!(format, Format::Files | Format::Bytes) {
                bail!("-o is for a catalog of files, and this one is of {format}");
            }
            match progress::spin("looking up", || session.look_up(&searches)) {
                Ok(findings) => break findings,
                Err(error) => session.fall_back(error).map(|()| faults::note_fall_back())?,
            }
        };
        let faults = faults::report(findings.faults());
        let root = session.root();
        let found = &findings.found()[..self.keys.len()];

        let all: Vec<&Entry> = found.iter().flat_map(Found::entries).collect();
        let destination = folder.map(|folder| Destination::new(folder, self.force));
        if self.json {
            if let Some(destination) = &destination {
                entries::write_files(&all, destination, &mut io::sink())?;
            }
            let cost = Lookup::cost(root, self.network.threshold()?, &searches[0])?;
            let outcomes =
                self.keys.iter().map(|key| self.is_exact().then_some(&key[..])).zip(found);
            entries::print_json(root, outcomes, cost, searches.len() as u64, faults, out)?;
        } else if let Some(destination) = &destination {
            entries::write_files(&all, destination, out)?;
        } else {
            entries::print(root.schema(), &all, out)?;
        }
        out.flush()?;
        self.report_gaps(found)
    }

    fn is_exact(&self) -> bool {
        !self.prefix && self.to.is_none()
    }

    /// With as many more as fill the last batch. Those repeat the first, which no server can tell.
    fn searches(&self) -> Result<Vec<Search>> {
        match (&self.keys[..], &self.to) {
            ([first], Some(last)) if first > last => {
                return Err(wrong_call(
                    "the range ends before it starts; keys are ordered by their bytes",
                ));
            }
            ([_, _, ..], Some(_)) => return Err(wrong_call("--to takes one KEY to start from")),
            _ => {}
        }
        let search = |key: &String| {
            let search = match &self.to {
                Some(last) => Search::range(key, last),
                None if self.prefix => Search::prefix(key),
                None => Search::key(key),
            };
            match self.window {
                Some(bytes) => search.with_window(bytes),
                None => search,
            }
        };
        let mut searches: Vec<_> = self.keys.iter().map(search).collect();
        searches.resize(searches.len().next_multiple_of(self.batch.into()), searches[0].clone());
        Ok(searches)
    }

    fn report_gaps(&self, found: &[Found]) -> Result<()> {
        let mut is_any_absent = false;
        for (key, found) in self.keys.iter().zip(found) {
            if !found.is_complete() {
                let last = found
                    .entries()
                    .last()
                    .map_or(key.into(), |entry| String::from_utf8_lossy(entry.key()));
                let note = format!(
                    "the window ends after {last:?}, and more may follow\n  \
                     asking again, from there or with a larger --window, tells the servers that you wanted more"
                );
                tell("note", note);
            } else if found.entries().is_empty() {
                let what = if self.is_exact() {
                    "is not in the catalog"
                } else {
                    "starts a range with no key in it"
                };
                tell("absent", format!("{key:?} {what}"));
                is_any_absent = true;
            }
        }
        if is_any_absent { Err(Absent.into()) } else { Ok(()) }
    }
}

//! Reports what a lookup found for each key, and ends with the status that sums it up.
//!
//! All of this depends on the keys, so it runs only after the last connection is closed. A key that is
//! undecided costs the other keys nothing: their rows and absences are printed, and then the status is 1.

use std::fmt;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};
use pssr_catalog::{Entry, Format, Found, Root, Schema, Undecided};
use pssr_http::LookupResults;
use serde::Serialize;
use serde_json::value::RawValue;

use crate::destination::Destination;
use crate::entries::{self, Printer};
use crate::faults::ServerReport;
use crate::keys::{Key, KeyOptions};
use crate::output::{self, count, tell};
use crate::streams;

/// How many undecided keys are named. A wrong digest leaves a whole list undecided, for one cause.
const MOST_NAMED: usize = 10;

#[derive(clap::Args)]
pub(crate) struct ResultOptions {
    /// For a catalog of a folder, write each file under its name in this one
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Replace files that exist with other contents
    #[arg(long, requires = "output")]
    force: bool,
    /// Put ' before each cell that a spreadsheet would run as a formula
    #[arg(long, conflicts_with = "json")]
    escape_formulas: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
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

/// What the servers gave for some keys.
pub(crate) struct Results<'a> {
    pub(crate) root: &'a Root,
    pub(crate) asked: &'a KeyOptions,
    pub(crate) keys: &'a [Key],
    /// One for each key.
    pub(crate) found: &'a [Found],
    pub(crate) traffic: Traffic,
    pub(crate) servers: ServerReport,
}

/// What all the lookups together put on the wire.
#[derive(Serialize)]
pub(crate) struct Traffic {
    /// How each level of the catalog was fetched, from the top down.
    methods: Vec<String>,
    rounds: u32,
    sent_bytes: u64,
    received_bytes: u64,
}

impl Traffic {
    pub(crate) fn of(results: &LookupResults) -> Self {
        let cost = results.cost();
        Self {
            methods: results.methods().iter().map(ToString::to_string).collect(),
            rounds: cost.rounds(),
            sent_bytes: cost.sent_bytes(),
            received_bytes: cost.received_bytes(),
        }
    }
}

#[derive(Serialize)]
struct Report<'a> {
    root: String,
    entries: Vec<Listed>,
    complete: bool,
    #[serde(flatten)]
    traffic: &'a Traffic,
    #[serde(flatten)]
    servers: &'a ServerReport,
}

#[derive(Serialize)]
struct Listed {
    /// The digest of a key that was hashed is printed only if the catalog has it.
    key: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u64>,
    /// For a key that is undecided, this is neither true nor false.
    found: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    values: Vec<Box<RawValue>>,
}

impl ResultOptions {
    /// Fails if the options do not suit a catalog of this schema. That does not depend on any key.
    pub(crate) fn check(&self, schema: &Schema) -> Result<()> {
        let format = schema.format();
        if self.destination().is_some() && !matches!(format, Format::Files | Format::Bytes) {
            bail!("-o is for a catalog of files, and this one is of {format}");
        }
        Ok(())
    }

    /// Prints the results. Fails if a key is undecided, and otherwise with [`Absent`] if one is absent.
    pub(crate) fn report(&self, results: &Results<'_>, out: &mut dyn Write) -> Result<()> {
        results.asked.check_range(&results.keys[0], results.root.schema())?;
        let all: Vec<&Entry> = results.by_key().flat_map(|(_, found)| found.entries()).collect();
        match self.destination() {
            Some(folder) if self.json => entries::write_files(&all, &folder, &mut io::sink())?,
            Some(folder) => entries::write_files(&all, &folder, out)?,
            None if self.json => {}
            None => {
                let mut printer = Printer::new(results.root.schema(), self.escape_formulas);
                for (key, found) in results.by_key() {
                    printer.add(found.entries(), key.printed_line())?;
                }
                printer.print(out)?;
            }
        }
        if self.json {
            output::json(out, &results.to_json()?)?;
        }
        out.flush()?;
        results.report_gaps()
    }

    fn destination(&self) -> Option<Destination> {
        let folder = self.output.clone().filter(|path| !streams::is_standard_output(path))?;
        Some(Destination::new(folder, self.force))
    }
}

impl Results<'_> {
    fn by_key(&self) -> impl Iterator<Item = (&Key, &Found)> {
        self.keys.iter().zip(self.found)
    }

    fn to_json(&self) -> Result<Report<'_>> {
        let mut report = Report {
            root: self.root.id().to_string(),
            entries: Vec::new(),
            complete: true,
            traffic: &self.traffic,
            servers: &self.servers,
        };
        for (key, found) in self.by_key() {
            let line = key.printed_line();
            let error = why_undecided(key, found);
            report.complete &= found.is_complete() && error.is_none();
            if found.entries().is_empty() && (self.asked.is_exact() || error.is_some()) {
                let found = error.is_none().then_some(false);
                let key = key.text.clone();
                report.entries.push(Listed { key, line, found, error, values: Vec::new() });
            }
            for entry in found.entries() {
                report.entries.push(Listed {
                    key: Some(String::from_utf8_lossy(entries::spelling(entry)).into()),
                    line,
                    found: Some(true),
                    error: None,
                    values: entries::values_json(self.root.schema(), entry)?,
                });
            }
        }
        Ok(report)
    }

    /// Tells of each key that is absent or undecided, and of each range that was cut short.
    fn report_gaps(&self) -> Result<()> {
        let mut is_any_absent = false;
        let mut undecided = Vec::new();
        for (key, found) in self.by_key() {
            if let Some(cause) = why_undecided(key, found) {
                undecided.push(format!("{key}: {cause}"));
            } else if !found.is_complete() {
                let last = found.entries().last().map_or(key.to_string(), |entry| {
                    format!("{:?}", String::from_utf8_lossy(entries::spelling(entry)))
                });
                let note = format!(
                    "the window ends after {last}, and more may follow\n  \
                     asking again, from there or with a larger --window, tells the servers that you wanted more"
                );
                tell("note", note);
            } else if found.entries().is_empty() {
                let what = if self.asked.is_exact() {
                    "is not in the catalog"
                } else {
                    "starts a range with no key in it"
                };
                tell("absent", format!("{key} {what}"));
                is_any_absent = true;
            }
        }
        match &undecided[..] {
            [] if is_any_absent => Err(Absent.into()),
            [] => Ok(()),
            [only] => bail!("{only}"),
            several => {
                for cause in several.iter().take(MOST_NAMED) {
                    tell("error", cause);
                }
                bail!("{} are neither found nor proved absent", count(several.len(), "key"))
            }
        }
    }
}

/// Why `key` has no entry although it may be listed, with the option that would settle it.
fn why_undecided(key: &Key, found: &Found) -> Option<String> {
    if !found.entries().is_empty() {
        return None;
    }
    if let Some(slip) = key.slip() {
        return Some(slip.into());
    }
    let cause = found.undecided()?;
    let hint = match cause {
        Undecided::NotADigest { catalog_digits, .. }
        | Undecided::OtherLength { catalog_digits, .. } => match catalog_digits {
            40 => "; --hash sha1 makes such a digest of a key",
            64 => "; --hash sha256 makes such a digest of a key",
            _ => "",
        },
        Undecided::OtherCase { .. } => ", or have the catalog built with --ignore-case",
        _ => "",
    };
    Some(format!("{}{hint}", pssr_catalog::Error::from(cause)))
}

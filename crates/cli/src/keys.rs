//! The keys of a lookup: from the command line or from a file, as they are or as digests.
//!
//! Every [`Search`] is made here, before any server is contacted, because making one takes a time that
//! depends on the key.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use pssr_catalog::{Schema, Search, list};
use sha2::Digest;

use crate::output::{tell, wrong_call};
use crate::{files, streams};

const PIPED_DASH: &str = "\"-\" is looked up as a key, and the piped input is not read; \
                          to read keys from it, give --keys -";
const REVERSED_RANGE: &str = "the range ends before it starts; keys are ordered by their bytes";

#[derive(clap::Args)]
pub(crate) struct KeyOptions {
    /// The keys; case counts, unless the catalog was built with --ignore-case
    #[arg(value_name = "KEY", required_unless_present = "file")]
    keys: Vec<String>,
    /// Read the keys from this file, one a line, where `ps` does not show them; - is standard input
    #[arg(long = "keys", value_name = "FILE", conflicts_with = "keys")]
    file: Option<PathBuf>,
    /// Look up each key's digest in hexadecimal, and print the key's line number in its place
    #[arg(long, value_name = "ALGORITHM", conflicts_with_all = ["prefix", "to"])]
    hash: Option<Hash>,
    /// Take all the keys that start with each KEY, as far as the window holds them
    #[arg(long)]
    prefix: bool,
    /// Take all the keys from KEY up to and with this one, as far as the window holds them
    #[arg(long, value_name = "KEY", conflicts_with = "prefix")]
    to: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Hash {
    Sha1,
    Sha256,
}

/// One key that the user asked for. It prints as a message may name it.
pub(crate) struct Key {
    pub(crate) search: Search,
    /// The key itself. One that was hashed may be a password, so it is not kept.
    pub(crate) text: Option<String>,
    /// Its line in the file, or its place on the command line, from 1.
    pub(crate) line: u64,
    /// Whether it is `-` on the command line while input is piped, and so most likely a slip.
    is_piped_dash: bool,
}

impl Key {
    /// The line number that is printed in place of a key that was hashed.
    pub(crate) fn printed_line(&self) -> Option<u64> {
        self.text.is_none().then_some(self.line)
    }

    /// Why the absence of this key must not be reported as one, if the user did not mean it as a key.
    pub(crate) fn slip(&self) -> Option<&'static str> {
        self.is_piped_dash.then_some(PIPED_DASH)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.text {
            Some(text) => write!(f, "{text:?}"),
            None => write!(f, "line {}", self.line),
        }
    }
}

impl KeyOptions {
    /// Whether each key stands for itself alone, and not for a prefix or a range.
    pub(crate) fn is_exact(&self) -> bool {
        !self.prefix && self.to.is_none()
    }

    /// Reads the keys, of which there is at least one, and makes their searches.
    pub(crate) fn read(&self, window: Option<u64>) -> Result<Vec<Key>> {
        let lines = match &self.file {
            Some(path) => read_lines(path).with_context(|| streams::input_name(path))?,
            None => (1..).zip(self.keys.iter().cloned()).collect(),
        };
        if self.to.is_some() && lines.len() > 1 {
            return Err(wrong_call("--to takes one KEY to start from"));
        }
        // It is not yet known whether the catalog ignores case.
        if self.is_reversed(&lines[0].1, false) && self.is_reversed(&lines[0].1, true) {
            return Err(wrong_call(REVERSED_RANGE));
        }
        let may_have_slip = self.file.is_none() && streams::is_input_piped();
        let mut keys = Vec::new();
        for (line, text) in lines {
            let search = self.search(&text, window);
            let is_piped_dash = may_have_slip && text == "-";
            let text = self.hash.is_none().then_some(text);
            keys.push(Key { search, text, line, is_piped_dash });
        }
        if let Some(slip) = keys.iter().find_map(Key::slip) {
            tell("warning", slip);
        }
        Ok(keys)
    }

    /// Fails if the range from `first` is empty by its very ends, in the order that this catalog has.
    pub(crate) fn check_range(&self, first: &Key, schema: &Schema) -> Result<()> {
        match &first.text {
            Some(text) if self.is_reversed(text, schema.ignores_case()) => {
                Err(wrong_call(REVERSED_RANGE))
            }
            _ => Ok(()),
        }
    }

    fn is_reversed(&self, first: &str, ignores_case: bool) -> bool {
        match &self.to {
            Some(last) if ignores_case => first.to_lowercase() > last.to_lowercase(),
            Some(last) => first > last.as_str(),
            None => false,
        }
    }

    fn search(&self, key: &str, window: Option<u64>) -> Search {
        let search = match (self.hash, &self.to) {
            (Some(Hash::Sha1), _) => Search::digest(sha1::Sha1::digest(key)),
            (Some(Hash::Sha256), _) => Search::digest(sha2::Sha256::digest(key)),
            (None, Some(last)) => Search::range(key, last),
            (None, None) if self.prefix => Search::prefix(key),
            (None, None) => Search::key(key),
        };
        let search = search.allowing_undecided();
        match window {
            Some(bytes) => search.with_window(bytes),
            None => search,
        }
    }
}

/// The lines of a file that are not empty, each with its number. Spaces stay, since they may be part
/// of a password.
fn read_lines(path: &Path) -> Result<Vec<(u64, String)>> {
    let mut lines = Vec::new();
    let encoding =
        list::read_lines(streams::open(path)?, &list::Options::new(), |number, line| {
            lines.push((number, line.to_owned()));
            anyhow::Ok(())
        })?;
    if encoding == "windows-1252" {
        let doubt = "the keys are not UTF-8, and were read as windows-1252; \
                     if they are in another encoding, convert them with iconv";
        tell("warning", files::located(path, doubt));
    }
    if lines.is_empty() {
        bail!("there is no key to look up");
    }
    Ok(lines)
}

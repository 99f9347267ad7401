//! Chooses how to read a text: as the caller said, or else by its name and a sample of its lines.

use std::net::IpAddr;

use crate::json::{self, Document, JsonLines};
use crate::lines::{self, Hosts, PlainLines};
use crate::options::{Format, Options};
use crate::problem::{Problem, ProblemKind, Result, Setting};
use crate::reading::{Reading, Values};
use crate::row::Row;
use crate::shape;
use crate::table::{self, Expected};
use crate::text::{Text, lines_of};

/// How many lines of the sample are looked at.
const MOST_LINES: usize = 2000;

/// A reader of rows in one layout.
pub(crate) enum Layout {
    Table(table::Rows),
    Lines(PlainLines),
    Hosts(Hosts),
    JsonLines(JsonLines),
    Json(Document),
}

impl Layout {
    /// Finds the layout of `text`, and reads past all that stands above its rows. `inner_name` is the
    /// name that the text had in an archive.
    pub(crate) fn open(
        text: &mut Text<'_>,
        inner_name: Option<&str>,
        options: &Options,
        reading: &mut Reading,
    ) -> Result<Self> {
        let comment = options.comment_prefix();
        let is_comment = |line: &[u8]| line.trim_ascii_start().starts_with(comment.unwrap_or(b"#"));
        text.fill_sample(is_comment)?;
        let sample = text.sample(is_comment);
        let uncommented = lines_of(sample).map(|(_, line)| line).filter(|line| !is_comment(line));
        let rows: Vec<_> = uncommented.take(MOST_LINES).collect();

        let suggested = suggested_format(inner_name, options);
        let may_be_table = matches!(options.format, None | Some(Format::Csv | Format::Tsv))
            && options.separator.is_none_or(|separator| separator == b':');
        if may_be_table && has_counted_digests(&rows) {
            return table::open(text, Expected::CountedDigests, options, reading).map(Self::Table);
        }
        let may_be_hosts =
            matches!(suggested, None | Some(Format::Lines)) && !options.speaks_of_columns();
        let format = match options.format {
            Some(format) => format,
            None if may_be_hosts && is_block_list(&rows) => Format::Hosts,
            None => suggested.map_or_else(|| sniff(sample, options), Ok)?,
        };

        match format {
            Format::Csv => {
                table::open(text, Expected::AnySeparator, options, reading).map(Self::Table)
            }
            Format::Tsv => table::open(text, Expected::Tabs, options, reading).map(Self::Table),
            Format::Lines | Format::Hosts if options.speaks_of_columns() => {
                Err(Problem::new(ProblemKind::Option, "plain lines have no columns")
                    .with_remedy([Setting::Format("csv")], ""))
            }
            Format::Hosts => Ok(Self::Hosts(Hosts::new(comment, reading))),
            Format::Lines => {
                if options.format.is_none() {
                    let lines = first_lines(sample, comment);
                    lines::warn_of_other_readings(&lines, options.comment.is_some(), reading);
                }
                Ok(Self::Lines(PlainLines::new(comment, reading)))
            }
            Format::JsonLines | Format::Json => {
                // An array is read as one even under the name `.jsonl`.
                let may_be_document = format == Format::Json
                    || (options.format.is_none() && sample.trim_ascii_start().starts_with(b"["));
                let document = if may_be_document {
                    json::open_document(text, options, reading)?
                } else {
                    None
                };
                Ok(match document {
                    Some(document) => Self::Json(document),
                    None => Self::JsonLines(JsonLines::new(options.key_name(), comment, reading)),
                })
            }
        }
    }

    /// Reads the next row, if there is one. After a bad row, the text stands behind it.
    pub(crate) fn read(
        &mut self,
        text: &mut Text<'_>,
        row: &mut Row,
        reading: &mut Reading,
    ) -> Result<bool> {
        match self {
            Self::Table(rows) => rows.read(text, row, reading),
            Self::Lines(lines) => lines.read(text, row),
            Self::Hosts(hosts) => hosts.read(text, row),
            Self::JsonLines(lines) => lines.read(text, row, reading),
            Self::Json(document) => document.read(text, row, reading),
        }
    }

    pub(crate) fn finish(&self, reading: &mut Reading) {
        if let Self::Table(rows) = self {
            rows.finish(reading);
        }
    }
}

/// The first lines of a `sample` of plain lines, without the comments that were named, and without all but
/// the last of a long block of lines that start with `#`.
fn first_lines<'s>(sample: &'s [u8], comment: Option<&[u8]>) -> Vec<&'s [u8]> {
    let all = lines_of(sample).map(|(_, line)| lines::without_comment(line, comment));
    let opening = all.clone().take_while(|line| line.starts_with(b"#") || line.is_empty()).count();
    all.skip(opening.saturating_sub(MOST_LINES)).take(2 * MOST_LINES).collect()
}

/// The format that the list's name suggests, or else that of the earlier rows.
fn suggested_format(inner_name: Option<&str>, options: &Options) -> Option<Format> {
    let named = format_of_name(&options.file_name).or_else(|| inner_name.and_then(format_of_name));
    // A spreadsheet saves its "Unicode text" as `.txt` too, so that name says little.
    let is_weak = options.speaks_of_columns() || options.earlier.is_some();
    let earlier = options.earlier.as_ref().map(|earlier| match earlier.values {
        Values::None => Format::Lines,
        Values::Cells => Format::Csv,
        Values::Json => Format::Json,
    });
    named.filter(|&format| format != Format::Lines || !is_weak).or(earlier)
}

fn format_of_name(name: &str) -> Option<Format> {
    let name = name.rsplit('/').next()?.to_lowercase();
    let is_packing =
        |ending: &&str| ["gz", "gzip", "zst", "zstd", "xz", "bz2", "zip"].contains(ending);
    let ending = name.rsplit('.').find(|ending| !is_packing(ending))?;
    let is_whole_name = name.starts_with(ending) && !name.contains(&format!(".{ending}"));
    match ending {
        "hosts" => Some(Format::Lines),
        _ if is_whole_name => None,
        "csv" => Some(Format::Csv),
        "tsv" | "tab" => Some(Format::Tsv),
        "jsonl" | "ndjson" => Some(Format::JsonLines),
        "json" => Some(Format::Json),
        "txt" | "lst" | "list" => Some(Format::Lines),
        _ => None,
    }
}

/// The format of a text of which nothing is known.
fn sniff(sample: &[u8], options: &Options) -> Result<Format> {
    let start = sample.trim_ascii_start();
    let after_bracket = start.strip_prefix(b"[").map(<[u8]>::trim_ascii_start);
    if start.starts_with(b"{") || matches!(after_bracket, Some([b'{' | b'"' | b']', ..])) {
        Ok(Format::Json)
    } else if options.speaks_of_columns() {
        Ok(Format::Csv)
    } else {
        Err(Problem::new(ProblemKind::Format, "this may be a table or plain lines")
            .with_remedy([Setting::Format("csv")], "")
            .with_remedy([Setting::Format("lines")], ""))
    }
}

/// One line in a list of passwords can look like anything, so a layout needs more than half of them.
/// The others are then refused, each with its line.
fn holds_for_most(lines: &[&[u8]], has_shape: impl Fn(&[u8]) -> bool) -> bool {
    2 * lines.iter().filter(|line| has_shape(line)).count() > lines.len()
}

fn has_counted_digests(lines: &[&[u8]]) -> bool {
    let may_be_header = |line: &[u8]| line.contains(&b':') && !line.iter().any(u8::is_ascii_digit);
    let header_lines = lines.first().map_or(0, |first| usize::from(may_be_header(first)));
    holds_for_most(&lines[header_lines..], shape::is_counted_digest)
}

/// Whether `lines` are those of a hosts file that sends names to an address which leads nowhere. With
/// real addresses, either the names or the addresses may be the keys.
fn is_block_list(lines: &[&[u8]]) -> bool {
    let leads_nowhere = |address: &IpAddr| {
        address.is_unspecified() || address.is_loopback() || address.is_multicast()
    };
    let addresses = lines.iter().filter_map(|line| Some(shape::host_line(line)?.0));
    holds_for_most(lines, |line| shape::host_line(line).is_some())
        && 2 * addresses.filter(leads_nowhere).count() >= lines.len()
}

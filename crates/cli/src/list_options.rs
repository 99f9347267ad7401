//! The flags that say how `catalog` reads a list.

use std::path::Path;

use pssr_catalog::list::{Format, Options, Problem};

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Reading a list")]
pub(crate) struct ListOptions {
    /// The column or the field that holds the key, by name or by number from 1 [default: the first]
    #[arg(long, value_name = "COLUMN")]
    key: Option<String>,
    /// What the input is, where neither its name nor its lines say
    #[arg(long)]
    format: Option<FormatChoice>,
    /// The table's first row is its header, even if it looks like data
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The table's first row is data
    #[arg(long)]
    no_header: bool,
    /// What separates the table's cells: one character, or `tab` [default: found out]
    #[arg(long, value_name = "CHARACTER", value_parser = separator)]
    separator: Option<char>,
    /// Quotes enclose cells, even where they look like stray ones
    #[arg(long, conflicts_with = "no_quotes")]
    quotes: bool,
    /// Quotes are characters like any other
    #[arg(long)]
    no_quotes: bool,
    /// Skip the lines that start with this; the last one above a table may be its header
    #[arg(long, value_name = "PREFIX")]
    comment: Option<String>,
    /// Skip this many lines at the start, such as a title
    #[arg(long, value_name = "COUNT")]
    skip_lines: Option<u64>,
    /// Go on past rows that do not fit, count them, and name the first few
    #[arg(long)]
    skip_bad_rows: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum FormatChoice {
    /// A table, with commas, semicolons, tabs or bars
    Csv,
    /// A table with tabs, which may have one column
    Tsv,
    /// One JSON object a line
    Jsonl,
    /// A JSON array of objects or strings, or an object whose members are the rows
    Json,
    /// Each line is a key, with no value
    Lines,
    /// An address and host names on each line; the names are the keys
    Hosts,
}

fn separator(text: &str) -> Result<char, &'static str> {
    if matches!(text, "tab" | "\\t") {
        return Ok('\t');
    }
    text.parse().map_err(|_| "this is not one character")
}

/// What a flag and its opposite say together.
fn either(yes: bool, no: bool) -> Option<bool> {
    (yes || no).then_some(yes)
}

impl ListOptions {
    pub(crate) fn is_any_given(&self) -> bool {
        *self != Self::default()
    }

    /// The options for the list at `path`, whose text has this `encoding` if one was named.
    pub(crate) fn for_file(&self, path: &Path, encoding: Option<&str>) -> Result<Options, Problem> {
        let mut options = Options::new().with_file_name(path);
        if let Some(choice) = self.format {
            options = options.with_format(match choice {
                FormatChoice::Csv => Format::Csv,
                FormatChoice::Tsv => Format::Tsv,
                FormatChoice::Jsonl => Format::JsonLines,
                FormatChoice::Json => Format::Json,
                FormatChoice::Lines => Format::Lines,
                FormatChoice::Hosts => Format::Hosts,
            });
        }
        if let Some(key) = &self.key {
            options = options.with_key(key);
        }
        if let Some(has_header) = either(self.header, self.no_header) {
            options = options.with_header(has_header);
        }
        if let Some(has_quotes) = either(self.quotes, self.no_quotes) {
            options = options.with_quotes(has_quotes);
        }
        if let Some(separator) = self.separator {
            options = options.with_separator(separator)?;
        }
        if let Some(name) = encoding {
            options = options.with_encoding(name)?;
        }
        if let Some(prefix) = &self.comment {
            options = options.with_comment(prefix);
        }
        if self.skip_bad_rows {
            options = options.with_bad_rows_skipped();
        }
        Ok(options.with_lines_skipped(self.skip_lines.unwrap_or(0)))
    }
}

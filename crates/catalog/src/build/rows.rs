//! Reads the rows of a text in whichever format it has.

use std::io::Read;

use super::keys::StoredKey;
use super::options::TextOptions;
use super::text::{Text, Visit};
use super::{lines, table};
use crate::error::{Error, Result};
use crate::format::{Format, Schema};

/// Shows `visit` the key and the value of each row that a [`Builder`](crate::Builder) would take from `input`,
/// and builds nothing. The limits on their lengths are not checked.
pub fn read_rows(
    mut input: impl Read,
    options: &TextOptions,
    mut visit: impl FnMut(&[u8], &[u8]),
) -> Result<Schema> {
    let options = TextOptions { format: options.named_format(true), ..options.clone() };
    let mut visit = |format, key: &[u8], value: &[u8]| {
        visit(&StoredKey::new(key, format, false).bytes, value);
        Ok(())
    };
    Ok(read(&mut input, &options, &mut visit)?.0)
}

/// Also returns a note for each line that was skipped as a title.
pub(super) fn read(
    input: &mut dyn Read,
    options: &TextOptions,
    visit: &mut Visit<'_>,
) -> Result<(Schema, Vec<String>)> {
    let text = Text::new(input, options.encoding)?;
    let mut notes = Vec::new();
    let schema = match format_of(&text, options)? {
        Format::Table => table::read(text, options, visit, &mut notes)?,
        Format::JsonLines => lines::read_json(text, options.key.as_deref(), visit)?,
        Format::Lines => lines::read_plain(text, visit)?,
        format @ (Format::Files | Format::Bytes) => {
            return Err(Error::input(None, format!("a catalog of {format} takes no text")));
        }
    };
    Ok((schema, notes))
}

fn format_of(text: &Text<'_>, options: &TextOptions) -> Result<Format> {
    let speaks_of_columns = options.speaks_of_columns();
    match options.format {
        Some(Format::Lines) if speaks_of_columns => {
            Err(Error::input(None, "plain lines have no columns; give --format csv"))
        }
        Some(format) => Ok(format),
        None if text.sample().trim_ascii_start().starts_with(b"{") => Ok(Format::JsonLines),
        None if speaks_of_columns => Ok(Format::Table),
        None => Err(Error::input(
            None,
            "this may be a table or plain lines; give --format csv or --format lines",
        )),
    }
}

//! Finds what parts the cells of a table: the character that gives the most rows one width.

use itertools::Itertools;

use super::record::{Record, Splitter};
use crate::error::{Error, Result};

const CANDIDATES: [u8; 4] = *b",;\t|";
const MOST_ROWS: usize = 200;

/// The separator that Excel's first line `sep=;` names, and the bytes of that line.
pub(super) fn declared(sample: &[u8]) -> Option<(u8, usize)> {
    match sample {
        [b's', b'e', b'p', b'=', separator, b'\n', ..] => Some((*separator, 6)),
        [b'"', b's', b'e', b'p', b'=', separator, b'"', b'\n', ..] => Some((*separator, 8)),
        _ => None,
    }
}

/// A table of one column has no separator, and gets the comma.
pub(super) fn find(sample: &[u8]) -> Result<u8> {
    let present = CANDIDATES.into_iter().filter(|separator| sample.contains(separator));
    let fits = present.map(|separator| (separator, regular_rows(sample, separator)));
    match fits.filter(|(_, rows)| *rows > 0).max_set_by_key(|&(_, rows)| rows)[..] {
        [] => Ok(b','),
        [(separator, _)] => Ok(separator),
        [(one, _), (other, _), ..] => {
            let [one, other] = [one, other].map(char::from);
            Err(Error::input(
                None,
                format!("both {one:?} and {other:?} could separate the cells; give --separator"),
            ))
        }
    }
}

/// How many rows have the commonest width, if at least half are split at all.
fn regular_rows(mut sample: &[u8], separator: u8) -> usize {
    let mut splitter = Splitter::new(separator);
    let mut record = Record::default();
    let mut widths = Vec::new();
    while widths.len() < MOST_ROWS && splitter.read(&mut sample, &mut record).unwrap_or(false) {
        if !record.is_blank() {
            widths.push(record.cell_count());
        }
    }
    let (split, whole): (Vec<_>, Vec<_>) = widths.into_iter().partition(|&width| width > 1);
    if split.len() < whole.len() {
        return 0;
    }
    split.into_iter().counts().into_values().max().unwrap_or(0)
}

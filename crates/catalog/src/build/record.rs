//! Splits a table's text into records. It drives the parser of the `csv` crate itself, so that a row
//! of countless cells is refused before it fills the memory.

use std::io::BufRead;

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};

use super::text::{cause_of, check_cell_count};
use crate::error::Result;

/// The cells of one row, without their quotes.
#[derive(Default)]
pub(super) struct Record {
    /// Both have room to spare, which the next row uses again.
    bytes: Vec<u8>,
    ends: Vec<usize>,
    cell_count: usize,
}

impl Record {
    pub(super) fn cell_count(&self) -> usize {
        self.cell_count
    }

    pub(super) fn cell(&self, column: usize) -> &[u8] {
        &self.bytes[self.start_of(column)..self.ends[column]]
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.cell_count).map(|column| self.cell(column))
    }

    /// All its cells, with nothing between them.
    pub(super) fn joined(&self) -> &[u8] {
        &self.bytes[..self.start_of(self.cell_count)]
    }

    pub(super) fn is_blank(&self) -> bool {
        self.joined().trim_ascii().is_empty()
    }

    fn start_of(&self, column: usize) -> usize {
        column.checked_sub(1).map_or(0, |before| self.ends[before])
    }
}

pub(super) struct Splitter(csv_core::Reader);

impl Splitter {
    pub(super) fn new(separator: u8) -> Self {
        Self(ReaderBuilder::new().delimiter(separator).terminator(Terminator::Any(b'\n')).build())
    }

    /// The line that is read next, from 1.
    pub(super) fn line(&self) -> u64 {
        self.0.line()
    }

    /// Reads the next row of `text`, if there is one.
    pub(super) fn read(&mut self, text: &mut impl BufRead, record: &mut Record) -> Result<bool> {
        let mut filled = 0;
        record.cell_count = 0;
        loop {
            let input = text.fill_buf().map_err(cause_of)?;
            let input_bytes = input.len();
            let free_ends = &mut record.ends[record.cell_count..];
            let (outcome, taken, written, cells) =
                self.0.read_record(input, &mut record.bytes[filled..], free_ends);
            text.consume(taken);
            filled += written;
            record.cell_count += cells;
            check_cell_count(record.cell_count)?;
            match outcome {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => {
                    // It doubles, but by no more than the input at hand could fill.
                    record.bytes.resize(filled + input_bytes.min(filled + 256), 0);
                }
                ReadRecordResult::OutputEndsFull => {
                    record.ends.resize(2 * record.cell_count + 8, 0)
                }
                ReadRecordResult::Record => return Ok(true),
                ReadRecordResult::End => return Ok(false),
            }
        }
    }
}

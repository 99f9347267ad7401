//! Finds the bytes that a term adds to a piece.

use std::ops::Range;

use pssr_core::buffer::Buffer;
use pssr_core::source::{Records, Source};
use pssr_plan::{Cut, Term};

use super::layout::Piece;
use super::task::Task;
use crate::error::{Error, Result};

pub(super) struct Finder<'a> {
    source: &'a dyn Source,
    pub(super) records: Option<Records<'a>>,
    cut: Cut,
    piece: Piece,
    /// The length of the last message that was cut. Cutting takes a division, so the result is kept for the next
    /// message, which often has the same length.
    known_length: u64,
    /// The first cell of the piece's stripe, in a message of that length.
    known_cell: Range<u64>,
}

impl<'a> Finder<'a> {
    #[inline]
    pub(super) fn new(task: Task<'a>, piece: Piece) -> Self {
        let cut = task.answer.layout.query.cut();
        Self {
            source: task.source,
            records: task.source.records(),
            cut,
            piece,
            known_length: 0,
            known_cell: 0..0,
        }
    }

    /// Returns a whole message, or `None` if it is not in memory and must be read from the source.
    #[inline]
    pub(super) fn message(&self, message: u32) -> Option<&'a [u8]> {
        self.records.and_then(|records| records.get(message)).or_else(|| self.source.slice(message))
    }

    /// The first cell of the piece's stripe, in a message of `length` bytes. The others follow it.
    #[inline]
    pub(super) fn first_cell(&mut self, length: u64) -> Range<u64> {
        if length != self.known_length {
            self.known_length = length;
            self.known_cell = self.cut.cell(length, self.piece.stripe, 0);
        }
        self.known_cell.clone()
    }

    /// Returns the range of bytes that `subpacket` adds to the piece, in a message of `length` bytes. Padding is
    /// left out.
    #[inline]
    pub(super) fn range(&mut self, length: u64, subpacket: u32) -> Range<u64> {
        let first = self.first_cell(length);
        let cell_bytes = first.end - first.start;
        let cell_start = first.start + cell_bytes * u64::from(subpacket);
        let cell_end = (cell_start + cell_bytes).min(length);
        let start = (cell_start + self.piece.offset as u64).min(cell_end);
        start..(start + self.piece.bytes as u64).min(cell_end)
    }

    /// Returns what `term` adds to the piece, or `None` if it is not in memory and must be read from the source.
    #[inline]
    pub(super) fn cell(&mut self, term: Term) -> Option<&'a [u8]> {
        let message = self.message(term.message())?;
        let range = self.range(message.len() as u64, term.subpacket());
        Some(&message[range.start as usize..range.end as usize])
    }

    /// Reads what `term` adds to the piece from a source that does not hold it in memory.
    pub(super) fn read<'b>(&mut self, term: Term, buffer: &'b mut Buffer) -> Result<&'b [u8]> {
        let message = term.message();
        let range = self.range(self.source.manifest().length(message), term.subpacket());
        let bytes = buffer.resized((range.end - range.start) as usize);
        if !bytes.is_empty() {
            self.source
                .read_at(message, range.start, bytes)
                .map_err(|cause| Error::unreadable_message(message, cause))?;
        }
        Ok(bytes)
    }
}

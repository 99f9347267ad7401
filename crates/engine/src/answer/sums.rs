//! Computes the bytes of one span: finds each term's cell, and hands the cells to the kernel.

use std::ops::Range;
use std::sync::Mutex;

use pssr_kernel::{Addend, Flow, Row};
use pssr_plan::{Dense, Term};

use super::Answer;
use super::layout::{Listed, Piece, Span};
use crate::buffer::Buffer;
use crate::error::{Error, Result};
use crate::{Source, workers};

/// Members of a class that are gathered for one call of the kernel.
const MEMBERS: u32 = 2048;
/// Bytes that a thread reads between two visits to the shared sum.
const BLOCK_BYTES: usize = 8 << 20;
/// Messages that a query can have without touching the heap.
const FEW_ROWS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Mode {
    pub(super) flow: Flow,
    pub(super) row_threads: usize,
}

#[derive(Default)]
pub(super) struct Scratch<'a> {
    addends: Vec<Addend<'a>>,
    rows: Vec<Row<'a>>,
    read: Buffer,
}

impl<S: Source> Answer<S> {
    #[inline]
    pub(super) fn fill<'a>(
        &'a self,
        span: &Span,
        mut output: &mut [u8],
        mode: Mode,
        scratch: &mut Scratch<'a>,
    ) -> Result<()> {
        for piece in self.layout.pieces(span) {
            self.check_cancel()?;
            let sums;
            (sums, output) = output.split_at_mut(piece.count * piece.bytes);
            if self
                .layout
                .listed
                .as_ref()
                .and_then(|listed| {
                    self.write_listed(listed, &piece, sums, mode.flow, &mut scratch.rows)
                })
                .is_some()
            {
                continue;
            }
            for (piece, sum) in piece.singles().zip(sums.chunks_mut(piece.bytes)) {
                sum.fill(0);
                let symbol = self.layout.symbol(&piece);
                match symbol.dense() {
                    Some(dense) => self.add_dense(dense, &piece, sum, mode, scratch)?,
                    None => self.add_terms(symbol.terms(), &piece, sum, mode.flow, scratch)?,
                }
            }
        }
        Ok(())
    }

    /// Writes all the sums of a piece in one call, unless some message is not in memory, or finding
    /// the rows would cost more than the sums.
    #[inline]
    fn write_listed<'a>(
        &'a self,
        listed: &Listed,
        piece: &Piece,
        sums: &mut [u8],
        flow: Flow,
        many: &mut Vec<Row<'a>>,
    ) -> Option<()> {
        if listed.messages.len() > FEW_ROWS + piece.count + sums.len() / 64 {
            return None;
        }
        let (cut, mut few) = (self.layout.query.cut(), [Row::default(); FEW_ROWS]);
        let rows = few.get_mut(..listed.messages.len()).unwrap_or_else(|| {
            many.resize(listed.messages.len(), Row::default());
            many
        });
        // Messages are often of one length, and cutting one takes a division.
        let mut known = (0, 0..0);
        for (row, &message) in rows.iter_mut().zip(&listed.messages) {
            let bytes = self.source.slice(message)?;
            if bytes.len() != known.0 {
                known = (bytes.len(), cut.cell(bytes.len() as u64, piece.stripe, 0));
            }
            *row = Row::new(&bytes[known.1.start as usize..], (known.1.end - known.1.start) as u32);
        }
        self.kernel.write(
            self.arithmetic,
            sums,
            &listed.sums.over(rows, piece.symbol, piece.offset, piece.bytes),
            flow,
        );
        Some(())
    }

    /// The span as it lies in the source, if it is one cell of one term and has no padding.
    pub(super) fn verbatim(&self, span: &Span) -> Option<&[u8]> {
        let piece = self.layout.pieces(span).next().filter(|piece| piece.bytes == span.bytes)?;
        match self.layout.symbol(&piece).listed()? {
            &[term] if term.coefficient() == 1 => {
                self.cell(term, &piece).filter(|cell| cell.len() == span.bytes)
            }
            _ => None,
        }
    }

    /// What `term` adds to `piece`, unless the source must be asked to read it.
    #[inline]
    pub(super) fn cell(&self, term: Term, piece: &Piece) -> Option<&[u8]> {
        let message = self.source.slice(term.message())?;
        let range = self.range(message.len() as u64, term, piece);
        Some(&message[range.start as usize..range.end as usize])
    }

    #[inline]
    fn range(&self, length: u64, term: Term, piece: &Piece) -> Range<u64> {
        let cell = self.layout.query.cut().cell(length, piece.stripe, term.subpacket());
        let start = (cell.start + piece.offset as u64).min(cell.end);
        start..(start + piece.bytes as u64).min(cell.end)
    }

    /// Reads what `term` adds to `piece` from a source that does not hold it in memory.
    pub(super) fn read<'b>(
        &self,
        term: Term,
        piece: &Piece,
        buffer: &'b mut Buffer,
    ) -> Result<&'b [u8]> {
        let message = term.message();
        let range = self.range(self.source.manifest().length(message), term, piece);
        let bytes = buffer.resized((range.end - range.start) as usize);
        if !bytes.is_empty() {
            self.source
                .read_at(message, range.start, bytes)
                .map_err(|cause| Error::Source { message, cause })?;
        }
        Ok(bytes)
    }

    fn add_terms<'a>(
        &'a self,
        terms: impl Iterator<Item = Term>,
        piece: &Piece,
        sum: &mut [u8],
        flow: Flow,
        scratch: &mut Scratch<'a>,
    ) -> Result<()> {
        scratch.addends.clear();
        for term in terms {
            if let Some(cell) = self.cell(term, piece) {
                scratch.addends.push(Addend::new(cell, term.coefficient()));
                continue;
            }
            self.check_cancel()?;
            let addend =
                Addend::new(self.read(term, piece, &mut scratch.read)?, term.coefficient());
            self.kernel.add(self.arithmetic, sum, &[addend], Flow::Cached);
        }
        self.kernel.add(self.arithmetic, sum, &scratch.addends, flow);
        Ok(())
    }

    fn add_dense<'a>(
        &'a self,
        dense: &Dense,
        piece: &Piece,
        sum: &mut [u8],
        Mode { flow, row_threads: threads }: Mode,
        scratch: &mut Scratch<'a>,
    ) -> Result<()> {
        let members = dense.class_size();
        let block = (BLOCK_BYTES / piece.bytes.max(256)).max(32) as u32;
        if threads == 1 || members <= block {
            return self.add_members(dense, 0..members, piece, sum, flow, scratch);
        }
        let sum = Mutex::new(sum);
        let blocks =
            (0..members).step_by(block as usize).map(|first| first..members.min(first + block));
        workers::for_each(
            threads,
            blocks,
            |(partial, scratch): &mut (Buffer, Scratch<'a>), block| {
                let partial = partial.resized(piece.bytes);
                partial.fill(0);
                self.add_members(dense, block, piece, partial, flow, scratch)?;
                self.kernel.add(
                    self.arithmetic,
                    &mut workers::lock(&sum),
                    &[Addend::new(partial, 1)],
                    Flow::Cached,
                );
                Ok(())
            },
        )
    }

    fn add_members<'a>(
        &'a self,
        dense: &Dense,
        members: Range<u32>,
        piece: &Piece,
        sum: &mut [u8],
        flow: Flow,
        scratch: &mut Scratch<'a>,
    ) -> Result<()> {
        let mut chosen = [(0, 0); MEMBERS as usize];
        for first in members.clone().step_by(MEMBERS as usize) {
            self.check_cancel()?;
            // The digits are random, so a branch on them would be mispredicted half the time.
            let mut count = 0;
            dense.members(first..members.end.min(first + MEMBERS)).for_each(|(index, message)| {
                let digit = dense.digit(index);
                chosen[count] = (message, digit);
                count += usize::from(digit != 0);
            });
            let terms =
                chosen[..count].iter().map(|&(message, digit)| Term::new(message, digit - 1));
            self.add_terms(terms, piece, sum, flow, scratch)?;
        }
        Ok(())
    }
}

//! Computes the bytes of one span: finds each term's cell, and hands the cells to the kernel.

use std::ops::Range;
use std::sync::Mutex;

use pssr_kernel::Addend;
use pssr_plan::{Dense, Term};

use super::Answer;
use super::layout::{Piece, Span};
use crate::buffer::Buffer;
use crate::error::{Error, Result};
use crate::{Source, workers};

/// Members of a class that are gathered for one call of the kernel.
const MEMBERS: u32 = 512;
/// Bytes that a thread reads between two visits to the shared sum.
const BLOCK_BYTES: usize = 8 << 20;
/// Terms that a symbol can have without touching the heap.
const FEW_TERMS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Mode {
    pub(super) past_cache: bool,
    pub(super) row_threads: usize,
}

#[derive(Default)]
pub(super) struct Scratch<'a> {
    addends: Vec<Addend<'a>>,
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
        let mut few = [Addend::default(); FEW_TERMS];
        for piece in self.layout.pieces(span) {
            self.check_cancel()?;
            let sum;
            (sum, output) = output.split_at_mut(piece.bytes);
            let symbol = self.layout.symbol(&piece);
            if let Some(dense) = symbol.dense() {
                self.sum_dense(dense, &piece, sum, mode.row_threads, scratch)?;
                continue;
            }
            let terms = symbol.listed().unwrap_or_default();
            let addends = few.get_mut(..terms.len()).unwrap_or_else(|| {
                scratch.addends.resize(terms.len(), Addend::default());
                &mut scratch.addends
            });
            let mut in_memory = true;
            for (addend, &term) in addends.iter_mut().zip(terms) {
                let cell = self.cell(term, &piece);
                in_memory &= cell.is_some();
                *addend = Addend::new(cell.unwrap_or_default(), term.coefficient());
            }
            if mode.past_cache && in_memory {
                self.kernel.sum_past_cache(self.arithmetic, sum, addends);
            } else {
                self.kernel.sum(self.arithmetic, sum, addends);
            }
            if !in_memory {
                for &term in terms.iter().filter(|&&term| self.cell(term, &piece).is_none()) {
                    self.add_by_reading(term, &piece, sum, &mut scratch.read)?;
                }
            }
        }
        Ok(())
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

    fn add_by_reading(
        &self,
        term: Term,
        piece: &Piece,
        sum: &mut [u8],
        buffer: &mut Buffer,
    ) -> Result<()> {
        self.check_cancel()?;
        self.kernel.add(
            self.arithmetic,
            sum,
            &[Addend::new(self.read(term, piece, buffer)?, term.coefficient())],
        );
        Ok(())
    }

    fn sum_dense<'a>(
        &'a self,
        dense: &Dense,
        piece: &Piece,
        sum: &mut [u8],
        threads: usize,
        scratch: &mut Scratch<'a>,
    ) -> Result<()> {
        sum.fill(0);
        let members = dense.class_size();
        let block = (BLOCK_BYTES / piece.bytes.max(256)).max(32) as u32;
        if threads == 1 || members <= block {
            return self.add_members(dense, 0..members, piece, sum, scratch);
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
                self.add_members(dense, block, piece, partial, scratch)?;
                self.kernel.add(
                    self.arithmetic,
                    &mut workers::lock(&sum),
                    &[Addend::new(partial, 1)],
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
            scratch.addends.clear();
            for &(message, digit) in &chosen[..count] {
                let term = Term::new(message, digit - 1);
                match self.cell(term, piece) {
                    Some(cell) => scratch.addends.push(Addend::new(cell, 1)),
                    None => self.add_by_reading(term, piece, sum, &mut scratch.read)?,
                }
            }
            self.kernel.add(self.arithmetic, sum, &scratch.addends);
        }
        Ok(())
    }
}

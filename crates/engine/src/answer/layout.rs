//! Where each symbol's cells lie in an answer: stripe by stripe, and in a stripe symbol by symbol.

use std::ops::Range;
use std::sync::Arc;

use pssr_plan::{Query, Symbol};

/// A cell that is a plain copy of at least this much is worth a span of its own.
const VERBATIM_BYTES: usize = 16 << 10;

#[derive(Debug)]
pub(super) struct Layout {
    pub(super) query: Query,
    /// For each symbol, the next that is longer: the way past those that have ended.
    next_longer: Vec<u32>,
}

/// A run of bytes within one cell of one symbol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Piece {
    pub(super) stripe: u64,
    pub(super) symbol: usize,
    pub(super) offset: usize,
    pub(super) bytes: usize,
}

impl Layout {
    pub(super) fn new(query: &Query) -> Self {
        let symbols = query.symbols();
        let mut next_longer = vec![0; symbols.len()];
        for (at, symbol) in symbols.iter().enumerate().rev() {
            let mut next = at + 1;
            while symbols.get(next).is_some_and(|other| other.length() <= symbol.length()) {
                next = next_longer[next] as usize;
            }
            next_longer[at] = next as u32;
        }
        Self { query: query.clone(), next_longer }
    }

    #[inline]
    pub(super) fn symbol(&self, piece: &Piece) -> &Symbol {
        &self.query.symbols()[piece.symbol]
    }

    /// The pieces of a span, which must lie within this answer.
    #[inline]
    pub(super) fn pieces(&self, span: &Span) -> impl Iterator<Item = Piece> + '_ {
        let Span { mut stripe, mut symbol, mut offset, bytes: mut left } = *span;
        let cell = self.query.cut().cell_bytes();
        std::iter::from_fn(move || {
            while left > 0 {
                let Some(length) = self.query.symbols().get(symbol).map(Symbol::length) else {
                    (stripe, symbol) = (stripe + 1, 0);
                    continue;
                };
                if length <= stripe * cell {
                    symbol = self.next_longer[symbol] as usize;
                    continue;
                }
                let bytes = left.min((length - stripe * cell).min(cell) as usize - offset);
                let piece = Piece { stripe, symbol, offset, bytes };
                (symbol, offset, left) = (symbol + 1, 0, left - bytes);
                return Some(piece);
            }
            None
        })
    }

    /// The bytes of `symbol` in these stripes.
    pub(super) fn bytes_in(&self, symbol: &Symbol, stripes: &Range<u64>) -> u64 {
        let cell = self.query.cut().cell_bytes();
        symbol.length().min(stripes.end * cell) - symbol.length().min(stripes.start * cell)
    }
}

/// A run of an answer's body, from the given byte of a cell on.
#[derive(Debug, Clone, Copy)]
pub(super) struct Span {
    pub(super) stripe: u64,
    pub(super) symbol: usize,
    pub(super) offset: usize,
    pub(super) bytes: usize,
}

/// Cuts the rest of a body into spans.
#[derive(Debug, Clone)]
pub(super) struct Cutter {
    pub(super) layout: Arc<Layout>,
    /// Where the next span starts, and how long it may be.
    pub(super) next: Span,
    pub(super) left: u64,
    /// Whether a long cell that is a plain copy is set apart, so that it need not be copied.
    pub(super) sets_copies_apart: bool,
}

impl Iterator for Cutter {
    type Item = Span;

    fn next(&mut self) -> Option<Span> {
        let most = Span { bytes: self.left.min(self.next.bytes as u64) as usize, ..self.next };
        let mut span = Span { bytes: 0, ..most };
        for piece in self.layout.pieces(&most) {
            let apart = self.sets_copies_apart
                && piece.bytes >= VERBATIM_BYTES
                && self.layout.symbol(&piece).term_count() == 1;
            if apart && span.bytes > 0 {
                break;
            }
            span.bytes += piece.bytes;
            let cell = self.layout.query.cut().cell_bytes();
            let cell_end =
                (self.layout.symbol(&piece).length() - piece.stripe * cell).min(cell) as usize;
            (self.next.stripe, self.next.symbol, self.next.offset) =
                match piece.offset + piece.bytes {
                    end if end == cell_end => (piece.stripe, piece.symbol + 1, 0),
                    end => (piece.stripe, piece.symbol, end),
                };
            if apart {
                break;
            }
        }
        self.left -= span.bytes as u64;
        (span.bytes > 0).then_some(span)
    }
}

//! Where each symbol's cells lie in an answer: stripe by stripe, and in a stripe symbol by symbol.

use std::ops::Range;
use std::sync::Arc;

use pssr_kernel::Sums;
use pssr_plan::{Query, Symbol};

/// A cell that is a plain copy of at least this much is worth a span of its own.
const VERBATIM_BYTES: usize = 16 << 10;

#[derive(Debug)]
pub(super) struct Layout {
    pub(super) query: Query,
    /// For each symbol, the next that is longer: the way past those that have ended.
    next_longer: Vec<u32>,
    /// For each symbol, the end of its run: the next that is dense, or of another length.
    run_ends: Vec<u32>,
    pub(super) is_dense: bool,
    pub(super) listed: Option<Listed>,
}

/// Every symbol as a sum for the kernel, where all are listed and the messages are few.
#[derive(Debug)]
pub(super) struct Listed {
    /// The message of each row.
    pub(super) messages: Vec<u32>,
    pub(super) sums: Sums,
}

impl Listed {
    /// Every row is looked up for every stripe, however few of them a span needs.
    const MOST_ROWS: usize = 256;

    fn new(symbols: &[Symbol]) -> Option<Self> {
        let mut messages = Vec::new();
        for symbol in symbols {
            for term in symbol.listed()? {
                if let Err(at) = messages.binary_search(&term.message()) {
                    (messages.len() < Self::MOST_ROWS)
                        .then(|| messages.insert(at, term.message()))?;
                }
            }
        }
        let (mut sums, row) =
            (Sums::default(), |message| messages.partition_point(|&other| other < message) as u32);
        for symbol in symbols {
            sums.push(
                symbol
                    .terms()
                    .map(|term| (row(term.message()), term.subpacket(), term.coefficient())),
            );
        }
        Some(Self { messages, sums })
    }
}

/// The same bytes of one cell of each of `count` adjoining symbols.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Piece {
    pub(super) stripe: u64,
    pub(super) symbol: usize,
    pub(super) offset: usize,
    pub(super) bytes: usize,
    pub(super) count: usize,
}

impl Piece {
    pub(super) fn singles(self) -> impl Iterator<Item = Self> {
        (self.symbol..self.symbol + self.count).map(move |symbol| Self { symbol, count: 1, ..self })
    }
}

impl Layout {
    pub(super) fn new(query: &Query) -> Self {
        let symbols = query.symbols();
        let (mut next_longer, mut run_ends) = (vec![0; symbols.len()], vec![0; symbols.len()]);
        for (at, symbol) in symbols.iter().enumerate().rev() {
            let mut next = at + 1;
            while symbols.get(next).is_some_and(|other| other.length() <= symbol.length()) {
                next = next_longer[next] as usize;
            }
            next_longer[at] = next as u32;
            let joins = |other: &Symbol| {
                other.length() == symbol.length() && other.dense().or(symbol.dense()).is_none()
            };
            run_ends[at] = if symbols.get(at + 1).is_some_and(joins) {
                run_ends[at + 1]
            } else {
                at as u32 + 1
            };
        }
        let is_dense = symbols.iter().all(|symbol| symbol.dense().is_some());
        Self { query: query.clone(), next_longer, run_ends, is_dense, listed: Listed::new(symbols) }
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
                let run = if offset == 0 { self.run_ends[symbol] as usize - symbol } else { 1 };
                let count = if run * bytes <= left { run } else { left / bytes };
                let piece = Piece { stripe, symbol, offset, bytes, count };
                (symbol, offset, left) = (symbol + count, 0, left - count * bytes);
                return Some(piece);
            }
            None
        })
    }

    /// The bytes of the answer's first stripe, than which no other is longer.
    pub(super) fn stripe_bytes(&self) -> usize {
        let bytes = self.query.symbols().iter().map(|symbol| self.bytes_in(symbol, &(0..1)));
        usize::try_from(bytes.sum::<u64>()).unwrap_or(usize::MAX)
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
        let is_long = |piece: &Piece| self.sets_copies_apart && piece.bytes >= VERBATIM_BYTES;
        let split = |piece: Piece| {
            let (pieces, count) = if is_long(&piece) { (piece.count, 1) } else { (1, piece.count) };
            piece.singles().take(pieces).map(move |piece| Piece { count, ..piece })
        };
        for piece in self.layout.pieces(&most).flat_map(split) {
            let apart = is_long(&piece) && self.layout.symbol(&piece).term_count() == 1;
            if apart && span.bytes > 0 {
                break;
            }
            span.bytes += piece.count * piece.bytes;
            let cell = self.layout.query.cut().cell_bytes();
            let cell_end =
                (self.layout.symbol(&piece).length() - piece.stripe * cell).min(cell) as usize;
            (self.next.stripe, self.next.symbol, self.next.offset) =
                match piece.offset + piece.bytes {
                    end if end == cell_end => (piece.stripe, piece.symbol + piece.count, 0),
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

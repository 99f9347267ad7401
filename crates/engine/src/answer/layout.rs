//! Where each symbol's cells lie in an answer: stripe by stripe, and in a stripe symbol by symbol.
//!
//! With cells of 4 bytes, the symbols A and B of 10 bytes each and C of 3 bytes make this body:
//!
//! ```text
//! stripe 0         stripe 1    stripe 2
//! AAAA BBBB CCC    AAAA BBBB   AA BB
//!        ^-------------^
//! ```
//!
//! A *span* is any run of those bytes, such as the marked one, and is what a thread computes at a time. A span
//! divides into *pieces*, each of which is one call of the kernel. Here they are the end of B's cell, then C's
//! cell, and then A's. Whole cells of neighbouring symbols that are equally long, like A and B, make one piece
//! together.

use std::ops::Range;

use pssr_kernel::Sums;
use pssr_plan::{Buckets, Cut, Dense, Query, Symbol};

#[derive(Debug)]
pub(super) struct Layout {
    /// The query, which gives the lengths of the symbols.
    pub(super) query: Query,
    /// The query that gives the terms of the symbols. For a shard it has only some of the terms, and otherwise it
    /// is `query` itself.
    excerpt: Query,
    /// For each symbol, the index of the next longer symbol, used to skip symbols with no bytes left.
    next_longer: Vec<u32>,
    /// For each symbol, the index of the next symbol that has another length or form. A piece that starts with this
    /// symbol ends there at the latest.
    run_ends: Vec<u32>,
    /// The bytes in the first stripe, which is the longest.
    pub(super) stripe_bytes: usize,
    /// Whether every symbol ranges over a class, so that none lists its terms.
    is_over_classes: bool,
    /// Whether symbols of one stripe read the same bytes, as coded ones and those of `full:K,D` do.
    pub(super) rereads: bool,
    pub(super) listed: Option<Listed>,
}

/// Every symbol as a sum for the kernel. This is made only where the query names few messages.
#[derive(Debug)]
pub(super) struct Listed {
    /// The message of each row.
    pub(super) messages: Vec<u32>,
    pub(super) sums: Sums,
}

impl Listed {
    /// The most messages for which this is done. Every row is looked up for every piece, however few of them the
    /// piece needs.
    const MOST_ROWS: usize = 256;
    /// A symbol over a class of at most this many members has few enough terms to be listed.
    const MOST_IN_CLASS: usize = 32;

    fn new(symbols: &[Symbol]) -> Option<Self> {
        let digits =
            symbols.iter().filter_map(Symbol::dense).map(|dense| dense.class_size() as usize);
        let weights = symbols.iter().filter_map(Symbol::weighted).map(|sum| sum.weights().len());
        if digits.chain(weights).any(|count| count > Self::MOST_IN_CLASS) {
            return None;
        }
        // A digit is one bit in a query and a whole term here, so only a few classes are expanded.
        if symbols.iter().filter(|symbol| symbol.listed().is_none()).count() > Self::MOST_ROWS {
            return None;
        }
        let mut messages = Vec::new();
        for term in symbols.iter().flat_map(Symbol::terms) {
            if let Err(place) = messages.binary_search(&term.message()) {
                if messages.len() == Self::MOST_ROWS {
                    return None;
                }
                messages.insert(place, term.message());
            }
        }
        let row = |message| messages.partition_point(|&other| other < message) as u32;
        let mut sums = Sums::default();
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

/// A run of bytes of an answer's body, which starts at a given byte of a given cell.
#[derive(Debug, Clone, Copy)]
pub(super) struct Span {
    pub(super) stripe: u64,
    pub(super) symbol: usize,
    pub(super) offset: usize,
    pub(super) bytes: usize,
}

/// The same range, of `bytes` bytes from `offset` on, in one cell of each of `count` neighbouring symbols.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Piece {
    pub(super) stripe: u64,
    pub(super) symbol: usize,
    pub(super) offset: usize,
    pub(super) bytes: usize,
    pub(super) count: usize,
}

impl Piece {
    pub(super) fn symbols(&self) -> Range<usize> {
        self.symbol..self.symbol + self.count
    }

    pub(super) fn total_bytes(&self) -> usize {
        self.count * self.bytes
    }
}

impl Layout {
    pub(super) fn new(query: &Query, excerpt: &Query) -> Self {
        let symbols = query.symbols();
        let first_cells =
            symbols.iter().map(|symbol| bytes_in(symbol.length(), query.cut(), &(0..1)));
        let listed = excerpt.buckets().map_or_else(|| Listed::new(excerpt.symbols()), |_| None);
        let rereads = listed
            .as_ref()
            .map_or_else(|| classes_overlap(excerpt.symbols()), |listed| listed.sums.multiplies());
        Self {
            query: query.clone(),
            excerpt: excerpt.clone(),
            next_longer: next_longer(symbols),
            run_ends: run_ends(symbols),
            stripe_bytes: usize::try_from(first_cells.sum::<u64>()).unwrap_or(usize::MAX),
            is_over_classes: symbols.iter().all(|symbol| symbol.listed().is_none()),
            rereads,
            listed,
        }
    }

    /// Whether all symbols range over classes, of which some are large.
    #[inline]
    pub(super) fn has_many_rows(&self) -> bool {
        self.is_over_classes && self.listed.is_none()
    }

    /// The buckets that the symbols range over, if they are buckets.
    #[inline]
    pub(super) fn buckets(&self) -> Option<&Buckets> {
        self.excerpt.buckets()
    }

    /// The terms that are summed for each symbol.
    #[inline]
    pub(super) fn sums(&self) -> &[Symbol] {
        self.excerpt.symbols()
    }

    #[inline]
    pub(super) fn symbol(&self, index: usize) -> &Symbol {
        &self.sums()[index]
    }

    /// The bytes that a symbol has in a stripe.
    #[inline]
    pub(super) fn cell_bytes(&self, symbol: usize, stripe: u64) -> usize {
        let cell = self.query.cut().cell_bytes();
        self.query.symbols()[symbol].length().saturating_sub(stripe * cell).min(cell) as usize
    }

    /// The pieces of a span, which must lie within this answer.
    #[inline]
    pub(super) fn pieces(&self, span: Span) -> Pieces<'_> {
        Pieces { layout: self, rest: span }
    }
}

pub(super) struct Pieces<'a> {
    layout: &'a Layout,
    rest: Span,
}

impl Iterator for Pieces<'_> {
    type Item = Piece;

    #[inline]
    fn next(&mut self) -> Option<Piece> {
        let Self { layout, rest } = self;
        while rest.bytes > 0 {
            if rest.symbol == layout.query.symbols().len() {
                rest.stripe += 1;
                rest.symbol = 0;
            }
            let cell = layout.cell_bytes(rest.symbol, rest.stripe);
            if cell == 0 {
                rest.symbol = layout.next_longer[rest.symbol] as usize;
                continue;
            }
            let Span { stripe, symbol, offset, .. } = *rest;
            let bytes = rest.bytes.min(cell - offset);
            let alike = if offset == 0 { layout.run_ends[symbol] as usize - symbol } else { 1 };
            let count = if alike * bytes <= rest.bytes { alike } else { rest.bytes / bytes };
            *rest = Span {
                stripe,
                symbol: symbol + count,
                offset: 0,
                bytes: rest.bytes - count * bytes,
            };
            return Some(Piece { stripe, symbol, offset, bytes, count });
        }
        None
    }
}

/// Whether the dense symbols have two members or more for each message.
fn classes_overlap(symbols: &[Symbol]) -> bool {
    let classes = || symbols.iter().filter_map(Symbol::dense);
    let members: u64 = classes().map(|dense| u64::from(dense.class_size())).sum();
    classes_extent(classes()).is_some_and(|messages| members >= 2 * messages.len() as u64)
}

/// Returns the range from the first message in any of the `classes` to the last.
pub(super) fn classes_extent<'a>(classes: impl Iterator<Item = &'a Dense>) -> Option<Range<u32>> {
    let extents = classes.map(Dense::extent).filter(|extent| !extent.is_empty());
    extents.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
}

fn next_longer(symbols: &[Symbol]) -> Vec<u32> {
    let mut next_longer = vec![0; symbols.len()];
    for (at, symbol) in symbols.iter().enumerate().rev() {
        let mut next = at + 1;
        while next < symbols.len() && symbols[next].length() <= symbol.length() {
            next = next_longer[next] as usize;
        }
        next_longer[at] = next as u32;
    }
    next_longer
}

fn run_ends(symbols: &[Symbol]) -> Vec<u32> {
    let are_alike = |a: &Symbol, b: &Symbol| {
        a.length() == b.length()
            && a.dense().is_some() == b.dense().is_some()
            && a.weighted().is_some() == b.weighted().is_some()
    };
    let mut ends = Vec::with_capacity(symbols.len());
    for run in symbols.chunk_by(are_alike) {
        let end = ends.len() + run.len();
        ends.resize(end, end as u32);
    }
    ends
}

/// How many bytes of a symbol of `length` bytes lie in `stripes`.
pub(super) fn bytes_in(length: u64, cut: Cut, stripes: &Range<u64>) -> u64 {
    let before = |stripe: u64| length.min(stripe.saturating_mul(cut.cell_bytes()));
    before(stripes.end).saturating_sub(before(stripes.start))
}

//! Cuts an answer's body into spans.

use std::sync::Arc;

use super::layout::{Layout, Piece, Span};

/// A cell that is a plain copy of the source, and has at least this many bytes, is worth a span of its own.
const VERBATIM_BYTES: usize = 16 << 10;

/// What to do with a long cell of one term, which lies in the source as it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Copies {
    /// Give it a span of its own, so that it need not be copied.
    Apart,
    Mixed,
}

/// The spans of the rest of a body.
#[derive(Debug, Clone)]
pub(super) struct Spans {
    pub(super) layout: Arc<Layout>,
    /// Where the next span starts, and how long it may be.
    pub(super) next: Span,
    pub(super) bytes_left: u64,
    pub(super) copies: Copies,
}

impl Iterator for Spans {
    type Item = Span;

    fn next(&mut self) -> Option<Span> {
        let most =
            Span { bytes: self.bytes_left.min(self.next.bytes as u64) as usize, ..self.next };
        let mut bytes = 0;
        let mut last = None;
        for piece in self.layout.pieces(most) {
            let copy = self.first_copy(&piece);
            let count = match copy {
                None => piece.count,
                Some(0) if bytes == 0 => 1,
                Some(before_copy) => before_copy,
            };
            if count > 0 {
                bytes += count * piece.bytes;
                last = Some(Piece { count, ..piece });
            }
            if copy.is_some() {
                break;
            }
        }
        self.move_past(&last?);
        self.bytes_left -= bytes as u64;
        Some(Span { bytes, ..most })
    }
}

impl Spans {
    /// Returns the position in `piece` of the first cell that gets a span of its own.
    fn first_copy(&self, piece: &Piece) -> Option<usize> {
        if self.copies == Copies::Mixed || piece.bytes < VERBATIM_BYTES {
            return None;
        }
        piece.symbols().position(|symbol| self.layout.symbol(symbol).term_count() == 1)
    }

    fn move_past(&mut self, piece: &Piece) {
        let end = piece.offset + piece.bytes;
        self.next.stripe = piece.stripe;
        if end == self.layout.cell_bytes(piece.symbol, piece.stripe) {
            self.next.symbol = piece.symbol + piece.count;
            self.next.offset = 0;
        } else {
            self.next.symbol = piece.symbol;
            self.next.offset = end;
        }
    }
}

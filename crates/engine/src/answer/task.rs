//! An answer without the type of its source. All the work is written against this type, so that it is compiled
//! once, here, and not again in every program for every type of source.

use std::ops::Range;
use std::sync::Arc;

use pssr_core::buffer::check_room;
use pssr_core::cancel::Cancel;
use pssr_core::source::Source;
use pssr_plan::AnswerHeader;

use super::cost::cost;
use super::layout::{Layout, Piece, Span};
use super::spans::{Copies, Spans};
use crate::error::{Error, Result};
use crate::tuning::{Machine, Tuned, Work};
use crate::workers;

/// What a thread computes at a time: small enough to stay in its cache until a sink has read it.
pub(super) const SPAN_BYTES: usize = 256 << 10;

/// Everything about an answer but its source.
#[derive(Debug, Clone)]
pub(super) struct Prepared {
    pub(super) layout: Arc<Layout>,
    /// The stripes that were asked for. The header has only those that the answer reaches.
    pub(super) stripes: Range<u64>,
    pub(super) header: AnswerHeader,
    pub(super) header_bytes: [u8; AnswerHeader::BYTES],
    pub(super) cost: u64,
    /// The whole body, if it is one piece that is too short to divide among threads.
    pub(super) only_piece: Option<Piece>,
    pub(super) machine: Machine,
    pub(super) cancel: Cancel,
}

#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub(super) source: &'a dyn Source,
    pub(super) answer: &'a Prepared,
}

/// How one call runs its spans.
#[derive(Clone, Copy)]
pub(super) struct Mode {
    pub(super) tuned: Tuned,
    pub(super) span_threads: usize,
    /// How many threads divide the rows of a class among them, within one span.
    pub(super) row_threads: usize,
}

impl Prepared {
    pub(super) fn new(
        layout: Arc<Layout>,
        stripes: Range<u64>,
        machine: Machine,
        cancel: Cancel,
    ) -> Self {
        let header = AnswerHeader::new(&layout.query, stripes.clone());
        let header_bytes = header.to_bytes();
        let cost = cost(&layout.query, layout.sums(), &header.stripes());
        let mut prepared =
            Self { layout, stripes, header, header_bytes, cost, only_piece: None, machine, cancel };
        let body_bytes = prepared.header.body_bytes();
        // Threads take whole spans, so one span is never divided, however many bytes its terms have.
        let is_one_span = body_bytes <= SPAN_BYTES as u64;
        if is_one_span || workers::is_for_one_thread(cost.max(body_bytes)) {
            let body = prepared.first_span(body_bytes as usize);
            let first = prepared.layout.pieces(body).next();
            prepared.only_piece = first.filter(|piece| piece.total_bytes() == body.bytes);
        }
        prepared
    }

    pub(super) fn total_bytes(&self) -> u64 {
        AnswerHeader::BYTES as u64 + self.header.body_bytes()
    }

    /// Writes the header, and returns the room for the body.
    #[inline]
    pub(super) fn start<'o>(&self, output: &'o mut [u8]) -> Result<&'o mut [u8]> {
        check_room(output, self.total_bytes())?;
        let (header, body) = output.split_at_mut(AnswerHeader::BYTES);
        header.copy_from_slice(&self.header_bytes);
        Ok(body)
    }

    /// Chooses how to run `work` that keeps `kept` bytes of its output in memory. A short answer from many rows,
    /// such as a layered one on small records, has too few spans to divide among threads, so its rows are divided
    /// instead. Buckets are also divided within a span, because each span reads the whole store.
    #[inline]
    pub(super) fn mode(&self, work: Work, kept: usize) -> Mode {
        let tuned = self.machine.tuned(work, self.cost, kept as u64);
        let threads = workers::threads_for(self.cost);
        let has_few_spans = self.header.body_bytes() < (8 * threads * SPAN_BYTES) as u64;
        if has_few_spans && self.layout.has_many_rows() || self.layout.buckets().is_some() {
            Mode { tuned, span_threads: 1, row_threads: threads }
        } else {
            Mode { tuned, span_threads: threads, row_threads: 1 }
        }
    }

    /// Returns the span of the first `bytes` bytes of the body.
    #[inline]
    pub(super) fn first_span(&self, bytes: usize) -> Span {
        Span { stripe: self.header.stripes().start, symbol: 0, offset: 0, bytes }
    }

    pub(super) fn spans(&self, most_bytes: usize, copies: Copies) -> Spans {
        // A span is whole cache lines, and therefore whole elements of any field.
        let next = self.first_span((most_bytes & !63).max(64));
        Spans {
            layout: Arc::clone(&self.layout),
            next,
            bytes_left: self.header.body_bytes(),
            copies,
        }
    }
}

/// Fails once none of the answers that share a pass is wanted any more.
pub(super) fn check_wanted(tasks: &[Task<'_>]) -> Result<()> {
    if tasks.iter().all(|task| task.answer.cancel.is_triggered()) {
        Err(Error::Cancelled)
    } else {
        Ok(())
    }
}

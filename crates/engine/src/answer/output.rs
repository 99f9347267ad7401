//! Writes one answer into memory or into a sink, on as many threads as its size is worth.

use std::io::Write;

use pssr_core::buffer::Buffer;

use super::fill::{Scratch, fill, verbatim};
use super::layout::Span;
use super::listed;
use super::spans::Copies;
use super::task::{Prepared, SPAN_BYTES, Task};
use crate::error::{Error, Result};
use crate::tuning::{Shape, Work};
use crate::workers;

/// The most bytes of a stream that a thread holds at a time, where the symbols share their rows.
const LONGEST_STREAMED_SPAN: usize = 4 << 20;
/// The most bytes of a stream that one pass over the store computes for buckets.
pub(super) const LONGEST_PASS_BYTES: usize = 32 << 20;

pub(super) fn write_into(task: Task<'_>, output: &mut [u8]) -> Result<()> {
    let answer = task.answer;
    let body = answer.start(output)?;
    // An answer for small files takes a tenth of a microsecond, so it skips all the set-up that it can.
    if let Some(piece) = answer.only_piece {
        answer.cancel.check()?;
        let tuned = answer.machine.tuned(Work::Answer, answer.cost, body.len() as u64);
        if listed::write_at_once(task, piece, body, &tuned, &mut Vec::new()) {
            return Ok(());
        }
    }
    write_in_spans(task, body)
}

#[inline(never)]
fn write_in_spans(task: Task<'_>, mut body: &mut [u8]) -> Result<()> {
    let answer = task.answer;
    let mode = answer.mode(Work::Answer, body.len());
    if mode.span_threads == 1 && body.len() <= SPAN_BYTES {
        return fill(task, answer.first_span(body.len()), body, &mode, &mut Scratch::default());
    }
    // A span is a whole stripe only if that leaves a few spans for each thread.
    let longest =
        if mode.span_threads == 1 { body.len() } else { body.len() / (2 * mode.span_threads) };
    let mut spans = answer.spans(span_bytes(answer, longest), Copies::Mixed);

    let mut lanes = Vec::with_capacity(mode.span_threads);
    for lanes_left in (1..=mode.span_threads).rev() {
        let mut lane_spans = spans.clone();
        let mut lane_bytes = 0;
        while lane_bytes < body.len() / lanes_left
            && let Some(span) = spans.next()
        {
            lane_bytes += span.bytes;
        }
        lane_spans.bytes_left = lane_bytes as u64;
        let mut lane;
        (lane, body) = body.split_at_mut(lane_bytes);
        lanes.push(
            lane_spans.map_while(move |span| Some((span, lane.split_off_mut(..span.bytes)?))),
        );
    }
    workers::in_lanes(lanes, |scratch, (span, output)| fill(task, span, output, &mode, scratch))
}

pub(super) fn write_to(task: Task<'_>, sink: &mut (dyn Write + Send)) -> Result<()> {
    let answer = task.answer;
    sink.write_all(&answer.header_bytes).map_err(Error::Sink)?;
    let mode = answer.mode(Work::Stream, 0);
    let spans = answer.spans(span_bytes(answer, LONGEST_STREAMED_SPAN), Copies::Apart);
    let jobs = spans.map(|span| (span, verbatim(task, span)));
    workers::in_order(
        mode.span_threads,
        jobs,
        |(buffer, scratch): &mut (Buffer, Scratch<'_>),
         &(span, verbatim): &(Span, Option<&[u8]>)| {
            let Some(cell) = verbatim else {
                return fill(task, span, buffer.resized(span.bytes), &mode, scratch);
            };
            // The sink takes one cell at a time, so each thread brings its own cell into the cache before its turn.
            if mode.span_threads > 1 {
                mode.tuned.run(
                    Shape::Rows,
                    cell.len(),
                    || cell.len(),
                    |kernel, _| {
                        std::hint::black_box(kernel.parity(cell));
                    },
                );
            }
            answer.cancel.check()
        },
        |(buffer, _), (_, verbatim)| {
            sink.write_all(verbatim.unwrap_or(buffer.bytes())).map_err(Error::Sink)
        },
    )?;
    sink.flush().map_err(Error::Sink)
}

/// Chooses the length of a span. Bytes that several symbols read are fetched once for all the symbols in one span.
/// So where symbols share bytes, a span is a whole stripe, or `longest` if that is less. All threads work on one span of
/// buckets together, so that may be longer.
fn span_bytes(answer: &Prepared, longest: usize) -> usize {
    let layout = &answer.layout;
    if layout.buckets().is_some() {
        return layout.stripe_bytes.min(longest.max(LONGEST_PASS_BYTES));
    }
    if layout.rereads { layout.stripe_bytes.min(longest).max(SPAN_BYTES) } else { SPAN_BYTES }
}

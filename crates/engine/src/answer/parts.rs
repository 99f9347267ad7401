//! An answer pulled part by part, for a server that must not block a thread on a slow reader.

use pssr_core::buffer::check_room;
use pssr_core::source::Source;
use pssr_plan::Digest;

use super::fill::{Scratch, fill, verbatim};
use super::layout::Span;
use super::output::LONGEST_PASS_BYTES;
use super::public::Answer;
use super::spans::{Copies, Spans};
use crate::error::{Error, Result};
use crate::tuning::Work;

/// A run of bytes of an answer's body, which can be computed on its own.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    query: Digest,
    span: Span,
}

impl Part {
    /// The length of the part.
    pub fn bytes(&self) -> usize {
        self.span.bytes
    }
}

/// The parts of an answer's body, in order.
#[derive(Debug, Clone)]
pub struct Parts(Spans);

impl Iterator for Parts {
    type Item = Part;

    fn next(&mut self) -> Option<Part> {
        self.0.next().map(|span| Part { query: self.0.layout.query.id(), span })
    }
}

impl<S: Source> Answer<S> {
    /// Cuts the body, which follows the [header](Self::header), into parts of at most `most_bytes`,
    /// or of 64 bytes if that is more.
    pub fn parts(&self, most_bytes: usize) -> Parts {
        Parts(self.task().answer.spans(most_bytes, Copies::Apart))
    }

    /// For an answer with buckets, the length of the [`parts`](Self::parts) that are computed fastest. Each such part
    /// takes a pass over the store, so shorter ones save memory and cost time. Other answers take the same time in
    /// parts of any ordinary length.
    pub fn pass_bytes(&self) -> Option<usize> {
        let layout = &self.task().answer.layout;
        layout.buckets().map(|_| layout.stripe_bytes.min(LONGEST_PASS_BYTES).next_multiple_of(64))
    }

    /// Returns the bytes of `part` straight from the source, if the source holds them as they are.
    pub fn part_in_source(&self, part: &Part) -> Option<&[u8]> {
        verbatim(self.task(), self.span_of(part).ok()?)
    }

    /// Writes `part` into `output`, which must be exactly as long.
    ///
    /// # Errors
    ///
    /// Fails if `output` has another length, if `part` is not one of this answer's, if the source cannot be read,
    /// or if the work is cancelled.
    pub fn write_part(&self, part: &Part, output: &mut [u8]) -> Result<()> {
        check_room(output, part.bytes() as u64)?;
        let task = self.task();
        let mode = task.answer.mode(Work::Stream, 0);
        fill(task, self.span_of(part)?, output, &mode, &mut Scratch::default())
    }

    fn span_of(&self, part: &Part) -> Result<Span> {
        if part.query != self.header().query() {
            return Err(Error::Buffers("the part belongs to another answer".into()));
        }
        Ok(part.span)
    }
}

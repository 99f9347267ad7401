//! An answer pulled part by part, for a server that must not block a thread on a slow reader.

use pssr_plan::Digest;

use super::Answer;
use super::layout::{Cutter, Span};
use super::sums::{Mode, Scratch};
use crate::Source;
use crate::buffer::check_room;
use crate::error::{Error, Result};

/// A run of an answer's body, which can be computed on its own.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    query: Digest,
    span: Span,
}

impl Part {
    /// Its length.
    pub fn bytes(&self) -> usize {
        self.span.bytes
    }
}

/// The parts of an answer's body, in order.
#[derive(Debug, Clone)]
pub struct Parts(Cutter);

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
        Parts(self.spans(most_bytes, true))
    }

    /// A part that needs no computing, because the source holds it as it is.
    pub fn part_in_source(&self, part: &Part) -> Option<&[u8]> {
        self.verbatim(self.own(part).ok()?)
    }

    /// Overwrites `output`, which must be as long as `part`, with it.
    pub fn write_part(&self, part: &Part, output: &mut [u8]) -> Result<()> {
        check_room(output, part.bytes() as u64)?;
        let mode = Mode { flow: crate::flow(self.cost(), 0), row_threads: self.threads().1 };
        self.fill(self.own(part)?, output, mode, &mut Scratch::default())
    }

    fn own<'p>(&self, part: &'p Part) -> Result<&'p Span> {
        let foreign = || Error::Buffers("the part belongs to another answer".into());
        (part.query == self.header().query()).then_some(&part.span).ok_or_else(foreign)
    }
}

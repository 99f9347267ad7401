//! What one shard adds to an answer.

use std::io::Write;
use std::ops::Range;

use pssr_core::buffer::{check_room, zeroed};
use pssr_core::cancel::Cancel;
use pssr_core::source::Source;
use pssr_plan::{AnswerHeader, PartHeader, Query, ShardRange};

use crate::answer::Answer;
use crate::error::{Error, Result};

/// A part starts with this many bytes, which are followed by an answer in which only the shard's terms are summed.
const OPENING_BYTES: usize = PartHeader::BYTES - AnswerHeader::BYTES;

/// A query that is bound to a [`Shard`](crate::Shard). It is written like an [`Answer`], and gives a *part*.
#[derive(Debug, Clone)]
pub struct PartialAnswer<S> {
    opening: Vec<u8>,
    answer: Answer<S>,
}

impl<S: Source> PartialAnswer<S> {
    pub(super) fn new(source: S, range: &ShardRange, query: &Query) -> Result<Self> {
        let excerpt = range.excerpt(query, source.manifest())?;
        let answer = Answer::of_excerpt(source, query, &excerpt)?;
        let mut opening = PartHeader::new(range, answer.header().clone()).to_bytes();
        opening.truncate(OPENING_BYTES);
        Ok(Self { opening, answer })
    }

    /// Answers only these stripes, or as many of them as there are.
    #[must_use]
    pub fn with_stripes(self, stripes: Range<u64>) -> Self {
        Self { answer: self.answer.with_stripes(stripes), ..self }
    }

    /// Stops when `cancel` is triggered.
    #[must_use]
    pub fn with_cancel(self, cancel: Cancel) -> Self {
        Self { answer: self.answer.with_cancel(cancel), ..self }
    }

    /// The length of the part, header included.
    pub fn total_bytes(&self) -> u64 {
        OPENING_BYTES as u64 + self.answer.total_bytes()
    }

    /// The shard's work, counted as by [`Answer::cost`].
    pub fn cost(&self) -> u64 {
        self.answer.cost()
    }

    /// Returns the part in a new vector.
    ///
    /// # Errors
    ///
    /// Fails as [`Answer::to_vec`] does.
    pub fn to_vec(&self) -> Result<Vec<u8>> {
        let mut output = zeroed(self.total_bytes())?;
        self.write_into(&mut output)?;
        Ok(output)
    }

    /// Overwrites `output`, which must be [`total_bytes`](Self::total_bytes) long, with the part.
    ///
    /// # Errors
    ///
    /// Fails as [`Answer::write_into`] does.
    pub fn write_into(&self, output: &mut [u8]) -> Result<()> {
        self.answer.write_into(self.start(output)?)
    }

    /// Streams the part into `sink`.
    ///
    /// # Errors
    ///
    /// Fails as [`Answer::write_to`] does.
    pub fn write_to(&self, mut sink: impl Write + Send) -> Result<()> {
        sink.write_all(&self.opening).map_err(Error::Sink)?;
        self.answer.write_to(sink)
    }

    /// Writes each part into its output, and shares passes as [`Answer::write_batch`] does.
    ///
    /// # Errors
    ///
    /// Fails as that function does.
    pub fn write_batch(parts: &[&Self], outputs: &mut [impl AsMut<[u8]>]) -> Result<()> {
        let mut rests = Vec::new();
        for (number, output) in outputs.iter_mut().enumerate() {
            rests.push(match parts.get(number) {
                Some(part) => part.start(output.as_mut())?,
                // An extra buffer is passed on, so that the batch reports the mismatch.
                None => output.as_mut(),
            });
        }
        let answers: Vec<_> = parts.iter().map(|part| &part.answer).collect();
        Answer::write_batch(&answers, &mut rests)
    }

    /// Writes the part's header, and returns the rest of `output`.
    fn start<'o>(&self, output: &'o mut [u8]) -> Result<&'o mut [u8]> {
        check_room(output, self.total_bytes())?;
        let (opening, rest) = output.split_at_mut(OPENING_BYTES);
        opening.copy_from_slice(&self.opening);
        Ok(rest)
    }
}

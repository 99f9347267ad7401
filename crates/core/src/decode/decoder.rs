//! Matches answers to a secret, and decodes any run of bytes of any file.

use std::fmt;

use pssr_kernel::{Cells, Row, Sums};
use pssr_plan::{Digest, Secret};

use super::executor::Executor;
use super::fuse::{Fused, fuse};
use super::matching;
use super::quorum::{self, Quorum};
use crate::error::{Error, Result};

/// Shorter cells than this are decoded in the order of the answers, where a whole stripe is wanted.
pub const SMALL_CELL_BYTES: u64 = 16 << 10;

/// A secret with a whole answer from each of its servers, or from enough of them if some are spare.
pub struct Decoder<'a> {
    secret: &'a Secret,
    /// For each server, the symbols of its answer.
    bodies: Vec<Option<&'a [u8]>>,
    /// Only where the secret leaves a choice of answers.
    quorum: Option<Quorum>,
    sums: Fused,
    /// Each symbol's cell in the first stripe, where every small file lies.
    first_cells: Vec<Row<'a>>,
}

/// What one thread keeps between its calls of [`Decoder::fill`].
#[derive(Debug, Default)]
pub struct Scratch<'a> {
    /// Each symbol's cell in `stripe`, unless that is 0.
    cells: Vec<Row<'a>>,
    stripe: u64,
}

/// Consecutive sums of cells, which one call of the kernel computes.
#[derive(Debug)]
pub struct CellSums<'s> {
    cells: Cells<'s>,
    all_sums: &'s Sums,
    first_sum: usize,
    width: usize,
    output_bytes: usize,
}

impl<'s> CellSums<'s> {
    /// The sums, as the kernel takes them.
    #[inline]
    pub fn cells(&self) -> &Cells<'s> {
        &self.cells
    }

    /// The bytes in each sum.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The bytes that the kernel reads and writes for these sums.
    #[inline]
    pub fn bytes_moved(&self) -> usize {
        let count = self.output_bytes.div_ceil(self.width);
        let terms = self.all_sums.term_count(self.first_sum..self.first_sum + count);
        terms * self.width.min(self.output_bytes) + self.output_bytes
    }
}

impl<'a> Decoder<'a> {
    /// Matches `answers`, in any order, to the secret's servers. Where servers are spare, it also reads all the
    /// answers to find those to decode from: call [`check_quorum`](Self::check_quorum) for the result.
    ///
    /// # Errors
    ///
    /// Fails if more answers than there are spare servers are missing, short, or for another query or store.
    pub fn new(
        secret: &'a Secret,
        answers: &mut dyn Iterator<Item = &'a [u8]>,
        executor: &impl Executor,
    ) -> Result<Self> {
        let bodies = matching::bodies(secret, answers)?;
        let (quorum, sums) = match secret.threshold_decoding() {
            Some(decoding) => {
                let quorum = quorum::find(secret, decoding, &bodies, executor)?;
                let sums = fuse(secret, &decoding.steps(secret.files(), &quorum.servers)?)?;
                (Some(quorum), sums)
            }
            None => (None, fuse(secret, secret.steps())?),
        };
        let mut decoder = Self { secret, bodies, quorum, sums, first_cells: Vec::new() };
        decoder.first_cells = decoder.cells(0).collect();
        Ok(decoder)
    }

    /// The secret.
    #[inline]
    pub fn secret(&self) -> &'a Secret {
        self.secret
    }

    /// Checks that the search for the right answers, if there was one, has found enough.
    ///
    /// # Errors
    ///
    /// Returns [`Error::TooManyFalse`] if it has not.
    pub fn check_quorum(&self) -> Result<()> {
        match &self.quorum {
            Some(quorum) if !quorum.is_right => Err(Error::TooManyFalse { spare: quorum.spare }),
            _ => Ok(()),
        }
    }

    /// The spare servers whose answer was missing or unusable.
    pub fn absent_servers(&self) -> Vec<u32> {
        matching::absent_servers(&self.bodies)
    }

    /// The spare servers whose answers disagree with those that are decoded.
    pub fn wrong_servers(&self) -> &[u32] {
        self.quorum.as_ref().map_or(&[], |quorum| &quorum.wrong_servers)
    }

    /// Whether `file` has passed its hash already, in the search for the right answers.
    pub fn is_verified(&self, file: usize) -> bool {
        self.quorum.as_ref().is_some_and(|quorum| quorum.is_right && quorum.is_verified[file])
    }

    /// Checks that `hash` is the one that the secret has for `file`.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Checksum`], or [`Error::TooManyFalse`] where there was a choice of answers.
    pub fn check_hash(&self, file: usize, hash: Digest) -> Result<()> {
        let file = &self.secret.files()[file];
        match &self.quorum {
            _ if hash == file.hash() => Ok(()),
            Some(quorum) => Err(Error::TooManyFalse { spare: quorum.spare }),
            None => Err(Error::Checksum { name: file.name().into() }),
        }
    }

    /// Whether any sum has a coefficient other than 1 and -1.
    #[inline]
    pub fn multiplies(&self) -> bool {
        self.sums.by_subpacket.multiplies()
    }

    /// Decodes the bytes of `file` from `offset` on into `output`, by having `write` run the kernel on each part.
    ///
    /// `length` is the file's length. It may be rounded up to whole subpackets, to decode the padding as well.
    #[inline]
    pub fn fill(
        &self,
        file: usize,
        length: u64,
        mut offset: u64,
        mut output: &mut [u8],
        scratch: &mut Scratch<'a>,
        mut write: impl FnMut(&mut [u8], &CellSums<'_>),
    ) {
        let cut = self.secret.cut();
        while !output.is_empty() {
            // Small files are common, and a division is much of their cost.
            let stripe = if offset < cut.stripe_bytes() { 0 } else { offset / cut.stripe_bytes() };
            let first_cell = cut.cell(length, stripe, 0);
            let cell = first_cell.end - first_cell.start;
            let in_stripe = offset - first_cell.start;
            let (subpacket, skip) =
                if in_stripe == 0 { (0, 0) } else { (in_stripe / cell, in_stripe % cell) };
            // This part is the rest of a cell that was begun, or else the rest of the stripe.
            let bytes = if skip > 0 { cell - skip } else { cut.stripe_bytes() - in_stripe };
            let part;
            (part, output) = output.split_at_mut(bytes.min(output.len() as u64) as usize);

            let first_sum = file * cut.subpackets() as usize + subpacket as usize;
            let width = (cell - skip) as usize;
            let output_bytes = part.len();
            let rows = self.rows(stripe, scratch);
            let is_whole_stripe =
                output_bytes as u64 == cut.stripe_bytes().min(length - first_cell.start);
            let cells = if is_whole_stripe && cell < SMALL_CELL_BYTES {
                let places = &self.sums.subpackets[first_sum..][..cut.subpackets() as usize];
                self.sums.by_symbol.over(rows, first_sum, 0, width).scattered(places)
            } else {
                self.sums.by_subpacket.over(rows, first_sum, skip as usize, width)
            };
            let all_sums = &self.sums.by_subpacket;
            write(part, &CellSums { cells, all_sums, first_sum, width, output_bytes });
            offset += bytes;
        }
    }

    #[inline]
    fn rows<'s>(&'s self, stripe: u64, scratch: &'s mut Scratch<'a>) -> &'s [Row<'a>] {
        if stripe == 0 {
            return &self.first_cells;
        }
        if stripe != scratch.stripe {
            scratch.stripe = stripe;
            scratch.cells.clear();
            scratch.cells.extend(self.cells(stripe));
        }
        &scratch.cells
    }

    /// Every symbol's cell in one stripe, server by server. A symbol that has ended, or is missing, has
    /// an empty one.
    fn cells(&self, stripe: u64) -> impl Iterator<Item = Row<'a>> {
        let cell = self.secret.cut().cell_bytes();
        let before = stripe * cell;
        self.secret.answers().zip(&self.bodies).flat_map(move |((_, lengths), &body)| {
            let earlier_stripes: u64 = lengths.iter().map(|&length| length.min(before)).sum();
            let mut rest = body.map_or(&[][..], |body| &body[earlier_stripes as usize..]);
            lengths.iter().map(move |length| {
                let bytes = length.saturating_sub(before).min(cell);
                Row::new(rest.split_off(..bytes as usize).unwrap_or_default(), bytes as u32)
            })
        })
    }
}

impl fmt::Debug for Decoder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder").field("secret", self.secret).finish_non_exhaustive()
    }
}

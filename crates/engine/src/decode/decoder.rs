//! Matches answers to a secret, and decodes any run of bytes of any file.

use std::fmt;

use pssr_kernel::{Kernel, Row, Strategy};
use pssr_plan::{Digest, Secret, WantedFile};

use super::fuse::{Fused, fuse};
use super::matching;
use super::quorum::{self, Quorum};
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::tuning::{Machine, Shape, Tuned, Work};

/// Shorter cells than this are decoded in the order of the answers, where a whole stripe is wanted.
pub(super) const SMALL_CELL_BYTES: u64 = 16 << 10;

/// A secret with a whole answer from each of its servers, or from enough if some are spare.
pub struct Decoder<'a> {
    pub(super) secret: &'a Secret,
    /// By server.
    bodies: Vec<Option<&'a [u8]>>,
    quorum: Quorum,
    sums: Fused,
    /// Each symbol's cell in the first stripe, where every small file lies.
    first_cells: Vec<Row<'a>>,
    machine: Machine,
    pub(super) cancel: Cancel,
    /// The bytes of all the files.
    pub(super) total_bytes: u64,
}

#[derive(Default)]
pub(super) struct Scratch<'a> {
    /// Each symbol's cell in `stripe`, unless that is 0.
    cells: Vec<Row<'a>>,
    stripe: u64,
}

impl<'a> Decoder<'a> {
    /// Matches `answers`, in any order, to the secret's servers. Refuses one that is missing, short,
    /// repeated, or for another query or store.
    ///
    /// Where servers are spare, that many answers may be missing, unusable or false. Finding the false ones
    /// reads all the answers, and is done here.
    pub fn new(secret: &'a Secret, answers: &'a [impl AsRef<[u8]>]) -> Result<Self> {
        Self::from_slices(secret, &mut answers.iter().map(AsRef::as_ref))
    }

    fn from_slices(
        secret: &'a Secret,
        answers: &mut dyn Iterator<Item = &'a [u8]>,
    ) -> Result<Self> {
        let bodies = matching::bodies(secret, answers)?;
        let machine = Machine::from_env(secret.cut().field())?;
        let (quorum, sums) = match secret.spread() {
            Some(spread) => {
                let quorum = quorum::find(secret, spread, &bodies, machine)?;
                let sums = fuse(secret, &spread.steps(secret.files(), &quorum.servers)?)?;
                (quorum, sums)
            }
            None => (Quorum::default(), fuse(secret, secret.steps())?),
        };
        let mut decoder = Self {
            secret,
            bodies,
            quorum,
            sums,
            first_cells: Vec::new(),
            machine,
            cancel: Cancel::new(),
            total_bytes: secret.files().iter().map(WantedFile::length).fold(0, u64::saturating_add),
        };
        decoder.first_cells = decoder.cells(0).collect();
        Ok(decoder)
    }

    /// The spare servers whose answer was missing or unusable.
    pub fn absent_servers(&self) -> Vec<u32> {
        matching::absent_servers(&self.bodies)
    }

    /// The spare servers whose answers disagree with those that are decoded.
    pub fn false_servers(&self) -> &[u32] {
        &self.quorum.false_servers
    }

    /// Whether a file has passed its hash already, in the search for the false servers.
    pub(super) fn is_verified(&self, file: usize) -> bool {
        self.quorum.is_verified.get(file) == Some(&true)
    }

    pub(super) fn check_hash(&self, file: usize, hash: Digest) -> Result<()> {
        let file = &self.secret.files()[file];
        match self.secret.spread() {
            _ if hash == file.hash() => Ok(()),
            Some(spread) => Err(Error::TooManyFalse { spare: spread.threshold().spare() }),
            None => Err(Error::Checksum { name: file.name().into() }),
        }
    }

    /// Runs on this back end.
    #[must_use]
    pub fn with_kernel(mut self, kernel: Kernel) -> Self {
        self.machine = self.machine.with_kernel(kernel);
        self
    }

    /// Pins this strategy. Otherwise it is the one that `PSSR_STRATEGY` names, or else the fastest
    /// that this process has measured.
    #[must_use]
    pub fn with_strategy(mut self, strategy: Strategy) -> Self {
        self.machine = self.machine.with_strategy(strategy);
        self
    }

    /// Stops when `cancel` is triggered, and then leaves no file.
    #[must_use]
    pub fn with_cancel(self, cancel: Cancel) -> Self {
        Self { cancel, ..self }
    }

    /// For decoding that keeps so many bytes of its output in memory. It reads about twice the files.
    #[inline]
    pub(super) fn tuned(&self, kept: u64) -> Tuned {
        self.machine.tuned(Work::Decode, self.total_bytes.saturating_mul(2), kept)
    }

    /// Decodes the bytes of one file from `offset` on.
    pub(super) fn fill(
        &self,
        file: usize,
        mut offset: u64,
        mut output: &mut [u8],
        tuned: &Tuned,
        scratch: &mut Scratch<'a>,
    ) {
        let cut = self.secret.cut();
        let length = self.secret.files()[file].length();
        let shape = if self.sums.by_subpacket.multiplies() { Shape::Products } else { Shape::Sums };
        while !output.is_empty() {
            // Small files are common, and a division is much of their cost.
            let stripe = if offset < cut.stripe_bytes() { 0 } else { offset / cut.stripe_bytes() };
            let first_cell = cut.cell(length, stripe, 0);
            let cell = first_cell.end - first_cell.start;
            let in_stripe = offset - first_cell.start;
            let (subpacket, skip) =
                if in_stripe == 0 { (0, 0) } else { (in_stripe / cell, in_stripe % cell) };
            // The rest of a cell that was begun, or else of the stripe.
            let bytes = if skip > 0 { cell - skip } else { cut.stripe_bytes() - in_stripe };
            let sums;
            (sums, output) = output.split_at_mut(bytes.min(output.len() as u64) as usize);

            let first_sum = file * cut.subpackets() as usize + subpacket as usize;
            let width = (cell - skip) as usize;
            let written = sums.len();
            let moved = || self.bytes_moved(first_sum, width, written);
            let rows = self.rows(stripe, scratch);
            let is_whole_stripe =
                written as u64 == cut.stripe_bytes().min(length - first_cell.start);
            let cells = if is_whole_stripe && cell < SMALL_CELL_BYTES {
                let places = &self.sums.subpackets[first_sum..][..cut.subpackets() as usize];
                self.sums.by_symbol.over(rows, first_sum, 0, width).scattered(places)
            } else {
                self.sums.by_subpacket.over(rows, first_sum, skip as usize, width)
            };
            tuned.run(shape, width, moved, |kernel, flow| {
                kernel.write(self.machine.arithmetic, sums, &cells, flow);
            });
            offset += bytes;
        }
    }

    /// What is read and written for so many `bytes` of the sums from `first` on.
    #[inline]
    fn bytes_moved(&self, first: usize, width: usize, bytes: usize) -> usize {
        let count = bytes.div_ceil(width);
        self.sums.by_subpacket.term_count(first..first + count) * width.min(bytes) + bytes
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

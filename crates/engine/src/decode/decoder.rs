//! Runs the decoder of `pssr-core` on all threads, with the kernel's fastest strategy.

use std::fmt;

use pssr_core::buffer::Buffer;
use pssr_core::cancel::Cancel;
use pssr_core::decode::{Decoder as CoreDecoder, Executor};
pub(super) use pssr_core::decode::{SMALL_CELL_BYTES, Scratch};
use pssr_kernel::{Addend, Kernel, Strategy};
use pssr_plan::{Digest, Secret, WantedFile};

use crate::error::Result;
use crate::tuning::{Machine, Shape, Tuned, Work};
use crate::workers;

/// A secret with a whole answer from each of its servers, or from enough of them if some are spare.
pub struct Decoder<'a> {
    pub(super) secret: &'a Secret,
    core: CoreDecoder<'a>,
    machine: Machine,
    pub(super) cancel: Cancel,
    /// The bytes of all the files.
    pub(super) total_bytes: u64,
}

impl<'a> Decoder<'a> {
    /// Matches `answers`, in any order, to the secret's servers.
    ///
    /// Where servers are spare, that many answers may be missing, unusable or wrong. Finding the wrong ones
    /// reads all the answers, and is done here.
    ///
    /// # Errors
    ///
    /// Fails if any further answer is missing, short, repeated, or for another query or store.
    pub fn new(secret: &'a Secret, answers: &'a [impl AsRef<[u8]>]) -> Result<Self> {
        Self::from_slices(secret, &mut answers.iter().map(AsRef::as_ref))
    }

    fn from_slices(
        secret: &'a Secret,
        answers: &mut dyn Iterator<Item = &'a [u8]>,
    ) -> Result<Self> {
        let machine = Machine::from_env(secret.cut().field())?;
        let core = CoreDecoder::new(secret, answers, &AllThreads(machine))?;
        core.check_quorum()?;
        let total_bytes =
            secret.files().iter().map(WantedFile::length).fold(0, u64::saturating_add);
        Ok(Self { secret, core, machine, cancel: Cancel::new(), total_bytes })
    }

    /// The spare servers whose answer was missing or unusable.
    pub fn absent_servers(&self) -> Vec<u32> {
        self.core.absent_servers()
    }

    /// The spare servers whose answers disagree with those that are decoded.
    pub fn false_servers(&self) -> &[u32] {
        self.core.wrong_servers()
    }

    /// Whether a file has passed its hash already, in the search for the wrong answers.
    pub(super) fn is_verified(&self, file: usize) -> bool {
        self.core.is_verified(file)
    }

    pub(super) fn check_hash(&self, file: usize, hash: Digest) -> Result<()> {
        self.core.check_hash(file, hash)
    }

    /// Runs on this backend.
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

    /// The kernel for decoding that keeps `kept` bytes of its output in memory. Decoding reads about twice as
    /// many bytes as the files have.
    #[inline]
    pub(super) fn tuned(&self, kept: u64) -> Tuned {
        self.machine.tuned(Work::Decode, self.total_bytes.saturating_mul(2), kept)
    }

    /// Decodes the bytes of one file from `offset` on.
    pub(super) fn fill(
        &self,
        file: usize,
        offset: u64,
        output: &mut [u8],
        tuned: &Tuned,
        scratch: &mut Scratch<'a>,
    ) {
        let length = self.secret.files()[file].length();
        let shape = if self.core.multiplies() { Shape::Products } else { Shape::Sums };
        self.core.fill(file, length, offset, output, scratch, |part, sums| {
            let bytes_moved = || sums.bytes_moved();
            tuned.run(shape, sums.width(), bytes_moved, |kernel, flow| {
                kernel.write(self.machine.arithmetic, part, sums.cells(), flow);
            });
        });
    }
}

impl fmt::Debug for Decoder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.core.fmt(f)
    }
}

/// Runs the search for wrong answers on the thread pool.
struct AllThreads(Machine);

impl Executor for AllThreads {
    fn for_each<J>(
        &self,
        bytes: u64,
        jobs: impl Iterator<Item = J> + Send,
        work: impl Fn(&mut Buffer, J) + Sync,
    ) {
        // The only errors are those of the work, which has none.
        _ = workers::for_each(workers::threads_for(bytes), jobs, |buffer, job| {
            work(buffer, job);
            Ok(())
        });
    }

    fn add(&self, sum: &mut [u8], addends: &[Addend<'_>], total_bytes: u64) {
        let width = sum.len();
        let bytes_read = || addends.len() * width;
        let tuned = self.0.tuned(Work::Decode, total_bytes, 0);
        tuned.run(Shape::Rows, width, bytes_read, |kernel, flow| {
            kernel.add(self.0.arithmetic, sum, addends, flow);
        });
    }
}

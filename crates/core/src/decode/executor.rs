//! How the search for wrong answers runs.

use pssr_kernel::Addend;

use crate::buffer::Buffer;

/// Runs the decoder's work, on as many threads as it sees fit.
pub trait Executor: Sync {
    /// Runs `work` once for each of `jobs`, in any order. Together the jobs read about `bytes`. Each thread
    /// passes a buffer of its own.
    fn for_each<J>(
        &self,
        bytes: u64,
        jobs: impl Iterator<Item = J> + Send,
        work: impl Fn(&mut Buffer, J) + Sync,
    );

    /// Adds `addends` to `sum`, in the field of the secret. The answers have `total_bytes` together.
    fn add(&self, sum: &mut [u8], addends: &[Addend<'_>], total_bytes: u64);
}

//! Random choices. Every one is made through [`Randomness::below`], so a test can run through all.

use rand::SeedableRng;
use rand::distr::{Distribution, Uniform};
use rand::rngs::{StdRng, SysRng};

use super::error::{Error, Result};

/// Where a retrieval's random choices come from.
///
/// Privacy rests on them. Implement this for tests only, and draw real retrievals with
/// [`BoundPlan::draw`](crate::BoundPlan::draw).
pub trait Randomness {
    /// A uniform number below `bound`, which is at least 1.
    fn below(&mut self, bound: u32) -> u32;
}

/// ChaCha, freshly seeded by the operating system for each retrieval.
pub(crate) struct SystemSeeded(StdRng);

impl SystemSeeded {
    pub(crate) fn new() -> Result<Self> {
        StdRng::try_from_rng(&mut SysRng)
            .map(Self)
            .map_err(|error| Error::Invalid(format!("the system gave no randomness: {error}")))
    }
}

impl Randomness for SystemSeeded {
    fn below(&mut self, bound: u32) -> u32 {
        // `Uniform` uses rejection sampling, and so is exact. `random_range` would accept a small bias.
        Uniform::new(0, bound).map_or(0, |uniform| uniform.sample(&mut self.0))
    }
}

/// A uniform permutation of `0..count`, by Fisher and Yates.
pub(crate) fn permutation(count: u32, randomness: &mut dyn Randomness) -> Vec<u32> {
    let mut permutation: Vec<u32> = (0..count).collect();
    for last in (1..count).rev() {
        permutation.swap(last as usize, randomness.below(last + 1).min(last) as usize);
    }
    permutation
}

/// `count` uniform bytes.
pub(crate) fn random_bytes(count: usize, randomness: &mut dyn Randomness) -> Vec<u8> {
    let mut bytes = vec![0; count];
    fill(&mut bytes, randomness);
    bytes
}

pub(crate) fn random_array<const N: usize>(randomness: &mut dyn Randomness) -> [u8; N] {
    let mut bytes = [0; N];
    fill(&mut bytes, randomness);
    bytes
}

/// Each call of `randomness` gives three bytes.
fn fill(bytes: &mut [u8], randomness: &mut dyn Randomness) {
    for few in bytes.chunks_mut(3) {
        let number = randomness.below(1 << (8 * few.len()));
        for (byte, drawn) in few.iter_mut().zip(number.to_le_bytes()) {
            *byte = drawn;
        }
    }
}

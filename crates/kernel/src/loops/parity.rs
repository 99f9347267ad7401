//! XORs all bytes together. This is almost pure reading, so it measures the bandwidth of memory.

use super::block::{load, prefetch};
use super::pass::SHORTEST_STREAM;
use crate::cpu::{Cpu, Loop};
use crate::operation::{Operation, Xor};
use crate::strategy::StrategyParams;
use crate::vector::{MOST_BYTES, Vector};

const LANES: usize = 4;

pub(crate) struct Parity<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) parity: &'a mut u8,
    pub(crate) params: StrategyParams,
}

impl Loop for Parity<'_> {
    #[inline(always)]
    unsafe fn run<C: Cpu, O: Operation>(&mut self, _: O) {
        // SAFETY: the caller vouches for the features.
        *self.parity = unsafe { parity::<C::Vector>(self.bytes, self.params) };
    }
}

#[inline(always)]
unsafe fn parity<V: Vector>(bytes: &[u8], params: StrategyParams) -> u8 {
    let block = LANES * V::BYTES;
    let streams = usize::from(params.streams);
    let ahead = usize::from(params.ahead);
    let is_split = params != StrategyParams::PLAIN && bytes.len() >= streams * SHORTEST_STREAM;
    let part = if is_split { bytes.len() / streams / block * block } else { 0 };
    // SAFETY: the caller vouches for the features, and every whole block lies within `bytes`.
    unsafe {
        let mut sums = [V::splat(0); LANES];
        for at in (0..part).step_by(block) {
            for stream in 0..streams {
                let from = bytes.as_ptr().add(stream * part + at);
                Xor.apply(&mut sums, load(from), 1);
                if ahead > 0 {
                    prefetch::<V, LANES>(from.wrapping_add(ahead));
                }
            }
        }
        let mut blocks = bytes[streams * part..].chunks_exact(block);
        for whole in &mut blocks {
            Xor.apply(&mut sums, load(whole.as_ptr()), 1);
        }
        let mut lanes = [0; MOST_BYTES];
        sums[0].xor(sums[1]).xor(sums[2].xor(sums[3])).store_partial(&mut lanes);
        lanes.iter().chain(blocks.remainder()).fold(0, |parity, byte| parity ^ byte)
    }
}

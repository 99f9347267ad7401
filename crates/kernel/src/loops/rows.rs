//! Loops over many rows that are each read once.

use super::pass::{Source, pass};
use super::{AHEAD, STREAMS, load, prefetch};
use crate::operation::{Operation, Xor};
use crate::vector::{MOST_BYTES, Vector};
use crate::{Addend, Flow};

/// Short rows end before the hardware notices them, so each group prefetches the next.
#[inline(always)]
pub(super) unsafe fn add<V: Vector, O: Operation<V>>(
    operation: O,
    sum: &mut [u8],
    addends: &[Addend<'_>],
    flow: Flow,
) {
    let mut sources = [Source::new(&[], 0); STREAMS];
    for (number, group) in addends.chunks(STREAMS).enumerate() {
        for (at, (source, addend)) in sources.iter_mut().zip(group).enumerate() {
            *source = Source::new(addend.bytes, addend.coefficient);
            if let Some(next) = addends.get((number + 1) * STREAMS + at) {
                source.next = next.bytes.as_ptr();
            }
        }
        // SAFETY: the caller vouches for the features, and a pass that accumulates needs no fence.
        unsafe { pass(operation, sum, &mut sources[..group.len()], true, flow) };
    }
}

#[inline(always)]
pub(super) unsafe fn parity<V: Vector>(bytes: &[u8]) -> u8 {
    let block = 2 * V::BYTES;
    // Memory is read fastest as several streams.
    let width = if bytes.len() >= 64 << 10 { bytes.len() / STREAMS / block * block } else { 0 };
    // SAFETY: the caller vouches for the features, and every whole block lies within `bytes`.
    unsafe {
        let mut sums = [V::splat(0); 2];
        for at in (0..width).step_by(block) {
            for stream in 0..STREAMS {
                let from = bytes.as_ptr().add(stream * width + at);
                Xor.apply(&mut sums, load(from), 1);
                prefetch::<V, 2>(from.wrapping_add(AHEAD));
            }
        }
        let mut blocks = bytes[STREAMS * width..].chunks_exact(block);
        for whole in &mut blocks {
            Xor.apply(&mut sums, load(whole.as_ptr()), 1);
        }
        let mut lanes = [0; MOST_BYTES];
        sums[0].xor(sums[1]).store_partial(&mut lanes);
        lanes.iter().chain(blocks.remainder()).fold(0, std::ops::BitXor::bitxor)
    }
}

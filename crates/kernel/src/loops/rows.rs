//! Loops over many rows that are each read once.

use super::pass::{Source, by_vectors, pass};
use super::{AHEAD, STREAMS, load, prefetch, store};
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
pub(super) unsafe fn scatter<V: Vector, O: Operation<V>>(
    operation: O,
    table: &mut [u8],
    rows: &[&[u8]],
    offsets: &[u32],
) {
    let block = 4 * V::BYTES;
    let fan = (offsets.len() / rows.len().max(1)).max(1);
    for (index, (row, offsets)) in rows.iter().zip(offsets.chunks(fan)).enumerate() {
        let (soon, end) = (rows.get(index + STREAMS).unwrap_or(row), row.len() / block * block);
        // SAFETY: the caller vouches for the features, and each place is sliced to a whole block.
        unsafe {
            for at in (0..end).step_by(block) {
                prefetch::<V, 4>(soon.as_ptr().wrapping_add(at));
                let values: [V; 4] = load(row.as_ptr().add(at));
                for &offset in offsets {
                    let place = table[offset as usize + at..][..block].as_mut_ptr();
                    let mut sums = load(place);
                    operation.apply(&mut sums, values, 1);
                    store(sums, place, false);
                }
            }
            if end < row.len() {
                for &offset in offsets {
                    by_vectors(
                        operation,
                        &mut table[offset as usize..][..row.len()],
                        end,
                        &[Source::new(row, 1)],
                        true,
                    );
                }
            }
        }
    }
}

#[inline(always)]
pub(super) unsafe fn parity<V: Vector>(bytes: &[u8]) -> u8 {
    let block = 2 * V::BYTES;
    // What could lie in the cache is read as one stream, and anything longer as memory is best read.
    let width = if bytes.len() >= 1 << 20 { bytes.len() / STREAMS / block * block } else { 0 };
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

//! One pass over a sum: its sources are added in registers, and each byte is stored once.
//!
//! Memory is fastest when it serves a few sequential streams at once. A sum of two sources is two
//! streams, so for a strategy of four it is split into two parts that take turns, a burst at a time:
//!
//! ```text
//!            part 1         part 2
//! source a   1 3 5 7        2 4 6 8       the order in which bursts are summed
//! source b   1 3 5 7        2 4 6 8
//! ```
//!
//! Sources may be shorter than the sum. The pass runs as far as the shortest, drops it, and goes on.

use std::ops::Range;

use super::block::{CACHE_LINE, load, prefetch, store};
use crate::cpu::{Cpu, Loop};
use crate::operation::Operation;
use crate::strategy::StrategyParams;
use crate::vector::Vector;

/// A stream that is shorter than this is not worth splitting off, or storing past the cache.
pub(super) const SHORTEST_STREAM: usize = 4096;
/// The most sources in one pass over a cell. This may exceed a strategy's streams, since a few extra streams cost less
/// than a second pass over the sum.
pub(super) const MOST_SOURCES: usize = 16;
/// The vectors in a block.
const LANES: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) coefficient: i16,
    /// The bytes that will be read after this source, which are prefetched as it ends.
    pub(super) next: *const u8,
}

impl<'a> Source<'a> {
    #[inline(always)]
    pub(super) fn new(bytes: &'a [u8], coefficient: i16) -> Self {
        Self { bytes, coefficient, next: bytes.as_ptr_range().end }
    }
}

/// Sets `sum` to the sum of `sources`, or adds that if it `accumulates`. If the strategy bypasses the
/// cache and the pass does not accumulate, a fence must run before `sum` is touched again.
pub(super) struct Pass<'a, 's> {
    pub(super) sum: &'a mut [u8],
    pub(super) sources: &'a mut [Source<'s>],
    pub(super) accumulates: bool,
    pub(super) params: StrategyParams,
}

impl Loop for Pass<'_, '_> {
    #[inline(always)]
    unsafe fn run<C: Cpu, O: Operation>(&mut self, operation: O) {
        let Self { accumulates, params, .. } = *self;
        let mut sum = &mut *self.sum;
        let mut sources = &mut *self.sources;
        loop {
            let length =
                sources.iter().fold(sum.len(), |length, source| length.min(source.bytes.len()));
            let (even, rest) = sum.split_at_mut(length);
            let even = Even { operation, sum: even, sources, accumulates };
            // SAFETY: the caller vouches for the features and the fence, and no source is shorter.
            unsafe { even.run::<C::Vector>(params) };
            if rest.is_empty() {
                return;
            }
            sum = rest;
            sources = advance(sources, length);
            if sources.is_empty() && accumulates {
                return;
            }
        }
    }
}

/// Moves every source on by `length`, and drops those that end there.
fn advance<'a, 's>(sources: &'a mut [Source<'s>], length: usize) -> &'a mut [Source<'s>] {
    let mut kept = 0;
    for at in 0..sources.len() {
        let bytes = &sources[at].bytes[length..];
        if !bytes.is_empty() {
            sources[kept] = Source { bytes, ..sources[at] };
            kept += 1;
        }
    }
    &mut sources[..kept]
}

/// A pass in which no source is shorter than the sum.
struct Even<'a, O> {
    operation: O,
    sum: &'a mut [u8],
    sources: &'a [Source<'a>],
    accumulates: bool,
}

impl<O: Operation> Even<'_, O> {
    #[inline(always)]
    unsafe fn run<V: Vector>(mut self, params: StrategyParams) {
        let length = self.sum.len();
        let block = LANES * V::BYTES;
        let address = self.sum.as_ptr().addr();
        let bypasses = params.bypasses
            && !self.accumulates
            && length >= SHORTEST_STREAM
            && address.is_multiple_of(O::WIDTH);
        // Stores that bypass the cache must start on a cache line.
        let start = if bypasses { address.wrapping_neg() % CACHE_LINE } else { 0 };

        let halvings = self.halvings(length - start, params);
        let part = ((length - start) >> halvings) / block * block;
        let end = start + (part << halvings);
        let burst = if halvings == 0 { part } else { usize::from(params.burst).max(block) };
        let ahead = usize::from(params.ahead).min(length);
        // SAFETY: the caller vouches for the features and the fence. Each burst is whole blocks within
        // the sum, and is aligned if the first is.
        unsafe {
            let mut done = 0;
            while done < part {
                let bytes = burst.min(part - done);
                for number in 0..1 << halvings {
                    let first = start + number * part + done;
                    self.by_blocks::<V>(first..first + bytes, ahead, bypasses);
                }
                done += bytes;
            }
            for ragged in [0..start, end..length] {
                self.by_vectors::<V>(ragged);
            }
        }
    }

    /// Returns how many times to halve `length` bytes, so that the parts give the strategy's number of streams.
    #[inline(always)]
    fn halvings(&self, length: usize, params: StrategyParams) -> u32 {
        let mut halvings = 0;
        while self.sources.len().max(1) << (halvings + 1) <= usize::from(params.streams)
            && length >> (halvings + 1) >= SHORTEST_STREAM
        {
            halvings += 1;
        }
        halvings
    }

    /// `range` must be whole blocks within the sum.
    #[inline(always)]
    unsafe fn by_blocks<V: Vector>(&mut self, range: Range<usize>, ahead: usize, bypasses: bool) {
        let length = self.sum.len();
        let mut at = range.start;
        while at < range.end {
            // SAFETY: the caller vouches for the features, the range, the alignment and the fence.
            unsafe {
                let to = self.sum.as_mut_ptr().add(at);
                let mut sums: [V; LANES] =
                    if self.accumulates { load(to) } else { [V::splat(0); LANES] };
                for source in self.sources {
                    let from = source.bytes.as_ptr().add(at);
                    self.operation.apply(&mut sums, load(from), source.coefficient);
                    if ahead > 0 {
                        prefetch::<V, LANES>(if at + ahead < length {
                            from.wrapping_add(ahead)
                        } else {
                            source.next.wrapping_add(at + ahead - length)
                        });
                    }
                }
                store(sums, to, bypasses);
            }
            at += LANES * V::BYTES;
        }
    }

    /// Sums `range` one vector or less at a time.
    #[inline(always)]
    unsafe fn by_vectors<V: Vector>(&mut self, range: Range<usize>) {
        let mut at = range.start;
        while at < range.end {
            let sum = &mut self.sum[at..range.end];
            // SAFETY: the caller vouches for the features.
            unsafe {
                let mut sums = [if self.accumulates { V::load_partial(sum) } else { V::splat(0) }];
                for source in self.sources {
                    let value = V::load_partial(&source.bytes[at..]);
                    self.operation.apply(&mut sums, [value], source.coefficient);
                }
                sums[0].store_partial(sum);
            }
            at += V::BYTES;
        }
    }
}

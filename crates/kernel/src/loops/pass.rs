//! One pass over a sum: its sources are added in registers, and each byte is stored once.

use super::{AHEAD, CACHE_LINE, STREAMS, load, prefetch, store};
use crate::Flow;
use crate::operation::Operation;
use crate::vector::Vector;

/// A stream that is shorter than this is not worth splitting off, or storing past the cache.
const SHORTEST_STREAM: usize = 4096;

#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) coefficient: i16,
    /// What will be read in this one's place next, and is prefetched as it ends.
    pub(super) next: *const u8,
}

impl<'a> Source<'a> {
    #[inline(always)]
    pub(super) fn new(bytes: &'a [u8], coefficient: i16) -> Self {
        Self { bytes, coefficient, next: bytes.as_ptr_range().end }
    }
}

/// Sets `sum` to the sum of `sources`, which may be short, or adds that if it `accumulates`. After
/// [`Flow::PastCache`], a fence must run before `sum` is touched again.
#[inline(always)]
pub(super) unsafe fn pass<V: Vector, O: Operation<V>>(
    operation: O,
    mut sum: &mut [u8],
    mut sources: &mut [Source<'_>],
    accumulates: bool,
    flow: Flow,
) {
    loop {
        let mut length = sum.len();
        for source in &*sources {
            length = length.min(source.bytes.len());
        }
        let (even, rest) = sum.split_at_mut(length);
        // SAFETY: the caller vouches for the features, and no source is shorter than `even`.
        unsafe { even_pass(operation, even, sources, accumulates, flow) };
        if rest.is_empty() {
            return;
        }
        let mut kept = 0;
        for at in 0..sources.len() {
            sources[kept] = Source { bytes: &sources[at].bytes[length..], ..sources[at] };
            kept += usize::from(!sources[kept].bytes.is_empty());
        }
        if kept == 0 && accumulates {
            return;
        }
        (sum, sources) = (rest, &mut sources[..kept]);
    }
}

/// No source may be shorter than `sum`.
#[inline(always)]
unsafe fn even_pass<V: Vector, O: Operation<V>>(
    operation: O,
    sum: &mut [u8],
    sources: &[Source<'_>],
    accumulates: bool,
    flow: Flow,
) {
    let (length, mut at) = (sum.len(), 0);
    // SAFETY: the caller vouches for the features. Each block lies within `length`, and a streamed
    // one is aligned because the first is.
    unsafe {
        if flow != Flow::Cached {
            let streams = flow == Flow::PastCache
                && !accumulates
                && length >= SHORTEST_STREAM
                && sum.as_ptr().addr().is_multiple_of(O::WIDTH);
            if streams {
                at = sum.as_ptr().addr().wrapping_neg() % CACHE_LINE;
                by_vectors(operation, &mut sum[..at], 0, sources, accumulates);
            }
            at = match V::BYTES {
                CACHE_LINE => {
                    from_memory::<V, O, 2>(operation, sum, at, sources, accumulates, streams)
                }
                _ => from_memory::<V, O, 4>(operation, sum, at, sources, accumulates, streams),
            };
        }
        while at + 4 * V::BYTES <= length {
            let to = sum.as_mut_ptr().add(at);
            let mut sums: [V; 4] = if accumulates { load(to) } else { [V::splat(0); 4] };
            for source in sources {
                operation.apply(&mut sums, load(source.bytes.as_ptr().add(at)), source.coefficient);
            }
            store(sums, to, false);
            at += 4 * V::BYTES;
        }
        by_vectors(operation, sum, at, sources, accumulates);
    }
}

/// Sums whole blocks from `start` on, and returns where they end. A sum of few sources is split into
/// parts that advance together, so that memory still sees enough streams.
#[inline(always)]
unsafe fn from_memory<V: Vector, O: Operation<V>, const N: usize>(
    operation: O,
    sum: &mut [u8],
    start: usize,
    sources: &[Source<'_>],
    accumulates: bool,
    streams: bool,
) -> usize {
    let (length, block) = (sum.len(), N * V::BYTES);
    let mut halvings = 0;
    while sources.len().max(1) << (halvings + 1) <= STREAMS
        && (length - start) >> (halvings + 1) >= SHORTEST_STREAM
    {
        halvings += 1;
    }
    let (width, ahead) = (((length - start) >> halvings) / block * block, AHEAD.min(length));
    let end = start + (width << halvings);
    for first in (start..start + width).step_by(block) {
        let mut at = first;
        while at < end {
            // SAFETY: the caller vouches for the features, the lengths, the alignment and the fence.
            unsafe {
                let to = sum.as_mut_ptr().add(at);
                let mut sums: [V; N] = if accumulates { load(to) } else { [V::splat(0); N] };
                for source in sources {
                    let from = source.bytes.as_ptr().add(at);
                    operation.apply(&mut sums, load(from), source.coefficient);
                    prefetch::<V, N>(if at + ahead < length {
                        from.wrapping_add(ahead)
                    } else {
                        source.next.wrapping_add(at + ahead - length)
                    });
                }
                store(sums, to, streams);
            }
            at += width;
        }
    }
    end
}

/// Sums from `at` to the end, one vector or less at a time. Sources may be short.
#[inline(always)]
unsafe fn by_vectors<V: Vector, O: Operation<V>>(
    operation: O,
    sum: &mut [u8],
    mut at: usize,
    sources: &[Source<'_>],
    accumulates: bool,
) {
    while at < sum.len() {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let mut sums = [if accumulates { V::load_partial(&sum[at..]) } else { V::splat(0) }];
            for source in sources {
                operation.apply(
                    &mut sums,
                    [V::load_partial(source.bytes.get(at..).unwrap_or_default())],
                    source.coefficient,
                );
            }
            sums[0].store_partial(&mut sum[at..]);
        }
        at += V::BYTES;
    }
}

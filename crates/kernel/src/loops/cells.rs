//! Many sums in one call, each into its own cell of the output.

use std::mem::MaybeUninit;

use super::pass::{Source, pass};
use super::{AHEAD, CACHE_LINE, STREAMS, load, load_padded, prefetch, store};
use crate::operation::{Operation, Xor};
use crate::sums::Term;
use crate::vector::Vector;
use crate::{Cells, Flow};

/// A few streams too many cost less than a second pass over the sum.
const MOST_SOURCES: usize = 2 * STREAMS;
/// Combinations of the same cells that are held in registers together.
const TOGETHER: usize = 4;

#[inline(always)]
pub(super) unsafe fn write<V: Vector, O: Operation<V>>(
    operation: O,
    mut output: &mut [u8],
    cells: &Cells<'_>,
    flow: Flow,
) {
    let (mut index, width) = (cells.first, cells.width.max(1));
    // SAFETY: the caller vouches for the features, and the fence comes before the output is released.
    unsafe {
        while !output.is_empty() {
            let terms = cells.sums.terms(index);
            let alike = if O::MULTIPLIES && flow != Flow::Cached {
                count_alike::<V>(cells, index, output.len())
            } else {
                1
            };
            let sum;
            (sum, output) = output.split_at_mut((alike * width).min(output.len()));
            match V::BYTES {
                CACHE_LINE if alike > 1 => combine::<V, 4>(sum, cells, index, flow),
                _ if alike > 1 => combine::<V, 2>(sum, cells, index, flow),
                _ if sum.len() <= V::BYTES => short::<V, O, 1>(operation, sum, cells, terms),
                _ if sum.len() <= 3 * V::BYTES => short::<V, O, 3>(operation, sum, cells, terms),
                _ if sum.len() <= 5 * V::BYTES => short::<V, O, 5>(operation, sum, cells, terms),
                // In the cache, the system's copy writes whole lines without reading them first.
                _ if let (Flow::Cached, [term @ Term { coefficient: 1, .. }]) = (flow, terms)
                    && let Some(bytes) = cells.bytes(term).get(..sum.len()) =>
                {
                    sum.copy_from_slice(bytes)
                }
                _ if sum.len() <= 8 * V::BYTES => short::<V, O, 8>(operation, sum, cells, terms),
                _ => {
                    let following = if flow == Flow::Cached || output.is_empty() {
                        &[]
                    } else {
                        cells.sums.terms(index + 1)
                    };
                    long(operation, sum, cells, terms, following, flow);
                }
            }
            index += alike;
        }
        if flow == Flow::PastCache {
            V::fence();
        }
    }
}

/// A sum that fits in `N` registers, where setting up a loop would cost more than the loop.
#[inline(always)]
unsafe fn short<V: Vector, O: Operation<V>, const N: usize>(
    operation: O,
    sum: &mut [u8],
    cells: &Cells<'_>,
    terms: &[Term],
) {
    // SAFETY: the caller vouches for the features, and whole blocks are moved only where they fit.
    unsafe {
        let mut sums = [V::splat(0); N];
        for term in terms {
            operation.apply(&mut sums, load_padded(cells.bytes(term), 0), term.coefficient);
        }
        if sum.len() == N * V::BYTES {
            return store(sums, sum.as_mut_ptr(), false);
        }
        for (lane, vector) in sums.into_iter().enumerate() {
            if let Some(rest @ [_, ..]) = sum.get_mut(lane * V::BYTES..) {
                vector.store_partial(rest);
            }
        }
    }
}

/// The `following` terms are prefetched as these end.
#[inline(always)]
unsafe fn long<V: Vector, O: Operation<V>>(
    operation: O,
    sum: &mut [u8],
    cells: &Cells<'_>,
    mut terms: &[Term],
    following: &[Term],
    flow: Flow,
) {
    // What is stored past the cache must not be read back.
    let flow = if terms.len() > MOST_SOURCES { flow.min(Flow::FromMemory) } else { flow };
    let (mut room, mut accumulates) = ([MaybeUninit::uninit(); MOST_SOURCES], false);
    loop {
        let group;
        (group, terms) = terms.split_at(terms.len().min(MOST_SOURCES));
        for (at, (place, term)) in room.iter_mut().zip(group).enumerate() {
            let source = place.write(Source::new(cells.bytes(term), term.coefficient));
            if let Some(next) = following.get(at) {
                source.next = cells.bytes(next).as_ptr();
            }
        }
        // SAFETY: the caller vouches for the features and the fence, and so many were just written.
        unsafe { pass(operation, sum, room[..group.len()].assume_init_mut(), accumulates, flow) };
        if terms.is_empty() {
            return;
        }
        accumulates = true;
    }
}

/// How many sums from `index` on fit in so many `bytes` and differ only in their coefficients, where
/// [`combine`] suits them; otherwise 1.
#[inline(always)]
fn count_alike<V: Vector>(cells: &Cells<'_>, index: usize, bytes: usize) -> usize {
    let (terms, width) = (cells.sums.terms(index), cells.width);
    if width == 0
        || !width.is_multiple_of(4 * V::BYTES)
        || terms.iter().any(|term| cells.bytes(term).len() < width)
    {
        return 1;
    }
    let places = |index| cells.sums.terms(index).iter().map(|term| (term.row, term.cell));
    1 + (1..bytes / width).take_while(|later| places(index + later).eq(places(index))).count()
}

/// Sums that [`count_alike`] found, with each source loaded once for several of them.
#[inline(always)]
unsafe fn combine<V: Vector, const N: usize>(
    output: &mut [u8],
    cells: &Cells<'_>,
    index: usize,
    flow: Flow,
) {
    let (width, count) = (cells.width, output.len() / cells.width);
    let streams = flow == Flow::PastCache && output.as_ptr().addr().is_multiple_of(CACHE_LINE);
    for at in (0..width).step_by(N * V::BYTES) {
        for first in (0..count).step_by(TOGETHER) {
            let rows: [_; TOGETHER] =
                std::array::from_fn(|row| cells.sums.terms(index + (first + row).min(count - 1)));
            // SAFETY: the caller vouches for the features and the fence. Every source and every sum is
            // `width` long, which is whole blocks and whole cache lines.
            unsafe {
                let mut sums = [[V::splat(0); N]; TOGETHER];
                for (column, term) in rows[0].iter().enumerate() {
                    let from = cells.bytes(term).as_ptr().add(at);
                    let values: [V; N] = load(from);
                    if first == 0 {
                        prefetch::<V, N>(from.wrapping_add(AHEAD));
                    }
                    for (sums, row) in sums.iter_mut().zip(rows) {
                        let (factor, mut products) =
                            (V::factor(row[column].coefficient.unsigned_abs() as u8), values);
                        for product in &mut products {
                            *product = product.multiply(factor);
                        }
                        Xor.apply(sums, products, 1);
                    }
                }
                for (row, sums) in sums.into_iter().enumerate() {
                    if first + row < count {
                        store(sums, output.as_mut_ptr().add((first + row) * width + at), streams);
                    }
                }
            }
        }
    }
}

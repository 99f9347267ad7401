//! Sums whose terms are all whole, written straight from their addresses.
//!
//! A plan for small files has thousands of sums of a few dozen bytes, where finding the terms costs more than adding
//! them. So this loop decides all that it can once, for all its sums, and keeps the addresses of a sum's terms in
//! registers. A sum is written in blocks of one size. Its last block moves back to fit, and so may write some bytes a
//! second time:
//!
//! ```text
//! the sum      |----------------------|
//! its blocks   |--------|--------|
//!                            |--------|
//! ```

use std::mem::MaybeUninit;

use super::block::{load, store};
use super::combine::can_combine;
use super::pass::{MOST_SOURCES, SHORTEST_STREAM};
use crate::operation::Operation;
use crate::sums::{Cells, Term};
use crate::vector::Vector;

/// The vectors in a block, if a sum has that many.
const LANES: usize = 4;

/// Writes the sums from the number `first` on, and returns the number of the first that it cannot write. The cells must
/// be a vector or more.
#[inline(always)]
pub(super) unsafe fn write_directly<V: Vector, O: Operation>(
    operation: O,
    output: &mut [u8],
    cells: &Cells<'_>,
    first: usize,
) -> usize {
    // SAFETY: the caller vouches for the features, and the cells are a block or more.
    unsafe {
        if cells.width >= LANES * V::BYTES {
            in_blocks::<V, O, LANES>(operation, output, *cells, first)
        } else {
            in_blocks::<V, O, 1>(operation, output, *cells, first)
        }
    }
}

/// The cells must be `N` vectors or more. They are a copy, so that the compiler knows that no store changes them.
#[inline(always)]
unsafe fn in_blocks<V: Vector, O: Operation, const N: usize>(
    operation: O,
    output: &mut [u8],
    cells: Cells<'_>,
    mut number: usize,
) -> usize {
    let may_combine = O::MULTIPLIES && can_combine(&cells);
    for terms in cells.terms_from(number) {
        let Some(start) = cells.start_of(number, output.len()) else { break };
        let Some(sum) = output.get_mut(start..).and_then(|rest| rest.get_mut(..cells.width)) else {
            break;
        };
        if may_combine && terms.len() > 1 {
            break;
        }
        // SAFETY: the caller vouches for the features and the width.
        let written = unsafe { write_sum::<V, O, N>(operation, sum.as_mut_ptr(), &cells, terms) };
        if written.is_none() {
            break;
        }
        number += 1;
    }
    number
}

/// Writes one sum, unless a term is short. `to` must be valid for the cells' width, which is `N` vectors or more.
#[inline(always)]
unsafe fn write_sum<V: Vector, O: Operation, const N: usize>(
    operation: O,
    to: *mut u8,
    cells: &Cells<'_>,
    terms: &[Term],
) -> Option<()> {
    let width = cells.width;
    let source = |term: &Term| Some((cells.whole(term)?, term.coefficient));
    // SAFETY: the caller vouches for the features and the sum, and every source is as long as it.
    unsafe {
        match terms {
            [term] if N > 1 && width >= SHORTEST_STREAM && term.coefficient == 1 => {
                copy(to, cells.whole(term)?, width);
            }
            // With their number known, the loop over the sources is unrolled.
            [a] if O::IS_CHEAP => add::<V, N>(operation, to, width, &[source(a)?]),
            [a, b] if O::IS_CHEAP => add::<V, N>(operation, to, width, &[source(a)?, source(b)?]),
            [a, b, c] if O::IS_CHEAP => {
                add::<V, N>(operation, to, width, &[source(a)?, source(b)?, source(c)?]);
            }
            _ => {
                let mut room = [MaybeUninit::uninit(); MOST_SOURCES];
                let sources = room.get_mut(..terms.len())?;
                for (place, term) in sources.iter_mut().zip(terms) {
                    place.write(source(term)?);
                }
                add::<V, N>(operation, to, width, sources.assume_init_ref());
            }
        }
    }
    Some(())
}

/// The system's copy writes whole lines without reading them first. It is marked as cold so that short sums do not pay
/// for saving registers round the call.
#[cold]
#[inline(never)]
unsafe fn copy(to: *mut u8, from: *const u8, bytes: usize) {
    // SAFETY: the caller vouches for both pointers, and the output is borrowed apart from the rows.
    unsafe { to.copy_from_nonoverlapping(from, bytes) }
}

/// `to` and every source must be valid for `width` bytes, which are `N` vectors or more.
#[inline(always)]
unsafe fn add<V: Vector, const N: usize>(
    operation: impl Operation,
    to: *mut u8,
    width: usize,
    sources: &[(*const u8, i16)],
) {
    let last = width - N * V::BYTES;
    let mut at = 0;
    loop {
        // SAFETY: the caller vouches for the features and the pointers, and no block starts behind `last`.
        unsafe {
            let mut sums = [V::splat(0); N];
            for &(from, coefficient) in sources {
                operation.apply(&mut sums, load(from.add(at)), coefficient);
            }
            store(sums, to.add(at), false);
        }
        if at == last {
            return;
        }
        at = last.min(at + N * V::BYTES);
    }
}

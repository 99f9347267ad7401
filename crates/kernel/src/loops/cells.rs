//! Many sums in one call, each into its own cell of the output.
//!
//! A plan for small files has thousands of sums of a few dozen bytes, where finding the terms costs
//! more than adding them. So a sum whose terms are all whole keeps their addresses in registers, and
//! only the others, and long ones under a strategy, take a general pass.

use std::mem::MaybeUninit;

use super::block::{load, store};
use super::combine::{Combine, can_combine, count_alike};
use super::pass::{Pass, SHORTEST_STREAM, Source};
use crate::cpu::{Cpu, Loop};
use crate::operation::Operation;
use crate::strategy::StrategyParams;
use crate::sums::{Cells, Term};
use crate::vector::Vector;

/// This may exceed a strategy's streams, since a few extra streams cost less than a second pass over the sum.
const MOST_SOURCES: usize = 16;

pub(crate) struct WriteCells<'a> {
    pub(crate) output: &'a mut [u8],
    pub(crate) cells: &'a Cells<'a>,
    pub(crate) params: StrategyParams,
}

impl WriteCells<'_> {
    pub(crate) fn multiplies(&self) -> bool {
        self.cells.multiplies
    }
}

impl Loop for WriteCells<'_> {
    #[inline(always)]
    unsafe fn run<C: Cpu, O: Operation>(&mut self, operation: O) {
        let width = self.cells.width.max(1);
        let count =
            self.cells.places.map_or_else(|| self.output.len().div_ceil(width), <[u32]>::len);
        let gait_matters = self.params.ahead > 0
            || (self.params != StrategyParams::PLAIN && width >= SHORTEST_STREAM);
        let may_be_direct = !gait_matters && width >= C::Vector::BYTES;
        let mut number = 0;
        // SAFETY: the caller vouches for the features, and the fence comes before the output is released.
        unsafe {
            while number < count {
                if may_be_direct {
                    number = self.write_directly::<C::Vector, O>(operation, number, count);
                }
                if number < count {
                    number += self.write_any::<C, O>(operation, number, count);
                }
            }
            if self.params.bypasses {
                C::Vector::fence();
            }
        }
    }
}

impl WriteCells<'_> {
    /// Writes the sums from `number` on for as long as they and their terms are whole, and returns
    /// the number of the next. The cells must be a vector or more.
    #[inline(always)]
    unsafe fn write_directly<V: Vector, O: Operation>(
        &mut self,
        operation: O,
        mut number: usize,
        count: usize,
    ) -> usize {
        // These are copied to locals so that the compiler knows that no store to the output changes them.
        let cells = *self.cells;
        let output = &mut *self.output;
        let may_combine = O::MULTIPLIES && can_combine(&cells);
        for terms in cells.terms_of(number..count) {
            let start = cells.start_of(number);
            let Some(sum) = output.get_mut(start..).and_then(|rest| rest.get_mut(..cells.width))
            else {
                break;
            };
            if may_combine && terms.len() > 1 {
                break;
            }
            // SAFETY: the caller vouches for the features and the width.
            if unsafe { direct::<V, O>(operation, sum, &cells, terms) }.is_none() {
                break;
            }
            number += 1;
        }
        number
    }

    /// Writes the sum with this `number`, and the following sums that have the same terms. Returns how many it
    /// wrote.
    #[inline(never)]
    unsafe fn write_any<C: Cpu, O: Operation>(
        &mut self,
        operation: O,
        number: usize,
        count: usize,
    ) -> usize {
        let Self { cells, params, .. } = *self;
        let index = cells.first + number;
        let rest = self.output.get_mut(cells.start_of(number)..).unwrap_or_default();
        let alike = if O::MULTIPLIES { count_alike(cells, index, rest.len()) } else { 1 };
        let bytes = rest.len().min(alike * cells.width.max(1));
        let output = &mut rest[..bytes];
        // SAFETY: the caller vouches for the features and the fence.
        unsafe {
            if alike > 1 {
                C::enter(&mut Combine { output, cells, index, params }, operation);
            } else {
                let following = if number + 1 < count { cells.terms(index + 1) } else { &[] };
                in_passes::<C>(operation, output, cells, cells.terms(index), following, params);
            }
        }
        alike
    }
}

/// Writes a sum of the cells' width, which is a vector or more, unless a term is short.
#[inline(always)]
unsafe fn direct<V: Vector, O: Operation>(
    operation: O,
    sum: &mut [u8],
    cells: &Cells<'_>,
    terms: &[Term],
) -> Option<()> {
    let source = |term: &Term| Some((cells.whole(term)?, term.coefficient));
    // SAFETY: the caller vouches for the features, and every source is as long as the sum.
    unsafe {
        match terms {
            // The system's copy writes whole lines without reading them first.
            [term] if sum.len() >= SHORTEST_STREAM && term.coefficient == 1 => {
                sum.as_mut_ptr().copy_from_nonoverlapping(cells.whole(term)?, sum.len());
            }
            // With their number known, the loop over the sources is unrolled.
            [a] if O::IS_CHEAP => add_whole::<V>(operation, sum, &[source(a)?]),
            [a, b] if O::IS_CHEAP => add_whole::<V>(operation, sum, &[source(a)?, source(b)?]),
            [a, b, c] if O::IS_CHEAP => {
                add_whole::<V>(operation, sum, &[source(a)?, source(b)?, source(c)?])
            }
            _ => {
                let mut room = [MaybeUninit::uninit(); MOST_SOURCES];
                let sources = room.get_mut(..terms.len())?;
                for (place, term) in sources.iter_mut().zip(terms) {
                    place.write(source(term)?);
                }
                add_whole::<V>(operation, sum, sources.assume_init_ref());
            }
        }
    }
    Some(())
}

/// `sum` must be a vector or more, and every source as long.
#[inline(always)]
unsafe fn add_whole<V: Vector>(
    operation: impl Operation,
    sum: &mut [u8],
    sources: &[(*const u8, i16)],
) {
    let length = sum.len();
    let to = sum.as_mut_ptr();
    let mut at = 0;
    // SAFETY: the caller vouches for the features and the lengths, and every block ends within them.
    unsafe {
        while at + 4 * V::BYTES <= length {
            add_block::<V, 4>(operation, to, sources, at);
            at += 4 * V::BYTES;
        }
        if at + 2 * V::BYTES <= length {
            add_block::<V, 2>(operation, to, sources, at);
            at += 2 * V::BYTES;
        }
        while at < length {
            // The last vector moves back to fit, and writes a few bytes a second time.
            add_block::<V, 1>(operation, to, sources, at.min(length - V::BYTES));
            at += V::BYTES;
        }
    }
}

#[inline(always)]
unsafe fn add_block<V: Vector, const N: usize>(
    operation: impl Operation,
    to: *mut u8,
    sources: &[(*const u8, i16)],
    at: usize,
) {
    // SAFETY: the caller vouches for the features and for the block at `at`.
    unsafe {
        let mut sums = [V::splat(0); N];
        for &(from, coefficient) in sources {
            operation.apply(&mut sums, load(from.add(at)), coefficient);
        }
        store(sums, to.add(at), false);
    }
}

/// Writes a sum of any shape. The `following` terms, of the next sum, are prefetched near its end.
unsafe fn in_passes<C: Cpu>(
    operation: impl Operation,
    sum: &mut [u8],
    cells: &Cells<'_>,
    mut terms: &[Term],
    following: &[Term],
    params: StrategyParams,
) {
    // What is stored past the cache must not be read back by a second pass.
    let params =
        StrategyParams { bypasses: params.bypasses && terms.len() <= MOST_SOURCES, ..params };
    let mut room = [MaybeUninit::uninit(); MOST_SOURCES];
    let mut accumulates = false;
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
        unsafe {
            let sources = room[..group.len()].assume_init_mut();
            C::enter(&mut Pass { sum, sources, accumulates, params }, operation);
        }
        if terms.is_empty() {
            return;
        }
        accumulates = true;
    }
}

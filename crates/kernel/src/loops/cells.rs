//! Many sums in one call, each into its own cell of the output.
//!
//! Sums whose terms are all whole take the loop in `direct`. The others, and long ones under a strategy, take a
//! general pass, or `combine` if they differ only in their coefficients.

use std::mem::MaybeUninit;

use super::combine::{Combine, count_alike};
use super::direct::write_directly;
use super::pass::{MOST_SOURCES, Pass, SHORTEST_STREAM, Source};
use crate::cpu::{Cpu, Loop};
use crate::operation::Operation;
use crate::strategy::StrategyParams;
use crate::sums::{Cells, Term};
use crate::vector::Vector;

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
        let width = self.cells.width;
        let strategy_matters = self.params.ahead > 0
            || (self.params != StrategyParams::PLAIN && width >= SHORTEST_STREAM);
        let may_be_direct = !strategy_matters && width >= C::Vector::BYTES;
        let mut number = 0;
        // SAFETY: the caller vouches for the features, and the fence comes before the output is released.
        unsafe {
            loop {
                if may_be_direct {
                    number =
                        write_directly::<C::Vector, O>(operation, self.output, self.cells, number);
                }
                let Some(start) = self.cells.start_of(number, self.output.len()) else { break };
                number += self.write_any::<C, O>(operation, number, start);
            }
            if self.params.bypasses {
                C::Vector::fence();
            }
        }
    }
}

impl WriteCells<'_> {
    /// Writes the sum with this `number` at `start`, and the following sums that have the same terms. Returns how
    /// many it wrote.
    #[inline(never)]
    unsafe fn write_any<C: Cpu, O: Operation>(
        &mut self,
        operation: O,
        number: usize,
        start: usize,
    ) -> usize {
        let Self { cells, params, .. } = *self;
        let index = cells.first + number;
        let has_next = cells.start_of(number + 1, self.output.len()).is_some();
        let following = if has_next { cells.terms(index + 1) } else { &[] };
        let rest = self.output.get_mut(start..).unwrap_or_default();
        let alike = if O::MULTIPLIES { count_alike(cells, index, rest.len()) } else { 1 };
        let bytes = rest.len().min(alike * cells.width.max(1));
        let output = &mut rest[..bytes];
        // SAFETY: the caller vouches for the features and the fence.
        unsafe {
            if alike > 1 {
                C::enter(&mut Combine { output, cells, index, params }, operation);
            } else {
                in_passes::<C>(operation, output, cells, cells.terms(index), following, params);
            }
        }
        alike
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

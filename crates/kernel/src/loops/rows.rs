//! Many rows into one sum, a few side by side. Too few leave memory idle, and too many crowd the
//! first-level cache, so the strategy says how many.
//!
//! Each stream takes a part of the list to itself. Neighbours in the list often lie end to end in memory, as half of the
//! records of a layered query do, and the CPU's prefetcher then runs on from one into the next:
//!
//! ```text
//! stream 1   rows 0 1 2
//! stream 2   rows 3 4 5      the groups are (0, 3, 6), (1, 4, 7) and (2, 5)
//! stream 3   rows 6 7
//! ```

use super::pass::{Pass, Source};
use crate::cpu::{Cpu, Loop};
use crate::operation::Operation;
use crate::strategy::StrategyParams;
use crate::sums::Addend;

const MOST_SIDE_BY_SIDE: usize = 16;

pub(crate) struct AddRows<'a> {
    pub(crate) sum: &'a mut [u8],
    pub(crate) addends: &'a [Addend<'a>],
    pub(crate) params: StrategyParams,
}

impl AddRows<'_> {
    pub(crate) fn multiplies(&self) -> bool {
        self.addends.iter().any(|addend| addend.coefficient.unsigned_abs() != 1)
    }
}

impl Loop for AddRows<'_> {
    /// Short rows end before the hardware notices them, so each group may prefetch the next.
    #[inline(always)]
    unsafe fn run<C: Cpu, O: Operation>(&mut self, operation: O) {
        let Self { ref mut sum, addends, params } = *self;
        let streams = usize::from(params.rows).min(MOST_SIDE_BY_SIDE);
        let groups = addends.len().div_ceil(streams);
        let mut room = [Source::new(&[], 0); MOST_SIDE_BY_SIDE];
        for group in 0..groups {
            let mut count = 0;
            for (source, row) in room.iter_mut().zip((group..addends.len()).step_by(groups)) {
                *source = Source::new(addends[row].bytes, addends[row].coefficient);
                if let Some(next) = addends.get(row + 1) {
                    source.next = next.bytes.as_ptr();
                }
                count += 1;
            }
            let sources = &mut room[..count];
            // SAFETY: the caller vouches for the features, and a pass that accumulates needs no fence.
            unsafe { C::enter(&mut Pass { sum, sources, accumulates: true, params }, operation) };
        }
    }
}

//! Many rows into one sum, a few side by side. Too few leave memory idle, and too many crowd the
//! first-level cache, so the strategy says how many.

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
        let size = usize::from(params.rows).min(MOST_SIDE_BY_SIDE);
        let mut room = [Source::new(&[], 0); MOST_SIDE_BY_SIDE];
        for (number, group) in addends.chunks(size).enumerate() {
            let sources = &mut room[..group.len()];
            for (at, (source, addend)) in sources.iter_mut().zip(group).enumerate() {
                *source = Source::new(addend.bytes, addend.coefficient);
                if let Some(next) = addends.get((number + 1) * size + at) {
                    source.next = next.bytes.as_ptr();
                }
            }
            // SAFETY: the caller vouches for the features, and a pass that accumulates needs no fence.
            unsafe { C::enter(&mut Pass { sum, sources, accumulates: true, params }, operation) };
        }
    }
}

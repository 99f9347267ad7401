//! Many rows into one sum, a few side by side.

use super::pass::{Pass, Source};
use crate::cpu::{Cpu, Loop};
use crate::operation::Operation;
use crate::strategy::Gait;
use crate::sums::Addend;

/// Rows that are read side by side. Fewer leave memory idle, and more crowd the first-level cache.
const GROUP: usize = 8;

pub(crate) struct AddRows<'a> {
    pub(crate) sum: &'a mut [u8],
    pub(crate) addends: &'a [Addend<'a>],
    pub(crate) gait: Gait,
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
        let Self { ref mut sum, addends, gait } = *self;
        let mut room = [Source::new(&[], 0); GROUP];
        for (number, group) in addends.chunks(GROUP).enumerate() {
            let sources = &mut room[..group.len()];
            for (at, (source, addend)) in sources.iter_mut().zip(group).enumerate() {
                *source = Source::new(addend.bytes, addend.coefficient);
                if let Some(next) = addends.get((number + 1) * GROUP + at) {
                    source.next = next.bytes.as_ptr();
                }
            }
            // SAFETY: the caller vouches for the features, and a pass that accumulates needs no fence.
            unsafe { C::enter(&mut Pass { sum, sources, accumulates: true, gait }, operation) };
        }
    }
}

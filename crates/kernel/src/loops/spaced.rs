//! Adds selected rows into one sum, where the rows are evenly spaced in memory, as records are.
//!
//! No list of addresses is made: the position of each set bit gives one. A narrow sum stays in
//! registers throughout. A row is loaded as whole vectors even if it is narrower, and what comes along
//! from its neighbours lands in lanes that are never stored.

use super::block::{load, load_padded, prefetch, store_cut};
use super::rows::AddRows;
use crate::cpu::{Cpu, Loop};
use crate::operation::Operation;
use crate::strategy::StrategyParams;
use crate::sums::Addend;
use crate::vector::Vector;

/// The rows that one word of a selection stands for.
const WORD: usize = u64::BITS as usize;

pub(crate) struct AddSpaced<'a> {
    pub(crate) sum: &'a mut [u8],
    pub(crate) bytes: &'a [u8],
    pub(crate) stride: usize,
    pub(crate) selection: &'a [u64],
    pub(crate) params: StrategyParams,
}

impl Loop for AddSpaced<'_> {
    #[inline(always)]
    unsafe fn run<C: Cpu, O: Operation>(&mut self, operation: O) {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let words_done = match self.sum.len().div_ceil(C::Vector::BYTES) {
                1 => self.in_registers::<C::Vector, 1>(operation),
                2 => self.in_registers::<C::Vector, 2>(operation),
                3 | 4 => self.in_registers::<C::Vector, 4>(operation),
                _ => 0,
            };
            self.as_rows::<C>(operation, words_done);
        }
    }
}

impl AddSpaced<'_> {
    /// Adds the rows of the selection's first words, for as long as each row can be loaded as `N` whole
    /// vectors. Returns the number of words that it handled.
    #[inline(always)]
    unsafe fn in_registers<V: Vector, const N: usize>(
        &mut self,
        operation: impl Operation,
    ) -> usize {
        let word_bytes = self.stride.saturating_mul(WORD).max(1);
        let Some(room) = self.bytes.len().checked_sub(N * V::BYTES) else { return 0 };
        let words = self.selection.len().min(room / word_bytes);
        let streams = usize::from(self.params.streams);
        let part = words.div_ceil(streams);
        let ahead = usize::from(self.params.ahead);
        // SAFETY: the caller vouches for the features. Every row of these words starts within `room`.
        unsafe {
            let mut sums: [V; N] = load_padded(self.sum, 0);
            for turn in 0..part {
                for word in (turn..words).step_by(part) {
                    let first_row = self.bytes.as_ptr().add(word * word_bytes);
                    let mut chosen = self.selection[word];
                    while chosen != 0 {
                        let from = first_row.add(chosen.trailing_zeros() as usize * self.stride);
                        operation.apply(&mut sums, load(from), 1);
                        if ahead > 0 {
                            prefetch::<V, N>(from.wrapping_add(ahead));
                        }
                        chosen &= chosen - 1;
                    }
                }
            }
            store_cut(sums, self.sum, 0);
        }
        words
    }

    /// Adds the rows of the selection's remaining words, from `first_word` on, by listing them in batches.
    #[inline(never)]
    unsafe fn as_rows<C: Cpu>(&mut self, operation: impl Operation, first_word: usize) {
        // The length is a multiple of every strategy's number of rows that are read side by side.
        const LISTED: usize = 240;
        let Self { ref mut sum, bytes, stride, selection, params } = *self;
        if first_word == selection.len() {
            return;
        }
        let mut rows = [Addend::default(); LISTED];
        let mut count = 0;
        // SAFETY: the caller vouches for the features.
        let mut add = |addends: &[Addend<'_>]| unsafe {
            C::enter(&mut AddRows { sum, addends, params }, operation)
        };
        for (word, &chosen) in selection.iter().enumerate().skip(first_word) {
            let mut chosen = chosen;
            while chosen != 0 {
                let row = word * WORD + chosen.trailing_zeros() as usize;
                rows[count] =
                    Addend::new(bytes.get(row.saturating_mul(stride)..).unwrap_or_default(), 1);
                count += 1;
                if count == LISTED {
                    add(&rows);
                    count = 0;
                }
                chosen &= chosen - 1;
            }
        }
        add(&rows[..count]);
    }
}

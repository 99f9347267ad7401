//! Decodes one symbol without keeping it, to see whether it is the message that it should carry.
//!
//! BLAKE3 is a tree, so a message is hashed in blocks, on all threads. A block that no server disputes is
//! the same for every group, and is hashed once. A few wrong bytes thus cost one pass in all, however many
//! groups are tried.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use blake3::hazmat::{
    ChainingValue, HasherExt, Mode, merge_subtrees_non_root, merge_subtrees_root,
};
use pssr_plan::{Recovery, WantedFile};

use super::answers::{Answers, first_nonzero};
use super::dispute::Dispute;
use crate::buffer::Buffer;
use crate::decode::executor::Executor;

const SHORTEST_BLOCK: u64 = 256 << 10;
const MOST_BLOCKS: u64 = 4096;

pub(super) struct Trial<'a, E> {
    answers: &'a Answers<'a, E>,
    dispute: &'a Dispute,
    symbol: usize,
    message: &'a WantedFile,
    /// The hash of each block, from the last group that was tried.
    blocks: Vec<ChainingValue>,
}

impl<'a, E: Executor> Trial<'a, E> {
    pub(super) fn new(
        answers: &'a Answers<'a, E>,
        dispute: &'a Dispute,
        symbol: usize,
        message: &'a WantedFile,
    ) -> Self {
        Self { answers, dispute, symbol, message, blocks: Vec::new() }
    }

    /// Whether all that the symbol holds beyond its message is zeros.
    pub(super) fn has_blank_padding(&self, recovery: &Recovery<'_>) -> bool {
        let cut = self.answers.cut;
        let length = self.message.length();
        let whole_stripes = (length / cut.stripe_bytes()) as usize;
        let padded = self.answers.cells(self.symbol).iter().enumerate().skip(whole_stripes);
        let bytes_read = padded.len().saturating_sub(1) as u64 * cut.stripe_bytes();

        let is_blank = AtomicBool::new(true);
        let padded = padded.take_while(|_| is_blank.load(Ordering::Relaxed));
        self.answers.executor.for_each(bytes_read, padded, |buffer, (stripe, cell)| {
            for subpacket in 0..cut.subpackets() {
                let held = cut.cell(length, stripe as u64, subpacket);
                let padding = cell.start + (held.end - held.start) as usize..cell.end;
                let operands = recovery.operands(self.symbol, subpacket);
                let decoded = self.answers.sum(operands, padding, buffer);
                is_blank.fetch_and(first_nonzero(decoded).is_none(), Ordering::Relaxed);
            }
        });
        is_blank.into_inner()
    }

    pub(super) fn has_hash(&mut self, recovery: &Recovery<'_>) -> bool {
        let length = self.message.length();
        let block_bytes = (length / MOST_BLOCKS).next_power_of_two().max(SHORTEST_BLOCK);
        if length <= block_bytes {
            let hasher = self.hash(0..length, recovery, &mut Buffer::default());
            return hasher.finalize() == *self.message.hash().as_bytes();
        }

        let is_first_group = self.blocks.is_empty();
        let mut blocks = std::mem::take(&mut self.blocks);
        blocks.resize(length.div_ceil(block_bytes) as usize, ChainingValue::default());
        let starts = (0..length).step_by(block_bytes as usize);
        let ranges = starts.map(|start| start..length.min(start + block_bytes));
        let unknown =
            ranges.zip(&mut blocks).filter(|(bytes, _)| is_first_group || self.is_disputed(bytes));
        self.answers.executor.for_each(length, unknown, |buffer, (bytes, block)| {
            *block = self.hash(bytes, recovery, buffer).finalize_non_root();
        });
        self.blocks = blocks;

        let [left, right] = halves(&self.blocks);
        merge_subtrees_root(&left, &right, Mode::Hash) == *self.message.hash().as_bytes()
    }

    fn is_disputed(&self, bytes: &Range<u64>) -> bool {
        let stripe_bytes = self.answers.cut.stripe_bytes();
        let stripes = bytes.start / stripe_bytes..bytes.end.div_ceil(stripe_bytes);
        self.dispute.touches_stripes(self.symbol, stripes)
    }

    /// Decodes the range `bytes` of the message, and returns a hasher that has taken them.
    fn hash(
        &self,
        bytes: Range<u64>,
        recovery: &Recovery<'_>,
        buffer: &mut Buffer,
    ) -> blake3::Hasher {
        let cut = self.answers.cut;
        let mut hasher = blake3::Hasher::new();
        hasher.set_input_offset(bytes.start);
        let mut offset = bytes.start;
        while offset < bytes.end {
            let stripe = offset / cut.stripe_bytes();
            let first_cell = cut.cell(self.message.length(), stripe, 0);
            let width = first_cell.end - first_cell.start;
            let subpacket = (offset - first_cell.start) / width;
            let skipped = (offset - first_cell.start) % width;
            let count = (width - skipped).min(bytes.end - offset);

            let start = self.answers.cells(self.symbol)[stripe as usize].start + skipped as usize;
            let operands = recovery.operands(self.symbol, subpacket as u32);
            let answered = start..start + count as usize;
            hasher.update(self.answers.sum(operands, answered, buffer));
            offset += count;
        }
        hasher
    }
}

/// Returns the hashes of the left and the right subtree over two or more blocks. The left one has the largest power
/// of two of them that leaves some for the right.
fn halves(blocks: &[ChainingValue]) -> [ChainingValue; 2] {
    let (left, right) = blocks.split_at(blocks.len().next_power_of_two() / 2);
    [left, right].map(|half| match half {
        [block] => *block,
        _ => {
            let [left, right] = halves(half);
            merge_subtrees_non_root(&left, &right, Mode::Hash)
        }
    })
}

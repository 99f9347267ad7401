//! The answers that arrived, cell by cell. All have the same layout.

use std::ops::Range;

use pssr_kernel::Addend;
use pssr_plan::{Cut, Secret};

use crate::buffer::Buffer;
use crate::decode::executor::Executor;

pub(super) struct Answers<'a, E> {
    pub(super) cut: Cut,
    /// For each server, the symbols of its answer.
    bodies: &'a [Option<&'a [u8]>],
    present: Vec<u32>,
    /// For each symbol, where its cell lies in a body, stripe by stripe.
    cells: Vec<Vec<Range<usize>>>,
    total_bytes: u64,
    pub(super) executor: &'a E,
}

impl<'a, E: Executor> Answers<'a, E> {
    pub(super) fn new(secret: &Secret, bodies: &'a [Option<&'a [u8]>], executor: &'a E) -> Self {
        let cut = secret.cut();
        let lengths = secret.answers().next().map_or(&[][..], |(_, lengths)| lengths);
        let present = (0..).zip(bodies).filter_map(|(server, body)| body.map(|_| server)).collect();
        let total_bytes = bodies.iter().flatten().map(|body| body.len() as u64).sum();
        Self { cut, bodies, present, cells: cells_of(lengths, cut), total_bytes, executor }
    }

    /// The servers that answered, ascending.
    pub(super) fn present(&self) -> &[u32] {
        &self.present
    }

    pub(super) fn symbols(&self) -> usize {
        self.cells.len()
    }

    /// Where each stripe of a symbol lies in a body.
    pub(super) fn cells(&self, symbol: usize) -> &[Range<usize>] {
        &self.cells[symbol]
    }

    pub(super) fn body(&self, server: u32) -> &'a [u8] {
        self.bodies[server as usize].unwrap_or_default()
    }

    /// Returns the sum of the range `bytes` of some servers' answers. `operands` has those servers, each with its
    /// coefficient.
    pub(super) fn sum<'b>(
        &self,
        operands: impl Iterator<Item = (u32, i16)>,
        bytes: Range<usize>,
        buffer: &'b mut Buffer,
    ) -> &'b [u8] {
        let used = operands.filter(|&(_, factor)| factor != 0);
        let addends: Vec<_> = used
            .map(|(server, factor)| Addend::new(&self.body(server)[bytes.clone()], factor))
            .collect();
        let sum = buffer.resized(bytes.len());
        sum.fill(0);
        self.executor.add(sum, &addends, self.total_bytes);
        sum
    }
}

fn cells_of(lengths: &[u64], cut: Cut) -> Vec<Vec<Range<usize>>> {
    let mut cells = vec![Vec::new(); lengths.len()];
    let mut unended: Vec<_> = (0..lengths.len()).collect();
    let mut before = 0;
    let mut position = 0;
    while !unended.is_empty() {
        unended.retain(|&symbol| lengths[symbol] > before);
        for &symbol in &unended {
            let bytes = cut.cell_bytes().min(lengths[symbol] - before) as usize;
            cells[symbol].push(position..position + bytes);
            position += bytes;
        }
        before += cut.cell_bytes();
    }
    cells
}

/// The place of the first byte that is not zero.
pub(super) fn first_nonzero(bytes: &[u8]) -> Option<usize> {
    // The compiler can vectorise the fold but not the search, so the search runs only if it will find something.
    if bytes.iter().fold(0, |bits, byte| bits | byte) == 0 {
        return None;
    }
    bytes.iter().position(|&byte| byte != 0)
}

//! The loops, written once and inlined into each back end.
//!
//! Every function here is `unsafe` at least because the CPU must have the features of `V`. No closure
//! here touches a vector, since it would be compiled without those features.

mod cells;
mod pass;
mod rows;
mod select;

use crate::operation::{Modulo, MultiplyXor, Operation, Xor};
use crate::vector::Vector;
use crate::{Addend, Arithmetic, Cells, Flow};

const CACHE_LINE: usize = 64;
/// Streams that are read side by side. Fewer leave memory idle, and the hardware follows no more.
const STREAMS: usize = 8;
/// How far ahead of each stream the prefetch runs.
const AHEAD: usize = 2048;

pub(crate) enum Job<'a> {
    Cells { output: &'a mut [u8], cells: &'a Cells<'a>, flow: Flow },
    Add { sum: &'a mut [u8], addends: &'a [Addend<'a>], flow: Flow },
    Select { sums: &'a mut [u8], stride: usize, rows: &'a [&'a [u8]], selections: &'a [u16] },
    Parity { bytes: &'a [u8], parity: &'a mut u8 },
}

impl Job<'_> {
    #[inline(always)]
    fn multiplies(&self) -> bool {
        match self {
            Self::Cells { cells, .. } => cells.sums.multiplies,
            Self::Add { addends, .. } => {
                addends.iter().any(|addend| addend.coefficient.unsigned_abs() != 1)
            }
            Self::Select { .. } | Self::Parity { .. } => false,
        }
    }
}

#[inline(always)]
pub(crate) unsafe fn run<V: Vector>(arithmetic: Arithmetic, job: &mut Job<'_>) {
    // SAFETY: the caller vouches for the features.
    unsafe {
        match arithmetic.modulus {
            0 if job.multiplies() => run_with::<V, _>(MultiplyXor, job),
            0 => run_with::<V, _>(Xor, job),
            modulus @ ..0x100 => run_with(Modulo::<V, 1>(V::splat(modulus * 0x0101_0101)), job),
            modulus @ ..0x1_0000 => run_with(Modulo::<V, 2>(V::splat(modulus * 0x1_0001)), job),
            modulus => run_with(Modulo::<V, 4>(V::splat(modulus)), job),
        }
    }
}

#[inline(always)]
unsafe fn run_with<V: Vector, O: Operation<V>>(operation: O, job: &mut Job<'_>) {
    // SAFETY: the caller vouches for the features.
    unsafe {
        match job {
            Job::Cells { output, cells, flow } => cells::write(operation, output, cells, *flow),
            Job::Add { sum, addends, flow } => rows::add(operation, sum, addends, *flow),
            Job::Select { sums, stride, rows, selections } => {
                select::add(operation, sums, *stride, rows, selections)
            }
            Job::Parity { bytes, parity } => **parity = rows::parity::<V>(bytes),
        }
    }
}

/// `from` must be valid for `N` vectors.
#[inline(always)]
unsafe fn load<V: Vector, const N: usize>(from: *const u8) -> [V; N] {
    // SAFETY: the caller vouches for the features and the pointer.
    unsafe {
        let mut block = [V::splat(0); N];
        for (lane, vector) in block.iter_mut().enumerate() {
            *vector = V::load(from.add(lane * V::BYTES));
        }
        block
    }
}

/// `to` must be valid for `N` vectors. To stream, it must be aligned, and a fence must follow.
#[inline(always)]
unsafe fn store<V: Vector, const N: usize>(block: [V; N], to: *mut u8, streams: bool) {
    // SAFETY: the caller vouches for the features and the pointer.
    unsafe {
        if streams {
            for (lane, vector) in block.into_iter().enumerate() {
                vector.stream(to.add(lane * V::BYTES));
            }
        } else {
            for (lane, vector) in block.into_iter().enumerate() {
                vector.store(to.add(lane * V::BYTES));
            }
        }
    }
}

/// Any address will do.
#[inline(always)]
unsafe fn prefetch<V: Vector, const N: usize>(from: *const u8) {
    for line in 0..(N * V::BYTES).div_ceil(CACHE_LINE) {
        // SAFETY: the caller vouches for the features.
        unsafe { V::prefetch(from.wrapping_add(line * CACHE_LINE)) };
    }
}

/// The block at `at`, with zeros past the end of `bytes`.
#[inline(always)]
unsafe fn load_padded<V: Vector, const N: usize>(bytes: &[u8], at: usize) -> [V; N] {
    // SAFETY: the caller vouches for the features, and a whole block is loaded only where it fits.
    unsafe {
        if at + N * V::BYTES <= bytes.len() {
            return load(bytes.as_ptr().add(at));
        }
        let mut block = [V::splat(0); N];
        for (lane, vector) in block.iter_mut().enumerate() {
            *vector = V::load_partial(bytes.get(at + lane * V::BYTES..).unwrap_or_default());
        }
        block
    }
}

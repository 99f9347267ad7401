//! Dispatches a call of the kernel to the right loop, with the right operation for its field.

use crate::arithmetic::Arithmetic;
use crate::cpu::Cpu;
use crate::loops::{
    AddRows, AddScattered, AddSelected, AddSpaced, AddWeighted, Parity, WriteCells,
};
use crate::operation::{Modulo, MultiplyXor, Operation, Xor};

pub(crate) enum Job<'a> {
    WriteCells(WriteCells<'a>),
    AddRows(AddRows<'a>),
    AddSpaced(AddSpaced<'a>),
    AddScattered(AddScattered<'a>),
    AddSelected(AddSelected<'a>),
    AddWeighted(AddWeighted<'a>),
    Parity(Parity<'a>),
}

/// The features of both CPUs must be present.
#[inline(always)]
pub(crate) unsafe fn run<Multiplier: Cpu, Adder: Cpu>(arithmetic: Arithmetic, job: &mut Job<'_>) {
    // SAFETY: the caller vouches for the features.
    unsafe {
        match (arithmetic.modulus, job) {
            (0, Job::WriteCells(work)) if work.multiplies() => Multiplier::enter(work, MultiplyXor),
            (0, Job::AddRows(work)) if work.multiplies() => Multiplier::enter(work, MultiplyXor),
            (0, Job::AddScattered(work)) if work.multiplies() => {
                Multiplier::enter(work, MultiplyXor)
            }
            (_, Job::AddWeighted(work)) => Multiplier::enter(work, MultiplyXor),
            (0, job) => add::<Adder>(job, Xor),
            (modulus @ ..0x100, job) => add::<Adder>(job, Modulo::<1>::new(modulus)),
            (modulus @ ..0x1_0000, job) => add::<Adder>(job, Modulo::<2>::new(modulus)),
            (modulus, job) => add::<Adder>(job, Modulo::<4>::new(modulus)),
        }
    }
}

#[inline(always)]
unsafe fn add<C: Cpu>(job: &mut Job<'_>, operation: impl Operation) {
    // SAFETY: the caller vouches for the features.
    unsafe {
        match job {
            Job::WriteCells(work) => C::enter(work, operation),
            Job::AddRows(work) => C::enter(work, operation),
            Job::AddSpaced(work) => C::enter(work, operation),
            Job::AddScattered(work) => C::enter(work, operation),
            Job::AddSelected(work) => C::enter(work, operation),
            Job::AddWeighted(_) => unreachable!("weights always multiply"),
            Job::Parity(work) => C::enter(work, Xor),
        }
    }
}

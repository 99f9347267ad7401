//! Sums of byte slices in a finite field, on the widest vectors that the CPU has.
//!
//! The backend is chosen at run time, never by build flags. Slices may have any length and
//! alignment; one that is too short counts as followed by zeros.
//!
//! Each of the `loops` is written once, over a `vector` and an `operation`. A `backend` supplies the
//! vector, and a [`Strategy`] the run-time numbers that say how to move through memory.
//!
//! ```
//! use pssr_kernel::{Addend, Arithmetic, Flow, Kernel, Row, Sums};
//!
//! let kernel = Kernel::best();
//! let modulo_7 = Arithmetic::modulo(7);
//! let mut sum = [1, 2, 3];
//! kernel.add(modulo_7, &mut sum, &[Addend::new(&[5, 1], -1)], Flow::Cached);
//! assert_eq!(sum, [3, 1, 3]);
//!
//! // Two sums over the cells of one row: the first plus the second, and the second alone.
//! let rows = [Row::new(&[1, 2, 3, 6], 2)];
//! let mut sums = Sums::default();
//! sums.push([(0, 0, 1), (0, 1, 1)]);
//! sums.push([(0, 1, 1)]);
//! let mut output = [0; 4];
//! kernel.write(modulo_7, &mut output, &sums.over(&rows, 0, 0, 2), Flow::Cached);
//! assert_eq!(output, [4, 1, 3, 6]);
//! ```

#![allow(unsafe_code)]

mod arithmetic;
mod backend;
mod cpu;
mod flow;
mod job;
mod kernel;
mod loops;
mod operation;
mod strategy;
mod sums;
mod vector;

pub use arithmetic::Arithmetic;
pub use flow::Flow;
pub use kernel::{Kernel, Unavailable};
pub use strategy::{Strategy, UnknownStrategy};
pub use sums::{Addend, Cells, Row, Scattered, Sums};

//! Sums of byte slices in a finite field, on the widest vectors that the CPU has.
//!
//! The back end is chosen at run time, never by build flags. Slices may have any length and
//! alignment; one that is too short counts as followed by zeros.
//!
//! ```
//! use pssr_kernel::{Addend, Arithmetic, Flow, Kernel, Row, Sums};
//!
//! let (kernel, modulo_7) = (Kernel::best(), Arithmetic::modulo(7));
//! let mut sum = [1, 2, 3];
//! kernel.add(modulo_7, &mut sum, &[Addend::new(&[5, 1], -1)], Flow::Cached);
//! assert_eq!(sum, [3, 1, 3]);
//!
//! // Two sums over the cells of one row: the first plus the second, and the second alone.
//! let (mut sums, rows, mut output) = (Sums::default(), [Row::new(&[1, 2, 3, 6], 2)], [0; 4]);
//! sums.push([(0, 0, 1), (0, 1, 1)]);
//! sums.push([(0, 1, 1)]);
//! kernel.write(modulo_7, &mut output, &sums.over(&rows, 0, 0, 2), Flow::Cached);
//! assert_eq!(output, [4, 1, 3, 6]);
//! ```

#![allow(unsafe_code)]

mod backend;
mod loops;
mod operation;
mod sums;
#[cfg(target_arch = "x86_64")]
mod tables;
mod vector;

use std::fmt;
use std::sync::OnceLock;

use backend::{BACKENDS, Backend};
use loops::Job;
pub use sums::{Cells, Row, Sums};

/// Where the bytes of a call lie. It changes only the speed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Flow {
    /// Everything is likely to be in the cache.
    Cached,
    /// The sources come from memory, and the output will be read soon.
    FromMemory,
    /// The sources come from memory, and the output is too large to keep in the cache.
    PastCache,
}

/// How bytes are added.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Arithmetic {
    /// 0 for GF(256).
    modulus: u32,
}

impl Arithmetic {
    /// XOR, with products in GF(256) by the polynomial 0x11d.
    pub const GF256: Self = Self { modulus: 0 };

    /// Addition modulo `modulus`, on little-endian elements of 1, 2 or 4 bytes: the narrowest that
    /// holds the modulus itself. Elements must be below it, and slices whole elements.
    pub fn modulo(modulus: u32) -> Self {
        Self { modulus: modulus.max(1) }
    }
}

/// A slice with its coefficient.
#[derive(Debug, Clone, Copy, Default)]
pub struct Addend<'a> {
    bytes: &'a [u8],
    coefficient: i16,
}

impl<'a> Addend<'a> {
    /// In GF(256), the coefficient is the element with the low byte of its magnitude. Modulo a prime
    /// it is an integer, and costs one addition or subtraction for each unit.
    #[inline]
    pub fn new(bytes: &'a [u8], coefficient: i16) -> Self {
        Self { bytes, coefficient }
    }
}

/// A back end that was asked for by name cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the kernel {name:?} {}; this CPU runs {}", if *known { "needs features that this CPU lacks" } else { "does not exist" }, names())]
pub struct Unavailable {
    name: String,
    known: bool,
}

fn names() -> String {
    Kernel::available().map(Kernel::name).collect::<Vec<_>>().join(", ")
}

/// A back end whose CPU features have all been found.
#[derive(Clone, Copy)]
pub struct Kernel(&'static Backend);

impl Kernel {
    /// Every back end that this CPU runs, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        BACKENDS.iter().filter(|backend| (backend.detect)()).map(Self)
    }

    /// The fastest back end that this CPU runs.
    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self(&backend::PORTABLE))
    }

    /// The back end with this name, if the CPU runs it.
    pub fn named(name: &str) -> Result<Self, Unavailable> {
        Self::available().find(|kernel| kernel.name() == name).ok_or_else(|| Unavailable {
            name: name.to_owned(),
            known: BACKENDS.iter().any(|backend| backend.name == name),
        })
    }

    /// The back end that the environment variable `PSSR_KERNEL` names, or else the fastest. The
    /// variable is read once.
    pub fn from_env() -> Result<Self, Unavailable> {
        static CHOSEN: OnceLock<Result<Kernel, Unavailable>> = OnceLock::new();
        let choose = || match std::env::var_os("PSSR_KERNEL") {
            Some(name) if !name.is_empty() => Self::named(&name.to_string_lossy()),
            _ => Ok(Self::best()),
        };
        CHOSEN.get_or_init(choose).clone()
    }

    /// The name that [`named`](Self::named) takes.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// Overwrites `output` with one sum after another, of which the last may be cut short.
    ///
    /// # Panics
    ///
    /// If it takes more sums, or a term another row, than there are.
    #[inline]
    pub fn write(self, arithmetic: Arithmetic, output: &mut [u8], cells: &Cells<'_>, flow: Flow) {
        self.run(arithmetic, &mut Job::Cells { output, cells, flow });
    }

    /// Adds `addends` to what `sum` holds.
    #[inline]
    pub fn add(self, arithmetic: Arithmetic, sum: &mut [u8], addends: &[Addend<'_>], flow: Flow) {
        self.run(arithmetic, &mut Job::Add { sum, addends, flow });
    }

    /// Adds to each of `sums`, which are `stride` bytes each, its own selection of `rows`. Every row is
    /// read once. For each 16 rows in turn, `selections` has one mask for each sum, from the lowest bit.
    pub fn add_selected(
        self,
        arithmetic: Arithmetic,
        sums: &mut [u8],
        stride: usize,
        rows: &[&[u8]],
        selections: &[u16],
    ) {
        self.run(arithmetic, &mut Job::Select { sums, stride, rows, selections });
    }

    /// The XOR of all bytes. It does nothing but read, so it measures the bandwidth of memory.
    pub fn parity(self, bytes: &[u8]) -> u8 {
        let mut parity = 0;
        self.run(Arithmetic::GF256, &mut Job::Parity { bytes, parity: &mut parity });
        parity
    }

    #[inline]
    fn run(self, arithmetic: Arithmetic, job: &mut Job<'_>) {
        // SAFETY: a `Kernel` is only made from a back end whose `detect` passed, or from the
        // portable one, which needs no feature.
        unsafe { (self.0.run)(arithmetic, job) }
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Kernel").field(&self.name()).finish()
    }
}

//! The safe interface to the backends.

use std::fmt;
use std::sync::OnceLock;

use crate::arithmetic::Arithmetic;
use crate::backend::{BACKENDS, Backend, PORTABLE};
use crate::flow::Flow;
use crate::job::Job;
use crate::loops::{
    AddRows, AddScattered, AddSelected, AddSpaced, AddWeighted, Parity, WriteCells,
};
use crate::strategy::{Strategy, StrategyParams};
use crate::sums::{Addend, Cells, Scattered};

/// A backend that was asked for by name cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the kernel {name:?} {fault}; this CPU runs {}", names())]
pub struct Unavailable {
    name: String,
    fault: &'static str,
}

fn names() -> String {
    Kernel::available().map(Kernel::name).collect::<Vec<_>>().join(", ")
}

/// A backend whose CPU features have all been found.
#[derive(Clone, Copy)]
pub struct Kernel {
    backend: &'static Backend,
    strategy: Option<Strategy>,
}

impl Kernel {
    fn of(backend: &'static Backend) -> Self {
        Self { backend, strategy: None }
    }

    /// Every backend that this CPU runs, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        BACKENDS.iter().filter(|backend| (backend.detect)()).map(Self::of)
    }

    /// The fastest backend that this CPU runs.
    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self::of(&PORTABLE))
    }

    /// Returns the backend with this name.
    ///
    /// # Errors
    ///
    /// Fails if there is no such backend, or if this CPU cannot run it.
    pub fn named(name: &str) -> Result<Self, Unavailable> {
        let fault = match BACKENDS.iter().find(|backend| backend.name == name) {
            Some(backend) if (backend.detect)() => return Ok(Self::of(backend)),
            Some(_) => "needs features that this CPU lacks",
            None => "does not exist",
        };
        Err(Unavailable { name: name.to_owned(), fault })
    }

    /// The backend that the environment variable `PSSR_KERNEL` names, or else the fastest. The
    /// variable is read once.
    ///
    /// # Errors
    ///
    /// Fails if the variable is set to something that [`named`](Self::named) refuses.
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
        self.backend.name
    }

    /// Returns the same backend with `strategy`, which decides how it moves through memory. The default is
    /// `plain`.
    #[must_use]
    #[inline]
    pub fn with_strategy(self, strategy: Strategy) -> Self {
        Self { strategy: Some(strategy), ..self }
    }

    /// The strategy that it was given, if any.
    #[inline]
    pub fn strategy(self) -> Option<Strategy> {
        self.strategy
    }

    /// Overwrites `output` with one sum after another, of which the last may be cut short.
    ///
    /// # Panics
    ///
    /// Panics if `output` has room for more sums than `cells` has, or if a term names a row that does not
    /// exist.
    #[inline]
    pub fn write(self, arithmetic: Arithmetic, output: &mut [u8], cells: &Cells<'_>, flow: Flow) {
        let params = self.params(flow);
        self.run(arithmetic, &mut Job::WriteCells(WriteCells { output, cells, params }));
    }

    /// Adds `addends` to what `sum` holds.
    #[inline]
    pub fn add(self, arithmetic: Arithmetic, sum: &mut [u8], addends: &[Addend<'_>], flow: Flow) {
        let params = self.params(flow);
        self.run(arithmetic, &mut Job::AddRows(AddRows { sum, addends, params }));
    }

    /// Adds to `sum` some of the rows that start every `stride` bytes in `bytes`, each as long as the
    /// sum. `selection` has a bit for each row, from the lowest.
    #[inline]
    pub fn add_spaced(
        self,
        arithmetic: Arithmetic,
        sum: &mut [u8],
        bytes: &[u8],
        stride: usize,
        selection: &[u64],
    ) {
        let params = self.params(Flow::FromMemory);
        self.run(
            arithmetic,
            &mut Job::AddSpaced(AddSpaced { sum, bytes, stride, selection, params }),
        );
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
        let params = self.params(Flow::FromMemory);
        self.run(
            arithmetic,
            &mut Job::AddSelected(AddSelected { sums, stride, rows, selections, params }),
        );
    }

    /// Adds to each of `sums`, which are `stride` bytes each, every one of `rows` times a weight in
    /// GF(256). Every row is read once. `weights` has a list for each sum, with a weight for each row.
    ///
    /// # Panics
    ///
    /// Panics unless `weights` has one list for each sum, with a weight for each row that is read.
    pub fn add_weighted(self, sums: &mut [u8], stride: usize, rows: &[&[u8]], weights: &[&[u8]]) {
        let params = self.params(Flow::FromMemory);
        let work = AddWeighted { sums, stride, rows, weights, params };
        self.run(Arithmetic::GF256, &mut Job::AddWeighted(work));
    }

    /// Adds each of `rows` to its own few of the `sums`, which are `stride` bytes each. Every row is read once.
    ///
    /// # Panics
    ///
    /// Panics if a row names a sum that does not exist.
    pub fn add_scattered(
        self,
        arithmetic: Arithmetic,
        sums: &mut [u8],
        stride: usize,
        rows: &[Scattered<'_>],
    ) {
        self.run(arithmetic, &mut Job::AddScattered(AddScattered { sums, stride, rows }));
    }

    /// The XOR of all bytes. It does nothing but read, so it measures the bandwidth of memory.
    pub fn parity(self, bytes: &[u8]) -> u8 {
        let mut parity = 0;
        let params = self.params(Flow::FromMemory);
        self.run(
            Arithmetic::GF256,
            &mut Job::Parity(Parity { bytes, parity: &mut parity, params }),
        );
        parity
    }

    #[inline]
    fn params(self, flow: Flow) -> StrategyParams {
        self.strategy.unwrap_or_default().params(flow)
    }

    #[inline(always)]
    fn run(self, arithmetic: Arithmetic, job: &mut Job<'_>) {
        // SAFETY: a `Kernel` is only made from a backend whose `detect` passed, or from the
        // portable one, which needs no feature.
        unsafe { self.backend.run(arithmetic, job) }
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Kernel").field(&self.name()).finish()
    }
}

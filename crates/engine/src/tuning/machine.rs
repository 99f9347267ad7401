//! Sorts work into kinds, and runs each on its own best strategy.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use pssr_kernel::{Arithmetic, Flow, Kernel, Strategy};
use pssr_plan::Field;

use super::tuner::Tuner;
use crate::error::Result;

/// Less work than this is over before a strategy could matter, and uses the plain one untimed.
const LEAST_TUNED_BYTES: u64 = 512 << 10;

/// The ways to run the engine. Each has its own strategy, chosen by timing its first megabytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Work {
    /// An answer into memory.
    Answer,
    /// An answer into a sink, or in parts.
    Stream,
    /// A batch of answers.
    Batch,
    /// Decoding.
    Decode,
}

/// Which of the kernel's loops does most of the work.
#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Sums,
    Products,
    Rows,
    Tables,
    Merged,
    Weights,
}

const WORKS: usize = 4;
const SHAPES: usize = 6;
const FLOWS: [Flow; 3] = [Flow::Cached, Flow::FromMemory, Flow::PastCache];
/// The cell sizes that separate kinds of work: a few cache lines, a page, and a few pages.
const WIDTHS: [usize; 3] = [256, 4 << 10, 32 << 10];

type ByWidth = [Tuner; WIDTHS.len() + 1];
static TUNERS: [[[ByWidth; FLOWS.len()]; SHAPES]; WORKS] =
    [const { [const { [const { [const { Tuner::new() }; _] }; _] }; _] }; _];

/// For each flow, the strategies that race.
static CANDIDATES: LazyLock<[Vec<Strategy>; FLOWS.len()]> =
    LazyLock::new(|| FLOWS.map(|flow| Strategy::distinct(flow).collect()));

/// For each [`Work`], the index in [`Strategy::all`] of the strategy that led most recently.
static LATEST: [AtomicUsize; WORKS] = [const { AtomicUsize::new(usize::MAX) }; _];

impl Work {
    /// The strategy that led when this process last timed such work. There is none if all such work
    /// was too small to time, or had its strategy pinned.
    pub fn strategy(self) -> Option<Strategy> {
        Strategy::all().nth(LATEST[self as usize].load(Ordering::Relaxed))
    }
}

/// Chooses the flow for work that reads a given number of bytes, and keeps a given number of output bytes in
/// memory. An output that fits in the cache is never stored past it. That can be faster to write, but the caller would
/// lose more in reading it back, which a race of strategies cannot see.
fn flow(read: u64, kept: u64) -> Flow {
    /// About the last-level cache that a core can count on.
    const CACHE_BYTES: u64 = 16 << 20;
    if kept >= CACHE_BYTES {
        Flow::PastCache
    } else if read >= CACHE_BYTES {
        Flow::FromMemory
    } else {
        Flow::Cached
    }
}

/// A backend, which may have its strategy pinned, and the field that it adds in.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Machine {
    pub(crate) kernel: Kernel,
    pub(crate) arithmetic: Arithmetic,
}

impl Machine {
    pub(crate) fn from_env(field: Field) -> Result<Self> {
        let arithmetic = field.modulus().map_or(Arithmetic::GF256, Arithmetic::modulo);
        let machine = Self { kernel: Kernel::from_env()?, arithmetic };
        Ok(match Strategy::from_env()? {
            Some(strategy) => machine.with_strategy(strategy),
            None => machine,
        })
    }

    /// A pinned strategy stays, unless `kernel` has one of its own.
    pub(crate) fn with_kernel(self, kernel: Kernel) -> Self {
        let machine = Self { kernel, ..self };
        match kernel.strategy().or(self.kernel.strategy()) {
            Some(strategy) => machine.with_strategy(strategy),
            None => machine,
        }
    }

    pub(crate) fn with_strategy(self, strategy: Strategy) -> Self {
        Self { kernel: self.kernel.with_strategy(strategy), ..self }
    }

    /// Returns the kernel to use for `work`, given the bytes that it reads and the bytes of output that it
    /// keeps in memory.
    #[inline]
    pub(crate) fn tuned(self, work: Work, read: u64, kept: u64) -> Tuned {
        let is_timed = self.kernel.strategy().is_none() && read >= LEAST_TUNED_BYTES;
        Tuned { kernel: self.kernel, work, flow: flow(read, kept), is_timed }
    }
}

/// A kernel for one piece of work, which gets its strategy call by call.
#[derive(Clone, Copy)]
pub(crate) struct Tuned {
    kernel: Kernel,
    work: Work,
    flow: Flow,
    is_timed: bool,
}

impl Tuned {
    /// Gives `call` the kernel to use on cells of `width`. `bytes` is what it will read and write.
    #[inline(always)]
    pub(crate) fn run(
        &self,
        shape: Shape,
        width: usize,
        bytes: impl FnOnce() -> usize,
        mut call: impl FnMut(Kernel, Flow),
    ) {
        if self.is_timed {
            self.run_timed(shape, width, bytes(), &mut call);
        } else {
            call(self.kernel, self.flow);
        }
    }

    fn run_timed(
        &self,
        shape: Shape,
        width: usize,
        bytes: usize,
        call: &mut dyn FnMut(Kernel, Flow),
    ) {
        // These loops add rows to a sum that stays in the cache, wherever the answer is written afterwards.
        let flow = match shape {
            Shape::Sums | Shape::Products => self.flow,
            Shape::Rows | Shape::Tables | Shape::Merged | Shape::Weights => {
                self.flow.min(Flow::FromMemory)
            }
        };
        let candidates = &CANDIDATES[flow as usize];
        let width_class = WIDTHS.partition_point(|&limit| limit <= width);
        let tuner = &TUNERS[self.work as usize][shape as usize][flow as usize][width_class];
        tuner.run(candidates.len(), bytes as u64, &mut |candidate| {
            call(self.kernel.with_strategy(candidates[candidate]), flow);
        });

        let leader = candidates[tuner.leader()];
        if self.work.strategy() != Some(leader) {
            let place = Strategy::all().position(|strategy| strategy == leader).unwrap_or(0);
            LATEST[self.work as usize].store(place, Ordering::Relaxed);
        }
    }
}

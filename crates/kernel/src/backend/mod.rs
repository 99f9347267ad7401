//! The backends, and the CPU features that each one needs.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod neon;
mod portable;
#[cfg(target_arch = "x86_64")]
mod sse2;
#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_endian = "little")))]
mod tables;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
use std::arch::is_aarch64_feature_detected as is_detected;
#[cfg(target_arch = "x86_64")]
use std::arch::is_x86_feature_detected as is_detected;

use crate::arithmetic::Arithmetic;
use crate::cpu::{Cpu, Loop};
use crate::job::{self, Job};
use crate::operation::Operation;

pub(crate) struct Backend {
    pub(crate) name: &'static str,
    pub(crate) detect: fn() -> bool,
    #[cfg(not(target_family = "wasm"))]
    run: unsafe fn(Arithmetic, &mut Job<'_>),
}

impl Backend {
    /// Sums without products run on `Adder`, so that a backend which differs from another only in
    /// its products shares that one's other loops.
    const fn new<Multiplier: Cpu, Adder: Cpu>(name: &'static str) -> Self {
        Self {
            name,
            detect: || Multiplier::is_present() && Adder::is_present(),
            #[cfg(not(target_family = "wasm"))]
            run: job::run::<Multiplier, Adder>,
        }
    }

    /// Calling this is sound only after `detect` has returned true.
    #[inline(always)]
    pub(crate) unsafe fn run(&self, arithmetic: Arithmetic, job: &mut Job<'_>) {
        // WebAssembly has one backend. Calling it by name lets the linker drop the loops that a client never uses,
        // which a browser would otherwise download.
        #[cfg(target_family = "wasm")]
        let run = job::run::<Portable, Portable>;
        #[cfg(not(target_family = "wasm"))]
        let run = self.run;
        // SAFETY: the caller has detected the features.
        unsafe { run(arithmetic, job) }
    }
}

/// One list of features both compiles a CPU's loops and guards them, so the two cannot drift apart.
/// It must also name the features that the compiler takes the others to imply.
macro_rules! cpu {
    ($name:ident, $vector:ty, [$($feature:tt),*]) => {
        struct $name;

        impl Cpu for $name {
            type Vector = $vector;

            fn is_present() -> bool {
                true $(&& is_detected!($feature))*
            }

            #[inline(never)]
            $(#[target_feature(enable = $feature)])*
            unsafe fn enter(work: &mut impl Loop, operation: impl Operation) {
                // SAFETY: the caller has detected the features that this function enables.
                unsafe { work.run::<Self, _>(operation) }
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
cpu!(Avx512Gfni, avx512::Avx512<true>, ["avx512f", "avx512bw", "avx2", "fma", "f16c", "gfni"]);
#[cfg(target_arch = "x86_64")]
cpu!(Avx512, avx512::Avx512<false>, ["avx512f", "avx512bw", "avx2", "fma", "f16c"]);
#[cfg(target_arch = "x86_64")]
cpu!(Avx2Gfni, avx2::Avx2<true>, ["avx2", "avx", "sse4.2", "gfni"]);
#[cfg(target_arch = "x86_64")]
cpu!(Avx2, avx2::Avx2<false>, ["avx2", "avx", "sse4.2"]);
#[cfg(target_arch = "x86_64")]
cpu!(Sse2, sse2::Sse2, ["sse2"]);
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
cpu!(Neon, neon::Neon, ["neon"]);
cpu!(Portable, portable::Portable, []);

pub(crate) const PORTABLE: Backend = Backend::new::<Portable, Portable>("portable");

/// All backends, from the fastest to the slowest.
pub(crate) static BACKENDS: &[Backend] = &[
    #[cfg(target_arch = "x86_64")]
    Backend::new::<Avx512Gfni, Avx512>("avx512-gfni"),
    #[cfg(target_arch = "x86_64")]
    Backend::new::<Avx512, Avx512>("avx512"),
    #[cfg(target_arch = "x86_64")]
    Backend::new::<Avx2Gfni, Avx2>("avx2-gfni"),
    #[cfg(target_arch = "x86_64")]
    Backend::new::<Avx2, Avx2>("avx2"),
    #[cfg(target_arch = "x86_64")]
    Backend::new::<Sse2, Sse2>("sse2"),
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    Backend::new::<Neon, Neon>("neon"),
    PORTABLE,
];

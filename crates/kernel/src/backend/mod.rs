//! The back ends, and the CPU features that each one needs.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;
#[cfg(target_arch = "x86_64")]
mod sse2;

use crate::Arithmetic;
use crate::loops::{self, Job};

pub(crate) struct Backend {
    pub(crate) name: &'static str,
    pub(crate) detect: fn() -> bool,
    /// Sound only once `detect` has passed.
    pub(crate) run: unsafe fn(Arithmetic, &mut Job<'_>),
}

/// One list of features both compiles a back end and guards it, so the two cannot drift apart.
#[cfg(target_arch = "x86_64")]
macro_rules! x86_backend {
    ($name:literal, $vector:ty, $($feature:tt),+) => {{
        $(#[target_feature(enable = $feature)])+
        unsafe fn run(arithmetic: Arithmetic, job: &mut Job<'_>) {
            // SAFETY: the caller has detected the features that this function enables.
            unsafe { loops::run::<$vector>(arithmetic, job) }
        }
        Backend { name: $name, detect: || $(is_x86_feature_detected!($feature))&&+, run }
    }};
}

pub(crate) const PORTABLE: Backend =
    Backend { name: "portable", detect: || true, run: loops::run::<portable::Portable> };

/// The fastest first. Each list also names the features that the compiler takes the others to imply.
pub(crate) static BACKENDS: &[Backend] = &[
    #[cfg(target_arch = "x86_64")]
    x86_backend!(
        "avx512-gfni",
        avx512::Avx512<true>,
        "avx512f",
        "avx512bw",
        "avx2",
        "fma",
        "f16c",
        "gfni"
    ),
    #[cfg(target_arch = "x86_64")]
    x86_backend!("avx512", avx512::Avx512<false>, "avx512f", "avx512bw", "avx2", "fma", "f16c"),
    #[cfg(target_arch = "x86_64")]
    x86_backend!("avx2-gfni", avx2::Avx2<true>, "avx2", "avx", "sse4.2", "gfni"),
    #[cfg(target_arch = "x86_64")]
    x86_backend!("avx2", avx2::Avx2<false>, "avx2", "avx", "sse4.2"),
    #[cfg(target_arch = "x86_64")]
    x86_backend!("sse2", sse2::Sse2, "sse2"),
    PORTABLE,
];

//! Randomised checks of `pssr`, shared by its fuzz targets, its tests and `pssr selftest`.
//!
//! Each [`Check`] turns bytes into a case, runs it, and compares the outcome with the
//! [`reference`](mod@reference) or with the original messages.
//!
//! ```
//! use pssr_selftest::Check;
//!
//! for seed in 0..10 {
//!     Check::RoundTrip.run_seeded(seed)?;
//! }
//! # Ok::<(), pssr_selftest::Failure>(())
//! ```
//!
//! To hold code of your own to the reference, take a [`Sample`] or a [`SumSample`].

mod batches;
mod case;
mod catalogs;
mod checker;
mod choices;
mod damage;
mod failure;
mod held;
mod kernels;
mod large;
mod list_archives;
mod list_dialects;
mod list_texts;
mod parsers;
mod plans;
pub mod reference;
mod round_trip;
mod sample;
mod shards;
mod sound;
mod spare;
mod store_file;
mod texts;

use choices::Choices;
pub use failure::Failure;
pub use sample::{Sample, SumSample};

/// A property that must hold for every input.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Check {
    /// Any family, scheme, number of servers, field, lengths and demand decode to the original
    /// bytes, and every way to take an answer equals the reference on every backend. Spare servers may
    /// be missing or false.
    RoundTrip,
    /// Every backend equals the reference, on every strategy, at any length and alignment.
    Kernels,
    /// A changed secret that the checker accepts decodes correctly.
    Checker,
    /// Damaged answers give the right bytes or an error.
    DamagedAnswer,
    /// Any text is read as a family or refused, and a family is unchanged by a trip through a plan's file.
    FamilyFile,
    /// Any plan, query, secret, answer, manifest or store is refused, or is usable and has one form.
    Formats,
    /// If a catalog's pages are malformed but have the right hashes, every key still takes the same rounds, and
    /// `verify` passes only if the catalog is as it was built.
    CatalogPages,
    /// Any root is refused, or can be looked up in.
    CatalogRoot,
    /// Any text is a sound catalog or an error, and a table reads the same however it is saved.
    CatalogText,
    /// A random table in a random dialect, encoding and packing gives its own rows, a warning or an error.
    /// With every setting stated, it gives its own rows.
    ListDialects,
    /// Any text with any settings gives whole rows or an error, and skipping bad rows changes no other row.
    ListTexts,
    /// An archive gives its own rows, and a damaged one gives those or an error.
    ListArchives,
    /// With the threshold scheme, if no more answers are missing or wrong than there are spare servers, the bytes
    /// are right and the right servers are blamed. With more, the bytes are right or there is an error.
    SpareServers,
    /// The parts of any shards sum to the reference's answer, and damage to a shard's file is noticed.
    Shards,
    /// Stores of some megabytes are packed, answered in every way on all threads, and decoded into a folder. Unlike
    /// the other checks, this one has no small cases.
    LargeFiles,
    /// A batch of any searches, on any servers and by any method, finds what each search finds by itself, and costs
    /// what it states. A changed byte fails it, unless a server is spare.
    Batches,
}

impl Check {
    /// Runs the small case that `input` stands for. Every input stands for one, and also picks one backend, one
    /// strategy and one way to answer.
    // This is inlined, so that each fuzz target holds the code of only its own check. A fuzzer reads the counters
    // of all its code after each run.
    #[inline(always)]
    ///
    /// # Errors
    ///
    /// Returns a [`Failure`] that says which property did not hold.
    pub fn run(self, input: &[u8]) -> Result<(), Failure> {
        self.run_on(&mut Choices::quick(input))
    }

    #[inline(always)]
    fn run_on(self, choices: &mut Choices<'_>) -> Result<(), Failure> {
        match self {
            Self::RoundTrip => round_trip::run(choices),
            Self::Kernels => kernels::run(choices),
            Self::Checker => checker::run(choices),
            Self::DamagedAnswer => damage::run(choices),
            Self::FamilyFile => parsers::family_file(choices),
            Self::Formats => parsers::formats(choices),
            Self::CatalogPages => catalogs::pages(choices),
            Self::CatalogRoot => catalogs::root(choices),
            Self::CatalogText => texts::run(choices),
            Self::ListDialects => list_dialects::run(choices),
            Self::ListTexts => list_texts::run(choices),
            Self::ListArchives => list_archives::run(choices),
            Self::SpareServers => spare::run(choices),
            Self::Shards => shards::run(choices),
            Self::LargeFiles => large::run(choices),
            Self::Batches => batches::run(choices),
        }
    }

    /// Runs a larger case on every backend and in every way. It is the same on every machine, except that a
    /// balanced plan is the best that the compiler finds in a few milliseconds.
    ///
    /// # Errors
    ///
    /// Returns a [`Failure`] that says which property did not hold.
    pub fn run_seeded(self, seed: u64) -> Result<(), Failure> {
        self.run_on(&mut Choices::thorough(&input_for(seed)))
    }
}

/// An input that makes every choice at random, the same on every machine. Such inputs seed a fuzzer's corpus.
pub fn input_for(seed: u64) -> Vec<u8> {
    choices::noise(seed, 1024)
}

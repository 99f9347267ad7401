//! Scripted servers on a simulated clock.
//!
//! | module | holds |
//! | --- | --- |
//! | `version` | the stores that the servers hold |
//! | `reply` | responses, and how they travel |
//! | `simulation` | the driver, which also records what each server sees |
//! | `misbehaviour`, `schedule` | faults that are chosen by random bytes, and what must hold under them |
//!
//! The fuzz target `client` compiles this folder too, so it uses none of the other tests' support.

mod misbehaviour;
mod reply;
mod schedule;
mod simulation;
mod version;

use std::time::Duration;

use pssr_client::{Download, Error, LookupResults, Options};
use pssr_engine::Decoder;
use pssr_plan::Threshold;
pub(crate) use reply::*;
pub(crate) use schedule::Schedule;
pub(crate) use simulation::*;
pub(crate) use version::*;

pub(crate) const SECOND: Duration = Duration::from_secs(1);

pub(crate) const INFO: &str = "/v1/info";
pub(crate) const MANIFEST: &str = "/v1/manifest";
pub(crate) const PLAN: &str = "/v1/plan";
pub(crate) const ANSWER: &str = "/v1/answer";

/// Two honest servers, with files of `length` bytes.
pub(crate) fn two_servers(length: usize) -> Simulation {
    Simulation::of(&Version::files(length, Threshold::basic(2).unwrap()), 2)
}

/// Three honest servers with short files, and a plan for [`one_spare`].
pub(crate) fn three_servers() -> Simulation {
    Simulation::of(&Version::files(100, Threshold::new(3, 1, 1).unwrap()), 3)
}

/// The number of the catalog in which the first search found its key.
pub(crate) fn catalog_number(results: &LookupResults) -> u8 {
    results.found()[0].entries()[0].values()[0][0]
}

/// The one file of a download, and the servers whose answers were wrong.
pub(crate) fn decode(download: &Download) -> Result<(Vec<u8>, Vec<u32>), Error> {
    let decoder = Decoder::new(download.secret(), download.answers())?;
    Ok((decoder.to_vecs()?.remove(0), decoder.false_servers().to_vec()))
}

pub(crate) fn one_spare() -> Options {
    Options::new().with_spare(1)
}

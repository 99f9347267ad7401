//! Rough treatment for a long time, on loopback. Any wrong byte, leak or litter fails it.
//!
//! `cargo bench -p pssr-benches --bench soak [-- network|outputs]`
//!
//! `SOAK_MINUTES` is how long the network is soaked, 30 by default. Filling a disk takes `unshare`.

mod clients;
mod data;
mod network;
mod outputs;
mod pests;

use pssr_benches::{cpu, is_selected};

fn main() -> anyhow::Result<()> {
    println!("{}", cpu());
    if is_selected("outputs") {
        outputs::run()?;
    }
    if is_selected("network") {
        let minutes: f64 = std::env::var("SOAK_MINUTES").map_or(Ok(30.0), |text| text.parse())?;
        network::run(std::time::Duration::from_secs_f64(60.0 * minutes))?;
    }
    Ok(())
}

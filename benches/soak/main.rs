//! A long stress test on loopback. It fails on any wrong byte, any leak, and any temporary file left behind.
//!
//! `cargo bench -p pssr-benches --bench soak [-- network|outputs]`
//!
//! `SOAK_MINUTES` sets how long the `network` part runs, 30 by default. The `outputs` part needs `unshare`, to
//! mount a small disk.

mod certificates;
mod clients;
mod data;
mod misbehaving_clients;
mod network;
mod outputs;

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

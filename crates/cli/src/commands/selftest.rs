use std::io::Write;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use itertools::Itertools;
use pssr_engine::Kernel;
use pssr_selftest::Check;

use crate::{options, output, progress};

/// Check random retrievals, and this CPU's vector code, against plain arithmetic
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr selftest --seconds 1")]
pub(crate) struct Args {
    /// How long to go on; 0 runs one seed
    #[arg(long, value_name = "S", default_value = "10", value_parser = options::seconds)]
    seconds: Duration,
    /// The first seed [default: random]
    #[arg(long, value_name = "X")]
    seed: Option<u64>,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let first = self.seed.unwrap_or_else(|| rand::random::<u32>().into());
        let start = Instant::now();
        // The seed is printed first, so that even a crash can be replayed.
        writeln!(
            out,
            "kernels: {}\nfirst seed: {first}",
            Kernel::available().map(Kernel::name).join(", ")
        )?;
        out.flush()?;
        let mut count = 0;
        progress::spin("testing", || {
            while count == 0 || start.elapsed() < self.seconds {
                check(first.wrapping_add(count))?;
                count += 1;
            }
            anyhow::Ok(())
        })?;
        Ok(writeln!(
            out,
            "passed: {}, each a round trip and a comparison of kernels",
            output::count(count, "seed")
        )?)
    }
}

fn check(seed: u64) -> Result<()> {
    let run = || Check::Kernels.run_seeded(seed).and_then(|()| Check::RoundTrip.run_seeded(seed));
    let cause = match std::panic::catch_unwind(run) {
        Ok(Ok(())) => return Ok(()),
        Ok(Err(failure)) => failure.to_string(),
        Err(_) => "the check panicked".into(),
    };
    bail!("{cause}\n  replay it with: pssr selftest --seed {seed} --seconds 0")
}

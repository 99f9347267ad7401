use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_compiler::Compiler;
use pssr_engine::{Kernel, Source, Store};
use pssr_plan::{Plan, Scheme, Threshold};
use serde_json::{Value, json};

use crate::measure::{self, Measure};
use crate::options::{self, Threads, Trust};
use crate::output::{self, Bytes, row};
use crate::{files, progress, sample};

/// Measure answers and decoding on this machine, compared with its memory bandwidth
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr bench files.store --plan files.plan")]
pub(crate) struct Args {
    /// The store [default: random messages in memory]
    store: Option<PathBuf>,
    /// The plan [default: the paper's example, or with a store, runs of neighbouring files]
    #[arg(long, conflicts_with_all = ["servers", "collude", "spare"])]
    plan: Option<PathBuf>,
    /// The number of servers, if no --plan is given
    #[arg(long, value_name = "N", default_value = "2", value_parser = options::servers)]
    servers: u32,
    #[command(flatten)]
    trust: Trust,
    /// The total size of the random messages
    #[arg(long, value_name = "BYTES", default_value = "1GiB", value_parser = options::bytes, conflicts_with = "store")]
    size: u64,
    /// Also time each strategy, or way of moving through memory, and not only the one that the engine chooses
    #[arg(long)]
    strategies: bool,
    #[command(flatten)]
    threads: Threads,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        self.threads.start()?;
        let store = self.store.as_deref().map(files::store).transpose()?;
        let plan = match &self.plan {
            Some(path) => files::plan(path)?,
            None => default_plan(store.as_ref(), self.trust.among(self.servers)?)?,
        };
        let source: Box<dyn Source> = match store {
            Some(store) => Box::new(store),
            None => Box::new(sample::random_messages(plan.family(), self.size)?),
        };
        let store_bytes = source.manifest().total_bytes();
        ensure!(store_bytes > 0, "the store has no bytes to measure");
        let measures =
            progress::spin("measuring", || measure::all(&*source, &plan, self.strategies))?;

        let kernel = Kernel::from_env()?.name();
        let threads = rayon::current_num_threads();
        if self.json {
            let results =
                measures.iter().map(|measure| result_json(measure, &measures[0])).collect_vec();
            let figures = json!({
                "kernel": kernel,
                "threads": threads,
                "store_bytes": store_bytes,
                "plan": output::plan_json(&plan),
                "results": results,
            });
            return Ok(output::json(out, &figures)?);
        }
        let family = output::family(plan.family());
        writeln!(
            out,
            "a {} plan for {family}, on a store of {}",
            plan.scheme(),
            Bytes(store_bytes)
        )?;
        writeln!(out, "kernel {kernel}, {}\n", output::count(threads, "thread"))?;
        print_measures(&measures, out)?;
        if self.strategies {
            print_strategies(&measures, out)?;
        }
        Ok(())
    }
}

fn default_plan(store: Option<&Store>, threshold: Threshold) -> Result<Plan> {
    let compiler = Compiler::for_threshold(threshold).with_time_limit(Duration::from_secs(2));
    let compiled = match store.map(Store::manifest) {
        Some(manifest) => compiler
            .with_manifest(manifest.clone())
            .compile(&sample::family_for(manifest.messages())?),
        None if threshold.is_basic() => {
            compiler.with_scheme(Scheme::Balanced).compile(&sample::paper_family()?)
        }
        None => compiler.compile(&sample::paper_family()?),
    };
    Ok(compiled?.plan().clone())
}

fn result_json(measure: &Measure, plain_read: &Measure) -> Value {
    let mut result = json!({
        "work": measure.work,
        "counted": measure.counted,
        "bytes": measure.bytes,
        "seconds": measure.time.as_secs_f64(),
        "bytes_per_second": measure.speed(),
        "of_plain_read": measure.speed() / plain_read.speed(),
        "strategy": measure.strategy.name(),
    });
    for (strategy, speed) in measure.forced_speeds() {
        result["strategies"][strategy.name()] = speed.into();
    }
    result
}

fn print_measures(measures: &[Measure], out: &mut dyn Write) -> io::Result<()> {
    let mut rows = vec![row!["", "time", "GB/s", "of plain read", "strategy", "bytes counted"]];
    for measure in measures {
        rows.push(row![
            measure.work,
            format!("{:.1?}", measure.time),
            format!("{:.1}", measure.speed() / 1e9),
            format!("{:.0}%", 100.0 * measure.speed() / measures[0].speed()),
            measure.strategy,
            measure.counted
        ]);
    }
    output::table(out, &rows)
}

fn print_strategies(measures: &[Measure], out: &mut dyn Write) -> io::Result<()> {
    for measure in measures.iter().filter(|measure| measure.forced_speeds().next().is_some()) {
        let mut rows = vec![row![measure.work, "GB/s", "of the chosen"]];
        for (strategy, speed) in measure.forced_speeds() {
            let mark = if strategy == measure.strategy { " (chosen)" } else { "" };
            let share = format!("{:.0}%", 100.0 * speed / measure.speed());
            rows.push(row![format!("  {strategy}{mark}"), format!("{:.1}", speed / 1e9), share]);
        }
        writeln!(out)?;
        output::table(out, &rows)?;
    }
    Ok(())
}

use std::hint::black_box;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_compiler::Compiler;
use pssr_engine::{Answer, Decoder, Kernel, Slices, Source};
use pssr_plan::{Family, Field, Manifest, Plan, Query, Scheme};
use rayon::prelude::*;
use serde_json::json;

use crate::options::{self, Threads};
use crate::output::{self, Bytes, row};
use crate::{files, progress, sample};

/// Past this, the answers are only streamed, and decoding is left out.
const MOST_HELD_BYTES: u64 = 4 << 30;

/// Measure answers and decoding on this machine, beside its memory bandwidth
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr bench files.store --plan files.plan")]
pub(crate) struct Args {
    /// The store [default: random messages in memory]
    store: Option<PathBuf>,
    /// The plan [default: the paper's example, or with a store, runs of neighbouring files]
    #[arg(long)]
    plan: Option<PathBuf>,
    /// The size of the random messages together
    #[arg(long, value_name = "BYTES", default_value = "1GiB", value_parser = options::bytes, conflicts_with = "store")]
    size: u64,
    #[command(flatten)]
    threads: Threads,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

struct Measure {
    work: &'static str,
    counted: &'static str,
    bytes: u64,
    time: Duration,
}

impl Measure {
    /// The median of at least three runs, after one that warms the pages.
    fn of<T>(
        work: &'static str,
        counted: &'static str,
        bytes: u64,
        mut run: impl FnMut() -> Result<T, pssr_engine::Error>,
    ) -> Result<Self> {
        run()?;
        let (mut times, begun) = (Vec::new(), Instant::now());
        while times.len() < 3 || begun.elapsed() < Duration::from_millis(400) {
            let start = Instant::now();
            black_box(run()?);
            times.push(start.elapsed());
        }
        times.sort();
        Ok(Self { work, counted, bytes, time: times[times.len() / 2].max(Duration::from_nanos(1)) })
    }

    fn speed(&self) -> f64 {
        self.bytes as f64 / self.time.as_secs_f64()
    }
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        self.threads.start()?;
        let (source, plan) = self.subject()?;
        let (kernel, threads, manifest) =
            (Kernel::from_env()?, rayon::current_num_threads(), source.manifest());
        ensure!(manifest.total_bytes() > 0, "the store has no bytes to measure");
        let measures = progress::spin("measuring", || measure(&*source, &plan, kernel))?;
        let share = |measure: &Measure| measure.speed() / measures[0].speed();
        if self.json {
            let result = |measure: &Measure| {
                json!({
                    "work": measure.work, "counted": measure.counted, "bytes": measure.bytes, "seconds": measure.time.as_secs_f64(),
                    "bytes_per_second": measure.speed(), "of_plain_read": share(measure),
                })
            };
            let results = measures.iter().map(result).collect_vec();
            let figures = json!({"kernel": kernel.name(), "threads": threads, "store_bytes": manifest.total_bytes(), "plan": output::plan_json(&plan), "results": results});
            return Ok(output::json(out, &figures)?);
        }
        writeln!(
            out,
            "a {} plan for {}, on a store of {}",
            plan.scheme(),
            output::family(plan.family()),
            Bytes(manifest.total_bytes())
        )?;
        writeln!(out, "kernel {}, {}\n", kernel.name(), output::count(threads, "thread"))?;
        let line = |measure: &Measure| {
            row![
                measure.work,
                format!("{:.1?}", measure.time),
                format!("{:.1}", measure.speed() / 1e9),
                format!("{:.0}%", 100.0 * share(measure)),
                measure.counted
            ]
        };
        let rows = [row!["", "time", "GB/s", "of plain read", "bytes counted"]]
            .into_iter()
            .chain(measures.iter().map(line));
        Ok(output::table(out, &rows.collect_vec())?)
    }

    fn subject(&self) -> Result<(Arc<dyn Source>, Plan)> {
        let compiler = Compiler::new(2)?.with_time_limit(Duration::from_secs(2));
        let (store, plan) = (
            self.store.as_deref().map(files::store).transpose()?,
            self.plan.as_deref().map(files::plan).transpose()?,
        );
        let plan = match (plan, &store) {
            (Some(plan), _) => plan,
            (None, Some(store)) => compiler
                .with_manifest(store.manifest().clone())
                .compile(&sample::family_for(store.manifest().messages())?)?
                .plan()
                .clone(),
            (None, None) => compiler
                .with_scheme(Scheme::Balanced)
                .compile(&sample::paper_family()?)?
                .plan()
                .clone(),
        };
        Ok(match store {
            Some(store) => (Arc::new(store), plan),
            None => (Arc::new(random_messages(plan.family(), self.size)?), plan),
        })
    }
}

/// Messages that the family's members resolve to, whether they are names or positions.
fn random_messages(family: &Family, size: u64) -> Result<Slices<Vec<u8>>> {
    ensure!(
        size <= 16 * MOST_HELD_BYTES && family.messages() <= 1 << 24,
        "this is too large to make in memory; pack a store, and give that"
    );
    let mut names =
        (0..family.messages()).map(|member| family.member_name(member).into_owned()).collect_vec();
    if let Some(last) = names.iter().try_fold(0, |last, name| {
        name.parse().ok().filter(|&at| at <= 1 << 24).map(|at: u32| at.max(last))
    }) {
        names = (1..=last).map(|position| position.to_string()).collect();
    }
    let length = size.div_ceil(names.len() as u64) as usize;
    let files: Vec<_> = names.into_par_iter().map(|name| (name, sample::noise(length))).collect();
    Ok(Slices::new(
        Manifest::describe(Field::GF256, &files)?,
        files.into_iter().map(|(_, bytes)| bytes),
    )?)
}

fn measure(source: &dyn Source, plan: &Plan, kernel: Kernel) -> Result<Vec<Measure>> {
    const TERMS: &str = "read: every term of one query";
    let (manifest, bound) = (source.manifest(), plan.bind(source.manifest())?);
    let retrieval = bound.draw(&bound.demand_for_members(&sample::any_set(plan.family()))?)?;
    let answers = retrieval
        .queries()
        .iter()
        .map(|query| Answer::new(source, query))
        .collect::<Result<Vec<_>, _>>()?;
    let busiest = answers.iter().position_max_by_key(|answer| answer.cost()).unwrap_or(0);
    let (answer, read) = (&answers[busiest], bytes_read(&retrieval.queries()[busiest], manifest));

    let messages =
        || (0..manifest.messages()).into_par_iter().filter_map(|message| source.slice(message));
    let plain_read = || {
        Ok(messages()
            .flat_map(|bytes| bytes.par_chunks(4 << 20))
            .map(|bytes| kernel.parity(bytes))
            .reduce(|| 0, |a, b| a ^ b))
    };
    let mut measures = vec![
        Measure::of("plain read", "read: the store", manifest.total_bytes(), plain_read)?,
        Measure::of("answer, streamed", TERMS, read, || answer.write_to(Reading(kernel)))?,
    ];
    let downloaded: u64 = answers.iter().map(Answer::total_bytes).sum();
    if downloaded > MOST_HELD_BYTES {
        output::tell(
            "note",
            format!("the answers take {}, so they are only streamed", Bytes(downloaded)),
        );
        return Ok(measures);
    }
    let mut outputs = answers.iter().map(Answer::to_vec).collect::<Result<Vec<_>, _>>()?;
    measures.push(Measure::of("answer into memory", TERMS, read, || {
        answer.write_into(&mut outputs[busiest])
    })?);
    let decoder = Decoder::new(retrieval.secret(), &outputs)?;
    let mut files = decoder.to_vecs()?;
    let decoded = files.iter().map(|file| file.len() as u64).sum();
    measures.push(Measure::of("decode into memory", "written: the files", decoded, || {
        decoder.write_unverified_into(&mut files)
    })?);
    measures.push(Measure::of("decode and hash", "written: the files", decoded, || {
        decoder.write_into(&mut files)
    })?);
    Ok(measures)
}

fn bytes_read(query: &Query, manifest: &Manifest) -> u64 {
    let terms = query.symbols().iter().flat_map(|symbol| symbol.terms());
    terms.map(|term| query.cut().subpacket_bytes(manifest.length(term.message()))).sum()
}

/// A sink that reads every byte, as a socket would.
struct Reading(Kernel);

impl Write for Reading {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        black_box(self.0.parity(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

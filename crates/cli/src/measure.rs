//! Times the engine on one store and plan, for `bench`.

use std::hint::black_box;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::Result;
use itertools::Itertools;
use pssr_engine::{Answer, Decoder, Kernel, Source, Strategy, Work};
use pssr_plan::{Manifest, Plan, Query};
use rayon::prelude::*;

use crate::output::{self, Bytes};
use crate::sample;

/// If the answers are longer than this, they are only streamed, and decoding is not measured.
const MOST_HELD_BYTES: u64 = 4 << 30;
const FEWEST_TURNS: usize = 3;
const LEAST_TIME: Duration = Duration::from_millis(400);

const TERMS: &str = "read: every term of one query";
const FILES: &str = "written: the files";

pub(crate) struct Measure {
    pub(crate) work: &'static str,
    /// Which bytes `bytes` counts.
    pub(crate) counted: &'static str,
    pub(crate) bytes: u64,
    pub(crate) time: Duration,
    pub(crate) strategy: Strategy,
    forced: Vec<(Strategy, Duration)>,
}

impl Measure {
    /// Bytes a second.
    pub(crate) fn speed(&self) -> f64 {
        self.bytes as f64 / self.time.as_secs_f64()
    }

    pub(crate) fn forced_speeds(&self) -> impl Iterator<Item = (Strategy, f64)> {
        self.forced
            .iter()
            .map(|&(strategy, time)| (strategy, self.bytes as f64 / time.as_secs_f64()))
    }
}

/// Measures a plain read of the store, and then each kind of work.
pub(crate) fn all(
    source: &dyn Source,
    plan: &Plan,
    forces_strategies: bool,
) -> Result<Vec<Measure>> {
    let bound = plan.bind(source.manifest())?;
    let retrieval = bound.draw(&bound.demand_for_members(&sample::any_set(plan.family()))?)?;
    let answers: Vec<_> =
        retrieval.queries().iter().map(|query| Answer::new(source, query)).try_collect()?;
    let busiest = answers.iter().position_max_by_key(|answer| answer.cost()).unwrap_or(0);
    let read = bytes_read(&retrieval.queries()[busiest], source.manifest());

    // The first variant leaves the strategy to the engine.
    let forced = Strategy::all().filter(|_| forces_strategies).collect_vec();
    let mut answering = vec![answers[busiest].clone()];
    answering
        .extend(forced.iter().map(|&strategy| answers[busiest].clone().with_strategy(strategy)));
    let measure = |work, counted, bytes, kind: Work, run: &mut dyn FnMut(usize) -> Result<()>| {
        let times = median_times(1 + forced.len(), run)?;
        let forced = forced.iter().copied().zip(times[1..].iter().copied()).collect();
        anyhow::Ok(Measure {
            work,
            counted,
            bytes,
            time: times[0],
            strategy: output::strategy(kind),
            forced,
        })
    };

    let plain_read = plain_read(source)?;
    let reader = Kernel::from_env()?.with_strategy(plain_read.strategy);
    let mut measures = vec![plain_read];
    measures.push(measure("answer, streamed", TERMS, read, Work::Stream, &mut |variant| {
        Ok(answering[variant].write_to(Reading(reader))?)
    })?);
    let downloaded: u64 = answers.iter().map(Answer::total_bytes).sum();
    if downloaded > MOST_HELD_BYTES {
        output::tell(
            "note",
            format!("the answers take {}, so they are only streamed", Bytes(downloaded)),
        );
        return Ok(measures);
    }
    let mut outputs: Vec<_> = answers.iter().map(Answer::to_vec).try_collect()?;
    measures.push(measure("answer into memory", TERMS, read, Work::Answer, &mut |variant| {
        Ok(answering[variant].write_into(&mut outputs[busiest])?)
    })?);

    let mut decoding = vec![Decoder::new(retrieval.secret(), &outputs)?];
    for &strategy in &forced {
        decoding.push(Decoder::new(retrieval.secret(), &outputs)?.with_strategy(strategy));
    }
    let mut files = decoding[0].to_vecs()?;
    let decoded = files.iter().map(|file| file.len() as u64).sum();
    measures.push(measure("decode into memory", FILES, decoded, Work::Decode, &mut |variant| {
        Ok(decoding[variant].write_unverified_into(&mut files)?)
    })?);
    measures.push(measure("decode and hash", FILES, decoded, Work::Decode, &mut |variant| {
        Ok(decoding[variant].write_into(&mut files)?)
    })?);
    Ok(measures)
}

/// Measures a plain read on whichever strategy is fastest, since it stands for the limit of memory.
fn plain_read(source: &dyn Source) -> Result<Measure> {
    let manifest = source.manifest();
    let kernel = Kernel::from_env()?;
    let strategies = Strategy::all().collect_vec();
    let times = median_times(strategies.len(), &mut |variant| {
        let kernel = kernel.with_strategy(strategies[variant]);
        let messages =
            (0..manifest.messages()).into_par_iter().filter_map(|message| source.slice(message));
        let runs = messages.flat_map(|bytes| bytes.par_chunks(4 << 20));
        black_box(runs.map(|bytes| kernel.parity(bytes)).reduce(|| 0, |a, b| a ^ b));
        Ok(())
    })?;
    let fastest = times.iter().position_min().unwrap_or(0);
    Ok(Measure {
        work: "plain read",
        counted: "read: the store",
        bytes: manifest.total_bytes(),
        time: times[fastest],
        strategy: strategies[fastest],
        forced: Vec::new(),
    })
}

/// Returns the median time of each variant. One run first warms the pages, and the variants then take turns, so
/// that noise affects them all alike.
fn median_times(
    variants: usize,
    run: &mut dyn FnMut(usize) -> Result<()>,
) -> Result<Vec<Duration>> {
    run(0)?;
    let mut times = vec![Vec::new(); variants];
    let begun = Instant::now();
    while times[0].len() < FEWEST_TURNS || begun.elapsed() < LEAST_TIME {
        for (variant, times) in times.iter_mut().enumerate() {
            let start = Instant::now();
            run(variant)?;
            times.push(start.elapsed().max(Duration::from_nanos(1)));
        }
    }
    let median = |mut times: Vec<Duration>| {
        times.sort();
        times[times.len() / 2]
    };
    Ok(times.into_iter().map(median).collect())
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

//! Times several sides in turn, so that the machine's noise falls on all of them alike.

use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode, Throughput};
use itertools::Itertools;
use pssr_benches::median;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// Some work, with the bytes that it reads.
pub(crate) struct Side<'a> {
    pub(crate) bytes: u64,
    pub(crate) run: Box<dyn FnMut() + Send + 'a>,
}

impl<'a> Side<'a> {
    pub(crate) fn new(bytes: u64, run: impl FnMut() + Send + 'a) -> Self {
        Self { bytes, run: Box::new(run) }
    }
}

pub(crate) struct Race<'a> {
    pub(crate) ours: Side<'a>,
    pub(crate) peer: Option<Side<'a>>,
    pub(crate) limit: Side<'a>,
}

/// Medians, in GB/s. A ratio is the median of the ratios within each turn.
pub(crate) struct Row {
    pub(crate) work: &'static str,
    pub(crate) name: String,
    pub(crate) threads: usize,
    pub(crate) ours: f64,
    pub(crate) peer: f64,
    pub(crate) limit: f64,
    pub(crate) of_peer: f64,
    pub(crate) of_limit: f64,
}

pub(crate) struct Suite {
    criterion: Criterion,
    /// One thread, and all of them.
    pools: Vec<ThreadPool>,
    pub(crate) rows: Vec<Row>,
}

impl Suite {
    pub(crate) fn new() -> anyhow::Result<Self> {
        let criterion = Criterion::default()
            .sample_size(10)
            .nresamples(2000)
            .warm_up_time(Duration::from_millis(100))
            .measurement_time(Duration::from_millis(300));
        let pools = [1, std::thread::available_parallelism()?.get()]
            .into_iter()
            .dedup()
            .map(|threads| ThreadPoolBuilder::new().num_threads(threads).build());
        Ok(Self {
            criterion: criterion.configure_from_args(),
            pools: pools.try_collect()?,
            rows: Vec::new(),
        })
    }

    /// Criterion is given our side's times. The others run between its samples, for the table.
    /// `prepare` is called only if the filter selects the case.
    pub(crate) fn race<'a>(
        &mut self,
        work: &'static str,
        name: &str,
        is_threaded: bool,
        prepare: impl Fn() -> Race<'a> + Sync,
    ) {
        for pool in self.pools.iter().take(if is_threaded { 2 } else { 1 }) {
            let threads = pool.current_num_threads();
            let id = format!("{name}, threads {threads}");
            if !is_selected(&format!("{work}/{id}")) {
                continue;
            }
            let Race { ours, peer, limit } = pool.install(&prepare);
            let mut group = self.criterion.benchmark_group(work);
            group
                .sampling_mode(SamplingMode::Flat)
                .throughput(Throughput::BytesDecimal(ours.bytes));
            let (mut sides, mut turns) = ([Some(ours), peer, Some(limit)], Vec::new());
            group.bench_function(id, |bencher| {
                bencher.iter_custom(|runs| {
                    let times = sides
                        .each_mut()
                        .map(|side| side.as_mut().map(|side| pool.install(|| time(side, runs))));
                    turns.push(times.map(|time| time.map_or(f64::NAN, |(_, speed)| speed)));
                    times[0].map_or(Duration::ZERO, |(time, _)| time)
                });
            });
            group.finish();
            let of = |figure: fn(&[f64; 3]) -> f64| median(turns.iter().rev().take(10).map(figure));
            let (ours, peer, limit) = (of(|turn| turn[0]), of(|turn| turn[1]), of(|turn| turn[2]));
            self.rows.push(Row {
                work,
                name: name.into(),
                threads,
                ours,
                peer,
                limit,
                of_peer: of(|turn| turn[0] / turn[1]),
                of_limit: of(|turn| turn[0] / turn[2]),
            });
        }
    }
}

/// The option with which `run` is quickest, at its best of three.
pub(crate) fn fastest<const N: usize>(options: [usize; N], run: impl Fn(usize)) -> usize {
    let trial = |&option: &usize| {
        let start = Instant::now();
        run(option);
        start.elapsed()
    };
    [options; 3].concat().into_iter().min_by_key(trial).unwrap_or(0)
}

fn time(side: &mut Side<'_>, runs: u64) -> (Duration, f64) {
    let start = Instant::now();
    (0..runs).for_each(|_| (side.run)());
    let time = start.elapsed();
    (time, (side.bytes * runs) as f64 / time.as_secs_f64() / 1e9)
}

/// Criterion does not say what its filter selects until too late to spare making a store, so the
/// filter is read here too: words apart by `.*`, in alternatives apart by `|`.
fn is_selected(id: &str) -> bool {
    let filter =
        std::env::args().nth(1).filter(|argument| !argument.starts_with('-')).unwrap_or_default();
    filter.split('|').any(|alternative| alternative.split(".*").all(|word| id.contains(word)))
}

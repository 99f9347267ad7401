//! Times several sides in turn, so that the machine's noise falls on all of them alike.

use std::hint::black_box;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use itertools::Itertools;
use memmap2::MmapMut;
use pssr_benches::is_selected;
use pssr_kernel::{Kernel, Strategy};
use rayon::{ThreadPool, ThreadPoolBuilder};

const TURNS: usize = 15;
/// Work that is shorter than this is repeated within its turn.
const TURN_TIME: Duration = Duration::from_millis(10);

/// Buffers that several sides write in turn. Where a buffer lies in physical memory decides how well the cache holds it,
/// so sides with buffers of their own would differ by luck.
pub(crate) type Outputs = Arc<Mutex<Vec<MmapMut>>>;

/// Some work, with the bytes that it reads. It may come in variants, which share their buffers.
pub(crate) struct Side<'a> {
    bytes: u64,
    outputs: Outputs,
    /// Runs a variant a number of times.
    repeat: Box<dyn FnMut(usize, u64) + Send + 'a>,
}

impl<'a> Side<'a> {
    pub(crate) fn new(bytes: u64, mut run: impl FnMut() + Send + 'a) -> Self {
        Self::with_variants(bytes, move |_| run())
    }

    /// `run` is given the number of one of the [`variants`].
    pub(crate) fn with_variants(bytes: u64, mut run: impl FnMut(usize) + Send + 'a) -> Self {
        Self::writing(bytes, Outputs::default(), move |variant, _| run(variant))
    }

    /// The same for work that writes `outputs`.
    pub(crate) fn writing(
        bytes: u64,
        outputs: Outputs,
        mut write: impl FnMut(usize, &mut [MmapMut]) + Send + 'a,
    ) -> Self {
        let written = Arc::clone(&outputs);
        let repeat = move |variant, runs| {
            let mut outputs = written.lock().unwrap();
            for _ in 0..runs {
                write(variant, black_box(&mut outputs));
            }
        };
        Self { bytes, outputs, repeat: Box::new(repeat) }
    }

    /// The same work, after which its outputs are read once, as a caller would do to send or to hash them.
    fn then_reading(mut self) -> Self {
        let outputs = Arc::clone(&self.outputs);
        let kernel = Kernel::best();
        let repeat = move |variant, runs| {
            for _ in 0..runs {
                (self.repeat)(variant, 1);
                for output in outputs.lock().unwrap().iter() {
                    black_box(kernel.parity(output));
                }
            }
        };
        Self { repeat: Box::new(repeat), ..self }
    }

    /// The GB/s of one turn. Short work is timed only after a run has brought it back into the cache.
    fn speed(&mut self, variant: usize) -> f64 {
        let mut runs = 1;
        loop {
            let start = Instant::now();
            (self.repeat)(variant, runs);
            let time = start.elapsed();
            if time >= TURN_TIME {
                return (self.bytes * runs) as f64 / time.as_secs_f64() / 1e9;
            }
            runs *= if time < TURN_TIME / 16 { 8 } else { 2 };
        }
    }
}

/// Our side's variants: the strategy that the engine chooses, and then each one forced.
pub(crate) fn variants() -> impl Iterator<Item = Option<Strategy>> {
    [None].into_iter().chain(Strategy::all().map(Some))
}

pub(crate) struct Race<'a> {
    pub(crate) ours: Side<'a>,
    pub(crate) peer: Option<Side<'a>>,
    pub(crate) plain_read: Side<'a>,
}

impl Race<'_> {
    /// The same race, in which both sides also read what they have written.
    pub(crate) fn then_reading(self) -> Self {
        Self { ours: self.ours.then_reading(), peer: self.peer.map(Side::then_reading), ..self }
    }
}

/// GB/s, in each turn.
#[derive(Default)]
pub(crate) struct Measurement {
    pub(crate) work: &'static str,
    pub(crate) name: String,
    pub(crate) threads: usize,
    /// For each variant that was run.
    pub(crate) ours: Vec<Vec<f64>>,
    pub(crate) peer: Vec<f64>,
    pub(crate) plain_read: Vec<f64>,
}

pub(crate) struct Suite {
    /// One thread, and all of them.
    pools: Vec<ThreadPool>,
    variants: usize,
    pub(crate) rows: Vec<Measurement>,
}

impl Suite {
    pub(crate) fn new(forces_strategies: bool) -> anyhow::Result<Self> {
        let threads = [1, std::thread::available_parallelism()?.get()].into_iter().dedup();
        let pools = threads.map(|threads| ThreadPoolBuilder::new().num_threads(threads).build());
        let variants = if forces_strategies { variants().count() } else { 1 };
        Ok(Self { pools: pools.try_collect()?, variants, rows: Vec::new() })
    }

    /// Runs a case on each pool. `prepare` is called only if the filter selects it.
    pub(crate) fn race<'a>(
        &mut self,
        work: &'static str,
        name: &str,
        prepare: impl Fn() -> Race<'a> + Sync,
    ) {
        for pool in &self.pools {
            let threads = pool.current_num_threads();
            let id = format!("{work}/{name}, threads {threads}");
            if !is_selected(&id) {
                continue;
            }
            eprintln!("{id}");
            let ours = vec![Vec::new(); self.variants];
            let mut row =
                Measurement { work, name: name.into(), threads, ours, ..Measurement::default() };
            pool.install(|| take_turns(prepare(), &mut row));
            self.rows.push(row);
        }
    }
}

fn take_turns(mut race: Race<'_>, row: &mut Measurement) {
    for _ in 0..TURNS {
        for (variant, speeds) in row.ours.iter_mut().enumerate() {
            speeds.push(race.ours.speed(variant));
        }
        if let Some(peer) = &mut race.peer {
            row.peer.push(peer.speed(0));
        }
        row.plain_read.push(race.plain_read.speed(0));
    }
}

/// The option with which `run` is quickest, at its best of three.
pub(crate) fn fastest<T: Copy>(options: &[T], run: impl Fn(T)) -> T {
    let time = |&option: &T| {
        let start = Instant::now();
        run(option);
        start.elapsed()
    };
    options.repeat(3).into_iter().min_by_key(time).expect("there is an option")
}

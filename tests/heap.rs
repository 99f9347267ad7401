//! Nothing is allocated for a stripe, so a larger store takes no more heap. And reading a file takes a
//! small multiple of its length.

#[path = "libraries/reader_heap.rs"]
mod reader_heap;

use std::sync::{Mutex, PoisonError};

use pssr_engine::{Answer, Decoder, Existing, Packer};
use pssr_plan::{Cut, Plan, Query, Retrieval, Scheme};

#[global_allocator]
static ALLOCATOR: dhat::Alloc = dhat::Alloc;

/// The profiler counts the allocations of every thread, so the tests take turns.
fn alone() -> impl Sized {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How many allocations `work` makes, and the most bytes that it holds.
fn measured<T>(work: impl FnOnce() -> T) -> [u64; 2] {
    let _profiler = dhat::Profiler::builder().testing().trim_backtraces(Some(4)).build();
    work();
    let stats = dhat::HeapStats::get();
    [stats.total_blocks, stats.max_bytes as u64]
}

/// Small cells make hundreds of stripes out of a few megabytes.
fn usage(plan: &Plan, length: usize) -> Vec<[u64; 2]> {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    std::fs::write(path("input"), vec![7; 5 * length]).unwrap();
    let pack = || {
        Packer::new()
            .with_record_bytes(length as u64)
            .pack(path("input"), path("store"), |_, _| {})
            .unwrap()
    };
    let store = pack();
    let bound = plan.bind(store.manifest()).unwrap();
    let drawn = bound.draw(&bound.demand(&["2", "3"]).unwrap()).unwrap();
    let cut = Cut::new(store.manifest().field(), plan.subpackets(), 1024).unwrap();
    let queries = drawn.queries().iter().map(|query| {
        Query::new(query.store(), query.server(), cut, query.symbols().into()).unwrap()
    });
    let retrieval = Retrieval::from_steps(
        store.manifest(),
        queries.collect(),
        &[1, 2],
        drawn.secret().steps().into(),
    )
    .unwrap();

    let answers: Vec<_> =
        retrieval.queries().iter().map(|query| Answer::new(&store, query).unwrap()).collect();
    let mut outputs: Vec<_> = answers.iter().map(|answer| answer.to_vec().unwrap()).collect();
    let busiest = usize::from(answers[1].cost() > answers[0].cost());
    let mut figures = vec![
        measured(pack),
        measured(|| answers[busiest].write_to(std::io::sink()).unwrap()),
        measured(|| answers[busiest].write_into(&mut outputs[busiest]).unwrap()),
    ];
    let decoder = Decoder::new(retrieval.secret(), &outputs).unwrap();
    let mut files = decoder.to_vecs().unwrap();
    figures.push(measured(|| decoder.write_into(&mut files).unwrap()));
    figures
        .push(measured(|| decoder.write_files(path("fetched"), Existing::Refuse, |_| {}).unwrap()));
    figures
}

#[test]
fn a_store_ten_times_larger_takes_no_more_allocations_and_no_more_heap() {
    let _turn = alone();
    // With more threads, how many of them take part would vary from run to run.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    for scheme in [Scheme::Balanced, Scheme::Layered, Scheme::Coded] {
        let compiled = pssr_compiler::Compiler::new(2)
            .unwrap()
            .with_scheme(scheme)
            .compile(&"contiguous:5,2".parse().unwrap())
            .unwrap();
        let [small, large] = [2 << 20, 20 << 20].map(|length| usage(compiled.plan(), length));
        for (&[few, little], &[count, bytes]) in small.iter().zip(&large) {
            assert!(
                count <= few + 2 && bytes <= little + 4096,
                "{scheme}: {small:?} grew to {large:?}"
            );
        }
    }
}

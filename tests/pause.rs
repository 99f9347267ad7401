//! The work between a server's plan and its query, and between the rounds of a batch, does not depend on the demand.
//!
//! No test is timed, so this counts what the work allocates. The `privacy` benchmark has the times.

#[path = "libraries/padded.rs"]
mod padded;

use itertools::Itertools;
use pssr_catalog::{BatchLookup, BatchOptions, Builder, Search};
use pssr_compiler::Compiler;
use pssr_engine::Answer;
use pssr_plan::{Family, Field, Manifest, Plan, PreparedDemand, Query, Scheme, Threshold};

#[global_allocator]
static ALLOCATOR: dhat::Alloc = dhat::Alloc;

/// How many allocations `work` makes, and their bytes.
fn allocated<T>(work: impl FnOnce() -> T) -> [u64; 2] {
    let _profiler = dhat::Profiler::builder().testing().trim_backtraces(Some(4)).build();
    work();
    let stats = dhat::HeapStats::get();
    [stats.total_blocks, stats.total_bytes]
}

fn plans() -> Vec<Plan> {
    let text = "small: 1\nlarge: 2 3 4\nlast: 4 5";
    let (uneven, _) = Family::from_file_bytes(text.as_bytes(), None).unwrap();
    let mut plans = vec![padded::padded_plan(20, 100).unwrap()];
    let linear = include_bytes!("../data/formats/linear-v3/linear.plan");
    plans.push(Plan::from_bytes(linear).unwrap());
    for family in [uneven, "contiguous:5,2".parse().unwrap(), "full:5,2".parse().unwrap()] {
        for scheme in [Scheme::Balanced, Scheme::Layered, Scheme::Coded, Scheme::Plain] {
            let compiler = Compiler::new(2).unwrap().with_scheme(scheme).with_max_subpackets(8);
            plans.push(compiler.compile(&family).unwrap().plan().clone());
        }
        plans.push(Plan::for_threshold(family, Threshold::new(5, 2, 1).unwrap()).unwrap());
    }
    plans.push(Plan::buckets("full:5,3".parse().unwrap(), Threshold::basic(2).unwrap()).unwrap());
    plans
}

/// This is one test, because the allocator counts what every thread allocates.
#[test]
fn no_pause_allocates_more_for_one_demand_than_for_another() {
    every_demand_costs_the_same_until_the_queries_are_drawn();
    every_batch_costs_the_same_between_its_rounds();
}

fn every_batch_costs_the_same_between_its_rounds() {
    let key = |number: usize| format!("{}{number:04}", "k".repeat(500));
    let folder = tempfile::tempdir().unwrap();
    let mut builder = Builder::new(folder.path().join("catalog")).unwrap();
    for number in (0..2000).step_by(2) {
        builder.add(key(number), [0; 1400]).unwrap();
    }
    let catalog = builder.finish(|_, _| {}).unwrap().into_catalog();
    let store = catalog.store();
    let answer_all = |queries: &[Query]| {
        queries
            .iter()
            .map(|query| Answer::new(store, query).unwrap().to_vec().unwrap())
            .collect_vec()
    };

    let two = BatchOptions::new(Threshold::basic(2).unwrap());
    for options in
        [two, two.with_short_queries(true), BatchOptions::new(Threshold::new(4, 2, 1).unwrap())]
    {
        let pauses = |step: usize| {
            let searches = (0..20).map(|at| Search::key(key(at * step))).collect();
            let options = options.with_buckets_per_table(12);
            let mut batch =
                BatchLookup::new(catalog.root(), store.manifest().id(), options, searches).unwrap();
            let mut pauses = Vec::new();
            while batch.queries().len() > 0 {
                let answers = batch.queries().map(answer_all).collect_vec();
                pauses.push(allocated(|| batch.advance(&answers).unwrap()));
            }
            pauses
        };
        // These are scattered keys, absent ones, neighbours, and one key repeated.
        let costs = [100, 99, 2, 0].map(pauses);
        assert!(costs[0].len() == 2 && costs.iter().all_equal(), "{options:?}: {costs:?}");
    }
}

fn every_demand_costs_the_same_until_the_queries_are_drawn() {
    let long_name = "e".repeat(1000);
    let files = [("a", 1), ("b", 9000), ("c", 0), ("d", 70), (&long_name, 5)];
    let files = files.map(|(name, length)| (name, vec![0; length]));
    let manifest = Manifest::describe(Field::GF256, &files).unwrap();
    let by_names: [&[&str]; 8] =
        [&["a"], &["b"], &["d", "c", "b"], &[&long_name], &["2-3"], &["a", "d"], &["none"], &[]];
    let by_names = by_names.map(PreparedDemand::names);
    let by_label = ["small", "large", "last", "none"].map(PreparedDemand::label);

    let plans = plans();
    for plan in &plans {
        let bound = plan.bind(&manifest).unwrap();
        for demands in [&by_names[..], &by_label] {
            let costs = demands.iter().map(|prepared| allocated(|| bound.begin(prepared).unwrap()));
            let costs = costs.collect_vec();
            assert!(costs.iter().all_equal(), "{} {}: {costs:?}", plan.scheme(), plan.family());
        }
    }

    // The measure can tell: a whole draw of the padded set costs more.
    let bound = plans[0].bind(&manifest).unwrap();
    let whole_draw = |name| allocated(|| bound.draw(&bound.demand(&[name]).unwrap()).unwrap());
    assert!(whole_draw("b")[1] > whole_draw("a")[1]);
}

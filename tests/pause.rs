//! The work between a server's plan and its query does not depend on the demand.
//!
//! No test is timed, so this counts what the work allocates. The `privacy` benchmark has the times.

#[path = "libraries/padded.rs"]
mod padded;

use itertools::Itertools;
use pssr_compiler::Compiler;
use pssr_plan::{Family, Field, Manifest, Plan, PreparedDemand, Scheme, Threshold};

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
    for family in [uneven, "contiguous:5,2".parse().unwrap(), "full:5,2".parse().unwrap()] {
        for scheme in [Scheme::Balanced, Scheme::Layered, Scheme::Coded, Scheme::Plain] {
            let compiler = Compiler::new(2).unwrap().with_scheme(scheme).with_max_subpackets(8);
            plans.push(compiler.compile(&family).unwrap().plan().clone());
        }
        plans.push(Plan::for_threshold(family, Threshold::new(5, 2, 1).unwrap()).unwrap());
    }
    plans
}

#[test]
fn every_wish_costs_the_same_until_the_queries_are_drawn() {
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

//! What holds for any family, and how a plan is chosen.

use std::time::Duration;

use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pssr_engine::Source;
use pssr_plan::{Family, Field, Manifest, Rate, Scheme};

use crate::support::*;

fn figures(sets: &[Vec<u32>], servers: u32) -> (Rate, Rate, Option<u64>) {
    let family = Family::from_sets(sets).unwrap();
    let optimum = compiler(servers).optimum(&family).unwrap();
    (
        optimum.rate().clone(),
        compiler(servers).rate_bound(&family).rate().clone(),
        optimum.subpackets_bound(),
    )
}

fn families() -> impl Strategy<Value = Vec<Vec<u32>>> {
    (1..=3usize).prop_flat_map(|size| {
        prop::collection::vec(prop::sample::subsequence(&[1, 2, 3, 4, 5, 6], size), 2..=6)
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_rate_is_within_the_bound_and_removing_a_set_never_lowers_it(sets in families(), servers in 2..=4u32) {
        let (rate, bound, _) = figures(&sets, servers);
        prop_assert!(rate <= bound);
        prop_assert!(figures(&sets[1..], servers).0 >= rate);
    }

    #[test]
    fn labels_order_and_repeats_change_no_figure(sets in families(), labels in Just(vec![1, 2, 3, 5, 8, 13]).prop_shuffle(), servers in 2..=4u32) {
        let changed = sets.iter().rev().chain(&sets[..1]).map(|set| set.iter().map(|&member| labels[member as usize - 1]).collect()).collect_vec();
        prop_assert_eq!(figures(&changed, servers), figures(&sets, servers));
    }

    #[test]
    fn the_bound_is_that_of_the_best_of_all_orderings(sets in families(), servers in 2..=4u32) {
        let family = Family::from_sets(&sets).unwrap();
        let of_ordering = |ordering: &[Vec<u32>]| {
            let covered = |count| ordering[..count].iter().flatten().unique().count() as u64;
            Rate::of_series(family.demand_size(), servers, (0..ordering.len()).map(|at| covered(at + 1) - covered(at)))
        };
        let best = family.sets().permutations(family.sets().count()).map(|ordering| of_ordering(&ordering)).min().unwrap();
        let bound = compiler(servers).rate_bound(&family);
        prop_assert_eq!((bound.rate(), of_ordering(bound.ordering())), (&best, best.clone()));
    }

    #[test]
    fn a_plan_under_any_cap_decodes_every_demand(sets in families(), servers in 2..=4u32, cap in 4..200u32) {
        let family = Family::from_sets(&sets).unwrap();
        let compiler = compiler(servers).with_scheme(Scheme::Balanced).with_max_subpackets(cap).with_time_limit(Duration::from_millis(80));
        let plan = compiler.compile(&family).unwrap().plan().clone();
        prop_assert!(plan.subpackets() <= cap && plan.rate() <= figures(&sets, servers).0);
        for set in family.sets() {
            assert_retrieves(&plan, &messages(&[300, 0, 1, 299, 77, 300]), &set);
        }
    }
}

#[test]
fn a_listed_full_family_has_the_rate_of_the_papers_reduced_program() {
    for (text, servers) in [("full:5,2", 2), ("full:6,4", 3), ("full:7,3", 2)] {
        let listed = family(text)
            .sets()
            .map(|set| set.iter().map(|member| member + 1).collect())
            .collect_vec();
        assert_eq!(
            figures(&listed, servers).0,
            *compiler(servers).optimum(&family(text)).unwrap().rate()
        );
    }
}

#[test]
fn without_any_time_there_is_still_a_plan_and_runs_meet_the_bound() {
    let hurried = compiler(3).with_scheme(Scheme::Balanced).with_time_limit(Duration::ZERO);
    let runs = hurried.compile(&family("contiguous:8,3")).unwrap();
    assert_eq!(
        (runs.plan().rate(), runs.plan().subpackets()),
        (hurried.rate_bound(runs.plan().family()).rate().clone(), 27)
    );
    let other = hurried.compile(&family("cyclic:7,3")).unwrap();
    assert!(!other.subpackets_are_minimal());
    assert_retrieves(other.plan(), &messages(&[100; 7]), &[0, 1, 6]);
}

#[test]
fn a_least_rate_gives_the_fewest_subpackets_that_reach_it() {
    let reaching = |rate: &str| {
        compiler(2)
            .with_scheme(Scheme::Balanced)
            .with_min_rate(rate.parse().unwrap())
            .compile(&family(PAPER))
    };
    for (rate, subpackets) in [("0.4", 2), ("1/2", 4), ("0.51", 6), ("8/13", 8)] {
        assert_eq!(reaching(rate).unwrap().plan().subpackets(), subpackets);
    }
    assert_refused(reaching("0.62"), "no plan was found with a rate of 31/50");
}

#[test]
fn a_family_beyond_reach_is_refused_with_its_size_and_the_alternatives() {
    for text in ["cyclic:40,3", "full:1000000,4"] {
        let outcome = || compiler(2).with_scheme(Scheme::Balanced).compile(&family(text));
        assert_refused(outcome(), "variables");
        assert_refused(outcome(), "the layered scheme takes a family of any size");
    }
}

#[test]
fn a_family_too_large_to_search_has_a_bound_that_is_marked() {
    let family =
        Family::from_sets((1..200).map(|first| [first, first + 1, first * 7 % 200 + 201])).unwrap();
    let bound = compiler(2).rate_bound(&family);
    assert!(!bound.is_tight());
    assert!(*bound.rate() >= compiler(2).compile(&family).unwrap().plan().rate());
}

#[test]
fn with_a_manifest_the_fewest_bytes_win() {
    let chosen = |text, lengths: &[usize]| {
        let compiler = compiler(2)
            .with_manifest(messages(lengths).manifest().clone())
            .with_time_limit(Duration::from_millis(200));
        compiler.compile(&family(text)).unwrap().plan().scheme()
    };
    assert_eq!(chosen("full:3,2", &[100_000; 3]), Scheme::Coded);
    assert_eq!(chosen("full:3,2", &[4; 3]), Scheme::Plain);
    assert_eq!(chosen("contiguous:6,1", &[100_000, 1, 1, 1, 1, 1]), Scheme::Plain);
    assert_eq!(chosen("contiguous:30,2", &[1000; 30]), Scheme::Layered);
}

#[test]
fn a_balanced_plan_that_cannot_win_is_not_built() {
    let by_bytes = compiler(2).with_manifest(messages(&[100; 60]).manifest().clone());
    for (compiler, text) in [
        (compiler(2), "full:5,3"),
        (compiler(2), "contiguous:100,4"),
        (compiler(2), "contiguous:14,1"),
        (by_bytes, "cyclic:60,5"),
    ] {
        assert_refused(
            compiler.compile(&family(text)).unwrap().candidates()[0].plan(),
            "would download more than another scheme",
        );
    }
}

#[test]
fn a_store_over_a_prime_refuses_a_coded_plan_and_names_the_schemes_that_suit_it() {
    let manifest = Manifest::describe(
        Field::prime(251).unwrap(),
        &[("a", [1; 999]), ("b", [2; 999]), ("c", [3; 999])],
    )
    .unwrap();
    assert_refused(
        plan("full:3,2", 2, Scheme::Coded).bind(&manifest),
        "the balanced, layered and plain schemes suit it",
    );
    assert_ne!(
        compiler(2).with_manifest(manifest).compile(&family("full:3,2")).unwrap().plan().scheme(),
        Scheme::Coded
    );
}

#[test]
fn an_optimum_that_hangs_on_parities_is_found() {
    for (text, rate) in [
        ("1245 1246 1357 1456 2467", Rate::new(8, 11)),
        ("135 235 245 246 256 456", Rate::new(2, 3)),
    ] {
        let plan = patiently(&compiler(2).with_scheme(Scheme::Balanced), |compiler| {
            let plan = compiler.compile(&family(text)).unwrap().plan().clone();
            (plan.rate() == rate && plan.subpackets() == 8).then_some(plan)
        });
        for set in plan.family().sets() {
            assert_retrieves(&plan, &messages(&[100; 7]), &set);
        }
    }
}

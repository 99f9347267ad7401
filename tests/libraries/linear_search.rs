//! The search for linear plans, when the compiler chooses one, and the atlas.

use std::time::Duration;

use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pssr_compiler::{Compiler, Error};
use pssr_engine::{Slices, Source};
use pssr_plan::{Family, Field, Manifest, Plan, Rate, Scheme};

use crate::support::*;

const FIVE_CYCLE: &str = "12 23 34 45 15";

fn linear() -> Compiler {
    compiler(2).with_scheme(Scheme::Linear)
}

/// Searches for longer and longer, until a plan is `good`.
fn find(compiler: &Compiler, text: &str, good: impl Fn(&Plan) -> bool) -> Plan {
    patiently(compiler, |compiler| {
        Some(compiler.compile(&family(text)).ok()?.plan().clone()).filter(&good)
    })
}

fn assert_retrieves_every_set(plan: &Plan, source: &impl Source) {
    for set in plan.family().sets() {
        assert_retrieves(plan, source, &set);
    }
}

fn over_a_prime(count: u64) -> Messages {
    let file = |number| {
        (format!("m{number}"), noise(999, number).iter().map(|byte| byte % 3).collect_vec())
    };
    let files = (1..=count).map(file).collect_vec();
    let manifest = Manifest::describe(Field::prime(3).unwrap(), &files).unwrap();
    Slices::new(manifest, files.into_iter().map(|(_, bytes)| bytes)).unwrap()
}

#[test]
fn the_best_linear_rates_are_exact_and_reported_only_where_they_beat_the_papers() {
    for (text, expected) in [
        (TRIANGLE_AND_PAIR, Some("8/13")),
        (FIVE_CYCLE, Some("14/23")),
        ("15 23 24 34 45", Some("716/1173")),
        ("14 15 26 36 45", Some("84/145")),
        ("full:5,2", None),
        (PAPER, None),
        ("cyclic:7,2", None),
    ] {
        let optimum = compiler(2).optimum(&family(text)).unwrap();
        let rate = compiler(2).linear_rate_above(&family(text), optimum.rate()).unwrap();
        assert_eq!(rate.map(|rate| rate.to_string()).as_deref(), expected, "{text}");
    }
    let of_all_pairs = compiler(2).linear_rate_above(&family("full:5,2"), &Rate::new(1, 2));
    assert_eq!(of_all_pairs.unwrap(), Some(Rate::new(82, 135)));
}

#[test]
fn whole_plans_reach_those_rates() {
    for (text, rate, most_subpackets) in [
        (TRIANGLE_AND_PAIR, Rate::new(8, 13), 8),
        (FIVE_CYCLE, Rate::new(14, 23), 140),
        ("14 15 26 36 45", Rate::new(84, 145), 4096),
    ] {
        let plan = find(&linear(), text, |plan| {
            plan.rate() == rate && plan.subpackets() <= most_subpackets
        });
        assert_retrieves_every_set(&plan, &messages(&[2501; 6]));
    }
}

#[test]
fn a_least_rate_is_reached_with_a_short_list() {
    // A balanced plan of this rate needs 28 subpackets.
    let least = Rate::new(14, 23);
    for compiler in [linear(), compiler(2)] {
        let compiler = compiler.with_min_rate(least.clone()).with_max_subpackets(12);
        let plan = find(&compiler, TRIANGLE_AND_PAIR, |plan| plan.subpackets() <= 8);
        assert!(plan.scheme() == Scheme::Linear && plan.rate() >= least);
    }
    let beyond = linear().with_min_rate(Rate::new(5, 8)).compile(&family(TRIANGLE_AND_PAIR));
    assert!(matches!(beyond, Err(Error::RateNotReached { .. })));
}

#[test]
fn the_trade_off_rises_to_a_proved_point() {
    let frontier = patiently(&linear(), |compiler| {
        let frontier = compiler.trade_off(&family(TRIANGLE_AND_PAIR)).ok()?;
        (frontier.len() > 2 && frontier.last()?.subpackets() == 8).then_some(frontier)
    });
    assert!(frontier.is_sorted_by(|a, b| a.subpackets() < b.subpackets() && a.rate() < b.rate()));
    let last = frontier.last().unwrap();
    assert_eq!(
        (last.rate(), last.is_proved(), frontier[0].is_proved()),
        (&Rate::new(8, 13), true, false)
    );
}

#[test]
fn without_a_manifest_a_linear_plan_is_chosen_only_if_it_suits_a_prime_field() {
    let plan = find(&compiler(2), TRIANGLE_AND_PAIR, |plan| plan.rate() == Rate::new(8, 13));
    assert_eq!(plan.scheme(), Scheme::Linear);
    assert_retrieves_every_set(&plan, &over_a_prime(5));

    let compiled = patiently(&compiler(2), |compiler| {
        let compiled = compiler.compile(&family(FIVE_CYCLE)).unwrap();
        assert!(compiled.plan().suits_any_field());
        let held_back = compiled
            .candidates()
            .iter()
            .any(|candidate| matches!(candidate.plan(), Err(Error::OnlyOverGf256 { .. })));
        held_back.then_some(compiled)
    });
    assert_retrieves_every_set(compiled.plan(), &over_a_prime(5));
}

#[test]
fn with_a_manifest_the_field_and_the_bytes_decide() {
    let with = |source: &Messages| compiler(2).with_manifest(source.manifest().clone());
    let large = messages(&[1 << 22; 5]);
    let plan = find(&with(&large), FIVE_CYCLE, |plan| {
        plan.scheme() == Scheme::Linear && plan.rate() > Rate::new(82, 135)
    });
    assert!(!plan.suits_any_field());

    let tiny = with(&messages(&[4; 5])).compile(&family(TRIANGLE_AND_PAIR)).unwrap();
    let linear = tiny.candidates().iter().find(|candidate| candidate.scheme() == Scheme::Linear);
    assert!(
        linear.unwrap().traffic().unwrap().network_bytes()
            > tiny.traffic().unwrap().network_bytes()
    );

    let prime = over_a_prime(5);
    let plan =
        find(&with(&prime).with_scheme(Scheme::Linear), FIVE_CYCLE, |plan| plan.subpackets() > 2);
    assert_retrieves_every_set(&plan, &prime);
}

#[test]
fn what_is_past_the_schemes_reach_is_refused_with_the_cause() {
    let three = compiler(3).with_scheme(Scheme::Linear).compile(&family(PAPER));
    assert_refused(three, "there are 3 servers");
    assert_refused(linear().compile(&family("cyclic:7,2")), "the family has 7");
    assert_refused(linear().trade_off(&family("full:1000000,4")), "up to 6 messages");
    let one_subpacket = linear().with_max_subpackets(1).compile(&family(PAPER));
    assert!(matches!(one_subpacket, Err(Error::TooManySubpackets { .. })));
    let hurried = linear().with_time_limit(Duration::ZERO).compile(&family(PAPER));
    assert!(matches!(hurried, Err(Error::OutOfTime)));
}

#[test]
fn messages_that_are_in_every_set_do_not_count_towards_the_reach() {
    let plan = find(&linear(), "12678 13678 23678 45678", |plan| {
        plan.subpackets() == 8 && plan.rate() == Rate::new(20, 25)
    });
    assert_retrieves_every_set(&plan, &messages(&[333; 8]));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 20, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_plan_for_any_sets_under_any_cap_decodes_every_demand(sets in prop::collection::vec(prop::sample::subsequence(&[1, 2, 3, 4, 5], 1..=4), 1..=5), cap in 2..40u32) {
        let family = Family::from_sets(&sets).unwrap();
        let plan = patiently(&linear().with_max_subpackets(cap), |compiler| Some(compiler.compile(&family).ok()?.plan().clone()));
        prop_assert!(plan.subpackets() <= cap && plan.rate() <= *linear().rate_bound(&family).rate());
        assert_retrieves_every_set(&plan, &messages(&[300, 0, 1, 299, 77]));
        if plan.suits_any_field() {
            assert_retrieves_every_set(&plan, &over_a_prime(5));
        }
    }
}

#[test]
fn the_atlas_has_todays_bounds_and_rates() {
    let rows: Vec<serde_json::Value> =
        serde_json::from_slice(&std::fs::read(data("atlas.json")).unwrap()).unwrap();
    let rate = |value: &serde_json::Value| value.as_str().map(|rate| rate.parse::<Rate>().unwrap());
    for row in &rows {
        let family = family(row["sets"].as_str().unwrap());
        let bound = compiler(2).rate_bound(&family).rate().clone();
        let best = rate(&row["best"]["rate"]).unwrap();
        assert_eq!(rate(&row["rate_bound"]).unwrap(), bound, "{row}");
        assert!(best <= bound && row["capacity"] == (best == bound), "{row}");
        if best < bound {
            let optimum = compiler(2).optimum(&family).unwrap().rate().clone();
            let linear = compiler(2).linear_rate_above(&family, &optimum).unwrap();
            assert_eq!(
                [rate(&row["paper_rate"]), rate(&row["linear_rate"])],
                [Some(optimum), linear],
                "{row}"
            );
        }
    }
    // These are the numbers of graphs on 3, 4, 5 and 6 vertices in which no vertex is alone.
    let has_pairs = |row: &&serde_json::Value| row["sets"].as_str().unwrap().find(' ') == Some(2);
    assert_eq!(rows.iter().filter(has_pairs).count(), 2 + 7 + 23 + 122);
}

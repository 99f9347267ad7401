//! The paper's figures, and those of a separate implementation of its programs.

use itertools::iproduct;
use pssr_plan::{Family, Rate, Scheme};
use serde_json::Value;

use crate::support::*;

fn subject(row: &Value) -> (Family, pssr_compiler::Compiler) {
    let (family, _) = Family::from_file_bytes(row["family"].to_string().as_bytes(), None).unwrap();
    (family, compiler(row["servers"].as_u64().unwrap() as u32).with_scheme(Scheme::Balanced))
}

fn rate(value: &Value) -> Rate {
    value.as_str().unwrap().parse().unwrap()
}

fn optimum(text: &str, servers: u32) -> Rate {
    compiler(servers).optimum(&family(text)).unwrap().rate().clone()
}

#[test]
fn the_papers_example_has_rate_8_13_with_8_subpackets_and_13_symbols() {
    let compiled = compiler(2).compile(&family(PAPER)).unwrap();
    let plan = compiled.plan();
    assert_eq!(
        (plan.scheme(), plan.rate(), plan.subpackets(), plan.symbols_per_server()),
        (Scheme::Balanced, Rate::new(8, 13), 8, 13)
    );
    assert!(compiled.subpackets_are_minimal());
}

#[test]
fn every_reference_row_matches_and_every_demand_decodes() {
    let rows = reference_rows("rates.json");
    assert_eq!(rows.len(), 28);
    for row in rows {
        let (family, compiler) = subject(&row);
        let bound = compiler.rate_bound(&family);
        let optimum = compiler.optimum(&family).unwrap();
        assert_eq!((bound.rate(), bound.is_tight()), (&rate(&row["rate_bound"]), true), "{row}");
        assert_eq!(
            (optimum.rate(), optimum.subpackets_bound()),
            (&rate(&row["rate"]), row["subpackets_bound"].as_u64()),
            "{row}"
        );
        let plan = patiently(&compiler, |compiler| {
            let plan = compiler.compile(&family).unwrap().plan().clone();
            let is_least = row["subpackets"]
                .as_u64()
                .is_none_or(|least| u64::from(plan.subpackets()) == least);
            (plan.rate() == *optimum.rate() && is_least).then_some(plan)
        });
        let source = messages(&vec![2501; family.messages() as usize]);
        for set in family.sets() {
            assert_retrieves(&plan, &source, &set);
        }
    }
}

#[test]
fn each_cap_on_subpackets_gives_the_reference_rate() {
    for row in reference_rows("trade-off.json") {
        let (family, compiler) = subject(&row);
        for best in row["best"].as_array().unwrap() {
            let cap = best["max_subpackets"].as_u64().unwrap() as u32;
            let expected = rate(&best["rate"]);
            let found = patiently(&compiler.clone().with_max_subpackets(cap), |compiler| {
                Some(compiler.compile(&family).unwrap().plan().rate())
                    .filter(|found| *found >= expected)
            });
            assert_eq!(found, expected);
        }
    }
}

#[test]
fn the_frontier_of_the_papers_example_is_proved() {
    let frontier = compiler(2).trade_off(&family(PAPER)).unwrap();
    let points: Vec<_> = frontier
        .iter()
        .map(|point| format!("{} at {}", point.rate(), point.subpackets()))
        .collect();
    assert_eq!(points, ["2/5 at 2", "1/2 at 4", "6/11 at 6", "8/13 at 8"]);
    assert!(frontier.iter().all(|point| point.is_proved()));
}

#[test]
fn larger_families_match() {
    for (text, expected) in [
        ("cyclic:8,3", "73/123"),
        ("cyclic:9,2", "11144/21303"),
        ("full:9,2", "11144/21303"),
        ("cyclic:10,3", "1144/2061"),
        ("full:7,3", "446/715"),
        ("full:10,3", "635/1144"),
        ("full:16,4", "8/15"),
    ] {
        assert_eq!(optimum(text, 2).to_string(), expected, "{text}");
    }
    for (text, expected) in [("full:20,3", "0.5049705"), ("full:20,7", "0.5800539")] {
        assert_eq!(format!("{:.7}", optimum(text, 2).to_f64()), expected);
    }
}

#[test]
fn closed_forms_hold() {
    for (servers, messages, size) in
        iproduct!(2..=4u64, 1..=9u32, 1..=4u32).filter(|&(_, messages, size)| size <= messages)
    {
        let runs = messages / size;
        let rest = u64::from(messages % size);
        let whole = u64::from(size) * servers.pow(runs);
        let expected = Rate::new(
            whole,
            (1..=runs).map(|run| u64::from(size) * servers.pow(run)).sum::<u64>() + rest,
        );
        let generators =
            if rest == 0 { &["contiguous", "blocks", "full"][..] } else { &["contiguous"] };
        for generator in generators {
            assert_eq!(
                optimum(&format!("{generator}:{messages},{size}"), servers as u32),
                expected,
                "{generator}:{messages},{size}"
            );
        }
    }
}

#[test]
fn the_earlier_scheme_has_the_same_rate_on_full_families() {
    for (servers, messages, size) in
        iproduct!(2..=3, 1..=9, 1..=5).filter(|&(_, messages, size)| size <= messages)
    {
        let text = format!("full:{messages},{size}");
        assert_eq!(
            *compiler(servers).earlier_optimum(&family(&text)).unwrap().rate(),
            optimum(&text, servers),
            "{text} on {servers}"
        );
    }
}

#[test]
fn a_rate_with_a_large_denominator_is_exact_and_has_a_usable_plan() {
    let text = "124 145 235 256 367 457";
    assert_eq!(optimum(text, 4).to_string(), "376277262/480013469");
    let plan = patiently(&compiler(4).with_scheme(Scheme::Balanced), |compiler| {
        Some(compiler.compile(&family(text)).unwrap().plan().clone())
            .filter(|plan| plan.rate() > Rate::new(3, 4))
    });
    for set in plan.family().sets() {
        assert_retrieves(&plan, &messages(&[9000; 7]), &set);
    }
}

#[test]
fn coded_plans_reach_the_bound_where_sums_cannot() {
    for (text, expected) in
        [("full:3,2", "4/5"), ("full:5,3", "3/4"), ("cyclic:5,3", "3/4"), ("cyclic:7,4", "8/11")]
    {
        let plan = compiler(2).compile(&family(text)).unwrap().plan().clone();
        assert_eq!(
            (plan.scheme(), plan.rate().to_string(), plan.subpackets()),
            (Scheme::Coded, expected.into(), 4)
        );
        assert_eq!(*compiler(2).rate_bound(plan.family()).rate(), plan.rate());
        assert!(optimum(text, 2) < plan.rate());
    }
}

#[test]
fn layered_plans_meet_the_bound_on_runs_and_on_the_papers_example() {
    for (text, servers) in
        iproduct!([PAPER, "contiguous:7,3", "contiguous:40,4", "contiguous:1000000,8"], 2..=3)
    {
        let plan = plan(text, servers, Scheme::Layered);
        assert_eq!(
            plan.rate().to_string(),
            compiler(servers).rate_bound(plan.family()).rate().to_string()
        );
        assert!(plan.worst_rate() < plan.rate() && plan.to_bytes().len() < 100);
    }
}

#[test]
fn an_optimum_that_the_solver_leaves_blurred_is_still_proved() {
    let text = "123 145 246 357 168 278 348 567 124 137";
    assert_eq!(optimum(text, 2).to_string(), "2477692528/4173197401");
}

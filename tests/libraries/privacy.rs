//! Privacy, tested on the bytes that a server receives and on the sizes that an observer sees.

use std::collections::BTreeMap;

use itertools::{Itertools, iproduct};
use pssr_engine::Source;
use pssr_plan::{AnswerHeader, BoundPlan, Plan, Query, Randomness, Retrieval, Scheme};
use rand::prelude::*;

use crate::support::*;

#[path = "answer_sizes.rs"]
mod answer_sizes;

const LENGTHS: [usize; 6] = [900, 17, 0, 900, 4000, 333];
const DRAWS: usize = 1000;

fn draw_with(bound: &BoundPlan<'_>, set: &[u32], randomness: &mut dyn Randomness) -> Retrieval {
    bound.draw_with(&bound.demand_for_members(set).unwrap(), randomness).unwrap()
}

/// Whether two counts differ by more than seven standard deviations, which chance alone stays far below.
pub(crate) fn are_far_apart([a, b]: [usize; 2]) -> bool {
    a.abs_diff(b) as f64 > 7.0 * ((a + b) as f64).sqrt()
}

/// Compares two samples of queries by their lengths, by the value of each byte, and by which of the
/// varying bytes equal each other.
pub(crate) fn can_be_told_apart(samples: [&[Vec<u8>]; 2]) -> bool {
    let Ok(length) = samples.into_iter().flatten().map(Vec::len).all_equal_value() else {
        return true;
    };
    // The closing hash is a function of the other bytes.
    let varying = (0..length - 32)
        .filter(|&at| !samples.into_iter().flatten().map(|query| query[at]).all_equal())
        .collect_vec();
    let by_value = varying.iter().any(|&at| {
        let counts = samples.map(|sample| sample.iter().map(|query| query[at]).counts());
        (0..=255).any(|value| {
            are_far_apart(counts.each_ref().map(|counts| counts.get(&value).copied().unwrap_or(0)))
        })
    });
    let mut pairs = varying.iter().take(60).tuple_combinations();
    by_value
        || pairs.any(|(&a, &b)| {
            are_far_apart(
                samples.map(|sample| sample.iter().filter(|query| query[a] == query[b]).count()),
            )
        })
}

/// Whether any server can tell any set, or a part of the first, from the first.
fn leaks(
    text: &str,
    servers: u32,
    scheme: Scheme,
    randomness: &mut dyn Randomness,
    send: impl Fn(&Query, &[u32]) -> Query,
) -> bool {
    let plan = plan(text, servers, scheme);
    let source = messages(&LENGTHS);
    let bound = plan.bind(source.manifest()).unwrap();
    let view = |set: Vec<u32>| {
        let retrievals = (0..DRAWS).map(|_| draw_with(&bound, &set, randomness)).collect_vec();
        (0..servers as usize)
            .map(|server| {
                retrievals
                    .iter()
                    .map(|retrieval| send(&retrieval.queries()[server], &set).to_bytes())
                    .collect_vec()
            })
            .collect_vec()
    };
    let views = plan.family().sets().chain([vec![0]]).map(view).collect_vec();
    iproduct!(&views[1..], 0..servers as usize)
        .any(|(other, server)| can_be_told_apart([&views[0][server], &other[server]]))
}

fn seeded() -> Seeded {
    Seeded(StdRng::seed_from_u64(1))
}

#[test]
fn no_server_can_tell_the_demands_apart() {
    for (scheme, (text, servers)) in
        iproduct!(SCHEMES, [(PAPER, 2), (PAPER, 3), ("1 234 45 56", 2)])
    {
        assert!(
            !leaks(text, servers, scheme, &mut seeded(), |query, _| query.clone()),
            "{scheme} {text} {servers}"
        );
    }
}

pub(crate) struct Unshuffled;

impl Randomness for Unshuffled {
    fn below(&mut self, bound: u32) -> u32 {
        bound - 1
    }
}

#[test]
fn without_the_shuffle_a_server_can() {
    for scheme in [Scheme::Balanced, Scheme::Layered, Scheme::Coded] {
        assert!(leaks(PAPER, 2, scheme, &mut Unshuffled, |query, _| query.clone()), "{scheme}");
    }
}

/// A class of 45 takes several draws of many digits each.
#[test]
fn digits_drawn_in_bulk_hide_the_demand_unless_the_draws_are_biased() {
    /// Never gives the top third of a range, so the last digit of each draw leans low.
    struct Biased(Seeded);
    impl Randomness for Biased {
        fn below(&mut self, bound: u32) -> u32 {
            self.0.below(bound - bound / 3)
        }
    }
    let source = messages(&[1; 45]);
    for servers in [2, 3, 5] {
        let plan = Plan::layered(family("contiguous:45,1"), servers).unwrap();
        let bound = plan.bind(source.manifest()).unwrap();
        let second_server_can_tell = |randomness: &mut dyn Randomness| {
            let [first, last] = [0, 44].map(|wanted| {
                let query = |_| draw_with(&bound, &[wanted], randomness).queries()[1].to_bytes();
                (0..4 * DRAWS).map(query).collect_vec()
            });
            can_be_told_apart([&first, &last])
        };
        assert!(!second_server_can_tell(&mut seeded()), "{servers}");
        assert!(second_server_can_tell(&mut Biased(seeded())), "{servers}");
    }
}

#[test]
fn without_the_fixed_order_a_server_can() {
    let in_order_of_use = |query: &Query, set: &[u32]| {
        let symbols = query.symbols().iter().cloned().sorted_by_key(|symbol| {
            symbol.terms().filter(|term| set.contains(&term.message())).count()
        });
        Query::new(query.store(), query.server(), query.cut(), symbols.collect()).unwrap()
    };
    assert!(leaks(PAPER, 2, Scheme::Balanced, &mut seeded(), in_order_of_use));
}

#[test]
fn every_real_draw_is_fresh() {
    let source = messages(&[1; 200]);
    for plan in [
        plan("contiguous:200,2", 2, Scheme::Layered),
        plan("full:40,2", 2, Scheme::Coded),
        plan(PAPER, 3, Scheme::Balanced),
    ] {
        let set = plan.family().sets().next().unwrap();
        assert!((0..50).map(|_| draw(&plan, &source, &set).queries()[0].id()).all_unique());
    }
}

/// Runs through every sequence of choices.
#[derive(Default)]
pub(crate) struct Odometer {
    wheels: Vec<(u32, u32)>,
    next: usize,
}

impl Randomness for Odometer {
    fn below(&mut self, bound: u32) -> u32 {
        if self.next == self.wheels.len() {
            self.wheels.push((0, bound));
        }
        assert_eq!(self.wheels[self.next].1, bound, "the sequences would not be equally likely");
        self.next += 1;
        self.wheels[self.next - 1].0
    }
}

impl Odometer {
    pub(crate) fn advance(&mut self) -> bool {
        self.next = 0;
        self.wheels.iter_mut().any(|(value, bound)| {
            *value = (*value + 1) % *bound;
            *value > 0
        })
    }
}

#[test]
fn over_all_randomness_each_query_and_the_sizes_of_all_answers_are_alike_for_every_demand() {
    let layered = iproduct!([PAPER, "full:4,2", "cyclic:5,2", "1 234 45 56", "12 13"], 2..=3)
        .map(|(text, servers)| (text, servers, Scheme::Layered));
    for (text, servers, scheme) in
        layered.chain([("full:2,1", 2, Scheme::Balanced), ("full:3,2", 2, Scheme::Coded)])
    {
        let plan = plan(text, servers, scheme);
        let source = messages(&LENGTHS);
        let bound = plan.bind(source.manifest()).unwrap();
        let distributions = |set: Vec<u32>| {
            let mut odometer = Odometer::default();
            let mut queries = BTreeMap::<_, u32>::new();
            let mut sizes = BTreeMap::<_, u32>::new();
            loop {
                let retrieval = draw_with(&bound, &set, &mut odometer);
                retrieval
                    .queries()
                    .iter()
                    .for_each(|query| *queries.entry(query.to_bytes()).or_default() += 1);
                *sizes
                    .entry(
                        retrieval
                            .queries()
                            .iter()
                            .map(|query| AnswerHeader::new(query, 0..u64::MAX).body_bytes())
                            .collect_vec(),
                    )
                    .or_default() += 1;
                if !odometer.advance() {
                    return (queries, sizes);
                }
            }
        };
        let (queries, sizes) = plan
            .family()
            .sets()
            .chain([vec![0]])
            .map(distributions)
            .all_equal_value()
            .unwrap_or_else(|_| panic!("{scheme} {text} {servers}"));
        assert!(queries.len() > servers as usize);

        let total: u64 = sizes
            .iter()
            .map(|(sizes, &times)| {
                sizes.iter().map(|size| size + 128).sum::<u64>() * u64::from(times)
            })
            .sum();
        let mean = total / u64::from(sizes.values().sum::<u32>());
        assert!(
            mean.abs_diff(bound.traffic().unwrap().answer_bytes()) <= 1,
            "the stated average is wrong for {scheme} {text}"
        );
    }
}

#[test]
fn debug_output_shows_no_demand() {
    let plan = plan(PAPER, 2, Scheme::Layered);
    let source = messages(&LENGTHS);
    let shown = format!(
        "{:?} {:?}",
        draw(&plan, &source, &[3, 4]),
        pssr_plan::PreparedDemand::names(&["m4"])
    );
    assert!(["m4", "Step", "digits"].iter().all(|word| !shown.contains(word)), "{shown}");
}

//! The checker and the privacy of linear plans, on plans that are written out here and owe nothing to the solver.

use std::collections::BTreeMap;

use itertools::{Itertools, iproduct};
use pssr_engine::Source;
use pssr_plan::{Error, Field, Manifest, Operand, Plan, Randomness, Rate, Step, Table, Term};
use rand::prelude::*;

use crate::privacy::{Odometer, Unshuffled, can_be_told_apart};
use crate::support::*;

/// The sums of each subspace of the example in `docs/atlas.md`.
const SUBSPACES: [&str; 8] = ["a", "b", "c", "ab ac", "d ce", "ad ae", "bd e", "abd ace"];
/// Each demand, with the subspaces that share slots. They count from 1.
const PAIRINGS: [(&str, &str); 4] =
    [("ab", "12 34 58 67"), ("ac", "13 24 56 78"), ("bc", "14 23 57 68"), ("de", "16 27 35 48")];

fn messages_of(letters: &str) -> Vec<u32> {
    letters.bytes().map(|letter| u32::from(letter - b'a')).collect()
}

/// The table for one demand. Its steps only add, so they rely on XOR.
fn table(subspaces: &[&str], (demand, pairs): (&str, &str)) -> Table {
    let mut partners = vec![0; subspaces.len()];
    for pair in pairs.split(' ') {
        let [a, b] = [0, 1].map(|at| u32::from(pair.as_bytes()[at] - b'1'));
        partners[a as usize] = b;
        partners[b as usize] = a;
    }
    let query = |slots: Vec<u32>| {
        let sums = subspaces
            .iter()
            .zip(slots)
            .flat_map(|(sums, slot)| sums.split(' ').map(move |sum| (sum, slot)));
        sums.map(|(sum, slot)| {
            messages_of(sum).into_iter().map(|message| Term::new(message, slot)).collect_vec()
        })
        .collect_vec()
    };
    let slots = 0..subspaces.len() as u32;
    let queries = vec![query(slots.clone().collect()), query(partners)];

    let step = |(message, slot)| {
        let target = Term::new(message, slot);
        let terms = |&(server, symbol): &(u32, u32)| &queries[server as usize][symbol as usize];
        let in_slot = iproduct!(0..2, 0..queries[0].len() as u32)
            .filter(|at| terms(at)[0].subpacket() == slot);
        let leaves_target = |chosen: &Vec<_>| {
            let counts = chosen.iter().flat_map(terms).counts();
            counts
                .into_iter()
                .filter(|(_, count)| count % 2 == 1)
                .map(|(term, _)| *term)
                .eq([target])
        };
        let chosen = in_slot.powerset().find(leaves_target).unwrap();
        Step::new(
            1,
            target,
            chosen
                .into_iter()
                .map(|(server, symbol)| (Operand::Answered { server, symbol }, 1))
                .collect(),
        )
    };
    let steps = iproduct!(messages_of(demand), slots).map(step).collect();
    Table::new(messages_of(demand), queries, steps)
}

fn example_tables() -> Vec<Table> {
    PAIRINGS.map(|pairing| table(&SUBSPACES, pairing)).into()
}

fn example(tables: Vec<Table>) -> Result<Plan, Error> {
    Plan::linear(family(TRIANGLE_AND_PAIR), 8, tables)
}

#[test]
fn the_example_is_accepted_and_decodes_every_demand() {
    let plan = example(example_tables()).unwrap();
    assert_eq!((plan.rate(), plan.symbols_per_server()), (Rate::new(8, 13), 13));
    assert_eq!(Plan::from_bytes(&plan.to_bytes()).unwrap().tables(), plan.tables());
    for set in plan.family().sets() {
        assert_retrieves(&plan, &messages(&[1001, 0, 77, 1001, 5000]), &set);
    }
    assert_refused(Plan::balanced(family(TRIANGLE_AND_PAIR), 2, 8, example_tables()), "twice");
}

#[test]
fn a_plan_whose_subspaces_differ_by_demand_is_refused() {
    // These serve `de` as well, and have sums of the same sizes.
    let mut other = SUBSPACES;
    other[0] = "b";
    other[5] = "bd be";
    let mut tables = example_tables();
    tables[3] = table(&other, PAIRINGS[3]);
    assert!(matches!(example(tables), Err(Error::NotPrivate(_))));
}

#[test]
fn a_plan_whose_symbols_share_other_subpackets_for_one_demand_is_refused() {
    let with_extra_symbols = |slots: [u32; 4]| {
        let extended = |(table, slot): (Table, u32)| {
            let mut queries = table.queries().to_vec();
            queries[0].push(vec![Term::new(0, slot)]);
            Table::new(table.demand().to_vec(), queries, table.steps().to_vec())
        };
        example(example_tables().into_iter().zip(slots).map(extended).collect())
    };
    with_extra_symbols([3, 3, 3, 3]).unwrap();
    assert!(matches!(with_extra_symbols([3, 3, 3, 5]), Err(Error::NotPrivate(_))));
}

#[test]
fn a_step_that_lacks_an_operand_and_a_third_server_are_refused() {
    let with_last_table = |change: fn(&mut Vec<Vec<Vec<Term>>>, &mut Vec<Step>)| {
        let mut tables = example_tables();
        let mut queries = tables[3].queries().to_vec();
        let mut steps = tables[3].steps().to_vec();
        change(&mut queries, &mut steps);
        tables[3] = Table::new(tables[3].demand().to_vec(), queries, steps);
        example(tables)
    };
    let short_step = with_last_table(|_, steps| {
        steps[0] = Step::new(1, steps[0].target(), steps[0].operands()[1..].to_vec());
    });
    assert_refused(short_step, "does not decode: the step");
    assert_refused(with_last_table(|queries, _| queries.push(queries[0].clone())), "two servers");
}

#[test]
fn a_plan_that_relies_on_xor_refuses_a_store_over_a_prime() {
    let plan = example(example_tables()).unwrap();
    let files = ["a", "b", "c", "d", "e"].map(|name| (name, [1; 8]));
    let manifest = Manifest::describe(Field::prime(251).unwrap(), &files).unwrap();
    assert!(!plan.suits_any_field());
    assert_refused(plan.bind(&manifest), "decodes only over gf256");
}

#[test]
fn over_all_randomness_each_server_has_one_distribution_for_every_demand() {
    let pairings = [("ab", "12 34"), ("ac", "13 24"), ("bc", "14 23")];
    let tables = pairings.map(|pairing| table(&SUBSPACES[..4], pairing));
    let plan = Plan::linear(family("12 13 23"), 4, tables.into()).unwrap();
    let source = messages(&[90, 17, 400]);
    let bound = plan.bind(source.manifest()).unwrap();
    let distribution = |set: Vec<u32>| {
        let demand = bound.demand_for_members(&set).unwrap();
        let mut odometer = Odometer::default();
        let mut queries = BTreeMap::<_, u32>::new();
        loop {
            for query in bound.draw_with(&demand, &mut odometer).unwrap().queries() {
                *queries.entry(query.to_bytes()).or_default() += 1;
            }
            if !odometer.advance() {
                return queries;
            }
        }
    };
    let queries = plan.family().sets().map(distribution).all_equal_value().ok().unwrap();
    // Each server sees two of the four subpackets of each message, in order.
    assert_eq!(queries.len(), 2 * 12 * 12 * 12);
}

#[test]
fn draws_of_the_example_do_not_tell_demands_apart_unless_they_are_not_shuffled() {
    const DRAWS: usize = 1000;
    let plan = example(example_tables()).unwrap();
    let source = messages(&[900, 17, 0, 900, 4000]);
    let bound = plan.bind(source.manifest()).unwrap();
    let leaks = |randomness: &mut dyn Randomness| {
        let view = |set: Vec<u32>| {
            let demand = bound.demand_for_members(&set).unwrap();
            let draws =
                (0..DRAWS).map(|_| bound.draw_with(&demand, randomness).unwrap()).collect_vec();
            [0, 1].map(|server| {
                draws.iter().map(|draw| draw.queries()[server].to_bytes()).collect_vec()
            })
        };
        let views = plan.family().sets().chain([vec![4]]).map(view).collect_vec();
        iproduct!(&views[1..], 0..2)
            .any(|(other, server)| can_be_told_apart([&views[0][server], &other[server]]))
    };
    assert!(!leaks(&mut Seeded(StdRng::seed_from_u64(1))));
    assert!(leaks(&mut Unshuffled));
}

//! The checks that guard a plan, on the paper's own tables and on faulty copies of them.

use pssr_compiler::derive_table;
use pssr_engine::Source;
use pssr_plan::{Error, Operand, Plan, Rate, Scheme, Step, Table, Term};

use crate::padded::padded_plan;
use crate::support::*;

type Queries = Vec<Vec<Vec<Term>>>;

fn papers_tables() -> Vec<Table> {
    let table = |row: serde_json::Value| {
        let demand: Vec<u32> = serde_json::from_value(row["demand"].clone()).unwrap();
        let queries: Vec<Vec<Vec<[u32; 2]>>> =
            serde_json::from_value(row["queries"].clone()).unwrap();
        let symbol = |terms: &Vec<[u32; 2]>| {
            terms.iter().map(|[message, subpacket]| Term::new(message - 1, subpacket - 1)).collect()
        };
        derive_table(
            demand.iter().map(|message| message - 1).collect(),
            queries.iter().map(|query| query.iter().map(symbol).collect()).collect(),
        )
    };
    reference_rows("paper-tables.json").into_iter().map(table).collect()
}

fn with_last_table(change: impl FnOnce(&mut Queries, &mut Vec<Step>)) -> Result<Plan, Error> {
    let mut tables = papers_tables();
    let mut queries = tables[3].queries().to_vec();
    let mut steps = tables[3].steps().to_vec();
    change(&mut queries, &mut steps);
    tables[3] = Table::new(tables[3].demand().to_vec(), queries, steps);
    Plan::balanced(family(PAPER), 2, 8, tables)
}

#[test]
fn the_papers_tables_are_accepted_and_decode() {
    let plan = with_last_table(|_, _| {}).unwrap();
    assert_eq!(plan.rate(), Rate::new(8, 13));
    for set in plan.family().sets() {
        assert_retrieves(&plan, &messages(&[1001; 5]), &set);
    }
}

#[test]
fn a_wrong_term_is_rejected() {
    let outcome = with_last_table(|queries, _| {
        let unused = (0..8)
            .map(|subpacket| Term::new(3, subpacket))
            .find(|term| !queries[0].concat().contains(term))
            .unwrap();
        *queries[0].iter_mut().flatten().find(|term| term.message() == 3).unwrap() = unused;
    });
    assert_refused(outcome, "does not decode: the step");
}

#[test]
fn a_term_past_the_last_subpacket_is_rejected() {
    let outcome = with_last_table(|queries, _| queries[0][0][0] = Term::new(0, 8));
    assert_refused(outcome, "past the 8 subpackets");
}

#[test]
fn a_wrong_sign_is_rejected_though_xor_would_hide_it() {
    let outcome = with_last_table(|_, steps| {
        let step = steps.iter_mut().find(|step| step.operands().len() > 1).unwrap();
        *step = Step::new(
            step.round(),
            step.target(),
            step.operands().iter().map(|&(operand, _)| (operand, 1)).collect(),
        );
    });
    assert_refused(outcome, "leaves 2*");
}

#[test]
fn a_step_out_of_order_is_rejected() {
    let plan = compiler(2)
        .with_scheme(Scheme::Balanced)
        .compile(&family("full:3,2"))
        .unwrap()
        .plan()
        .clone();
    let mut tables = plan.tables().to_vec();
    let mut steps = tables[0].steps().to_vec();
    let late = steps.remove(
        steps
            .iter()
            .position(|step| {
                step.operands().iter().any(|(operand, _)| matches!(operand, Operand::Known { .. }))
            })
            .unwrap(),
    );
    let mut with = |steps| {
        tables[0] = Table::new(tables[0].demand().to_vec(), tables[0].queries().to_vec(), steps);
        Plan::balanced(plan.family().clone(), 2, plan.subpackets(), tables.clone())
    };
    let early = Step::new(1, late.target(), late.operands().to_vec());
    assert_refused(with([&[early][..], &steps].concat()), "which no earlier round has recovered");
    assert_refused(with([&steps[..], &[late, steps[0].clone()]].concat()), "is out of order");
}

#[test]
fn a_missing_step_or_table_is_rejected() {
    assert_refused(with_last_table(|_, steps| _ = steps.pop()), "no step recovers");
    assert_refused(
        Plan::balanced(family(PAPER), 2, 8, papers_tables()[1..].to_vec()),
        "no table serves the set {1, 3}",
    );
}

#[test]
fn a_table_that_does_not_fit_is_rejected() {
    const UNFIT: &str = "does not fit the family and the servers";
    assert_refused(with_last_table(|queries, _| _ = queries.pop()), UNFIT);
    assert_refused(with_last_table(|queries, _| queries[0][0].clear()), UNFIT);
    assert_refused(with_last_table(|queries, _| queries[0][0].push(Term::new(5, 0))), UNFIT);

    let mut tables = papers_tables();
    tables[3] = Table::new(vec![4, 3], tables[3].queries().into(), tables[3].steps().into());
    assert_refused(Plan::balanced(family(PAPER), 2, 8, tables), UNFIT);
}

#[test]
fn a_subpacket_used_twice_at_one_server_is_rejected() {
    assert_refused(
        with_last_table(|queries, _| {
            queries.iter_mut().for_each(|query| query.push(query[0].clone()))
        }),
        "twice",
    );
}

#[test]
fn a_shape_that_depends_on_the_demand_is_rejected_though_it_decodes() {
    let outcome = with_last_table(|queries, steps| {
        queries[1].reverse();
        *steps = derive_table(vec![3, 4], queries.clone()).steps().to_vec();
    });
    assert_refused(outcome, "not private: the query of server 2 has one shape");
}

#[test]
fn classes_that_do_not_serve_a_set_are_rejected() {
    assert_refused(
        Plan::layered_with_classes(family("12 23"), 2, vec![vec![0, 1], vec![1, 1]]),
        "a class of its own",
    );
}

#[test]
fn a_loaded_plan_passes_the_same_checks() {
    let file = with_last_table(|_, _| {}).unwrap().to_bytes();
    let mut rejected = 0;
    let source = messages(&[33; 6]);
    for at in 12..file.len() - 32 {
        let mut body = file[..file.len() - 32].to_vec();
        body[at] ^= 1;
        match Plan::from_bytes(&sealed(&body)) {
            Err(Error::Incorrect(_) | Error::NotPrivate(_)) => rejected += 1,
            Ok(plan) if plan.bind(source.manifest()).is_ok() => {
                plan.family().sets().for_each(|set| assert_retrieves(&plan, &source, &set))
            }
            _ => {}
        }
    }
    assert!(rejected > file.len() / 3);
}

#[test]
fn a_plan_that_would_take_the_square_of_its_size_to_check_is_refused() {
    assert_retrieves(&padded_plan(100, 100).unwrap(), &messages(&[1000; 2]), &[1]);
    // With t terms x times, a plan has 16t + 2x terms and operands, and expands to 4t + 2tx.
    padded_plan(1000, 1119).unwrap();
    assert_refused(padded_plan(1000, 1120), "too many terms to expand in the check of a plan");
}

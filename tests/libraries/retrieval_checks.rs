//! The checks that guard a retrieval, on queries and steps that no plan drew.

use pssr_engine::{Decoder, Source};
use pssr_plan::{
    Cut, Digest, Error, Field, Manifest, Operand, Plan, Query, Retrieval, Step, Symbol, Term,
    Threshold,
};
use rand::prelude::*;

use crate::support::*;

fn a() -> Term {
    Term::new(0, 0)
}

fn b() -> Term {
    Term::new(1, 0)
}

fn query(manifest: &Manifest, server: u32, terms: &[Term], length: u64) -> Query {
    let cut = Cut::new(manifest.field(), 1, 64).unwrap();
    Query::new(manifest.id(), server, cut, vec![Symbol::new(terms.into(), length)]).unwrap()
}

fn answered(server: u32, symbol: u32) -> Operand {
    Operand::Answered { server, symbol }
}

/// Checks one step for the first message.
fn check(
    manifest: &Manifest,
    queries: [Query; 2],
    operands: &[(Operand, i16)],
) -> Result<Retrieval, Error> {
    Retrieval::from_steps(manifest, queries.into(), &[0], vec![Step::new(1, a(), operands.into())])
}

#[test]
fn a_step_must_use_what_is_asked_for_and_leave_its_target() {
    let files = [("a", [1; 16]), ("b", [2; 16])];
    let manifest = Manifest::describe(Field::prime(251).unwrap(), &files).unwrap();
    let queries = [query(&manifest, 0, &[a(), b()], 16), query(&manifest, 1, &[b()], 16)];
    let less =
        |other, factor| check(&manifest, queries.clone(), &[(answered(0, 0), 1), (other, factor)]);
    assert!(format!("{:?}", less(answered(1, 0), -1).unwrap()).starts_with("Retrieval"));
    assert_refused(less(answered(1, 0), 1), "leaves 1*a1, 2*b1");
    let operands = [(answered(0, 0), 1), (answered(1, 0), -1)];
    let equal = [0, 1].map(|server| query(&manifest, server, &[a()], 16));
    assert_refused(check(&manifest, equal, &operands), "leaves nothing");
    assert_refused(less(answered(1, 0), 250), "a coefficient outside the field");
    assert_refused(less(answered(1, 1), -1), "which no server is asked for");
    assert_refused(less(answered(2, 0), -1), "which no server is asked for");
}

#[test]
fn queries_must_be_in_order_for_one_store_and_long_enough_for_their_terms() {
    let source = messages(&[16, 4]);
    let manifest = source.manifest();
    let with = |length, second| {
        let queries = [query(manifest, 0, &[a(), b()], length), second];
        check(manifest, queries, &[(answered(0, 0), 1), (answered(1, 0), -1)])
    };
    let second = query(manifest, 1, &[b()], 4);
    with(16, second.clone()).unwrap();
    assert_refused(with(15, second.clone()), "longer than the answers can carry");
    assert_refused(with(16, query(manifest, 1, &[b()], 3)), "shorter than one of its terms");
    assert_refused(with(16, query(manifest, 0, &[b()], 4)), "out of order");

    let symbols = [4, 3].map(|length| Symbol::new(vec![b()], length));
    let last_is_short = Query::new(manifest.id(), 1, second.cut(), symbols.into()).unwrap();
    assert_refused(with(16, last_is_short), "shorter than one of its terms");

    let changed = |store, cut| Query::new(store, 1, cut, second.symbols().into()).unwrap();
    let other_cut = Cut::new(Field::GF256, 1, 32).unwrap();
    assert_refused(with(16, changed(manifest.id(), other_cut)), "cut differently");
    assert_refused(with(16, changed(Digest::of(b""), second.cut())), "another store");
}

#[test]
fn a_step_may_multiply_what_an_earlier_one_multiplied() {
    const HALF: i16 = 0x8e;
    let source = messages(&[16, 16]);
    let manifest = source.manifest();
    let queries = vec![
        query(manifest, 0, &[a().with_coefficient(2)], 16),
        query(manifest, 1, &[a().with_coefficient(3), b()], 16),
    ];
    let known = Operand::Known { message: 0, subpacket: 0 };
    let steps = vec![
        Step::new(1, a(), vec![(answered(0, 0), HALF)]),
        Step::new(2, b(), vec![(answered(1, 0), 1), (known, 3)]),
    ];
    let retrieval = Retrieval::from_steps(manifest, queries, &[1], steps).unwrap();
    let decoded =
        Decoder::new(retrieval.secret(), &answers(&source, &retrieval)).unwrap().to_vecs();
    assert_eq!(decoded.unwrap(), [source.slice(1).unwrap()]);
}

#[test]
fn the_queries_and_the_secret_of_different_draws_do_not_pass_together() {
    let source = messages(&[16; 64]);
    let plan = Plan::layered(family("full:64,1"), 2).unwrap();
    let [ours, other] = [0, 1].map(|_| draw(&plan, &source, &[5]));
    let check = |queries: &[Query]| {
        Retrieval::new(source.manifest(), queries.into(), ours.secret().clone())
    };
    check(ours.queries()).unwrap();
    assert_refused(check(&[ours.queries()[0].clone(), other.queries()[1].clone()]), "leaves");

    // These decode by the same steps, since the wanted message has the same digit in them.
    let has_same_steps = |other: &Retrieval| other.secret().steps() == ours.secret().steps();
    let alike = std::iter::repeat_with(|| draw(&plan, &source, &[5])).find(has_same_steps).unwrap();
    assert_refused(check(alike.queries()), "belongs to other queries");
}

/// For the first set, with the same weights whatever the family and the store.
fn weighted_queries(family: &str, manifest: &Manifest) -> Vec<Query> {
    let plan = threshold_plan(family, [3, 2, 0]);
    let bound = plan.bind(manifest).unwrap();
    let mut randomness = Seeded(StdRng::seed_from_u64(1));
    let retrieval = bound.draw_with(&bound.demand_for_members(&[0]).unwrap(), &mut randomness);
    retrieval.unwrap().queries().into()
}

#[test]
fn weighted_symbols_must_share_a_length_and_a_class_with_members() {
    let source = messages(&[8, 8, 8, 8, 64]);
    let manifest = source.manifest();
    let sound = weighted_queries("1 2 3", manifest);
    let check = |queries| {
        Retrieval::from_threshold(manifest, queries, &[0], Threshold::new(3, 2, 0).unwrap())
    };
    let with_last = |symbols: &[Symbol]| {
        let last = Query::new(manifest.id(), 2, sound[2].cut(), symbols.into()).unwrap();
        check([&sound[..2], &[last]].concat())
    };
    with_last(sound[2].symbols()).unwrap();

    assert_refused(check(sound[..2].into()), "do not fit the threshold");
    let twice = [sound[2].symbols(), sound[2].symbols()].concat();
    assert_refused(with_last(&twice), "do not fit the threshold");

    let longer = weighted_queries("1 2 3", messages(&[16, 16, 16, 8, 64]).manifest());
    assert_refused(with_last(longer[2].symbols()), "does not carry one message");
    let elsewhere = weighted_queries("1 2 4", manifest);
    assert_refused(with_last(elsewhere[2].symbols()), "does not carry one message");

    // The three weights end the query, and two like changes must not cancel.
    let mut body = sound[2].to_bytes();
    body.truncate(body.len() - 32);
    for weight in body.iter_mut().rev().take(2) {
        *weight ^= 1;
    }
    let changed = Query::from_bytes(&sealed(&body)).unwrap();
    assert_refused(with_last(changed.symbols()), "does not carry one message");

    // Before them stands a class of one run, in three bytes.
    let without_members = |query: &Query| {
        let bytes = query.to_bytes();
        Query::from_bytes(&sealed(&[&bytes[..bytes.len() - 32 - 3 - 3], &[0]].concat())).unwrap()
    };
    assert_refused(
        check(sound.iter().map(without_members).collect()),
        "does not carry one message",
    );
}

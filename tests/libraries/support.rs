//! Small stores and plans, and a whole retrieval in memory.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::Duration;

use pssr_compiler::Compiler;
use pssr_engine::{Answer, Decoder, Slices, Source};
use pssr_plan::{Family, Field, Manifest, Plan, Randomness, Retrieval, Scheme, Threshold};
use rand::prelude::*;
use serde_json::Value;

pub(crate) type Messages = Slices<Vec<u8>>;

pub(crate) fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../data").join(name)
}

pub(crate) fn reference_rows(name: &str) -> Vec<Value> {
    serde_json::from_slice(&std::fs::read(data("reference").join(name)).unwrap()).unwrap()
}

pub(crate) fn pool(threads: usize) -> rayon::ThreadPool {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

pub(crate) fn noise(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    SmallRng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

/// Random messages named `m1`, `m2`, ...
pub(crate) fn messages(lengths: &[usize]) -> Messages {
    let files: Vec<_> = (1..)
        .zip(lengths)
        .map(|(number, &length)| (format!("m{number}"), noise(length, number)))
        .collect();
    Slices::new(
        Manifest::describe(Field::GF256, &files).unwrap(),
        files.into_iter().map(|(_, bytes)| bytes),
    )
    .unwrap()
}

/// A generator, or sets of single digits such as `13 23`.
pub(crate) fn family(text: &str) -> Family {
    text.parse().unwrap_or_else(|_| Family::from_sets(text.split(' ').map(str::chars)).unwrap())
}

pub(crate) const PAPER: &str = "13 23 34 45";
pub(crate) const TRIANGLE_AND_PAIR: &str = "12 13 23 45";
pub(crate) const SCHEMES: [Scheme; 4] =
    [Scheme::Balanced, Scheme::Layered, Scheme::Coded, Scheme::Plain];

pub(crate) fn basic(servers: u32) -> Threshold {
    Threshold::basic(servers).unwrap()
}

/// Every number of colluding and of spare servers that fits.
pub(crate) fn thresholds(servers: u32) -> impl Iterator<Item = Threshold> {
    itertools::iproduct!(1..servers, 0..servers)
        .filter_map(move |(collude, spare)| Threshold::new(servers, collude, spare).ok())
}

pub(crate) fn threshold_plan(text: &str, [servers, collude, spare]: [u32; 3]) -> Plan {
    let threshold = Threshold::new(servers, collude, spare).unwrap();
    Compiler::for_threshold(threshold).compile(&family(text)).unwrap().plan().clone()
}

/// A compiler that no slow machine can hurry.
pub(crate) fn compiler(servers: u32) -> Compiler {
    Compiler::new(servers).unwrap().with_time_limit(Duration::from_secs(300))
}

/// A search uses all of its time unless it can prove its result. So this gives it more and more,
/// until it finds what is wanted, and the test does not depend on the machine's speed.
pub(crate) fn patiently<T>(compiler: &Compiler, attempt: impl Fn(&Compiler) -> Option<T>) -> T {
    (0..10)
        .find_map(|turn| {
            attempt(&compiler.clone().with_time_limit(Duration::from_millis(150 << turn)))
        })
        .expect("nothing was found in over a minute")
}

/// Some plan of the scheme, not always the best.
pub(crate) fn plan(text: &str, servers: u32, scheme: Scheme) -> Plan {
    let limit = Duration::from_millis(if text == PAPER { 300_000 } else { 200 });
    compiler(servers)
        .with_scheme(scheme)
        .with_time_limit(limit)
        .compile(&family(text))
        .unwrap()
        .plan()
        .clone()
}

pub(crate) fn draw(plan: &Plan, source: &impl Source, set: &[u32]) -> Retrieval {
    let bound = plan.bind(source.manifest()).unwrap();
    bound.draw(&bound.demand_for_members(set).unwrap()).unwrap()
}

pub(crate) fn answers(source: &impl Source, retrieval: &Retrieval) -> Vec<Vec<u8>> {
    retrieval
        .queries()
        .iter()
        .map(|query| Answer::new(source, query).unwrap().to_vec().unwrap())
        .collect()
}

#[track_caller]
pub(crate) fn assert_retrieves(plan: &Plan, source: &impl Source, set: &[u32]) {
    let retrieval = draw(plan, source, set);
    let places = plan.family().resolve(source.manifest()).unwrap();
    let files =
        Decoder::new(retrieval.secret(), &answers(source, &retrieval)).unwrap().to_vecs().unwrap();
    let originals = set.iter().map(|&member| source.slice(places[member as usize]).unwrap());
    assert!(files.iter().map(Vec::as_slice).eq(originals), "{set:?} of {}", plan.family());
}

#[track_caller]
pub(crate) fn assert_refused<T>(outcome: Result<T, impl Display>, cause: &str) {
    let error = outcome
        .err()
        .unwrap_or_else(|| panic!("accepted, where {cause:?} was expected"))
        .to_string();
    assert!(error.contains(cause), "{error:?} does not say {cause:?}");
}

pub(crate) struct Seeded(pub(crate) StdRng);

impl Randomness for Seeded {
    fn below(&mut self, bound: u32) -> u32 {
        self.0.random_range(0..bound)
    }
}

/// A file with its closing checksum made to match.
pub(crate) fn sealed(body: &[u8]) -> Vec<u8> {
    [body, pssr_plan::Digest::of(body).as_bytes()].concat()
}

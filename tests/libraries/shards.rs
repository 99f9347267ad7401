//! A store spread over shards: their parts, their files, and a server in front of them.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use itertools::Itertools;
use pssr_engine::{Answer, Packer, PartialAnswer, Shard, Source, Store, Sum};
use pssr_http::{Endpoint, HttpClient, Listener, Options, Replica, Running, Settings, Shards};
use pssr_plan::{Field, Manifest, Plan, Query, Scheme, ShardNumber, ShardRange};

use crate::support::*;

fn numbers(count: u32) -> impl Iterator<Item = ShardNumber> {
    (0..count).map(move |index| ShardNumber::new(index, count).unwrap())
}

fn file_of(source: &impl Source, number: ShardNumber) -> Vec<u8> {
    let mut file = Vec::new();
    Shard::of(source, number).write_to(&mut file).unwrap();
    file
}

fn cut(source: &impl Source, count: u32) -> Vec<Shard> {
    numbers(count).map(|number| Shard::from_bytes(file_of(source, number)).unwrap()).collect()
}

fn parts(source: &impl Source, query: &Query, count: u32) -> Vec<Vec<u8>> {
    let part = |number| Shard::of(source, number).answer(query).unwrap().to_vec().unwrap();
    numbers(count).map(part).collect()
}

fn records(field: Field, record_bytes: u64, total: usize) -> Store {
    let folder = tempfile::tempdir().unwrap();
    let bytes = noise(total, 7).into_iter().map(|byte| byte % 128).collect_vec();
    let packer = Packer::new().with_field(field).with_record_bytes(record_bytes);
    packer.pack_reader(&bytes[..], folder.path().join("store"), |_, _| {}).unwrap()
}

#[test]
fn parts_sum_to_the_answer_for_every_scheme_and_field() {
    let few = SCHEMES.map(|scheme| (plan(PAPER, 2, scheme), 300_000, vec![0, 2]));
    let many = [
        (Plan::layered(family("contiguous:3001,8"), 2).unwrap(), 32, (9..17).collect()),
        (Plan::layered(family("full:3001,5"), 3).unwrap(), 1000, (9..14).collect()),
        (threshold_plan("contiguous:3001,3", [5, 2, 1]), 200, (9..12).collect()),
    ];
    for (plan, record_bytes, set) in few.into_iter().chain(many) {
        let takes_primes = !matches!(plan.scheme(), Scheme::Coded | Scheme::Threshold);
        let primes = [251, 65521, 2147483647].map(|prime| Field::prime(prime).unwrap());
        for field in primes.into_iter().filter(|_| takes_primes).chain([Field::GF256]) {
            let total = plan.family().messages() as usize * record_bytes - 12;
            let store = records(field, record_bytes as u64, total);
            let query = &draw(&plan, &store, &set).queries()[1].clone();
            let whole = Answer::new(&store, query).unwrap().to_vec().unwrap();
            for count in [1, 2, 5, 7] {
                let mut parts = parts(&store, query, count);
                if count <= store.manifest().messages() {
                    let from_file = |shard: &Shard| shard.answer(query).unwrap().to_vec().unwrap();
                    assert!(cut(&store, count).iter().map(from_file).eq(parts.iter().cloned()));
                }
                parts.reverse();
                let mut streamed = Vec::new();
                Sum::new(&parts).unwrap().write_to(&mut streamed).unwrap();
                assert!(streamed == whole, "{} over {field} in {count}", plan.scheme());
            }
        }
    }
}

#[test]
fn a_shard_reads_nothing_outside_its_range() {
    struct Fenced(Messages, Range<u32>);
    impl Source for Fenced {
        fn manifest(&self) -> &Manifest {
            self.0.manifest()
        }

        fn slice(&self, message: u32) -> Option<&[u8]> {
            assert!(self.1.contains(&message), "message {message} was read");
            self.0.slice(message)
        }
    }
    let source = messages(&[500; 200]);
    let plans = [
        Plan::layered(family("full:200,4"), 2).unwrap(),
        Plan::coded(family("full:200,4"), 2).unwrap(),
        threshold_plan("full:200,4", [4, 2, 1]),
    ];
    for (plan, number) in itertools::iproduct!(&plans, numbers(3).collect_vec()) {
        let query = &draw(plan, &source, &[0, 5, 100, 199]).queries()[0].clone();
        let range = ShardRange::new(source.manifest(), number).messages();
        let shard = Shard::of(Fenced(source.clone(), range), number);
        let part = shard.answer(query).unwrap();
        let mut outputs = vec![vec![0; part.total_bytes() as usize]; 5];
        PartialAnswer::write_batch(&[&part; 5], &mut outputs).unwrap();
        assert!(outputs[4] == part.to_vec().unwrap());
        assert!(part.cost() < Answer::new(&source, query).unwrap().cost() * 2 / 3);
    }
}

#[test]
fn a_part_that_does_not_belong_is_refused_by_name() {
    let source = messages(&[100; 5]);
    let other_source = messages(&[101; 5]);
    let plan = plan(PAPER, 2, Scheme::Balanced);
    let query = |source| draw(&plan, source, &[0, 2]).queries()[0].clone();
    let own = query(&source);
    let sound = parts(&source, &own, 3);
    let with_second = |part: &[u8]| Sum::new(&[&sound[0][..], part, &sound[2]]).map(drop);

    with_second(&sound[1]).unwrap();
    assert_refused(Sum::new(&sound[..2]), "the part of shard 3/3 is missing");
    assert_refused(Sum::new(&sound[1..2]), "the shards 1/3, 3/3 are missing");
    assert_refused(with_second(&sound[0]), "part 2: shard 1/3 is given twice");
    assert_refused(with_second(&parts(&source, &query(&source), 3)[1]), "another query");
    assert_refused(
        with_second(&parts(&other_source, &query(&other_source), 3)[1]),
        "another store",
    );
    assert_refused(with_second(&parts(&source, &own, 4)[1]), "from shard 2/4");
    assert_refused(with_second(&sound[1][..200]), "it claims");
    assert_refused(with_second(&sound[1][64..]), "this is an answer, not");
    let shard = Shard::of(&source, "2/3".parse().unwrap());
    let none_of_it = shard.answer(&own).unwrap().with_stripes(0..0).to_vec().unwrap();
    assert_refused(with_second(&none_of_it), "other stripes");
    assert_refused(shard.answer(&query(&other_source)), "for another store");
}

#[test]
fn any_change_to_a_shards_file_is_noticed() {
    let source = messages(&[70, 0, 9, 130, 64]);
    let file = file_of(&source, "2/2".parse().unwrap());
    let check = |file: Vec<u8>, manifest: &Manifest| {
        let shard = Shard::from_bytes(file)?;
        shard.check_manifest(manifest)?;
        shard.source().verify(|_| {})
    };
    check(file.clone(), source.manifest()).unwrap();
    for at in 0..file.len() {
        let mut changed = file.clone();
        changed[at] ^= 1;
        assert!(check(changed, source.manifest()).is_err(), "byte {at}");
        assert!(Shard::from_bytes(file[..at].to_vec()).is_err(), "cut at {at}");
    }

    // A sound shard of another store, under this one's name.
    let stranger = messages(&[70, 0, 9, 131, 64]);
    let strange_file = file_of(&stranger, "2/2".parse().unwrap());
    assert_refused(check(strange_file.clone(), source.manifest()), "from another store");
    let forged = [&file[..4096], &strange_file[4096..]].concat();
    assert_refused(check(forged, source.manifest()), "\"m4\" is not as the manifest has it");
    let empty = Shard::of(&source, "6/6".parse().unwrap());
    assert_refused(empty.write_to(io::sink()), "more shards than messages");
}

#[test]
fn version_1_of_a_shard_and_a_part_opens_whole() {
    let stored = |name: &str| std::fs::read(data("formats").join(name)).unwrap();
    let manifest = Manifest::from_bytes(stored("v1/files.manifest")).unwrap();
    let query = Query::from_bytes(&stored("v1/balanced/query-1")).unwrap();
    let parts = [1, 2].map(|number| stored(&format!("shard-v1/part-{number}")));
    for (number, part) in (1..).zip(&parts) {
        let shard = Shard::from_bytes(stored(&format!("shard-v1/shard-{number}"))).unwrap();
        shard.check_manifest(&manifest).unwrap();
        assert_eq!(&shard.answer(&query).unwrap().to_vec().unwrap(), part);
    }
    assert_eq!(Sum::new(&parts).unwrap().to_vec().unwrap(), stored("v1/balanced/answer-1"));
}

/// Shards in this process. While `mishaps` are left, each call uses one up and goes wrong.
struct Nearby {
    manifest: Manifest,
    shards: Vec<Shard>,
    mishaps: Arc<AtomicU32>,
}

impl Shards for Nearby {
    fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    fn parts(&self, queries: &[(Query, Range<u64>)]) -> io::Result<Vec<Vec<Vec<u8>>>> {
        let use_up = |left: u32| left.checked_sub(1);
        let mishap = self.mishaps.fetch_update(Ordering::SeqCst, Ordering::SeqCst, use_up).ok();
        let mut all = Vec::new();
        for (query, stripes) in queries {
            let stripes = if mishap == Some(1) { 0..0 } else { stripes.clone() };
            let part = |shard: &Shard| shard.answer(query)?.with_stripes(stripes.clone()).to_vec();
            let skipped = usize::from(mishap == Some(2));
            all.push(self.shards[skipped..].iter().map(|shard| part(shard).unwrap()).collect());
        }
        if mishap == Some(3) { Err(io::ErrorKind::TimedOut.into()) } else { Ok(all) }
    }
}

fn in_front_of(source: &impl Source, plan: Option<&Plan>, mishaps: &Arc<AtomicU32>) -> Running {
    let manifest = source.manifest().clone();
    let shards = Nearby { manifest, shards: cut(source, 3), mishaps: Arc::clone(mishaps) };
    let replica = Replica::for_shards(shards, plan, Settings::new()).unwrap();
    Listener::bind("127.0.0.1:0").unwrap().spawn(replica).unwrap()
}

#[test]
fn a_server_in_front_of_shards_gives_the_right_answer_or_503() {
    let plan = plan(PAPER, 2, Scheme::Balanced);
    for length in [1000, 5_000_000] {
        let source = messages(&[length; 5]);
        let mishaps = Arc::default();
        let servers = [0, 1].map(|_| in_front_of(&source, Some(&plan), &mishaps));
        let endpoints = servers.each_ref().map(|server| Endpoint::new(server.url()).unwrap());
        let fetch = |retries| {
            let options = Options::new().with_retries(retries);
            HttpClient::with_options(endpoints.clone(), options)?.fetch(["m1", "m3"])
        };
        for count in 1..=3 {
            mishaps.store(count, Ordering::SeqCst);
            assert_refused(fetch(0), "503 Service Unavailable: a shard did not answer");
        }
        mishaps.store(3, Ordering::SeqCst);
        let files = fetch(5).unwrap().decoder().unwrap().to_vecs().unwrap();
        assert!(files == [0, 2].map(|message| source.slice(message).unwrap()));
    }
}

#[test]
fn a_catalog_is_looked_up_through_its_shards() {
    let catalog = Store::open(data("formats/catalog-v1/deep.store")).unwrap();
    let root = pssr_catalog::Root::find_in(&catalog).unwrap().unwrap();
    let sharded = in_front_of(&catalog, None, &Arc::default());
    let whole = Replica::for_catalog(catalog, Settings::new()).unwrap();
    let whole = Listener::bind("127.0.0.1:0").unwrap().spawn(whole).unwrap();

    let endpoints = [&sharded, &whole].map(|server| Endpoint::new(server.url()).unwrap());
    let client = HttpClient::with_options(endpoints, Options::new().with_root(root.id())).unwrap();
    let findings = client.search(&vec![pssr_catalog::Search::prefix(""); 8]).unwrap();
    assert!(findings.found().iter().all(|found| !found.entries().is_empty()));
}

//! The server's bound on its heap rests on [`Query::memory_bytes`]. This checks that figure against every
//! allocation, for the queries that take the most memory for their length.
//!
//! The allocator counts for the whole process, so this file has a single test.

use pssr_engine::plan::{AnyRecords, Digest, Error, Field, Kind, Manifest, Query, Runs, Threshold};
use pssr_engine::{Answer, Slices, Source};

#[global_allocator]
static ALLOCATOR: dhat::Alloc = dhat::Alloc;

const MESSAGES: u64 = 40_000;
/// More than the engine needs for these queries, however many items they have.
const FIXED_BYTES: u64 = 320 << 10;

const LISTED: u64 = 0;
const DENSE: u64 = 1;
const WEIGHTED: u64 = 2;

/// Encodes each number as `docs/formats.md` describes.
fn numbers(values: impl IntoIterator<Item = u64>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for mut value in values {
        while value >= 0x80 {
            bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        bytes.push(value as u8);
    }
    bytes
}

/// The file of a query that has `count` copies of the encoded `symbol`, whose length is one byte.
fn query_file(store: Digest, subpackets: u64, symbol: &[u8], count: usize) -> Vec<u8> {
    let mut bytes = Kind::Query.prefix().to_vec();
    // Weights need version 2 of the format.
    bytes[8] += u8::from(u64::from(symbol[1]) == WEIGHTED);
    bytes.extend(store.as_bytes());
    bytes.extend(numbers([0, 256, subpackets, 64, count as u64]));
    bytes.extend(symbol.repeat(count));
    let checksum = Digest::of(&bytes);
    [&bytes[..], checksum.as_bytes()].concat()
}

/// The files of queries with buckets and with short keys, which are too intricate to write by hand.
fn drawn_queries(store: Digest) -> [(&'static str, Vec<u8>); 3] {
    let two = Threshold::basic(2).unwrap();
    let buckets = |is_short| {
        let records = AnyRecords::new(0..2000, 1, 1).unwrap().with_buckets_per_table(513);
        let drawn = records.with_short_queries(is_short).draw(two).unwrap();
        drawn.into_queries(store, &[], store).unwrap().0[0].to_bytes()
    };
    let runs = Runs::new(0..MESSAGES as u32 - 1, 1, 129).unwrap().with_short_queries(true);
    let (keys, _) = runs.draw(two).unwrap().into_queries(store, 0, &[store; 129]).unwrap();
    [
        ("buckets", buckets(false)),
        ("buckets with keys", buckets(true)),
        ("keys", keys[0].to_bytes()),
    ]
}

/// Runs `work`, and returns its result and the most heap that it held.
fn with_peak<T>(work: impl FnOnce() -> T) -> (T, u64) {
    let _profiler = dhat::Profiler::builder().testing().trim_backtraces(Some(4)).build();
    let outcome = work();
    (outcome, dhat::HeapStats::get().max_bytes as u64)
}

/// The answer's body, summed one term at a time. Every message is one byte, and no factor here is above 1.
fn expected_body(source: &impl Source, query: &Query) -> Vec<u8> {
    let sent = query.symbols().iter().filter(|symbol| symbol.length() > 0);
    sent.map(|symbol| {
        let terms = symbol.terms().filter(|term| term.subpacket() == 0);
        terms.fold(0, |sum, term| sum ^ source.slice(term.message()).unwrap()[0])
    })
    .collect()
}

#[test]
fn no_query_takes_more_memory_than_it_is_charged() {
    let byte_of = |number: u64| [Digest::of(&number.to_le_bytes()).as_bytes()[0]];
    let files: Vec<_> =
        (0..MESSAGES).map(|number| (format!("m{number}"), byte_of(number))).collect();
    let manifest = Manifest::describe(Field::GF256, &files).unwrap();
    let store = manifest.id();
    let source = Slices::new(manifest, (0..MESSAGES).map(byte_of)).unwrap();

    // Each symbol opens with its length, its form, and the number of its terms or runs. A run is twice its step,
    // plus one if a count follows. Counts are just past a power of two, where a vector wastes the most.
    let terms =
        |count| numbers([1, LISTED, count].into_iter().chain((0..count).flat_map(|at| [at, 1])));
    let alternating_steps = (0..16_392).map(|run| 2 + 2 * (run % 2));
    let many_runs = numbers([1, DENSE, 16_392].into_iter().chain(alternating_steps));
    let cases = [
        ("empty symbols", 1, terms(0), 16_385),
        ("symbols of few terms", 1, terms(33), 1025),
        ("one symbol of many terms", 1, terms(32_769), 1),
        ("small classes", 1, [numbers([1, DENSE, 1, 3, 32]), vec![0xff; 4]].concat(), 2049),
        ("one class of many runs", 1, [many_runs, vec![0xff; 2049]].concat(), 1),
        (
            "small weighted classes",
            1,
            [numbers([1, WEIGHTED, 1, 3, 32]), vec![1; 32]].concat(),
            2049,
        ),
        (
            "many subpackets",
            100_000,
            [numbers([1, WEIGHTED, 1, 3, 2]), vec![1; 200_000]].concat(),
            1,
        ),
    ];
    // The scratch space of further threads is counted apart from that of a query.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();

    let written = cases.map(|(name, subpackets, symbol, count)| {
        (name, query_file(store, subpackets, &symbol, count))
    });
    for (name, file) in written.into_iter().chain(drawn_queries(store)) {
        let query = Query::from_bytes(&file).unwrap();
        let charged = query.memory_bytes();

        let (answer, peak) = with_peak(|| {
            let query = Query::from_bytes_within(&file, charged).unwrap();
            Answer::new(&source, &query).unwrap().to_vec().unwrap()
        });
        assert!(answer[128..] == expected_body(&source, &query), "{name}");
        assert!(peak <= file.len() as u64 + charged + FIXED_BYTES, "{name}: {peak} for {charged}");

        assert!(matches!(Query::from_bytes_within(&file, charged - 1), Err(Error::Limit { .. })));
        let limit = charged / 10;
        let (_, peak) = with_peak(|| Query::from_bytes_within(&file, limit).unwrap_err());
        assert!(peak <= file.len() as u64 + limit, "{name}: {peak} before a refusal at {limit}");
    }
}

//! An input just past each stated limit, and files that claim more than they hold.
//!
//! A test checks that each is refused under a cap on memory, and the benchmark `limits` times them.

use pssr_plan::{Digest, Kind};

/// Runs in a folder with a sound `store`.
pub(crate) struct Case {
    /// The contents of the file `input`.
    pub(crate) input: fn() -> Vec<u8>,
    pub(crate) call: &'static str,
    pub(crate) status: i32,
    pub(crate) cause: &'static str,
    cap: Cap,
}

/// What a call has 256 MiB of.
enum Cap {
    AddressSpace,
    /// For a call that maps a large file, or whose buffers reserve more than they fill.
    HeapAndStacks,
}

impl Case {
    /// The call under its cap. It has two threads, or their stacks would grow with the machine.
    pub(crate) fn script(&self) -> String {
        let resource = match self.cap {
            Cap::AddressSpace => "-v",
            Cap::HeapAndStacks => "-d",
        };
        format!("ulimit {resource} 262144; export RAYON_NUM_THREADS=2; {}", self.call)
    }

    const fn with_heap_cap(self) -> Self {
        Self { cap: Cap::HeapAndStacks, ..self }
    }
}

const fn call(call: &'static str, status: i32, cause: &'static str) -> Case {
    Case { input: Vec::new, call, status, cause, cap: Cap::AddressSpace }
}

const fn family(input: fn() -> Vec<u8>, cause: &'static str) -> Case {
    Case { input, ..call("pssr plan input", 1, cause) }
}

const fn file(input: fn() -> Vec<u8>, cause: &'static str) -> Case {
    Case { input, ..call("pssr show input", 1, cause) }
}

const fn table(input: fn() -> Vec<u8>, cause: &'static str) -> Case {
    Case { input, ..call("pssr catalog input --format csv -o output", 1, cause) }
}

const fn json(input: fn() -> Vec<u8>, cause: &'static str) -> Case {
    Case { input, ..call("pssr catalog input --format jsonl -o output", 1, cause) }
}

const MIB: usize = 1 << 20;
const HUGE: u64 = 1 << 40;
const MANY_MESSAGES: u64 = (1 << 28) - 1;

// The numbers by which a plan's file names its family and its scheme.
const LISTED: u64 = 0;
const FULL: u64 = 1;
const BY_NAME: u64 = 1;
const BALANCED: u64 = 0;
const LAYERED: u64 = 1;
const CODED: u64 = 2;

/// One symbol, of one byte, in the dense form, with one run in steps of 1 through all of those messages.
const DENSE_SYMBOL_WITHOUT_DIGITS: &[u64] = &[1, 1, 1, 1, 3, MANY_MESSAGES];

pub(crate) const CASES: &[Case] = &[
    call(
        "pssr plan full:300000000,2",
        1,
        "too many messages: 300000000, and the limit is 268435456",
    ),
    call("truncate -s 1G input; pssr pack input --record-size 1 -o output", 1, "too many messages"),
    call("pssr plan full:5,2 --servers 256", 2, "too many servers"),
    call("pssr plan full:5,1 --servers 13 --spare 5", 2, "over 1024 ways"),
    call("pssr shard store 1/65537 -o output", 2, "too many shards"),
    call("pssr plan cyclic:61,5 --scheme balanced", 1, "beyond the reach"),
    call("pssr plan full:300,2 --scheme coded", 1, "too many messages for a coded plan"),
    call("pssr plan full:20000000,1 --scheme plain", 1, "too many messages for a plain plan"),
    call("truncate -s 1025M input; pssr plan input", 1, "too many bytes in one file")
        .with_heap_cap(),
    call("yes 1 | pssr plan -", 1, "a pipe may carry at most 1073741824 bytes"),
    call("(printf PSSRplan; cat /dev/zero) | pssr show -", 1, "a pipe may carry at most"),
    call("yes 1 | head -c 34M | pssr plan -", 1, "too many sets"),
    family(|| b"1,".repeat(20 * MIB), "too many messages in a set"),
    family(|| b"\"1\",".repeat(10 * MIB), "too many messages in a set"),
    family(|| around("{", "1,", 20 * MIB, "}"), "too many messages in a set"),
    family(|| b"x".repeat(40 * MIB), "too many bytes in a name"),
    family(|| around("\"", "x", 40 * MIB, "\""), "too many bytes in a name"),
    family(|| b"1\n".repeat(17 * MIB), "too many sets"),
    family(|| around("{1}\n", "1\n", 17 * MIB, ""), "too many sets"),
    family(|| around("[", "[1],", 16 * MIB, "[1]]"), "too many sets"),
    family(|| b"1-1000000\n".repeat(5), "too many members written as runs"),
    file(|| query(8, 64, &[HUGE]), "it claims 1099511627776 items"),
    file(|| query(8, 64, DENSE_SYMBOL_WITHOUT_DIGITS), "cut short"),
    file(|| query((1 << 20) + 1, 1, &[0]), "too many subpackets"),
    file(|| query(1, (64 << 20) + 1, &[0]), "too many bytes in a cell"),
    file(|| sealed(Kind::Secret, &[&[0; 32], &cut(8, 64), &numbers(&[HUGE])]), "it claims"),
    file(|| sealed(Kind::Plan, &[&numbers(&[LISTED, BY_NAME, HUGE])]), "it claims"),
    file(|| full_plan(MANY_MESSAGES, 4, 255, &[LAYERED, 0]), "too many bytes in the queries"),
    file(|| full_plan(256, 100, 100, &[CODED]), "too many terms in a coded retrieval"),
    file(|| full_plan(8193, 1, 2, &[BALANCED, 1, 0]), "too many sets in a balanced plan"),
    file(|| balanced_plan(17 * MIB, 0), "too many terms in a balanced plan"),
    file(|| balanced_plan(2000, 2000), "too many terms to expand"),
    file(|| manifest((1 << 28) - 1, 0, 0), "it claims"),
    file(|| manifest(1, (1 << 48) + 1, 0), "too many bytes in a message"),
    file(|| manifest(1, 0, 1 << 34), "too many bytes in a manifest"),
    table(|| around("key,value\n", "k", 1025, ",1\n"), "the limit is 1024"),
    table(|| around("key,value\nk,", "v", 64 * MIB, "\n"), "over 67108864 bytes"),
    table(|| around("key,value\nk,\"", "v", 80 * MIB, ""), "over 67108864 bytes"),
    table(|| around("key,value\n", &format!("k,{:1000}\n", 1), 70_000, ""), "bytes together")
        .with_heap_cap(),
    table(|| around("key,", "c", 16 << 10, "\nk,1\n"), "15360"),
    table(|| around("key,value\nk", ",", 60 * MIB, "\n"), "line 2: the row has over 65536 cells"),
    table(|| around("key", ",c", 30 * MIB, "\n"), "line 1: the row has over 65536 cells"),
    json(|| around("{", "\"k\":1,", 10 * MIB, "\"k\":1}"), "the row has over 65536 cells"),
    json(|| around("{\"k\":[", "0,", 30 * MIB, "0]}"), "neither a string nor a number"),
    json(|| around("{\"k\":1,\"v\":\"", "v", 64 * MIB, "\"}"), "over 67108864 bytes"),
    call(
        "yes | tr -d '\\n' | gzip -1 | pssr catalog - --format lines -o output",
        1,
        "over 67108864",
    ),
    call("(echo '[{\"k\":['; yes 0,) | pssr catalog - -o output", 1, "over 67108864"),
    call("yes | zstd -q --long=27 | pssr catalog - -o output", 1, "more than the memory holds"),
    call("echo k | gzip | gzip | gzip | pssr catalog - -o output", 1, "compressed over 2 times"),
    call("printf '\\x28\\xb5\\x2f\\xfd\\0\\x90' | pssr catalog - -o output", 1, "over 134217728"),
    call("echo k > input; pssr catalog input --window 65MiB -o output", 2, "a window has 1 to")
        .with_heap_cap(),
    call("mkdir big; truncate -s 1G big/a; pssr catalog big -o output", 1, "over 67108864 bytes")
        .with_heap_cap(),
    file(|| sealed(Kind::Root, &[&[0; 64 << 10]]), "longer than any root"),
];

fn around(start: &str, piece: &str, times: usize, end: &str) -> Vec<u8> {
    [start, &piece.repeat(times), end].concat().into()
}

/// Seven bits to a byte, as the formats write numbers.
fn numbers(values: &[u64]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for mut value in values.iter().copied() {
        while value >= 0x80 {
            bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        bytes.push(value as u8);
    }
    bytes
}

fn sealed(kind: Kind, parts: &[&[u8]]) -> Vec<u8> {
    let body = [&kind.prefix()[..], &parts.concat()].concat();
    [&body[..], Digest::of(&body).as_bytes()].concat()
}

fn cut(subpackets: u64, cell_bytes: u64) -> Vec<u8> {
    let field = 256;
    numbers(&[field, subpackets, cell_bytes])
}

fn query(subpackets: u64, cell_bytes: u64, symbols: &[u64]) -> Vec<u8> {
    let store_and_server = [0; 33];
    sealed(Kind::Query, &[&store_and_server, &cut(subpackets, cell_bytes), &numbers(symbols)])
}

fn full_plan(messages: u64, demanded: u64, servers: u64, scheme: &[u64]) -> Vec<u8> {
    sealed(Kind::Plan, &[&numbers(&[FULL, messages, demanded, servers]), &numbers(scheme)])
}

/// For one message, with one symbol of so many `terms`, and one step that names it so many `times`.
fn balanced_plan(terms: usize, times: usize) -> Vec<u8> {
    let up_to_table = [1, 1, 1, 2, 0, 1, 1];
    let up_to_terms = numbers(&[1, 0, 1, 1, terms as u64]);
    let up_to_operands = numbers(&[1, 1, 0, 0, times as u64]);
    let terms = [0, 1].repeat(terms);
    let operands = [0, 0, 0, 1].repeat(times);
    sealed(Kind::Plan, &[&up_to_table, &up_to_terms, &terms, &up_to_operands, &operands])
}

/// Only its header.
fn manifest(messages: u32, longest: u64, name_bytes: u64) -> Vec<u8> {
    let counts = [256, messages, 0].map(u32::to_le_bytes);
    let lengths = [longest, longest, name_bytes].map(u64::to_le_bytes);
    sealed(Kind::Manifest, &[counts.as_flattened(), lengths.as_flattened()])
}

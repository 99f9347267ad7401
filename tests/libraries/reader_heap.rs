//! Files that are built to take the most memory for their length, both sound and damaged.

use itertools::Itertools;
use pssr_plan::{Digest, Field, Kind, Manifest, Plan, Secret};

use crate::{alone, measured};

/// The entries in each file.
const MANY: u64 = 20_000;
/// What any reader may take on top of its multiple of the input.
const FIXED_BYTES: u64 = 16 << 10;

// The numbers by which a plan's file names its family and its scheme.
const LISTED_BY_NAME: [u64; 2] = [0, 1];
const FULL: u64 = 1;
const CONTIGUOUS: u64 = 2;
const BALANCED: u64 = 0;
const LAYERED: u64 = 1;
const CODED: u64 = 2;
const PLAIN: u64 = 3;

/// Seven bits to a byte, as the formats write numbers. A name of ASCII is such numbers too.
fn sealed(kind: Kind, parts: &[&[u64]]) -> Vec<u8> {
    let mut bytes = kind.prefix().to_vec();
    for mut number in parts.concat() {
        while number >= 0x80 {
            bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        bytes.push(number as u8);
    }
    let checksum = Digest::of(&bytes);
    [&bytes[..], checksum.as_bytes()].concat()
}

/// The count of the `items`, and then each of them.
fn list(items: impl IntoIterator<Item = Vec<u64>>) -> Vec<u64> {
    let items = items.into_iter().collect_vec();
    [vec![items.len() as u64], items.concat()].concat()
}

fn many(item: &[u64]) -> Vec<u64> {
    list((0..MANY).map(|_| item.to_vec()))
}

/// Ascending names of three letters, each after its length.
fn names(count: u64) -> impl Iterator<Item = Vec<u64>> {
    let letter = |number: u64| u64::from(b'A') + number % 58;
    (0..count).map(move |at| vec![3, letter(at / 58 / 58), letter(at / 58), letter(at)])
}

/// Checks that `read` accepts or refuses `file` as expected, within `factor` times its length.
#[track_caller]
fn check<T, E>(file: &[u8], is_sound: bool, factor: u64, read: impl Fn(&[u8]) -> Result<T, E>) {
    let [_, heap] = measured(|| assert_eq!(read(file).is_ok(), is_sound));
    let length = file.len() as u64;
    assert!(heap <= factor * length + FIXED_BYTES, "{length} bytes took {heap}");
}

#[track_caller]
fn check_plan(is_sound: bool, factor: u64, parts: &[&[u64]]) {
    check(&sealed(Kind::Plan, parts), is_sound, factor, Plan::from_bytes);
}

#[test]
fn empty_entries_in_a_plan_are_refused_before_anything_is_allocated_for_them() {
    let _turn = alone();
    let one_name = list(names(1));
    let one_set = [1, 1, 0];
    check_plan(false, 0, &[&LISTED_BY_NAME, &many(&[0]), &[0, 0]]);
    check_plan(false, 0, &[&LISTED_BY_NAME, &one_name, &many(&[0]), &[0]]);
    check_plan(false, 0, &[&LISTED_BY_NAME, &one_name, &one_set, &many(&[0, 0])]);
    check_plan(false, 0, &[&[FULL, 2, 1, 2, LAYERED], &many(&[0])]);

    let balanced = [FULL, 2, 1, 2, BALANCED, 1];
    // Empty tables, and then one table with empty queries, symbols or steps.
    check_plan(false, 0, &[&balanced, &many(&[0, 0, 0])]);
    check_plan(false, 0, &[&balanced, &[1, 0], &many(&[0]), &[0]]);
    check_plan(false, 0, &[&balanced, &[1, 0, 1], &many(&[0]), &[0]]);
    check_plan(false, 0, &[&balanced, &[1, 0, 0], &many(&[1, 0, 0, 0])]);
}

#[test]
fn a_listed_family_and_its_classes_take_under_ten_times_their_bytes() {
    let _turn = alone();
    let no_labels_and_two_servers = [0, 2];
    let triples = (0..128).tuple_combinations().map(|(a, b, c)| vec![3, a, b, c]);
    let sets = list(triples.take(MANY as usize));
    let family =
        [&LISTED_BY_NAME, &list(names(128))[..], &sets, &no_labels_and_two_servers].concat();
    check_plan(true, 6, &[&family, &[PLAIN]]);
    check_plan(true, 10, &[&family, &[LAYERED], &many(&[3, 0, 1, 2])]);
    let own_classes = list((0..MANY).map(|set| vec![3, 3 * set, 3 * set + 1, 3 * set + 2]));
    check_plan(true, 10, &[&family, &[LAYERED], &own_classes]);

    let singles = list((0..MANY).map(|member| vec![1, member]));
    let labels = list(names(MANY).map(|name| [name, vec![0]].concat()));
    check_plan(true, 6, &[&LISTED_BY_NAME, &list(names(MANY)), &singles, &labels, &[2, PLAIN]]);
    check_plan(false, 6, &[&LISTED_BY_NAME, &many(&[1, 97]), &many(&[1, 0]), &[0]]);
}

#[test]
fn a_short_plan_for_a_large_rule_takes_no_memory_for_it() {
    let _turn = alone();
    check_plan(true, 0, &[&[FULL, 2 * MANY, MANY, 2, LAYERED, 0]]);
    check_plan(true, 0, &[&[FULL, 256, 100, 4, CODED]]);
    check_plan(false, 0, &[&[CONTIGUOUS, 8000, 500, 2, BALANCED, 1, 0]]);
}

#[test]
fn tables_and_secrets_take_under_sixteen_times_their_bytes() {
    let _turn = alone();
    let balanced = [FULL, 1, 1, 2, BALANCED, 1];
    let shortest_symbols = list((0..MANY / 4).map(|_| vec![1, 0, 1]));
    check_plan(false, 9, &[&balanced, &[1, 1, 0, 2], &shortest_symbols, &shortest_symbols, &[0]]);
    check_plan(false, 13, &[&balanced, &[1, 1, 0, 1, 1], &many(&[0, 1]), &[0]]);
    let store_and_cut = [&[0; 32][..], &[256, 1, 64]].concat();
    let steps = sealed(Kind::Secret, &[&store_and_cut, &[0, 0], &many(&[1, 0, 0, 0])]);
    check(&steps, false, 16, Secret::from_bytes);
    let servers = sealed(Kind::Secret, &[&store_and_cut, &many(&[0; 33]), &[0, 0]]);
    check(&servers, false, 0, Secret::from_bytes);

    let file = |number| (format!("m{number}"), vec![0; 1 << 20]);
    let manifest = Manifest::describe(Field::GF256, &(0..7).map(file).collect_vec()).unwrap();
    let real = Plan::default_for(&manifest, pssr_plan::Threshold::basic(2).unwrap()).unwrap();
    assert_eq!(real.tables().len(), 7);
    check(&real.to_bytes(), true, 8, Plan::from_bytes);
}

#[test]
fn a_manifest_takes_under_four_times_its_bytes() {
    let _turn = alone();
    let files = (0..MANY).map(|number| (format!("{number:x}"), [])).collect_vec();
    let manifest = Manifest::describe(Field::GF256, &files).unwrap();
    // One of the four is the copy that it keeps.
    check(manifest.as_bytes(), true, 4, |bytes| Manifest::from_bytes(bytes.to_vec()));
}

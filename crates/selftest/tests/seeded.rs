//! The logic of every fuzz target, on fixed seeds.
//!
//! `PSSR_MOST_SEEDS` limits the seeds of each test, for an emulator that is too slow for all of them.

use pssr_selftest::{Check, input_for};

fn holds(check: Check, cases: u64) {
    let most = std::env::var("PSSR_MOST_SEEDS").map_or(u64::MAX, |most| most.parse().unwrap());
    for seed in 0..cases.min(most) {
        check.run_seeded(seed).unwrap_or_else(|failure| panic!("seed {seed}: {failure}"));
        check.run(&input_for(seed)).unwrap_or_else(|failure| panic!("input {seed}: {failure}"));
    }
    check.run(&[]).unwrap();
}

#[test]
fn random_retrievals_equal_the_reference_on_every_back_end() {
    holds(Check::RoundTrip, 600);
}

#[test]
fn every_kernel_equals_the_reference() {
    holds(Check::Kernels, 1500);
}

#[test]
fn secrets_that_the_checker_accepts_decode_correctly() {
    holds(Check::Checker, 600);
}

#[test]
fn damaged_answers_never_give_wrong_bytes() {
    holds(Check::DamagedAnswer, 600);
}

#[test]
fn spare_servers_may_be_missing_or_false() {
    holds(Check::SpareServers, 400);
}

#[test]
fn the_parts_of_shards_sum_to_the_reference() {
    holds(Check::Shards, 400);
}

#[test]
fn large_files_are_packed_answered_and_decoded() {
    holds(Check::LargeFiles, 60);
}

#[test]
fn any_text_is_a_family_or_an_error() {
    holds(Check::FamilyFile, 20_000);
}

#[test]
fn damaged_files_are_refused_or_usable() {
    holds(Check::Formats, 1500);
}

#[test]
fn malformed_pages_change_no_round_of_a_lookup() {
    holds(Check::CatalogPages, 150);
}

#[test]
fn a_batch_of_lookups_finds_what_each_finds_by_itself() {
    holds(Check::Batches, 150);
}

#[test]
fn damaged_roots_are_refused_or_usable() {
    holds(Check::CatalogRoot, 3000);
}

#[test]
fn any_text_is_a_catalog_or_an_error() {
    holds(Check::CatalogText, 1500);
}

#[test]
fn a_table_in_any_dialect_gives_its_rows_or_a_message() {
    holds(Check::ListDialects, 600);
}

#[test]
fn a_damaged_archive_gives_its_rows_or_an_error() {
    holds(Check::ListArchives, 200);
}

#[test]
fn any_text_is_a_list_or_an_error() {
    holds(Check::ListTexts, 1500);
}

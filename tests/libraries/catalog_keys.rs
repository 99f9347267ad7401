//! Keys as people have them: in another case, as a digest, or in a form that no key of the catalog has.

use itertools::Itertools;
use pssr_catalog::{Builder, Catalog, Error, Format, Search, TextOptions, Undecided};
use pssr_plan::Digest;

use crate::catalog_support::*;

fn from_text(text: &str, format: Format, ignores_case: bool) -> Catalog {
    let built = try_build(|builder| {
        let mut builder = if ignores_case { builder.with_ignored_case()? } else { builder };
        builder.add_text(text.as_bytes(), &TextOptions::new().with_format(format))?;
        Ok(builder)
    });
    built.unwrap().into_catalog()
}

/// The keys that a search finds, as their rows spelt them.
fn spellings(catalog: &Catalog, search: Search) -> Vec<String> {
    let found = look_up(catalog, 2, search).unwrap();
    let rows = found.entries().iter().flat_map(|entry| entry.rows());
    rows.map(|(key, _)| String::from_utf8(key.into()).unwrap()).collect()
}

fn undecided(catalog: &Catalog, search: Search) -> Option<Undecided> {
    let found = look_up(catalog, 2, search.clone().allowing_undecided()).unwrap();
    assert_eq!(found.is_complete(), found.undecided().is_none());
    match look_up(catalog, 2, search) {
        Err(Error::Undecided(cause)) => assert_eq!(found.undecided(), Some(cause)),
        strict => assert_eq!(strict.unwrap(), found),
    }
    found.undecided()
}

fn digest(number: u32) -> Vec<u8> {
    Digest::of(&number.to_le_bytes()).as_bytes()[..20].to_vec()
}

fn lower_case(number: u32) -> String {
    digest(number).iter().map(|byte| format!("{byte:02x}")).collect()
}

fn capitals(number: u32) -> String {
    lower_case(number).to_uppercase()
}

fn list_of(keys: impl Iterator<Item = String>) -> Catalog {
    from_text(&keys.into_iter().join("\n"), Format::Lines, false)
}

#[test]
fn keys_match_in_any_case_and_come_out_as_they_were_spelt() {
    let text =
        "name,n\nAda,1\nADA,2\nStra\u{df}e,3\n\u{39f}\u{394}\u{39f}\u{3a3},4\nE\u{301}va,5\nbo,6\n";
    let catalog = from_text(text, Format::Table, true);
    for (search, expected) in [
        (Search::key("aDa"), &["Ada", "ADA"][..]),
        (Search::key("STRASSE"), &["Stra\u{df}e"]),
        (Search::key("\u{3bf}\u{3b4}\u{3bf}\u{3c2}"), &["\u{39f}\u{394}\u{39f}\u{3a3}"]),
        (Search::key(" \u{e9}VA\u{a0}"), &["\u{c9}va"]),
        (Search::prefix("ST"), &["Stra\u{df}e"]),
        (Search::range("a", "BZ"), &["Ada", "ADA", "bo"]),
        (Search::key("cy"), &[]),
    ] {
        assert_eq!(spellings(&catalog, search), expected);
    }
    let found = look_up(&catalog, 2, Search::key("ada")).unwrap();
    assert_eq!(found.entries()[0].values(), [b"1", b"2"]);

    let lines = from_text("Word\nWORD\n", Format::Lines, true);
    assert_eq!(spellings(&lines, Search::key("word")), ["Word"]);
}

#[test]
fn only_a_catalog_that_ignores_case_has_version_2_and_its_changes_keep_that() {
    let [exact, any_case] = [false, true].map(|ignores| from_text("Ada\n", Format::Lines, ignores));
    assert_eq!([exact.root().as_bytes()[8], any_case.root().as_bytes()[8]], [1, 2]);

    let changed = try_build(|builder| {
        let mut builder = builder.with_earlier(any_case)?;
        builder.add_text(&b"Bo\n"[..], &TextOptions::new())?;
        builder.delete("ADA").map(|()| builder)
    });
    let expected = from_text("Bo\n", Format::Lines, true);
    assert_eq!(changed.unwrap().catalog().root().id(), expected.root().id());

    let before = |builder: Builder| builder.with_ignored_case()?.with_earlier(exact.clone());
    let after = |builder: Builder| builder.with_earlier(exact.clone())?.with_ignored_case();
    assert!(matches!(try_build(before), Err(Error::Plan(_))));
    assert!(matches!(try_build(after), Err(Error::Plan(_))));
}

#[test]
fn an_absence_that_could_not_have_been_otherwise_is_undecided() {
    for count in [1, 150, 3000] {
        let upper = list_of((0..count).map(capitals));
        let lower = list_of((0..count).map(lower_case));
        for number in [0, count / 2, count + 1] {
            assert!(matches!(
                undecided(&upper, Search::key(lower_case(number))),
                Some(Undecided::OtherCase { catalog_has_capitals: true, .. })
            ));
            assert!(matches!(
                undecided(&lower, Search::key(capitals(number))),
                Some(Undecided::OtherCase { catalog_has_capitals: false, .. })
            ));
            assert!(matches!(
                undecided(&upper, Search::key(&capitals(number)[..32])),
                Some(Undecided::OtherLength { key_digits: 32, catalog_digits: 40, .. })
            ));
            assert_eq!(undecided(&upper, Search::key(capitals(number))), None);
        }
        let password = undecided(&upper, Search::key("hunter2"));
        assert!(matches!(password, Some(Undecided::NotADigest { .. })));
        let prefix = undecided(&upper, Search::prefix("f3bbb"));
        assert!(matches!(prefix, Some(Undecided::OtherCase { .. })));
        assert_eq!(undecided(&upper, Search::prefix("F3BBB")), None);
    }

    let both_cases = list_of([capitals(0), lower_case(1)].into_iter());
    let listed_in_capitals = undecided(&both_cases, Search::key(lower_case(0)));
    assert!(matches!(listed_in_capitals, Some(Undecided::OtherCase { .. })));

    let misread = list_of((0..300).map(|number| format!("{}:{number}", capitals(number))));
    assert_eq!(undecided(&misread, Search::key(capitals(7))), Some(Undecided::WholeLines));
    let names = from_text("ada\u{a0}\n", Format::Lines, false);
    assert_eq!(spellings(&names, Search::key("ada")), ["ada"]);
    assert_eq!(undecided(&names, Search::key("ada\u{a0}")), Some(Undecided::InvisibleCharacter));
}

#[test]
fn an_absence_stands_where_the_catalog_has_keys_of_other_kinds() {
    let hosts = (0..1000).map(|number| format!("www.{number}.example"));
    let mixed = list_of((0..1000).map(lower_case).chain(hosts));
    assert_eq!(undecided(&mixed, Search::key("5x.example")), None);

    let two_lengths = (0..1000).map(|number| lower_case(number).split_off(number as usize % 2 * 8));
    let two_lengths = list_of(two_lengths);
    for digits in [32, 40] {
        assert_eq!(undecided(&two_lengths, Search::key(&lower_case(5000)[..digits])), None);
    }

    let long_numbers = list_of((0..50).map(|number| format!("{number:032}")));
    assert_eq!(undecided(&long_numbers, Search::key("none")), None);
    let counted = list_of((0..50).map(|number| format!("{}:{number}", capitals(number))));
    assert_eq!(undecided(&counted, Search::key(format!("{}:1", capitals(99)))), None);
    let short_codes = list_of((0..50).map(|number| format!("{}:1", &capitals(number)[..8])));
    assert_eq!(undecided(&short_codes, Search::key(capitals(99))), None);
    let nothing = try_build(Ok).unwrap().into_catalog();
    assert_eq!(undecided(&nothing, Search::key(capitals(99))), None);

    // Invisible characters count in a prefix, and in a catalog that keeps them.
    let bytes = try_build(|builder| with_rows(builder, [("ada", "")])).unwrap().into_catalog();
    assert_eq!(undecided(&bytes, Search::key("ada\u{a0}")), None);
    assert_eq!(undecided(&list_of(["ada".into()].into_iter()), Search::prefix("ada\u{a0}")), None);
}

#[test]
fn a_digest_is_found_in_whichever_case_the_catalog_has() {
    // With 100 keys there are two pages, whose one separator may have no letter.
    for (count, spell) in [1, 100, 140, 3000].into_iter().cartesian_product([capitals, lower_case])
    {
        let catalog = list_of((0..count).map(spell));
        for number in (0..count).step_by(1 + count as usize / 20) {
            assert_eq!(spellings(&catalog, Search::digest(digest(number))), [spell(number)]);
            assert_eq!(undecided(&catalog, Search::digest(digest(count + number))), None);
        }
    }
}

#[test]
fn a_folder_with_one_name_in_both_normal_forms_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["caf\u{e9}", "cafe\u{301}"] {
        std::fs::write(folder.path().join(name), name).unwrap();
    }
    let built =
        try_build(|mut builder| builder.add_folder(folder.path(), false, |_| {}).map(|()| builder));
    assert!(matches!(built, Err(Error::Input { .. })));
}

#[test]
fn host_names_with_capitals_get_a_warning_unless_case_is_ignored() {
    let warns = |text: &str, ignores_case| {
        let options = pssr_catalog::list::Options::new().with_file_name("hosts.txt");
        let report = pssr_catalog::preview_list(text.as_bytes(), &options, None, ignores_case);
        report.unwrap().case_warning().is_some()
    };
    assert!(warns("0.0.0.0 a.Example.com\n", false));
    assert!(!warns("0.0.0.0 a.Example.com\n", true));
    assert!(!warns("0.0.0.0 a.example.com\n", false));
    assert!(!warns("Hunter2\n", false));
}

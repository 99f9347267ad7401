//! The checks of a lookup, on roots and pages that are built field by field after `docs/formats.md`.

use std::io;

use itertools::Itertools;
use pssr_catalog::{Error, Found, Lookup, Root, Search};
use pssr_engine::{Answer, Source, Spaced};
use pssr_plan::{Digest, Field, Kind, Manifest};

use crate::support::*;

const PAGE: usize = 4096;
/// With room for separators of one byte.
const SLOT: usize = 35;
const SLOTS_A_PAGE: u32 = (PAGE / SLOT) as u32;

#[derive(Clone)]
struct RootFields {
    page_bytes: u32,
    data_pages: u32,
    window: u64,
    key_column: u16,
    columns: String,
    levels: u16,
    top: Vec<u8>,
}

impl RootFields {
    /// Of one level, whose pages have no hashes.
    fn flat(data_pages: u32) -> Self {
        Self::over(data_pages, 1, slot(&[], Some("")).repeat(data_pages as usize))
    }

    fn over(data_pages: u32, levels: u16, top: Vec<u8>) -> Self {
        let columns = "key\0value".into();
        Self { page_bytes: PAGE as u32, data_pages, window: 0, key_column: 0, columns, levels, top }
    }

    /// Its longest entry has 100 bytes, and it has 7 keys and 9 rows.
    fn read(&self) -> Result<Root, Error> {
        let counts = [self.key_column, self.columns.len() as u16, self.levels];
        let body = [
            &Kind::Root.prefix()[..],
            [self.page_bytes, self.data_pages].map(u32::to_le_bytes).as_flattened(),
            [self.window, 100, 7, 9].map(u64::to_le_bytes).as_flattened(),
            &[1, 1],
            counts.map(u16::to_le_bytes).as_flattened(),
            self.columns.as_bytes(),
            &[1, 0].repeat(self.levels.into()),
            &self.top,
        ]
        .concat();
        Root::from_bytes(&sealed(&body))
    }

    /// A root of exactly the given length.
    fn of_length(bytes: usize) -> Self {
        let others = 60 + 2 + 32;
        let mut fields = Self::flat(((bytes - others - 1) / SLOT) as u32);
        fields.columns = "c".repeat(bytes - others - fields.top.len());
        fields
    }
}

fn slot(page: &[u8], separator: Option<&str>) -> Vec<u8> {
    let tag = separator.map_or(0, |separator| separator.len() as u16 + 1);
    let mut slot = [&Digest::of(page).as_bytes()[..], &tag.to_le_bytes()].concat();
    slot.extend(separator.unwrap_or_default().bytes());
    slot.resize(SLOT, 0);
    slot
}

fn padded(mut page: Vec<u8>) -> Vec<u8> {
    page.resize(PAGE, 0);
    page
}

fn data_page(entries: &[&[u8]]) -> Vec<u8> {
    padded([&4u32.to_le_bytes()[..], &entries.concat()].concat())
}

/// With one empty value.
fn entry(key: u8) -> [u8; 4] {
    [1, key, 1, 0]
}

/// The head of an entry whose body has 9,984 bytes.
fn long_entry(key: u8) -> [u8; 4] {
    [1, key, 0x80, 78]
}

fn records(field: Field, record_bytes: usize, bytes: Vec<u8>) -> Spaced<Vec<u8>> {
    let manifest = Manifest::describe_records(field, record_bytes, &bytes).unwrap();
    Spaced::new(manifest, bytes, record_bytes).unwrap()
}

struct Forged {
    root: Root,
    store: Spaced<Vec<u8>>,
}

impl Forged {
    fn new(fields: &RootFields, pages: &[Vec<u8>]) -> Self {
        let store = records(Field::GF256, PAGE, [pages.concat(), vec![0; PAGE]].concat());
        Self { root: fields.read().unwrap(), store }
    }

    /// With these pages and their separators, and no index.
    fn flat(pages: &[(Vec<u8>, Option<&str>)]) -> Self {
        let top = pages.iter().flat_map(|(page, separator)| slot(page, *separator)).collect();
        let bytes = pages.iter().map(|(page, _)| page.clone()).collect_vec();
        Self::new(&RootFields::over(pages.len() as u32, 1, top), &bytes)
    }

    /// The keys that were found, with `...` if there may be more. The traffic must be what was stated.
    fn keys(&self, search: Search) -> Result<String, Error> {
        let cost = Lookup::cost(&self.root, basic(4), &search)?;
        let mut lookup = Lookup::new(&self.root, self.store.manifest().id(), basic(4), search)?;
        let mut sent = 0;
        let mut received = 0;
        while let Some(queries) = lookup.queries() {
            let answer = |query| Answer::new(&self.store, query).unwrap().to_vec().unwrap();
            let answers = queries.iter().map(answer).collect_vec();
            sent += queries.iter().map(|query| query.to_bytes().len() as u64).sum::<u64>();
            received += answers.concat().len() as u64;
            lookup.advance(&answers)?;
        }
        assert_eq!((sent, received), (cost.sent_bytes(), cost.received_bytes()));
        lookup.finish().map(|found| listed(&found))
    }
}

fn listed(found: &Found) -> String {
    let keys = found.entries().iter().map(|entry| String::from_utf8_lossy(entry.key())).join("");
    if found.is_complete() { keys } else { keys + "..." }
}

#[test]
fn a_root_gives_its_figures_and_the_pages_of_a_window() {
    let root = RootFields::flat(9).read().unwrap();
    assert_eq!((root.keys(), root.rows(), root.longest_entry(), root.window()), (7, 9, 100, 100));
    assert!(format!("{root:?}").starts_with("Root"));
    let pages = [512, 513, 4093, 4094, 8185, 8186, 1 << 40].map(|bytes| root.window_pages(bytes));
    assert_eq!(pages, [1, 2, 2, 3, 3, 4, 9]);
    assert_eq!(RootFields { window: 50, ..RootFields::flat(9) }.read().unwrap().window(), 50);
}

#[test]
fn a_window_is_no_longer_than_it_must_be() {
    let pages_in_first_round = |fields: &RootFields, search| {
        let lookup = Lookup::new(&fields.read().unwrap(), Digest::of(b""), basic(2), search);
        lookup.unwrap().queries().unwrap()[0].symbols().len()
    };
    let flat = RootFields::flat(9);
    assert_eq!(pages_in_first_round(&flat, Search::key("a")), 1);
    assert_eq!(pages_in_first_round(&flat, Search::prefix("a")), 2);

    let deep = RootFields::over(9 * SLOTS_A_PAGE, 2, flat.top);
    for (data_pages, index_pages) in [(2, 2), (SLOTS_A_PAGE + 1, 2), (SLOTS_A_PAGE + 2, 3)] {
        let search = Search::key("a").with_window(u64::from(data_pages - 1) * 4092 + 1);
        assert_eq!(pages_in_first_round(&deep, search), index_pages);
    }
}

#[test]
fn a_root_is_refused_just_past_each_of_its_limits() {
    let sound = RootFields::flat(9);
    for page_bytes in [2048, 6144, 2 << 20] {
        assert_refused(RootFields { page_bytes, ..sound.clone() }.read(), "out of range");
    }
    RootFields { page_bytes: 1 << 20, key_column: 1, ..sound.clone() }.read().unwrap();
    assert_refused(RootFields { key_column: 2, ..sound }.read(), "out of range");
    assert_refused(RootFields::flat(0).read(), "out of range");
    RootFields::of_length(64 << 10).read().unwrap();
    assert_refused(RootFields::of_length((64 << 10) + 1).read(), "longer than any root");

    // The root takes a page too, so the four levels must have fewer than a store may have messages.
    let levels = |data: u32| [0, 1, 2, 3].map(|level| data.div_ceil(SLOTS_A_PAGE.pow(level)));
    let too_many =
        (266_000_000..).find(|&data| levels(data).iter().sum::<u32>() == 1 << 28).unwrap();
    let with = |data| RootFields::over(data, 4, RootFields::flat(levels(data)[3]).top).read();
    with(too_many - 1).unwrap();
    assert_refused(with(too_many), "its levels do not add up");
}

/// The given number of blank pages, and then those of the root.
fn catalog_bytes(blank_pages: u32, fields: &RootFields) -> Vec<u8> {
    let root = fields.read().unwrap().as_bytes().to_vec();
    let mut bytes = [vec![0; blank_pages as usize * PAGE], root.clone()].concat();
    bytes.resize((bytes.len() + 12).next_multiple_of(PAGE) - 12, 0);
    [&bytes[..], &(root.len() as u32).to_le_bytes(), b"PSSRcatl"].concat()
}

#[test]
fn a_root_is_found_only_where_the_pages_of_its_catalog_end() {
    let find = |field, record_bytes, bytes| Root::find_in(&records(field, record_bytes, bytes));
    for length in [PAGE - 12, PAGE - 11] {
        let fields = RootFields::of_length(length);
        let found = find(Field::GF256, PAGE, catalog_bytes(fields.data_pages, &fields));
        assert_eq!(found.unwrap().unwrap().as_bytes().len(), length);
    }

    let fields = RootFields::flat(2);
    let misplaced = "its root is not where its pages end";
    assert_refused(find(Field::GF256, PAGE, catalog_bytes(3, &fields)), misplaced);
    let larger_pages = RootFields { page_bytes: 2 * PAGE as u32, ..fields.clone() };
    assert_refused(find(Field::GF256, PAGE, catalog_bytes(2, &larger_pages)), misplaced);

    let marked = |bytes: usize| [&vec![0; bytes - 8][..], b"PSSRcatl"].concat();
    assert!(find(Field::prime(251).unwrap(), PAGE, marked(PAGE)).unwrap().is_none());
    assert!(find(Field::GF256, 100, marked(100)).unwrap().is_none());
    assert!(find(Field::GF256, PAGE, marked(PAGE + 100)).unwrap().is_none());
}

#[test]
fn a_root_is_read_where_a_source_gives_no_whole_slice() {
    struct Unsliced(Spaced<Vec<u8>>);
    impl Source for Unsliced {
        fn manifest(&self) -> &Manifest {
            self.0.manifest()
        }

        fn slice(&self, _: u32) -> Option<&[u8]> {
            Some(&[])
        }

        fn read_at(&self, message: u32, _: u64, buffer: &mut [u8]) -> io::Result<()> {
            buffer.copy_from_slice(self.0.slice(message).unwrap());
            Ok(())
        }
    }
    let store = Unsliced(records(Field::GF256, PAGE, catalog_bytes(2, &RootFields::flat(2))));
    assert!(Root::find_in(&store).unwrap().is_some());
}

#[test]
fn an_entry_past_the_window_is_an_error_only_where_no_other_lookup_could_start_at_it() {
    let catalog = Forged::flat(&[
        (data_page(&[&entry(b'a'), &entry(b'c')]), Some("")),
        (data_page(&[&entry(b'e'), &long_entry(b'g')]), Some("e")),
        (vec![0; PAGE], None),
        (vec![0; PAGE], None),
        (data_page(&[&entry(b'x')]), Some("x")),
    ]);
    for (search, expected) in [
        (Search::key("e"), "e"),
        (Search::key("h"), ""),
        (Search::range("a", "c"), "ac"),
        (Search::range("a", "z"), "ace..."),
        (Search::range("e", "z"), "e..."),
        (Search::range("x", "z"), "x"),
    ] {
        assert_eq!(catalog.keys(search).unwrap(), expected);
    }
    assert!(matches!(catalog.keys(Search::key("g")), Err(Error::Window { needed: 9988, .. })));

    let on_second_page = Forged::flat(&[
        (data_page(&[&entry(b'a')]), Some("")),
        (data_page(&[&long_entry(b'g')]), Some("g")),
        (vec![0; PAGE], None),
    ]);
    assert_eq!(on_second_page.keys(Search::range("b", "z")).unwrap(), "...");
}

#[test]
fn a_malformed_page_or_index_under_sound_hashes_is_named() {
    let look_up = |entries: &[&[u8]], separator| {
        Forged::flat(&[(data_page(entries), Some(separator))]).keys(Search::key("c"))
    };
    assert_refused(look_up(&[&entry(b'b'), &entry(b'a')], ""), "its keys are out of order");
    assert_refused(look_up(&[&long_entry(b'c')], ""), "its last entry is cut short");
    assert_refused(look_up(&[&[0x81, 8], &[b'a'; 1025], &[0]], ""), "no proper head");
    assert_refused(look_up(&[&[1, b'a', 0x80, 0x80, 0x80, 32]], ""), "no proper head");
    assert_refused(look_up(&[&entry(b'x')], "x"), "its index is out of order");
}

#[test]
fn a_slot_beyond_the_last_page_is_not_followed() {
    let data = data_page(&[&entry(b'c')]);
    let index = padded([slot(&data, Some("")), slot(&[], Some("b"))].concat());
    let catalog = Forged::new(&RootFields::over(1, 2, slot(&index, Some(""))), &[data, index]);
    assert_eq!(catalog.keys(Search::key("c")).unwrap(), "c");
}

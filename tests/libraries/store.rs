//! Packing, and decoding into a folder.

use std::fs;
use std::io::Write;
use std::path::Path;

use itertools::{Itertools, iproduct};
use pssr_engine::{Decoder, Existing, Packer, Source, Store};
use pssr_plan::{Field, Plan, Scheme};
use rand::prelude::*;
use tempfile::{TempDir, tempdir};

use crate::support::*;

fn folder(files: &[(&str, &[u8])]) -> TempDir {
    let folder = tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join("in").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    folder
}

fn pack(packer: Packer, folder: &TempDir, input: &str) -> Result<Store, pssr_engine::Error> {
    packer.pack(folder.path().join(input), folder.path().join("store"), |_, _| {})
}

fn fetch(
    store: &Store,
    scheme: Scheme,
    set: &[u32],
    into: &Path,
    existing: Existing,
) -> Result<(), pssr_engine::Error> {
    let retrieval = draw(
        &plan(&format!("contiguous:{},{}", store.manifest().messages(), set.len()), 2, scheme),
        store,
        set,
    );
    Decoder::new(retrieval.secret(), &answers(store, &retrieval))?.write_files(
        into,
        existing,
        |_| {},
    )
}

#[test]
fn awkward_files_come_back_byte_for_byte() {
    let awkward: [(&str, &[u8]); 5] = [
        ("-rf", b"ends in zeros\0\0\0"),
        ("a b/\u{e9}t\u{e9}/x", b"1"),
        ("empty", b""),
        ("part2", &[0; 100]),
        ("part10", &noise(70_001, 1)),
    ];
    let all_empty: [(&str, &[u8]); 2] = [("a", b""), ("b", b"")];
    for (files, scheme) in iproduct!([&awkward[..], &all_empty], SCHEMES) {
        let folder = folder(files);
        let store = pack(Packer::new(), &folder, "in").unwrap();
        let out = folder.path().join("out");
        store.verify(|_| {}).unwrap();
        for (message, (name, bytes)) in (0..).zip(files) {
            fetch(&store, scheme, &[message], &out, Existing::Refuse).unwrap();
            assert!(fs::read(out.join(name)).unwrap() == *bytes, "{name} by {scheme}");
        }
    }
}

#[test]
fn records_of_any_count_and_size_come_back_for_the_first_the_last_and_random_sets() {
    let mut random = StdRng::seed_from_u64(1);
    for (count, size, servers) in iproduct!([100, 1000, 1001], [1, 33, 4097], [2, 3]) {
        let bytes = noise(count * size - size / 2, 1);
        let store = pack(
            Packer::new().with_record_bytes(size as u64),
            &folder(&[("file", &bytes)]),
            "in/file",
        )
        .unwrap();
        assert!(
            bytes.chunks(size).eq((0..count as u32).map(|record| store.slice(record).unwrap()))
        );
        let last = count as u32 - 3;
        for (generator, first) in
            iproduct!(["contiguous", "cyclic", "full"], [0, last, random.random_range(1..last)])
        {
            assert_retrieves(
                &Plan::layered(family(&format!("{generator}:{count},3")), servers).unwrap(),
                &store,
                &[first, first + 1, first + 2],
            );
        }
    }
}

#[test]
fn an_element_out_of_range_is_named_by_file_and_offset() {
    let prime = Packer::new().with_field(Field::prime(65521).unwrap());
    assert_refused(
        pack(prime.clone(), &folder(&[("x", &[0, 0, 0xf0, 0xff, 0xf1, 0xff])]), "in"),
        "x\", offset 4: the element 65521",
    );
    assert_refused(pack(prime, &folder(&[("x", &[0; 3])]), "in"), "not whole field elements");
    assert_refused("65535".parse::<Field>(), "not prime");
}

#[cfg(unix)]
#[test]
fn links_pipes_and_names_that_are_not_text_are_refused_by_name() {
    use std::os::unix::ffi::OsStrExt;

    let folder = folder(&[("a", b"1")]);
    std::os::unix::fs::symlink("a", folder.path().join("in/link")).unwrap();
    assert_refused(pack(Packer::new(), &folder, "in"), "link: this is a symbolic link");
    let following = || pack(Packer::new().with_links_followed(true), &folder, "in");
    assert_eq!(following().unwrap().slice(1), Some(&b"1"[..]));

    let socket = folder.path().join("in/socket");
    let latin = folder.path().join("in").join(std::ffi::OsStr::from_bytes(b"caf\xe9"));
    std::os::unix::net::UnixListener::bind(&socket).unwrap();
    assert_refused(following(), "socket: this is neither a regular file nor a folder");
    fs::remove_file(socket).unwrap();
    fs::write(latin, "").unwrap();
    assert_refused(following(), "this name is not UTF-8");
}

#[test]
fn a_file_that_changes_during_packing_leaves_the_earlier_store() {
    for grows in [true, false] {
        let folder = folder(&[("a", b"first"), ("b", b"second")]);
        let earlier = pack(Packer::new(), &folder, "in").unwrap().manifest().id();
        let change = |_, _| {
            let mut file =
                fs::File::options().append(true).open(folder.path().join("in/b")).unwrap();
            if grows { file.write_all(b"!") } else { file.set_len(1) }.unwrap();
        };
        assert_refused(
            Packer::new().pack(folder.path().join("in"), folder.path().join("store"), change),
            "b: this file changed",
        );
        assert_eq!(Store::open(folder.path().join("store")).unwrap().manifest().id(), earlier);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}

#[test]
fn a_store_inside_its_folder_does_not_pack_itself() {
    let folder = folder(&[("a", b"1")]);
    let pack = |_| {
        Packer::new()
            .pack(folder.path().join("in"), folder.path().join("in/store"), |_, _| {})
            .unwrap()
            .manifest()
            .messages()
    };
    assert_eq!([1, 2].map(pack), [1, 1]);
}

#[test]
fn any_flipped_bit_or_lost_tail_of_a_store_is_found() {
    let folder = folder(&[("a", b"first"), ("b", b"second")]);
    pack(Packer::new(), &folder, "in").unwrap();
    let sound = fs::read(folder.path().join("store")).unwrap();
    for at in 0..sound.len() {
        let mut flipped = sound.clone();
        flipped[at] ^= 1 << (at % 8);
        assert!(
            Store::from_bytes(flipped).and_then(|store| store.verify(|_| {})).is_err(),
            "byte {at}"
        );
        assert!(Store::from_bytes(sound[..at].to_vec()).is_err(), "cut at {at}");
    }
}

#[test]
fn no_file_appears_unless_all_can() {
    let folder = folder(&[("a", b"new"), ("b", b"new"), ("../out/b", b"old")]);
    let store = pack(Packer::new(), &folder, "in").unwrap();
    let out = folder.path().join("out");
    let contents = || {
        fs::read_dir(&out)
            .unwrap()
            .map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap())
            .join(" ")
    };
    assert_refused(fetch(&store, Scheme::Plain, &[0, 1], &out, Existing::Refuse), "b: it exists");
    assert_eq!(contents(), "old");
    fetch(&store, Scheme::Plain, &[0, 1], &out, Existing::Replace).unwrap();
    assert_eq!(contents(), "new new");
}

#[cfg(unix)]
#[test]
fn a_link_in_the_output_folder_is_not_followed() {
    let folder = folder(&[("inner/x", b"1"), ("../out/other", b"")]);
    let store = pack(Packer::new(), &folder, "in").unwrap();
    let out = folder.path().join("out");
    std::os::unix::fs::symlink(folder.path(), out.join("inner")).unwrap();
    assert_refused(
        fetch(&store, Scheme::Plain, &[0], &out, Existing::Replace),
        "a link stands where a folder is needed",
    );
    assert!(!folder.path().join("x").exists());
}

/// The packer works through the store a few megabytes at a time, and these cross many such edges.
#[test]
fn messages_of_any_length_are_packed_whole_across_megabytes() {
    let lengths = [0, 9 << 20, 0, 1, (3 << 20) - 4096 - 64, 0, 300_000, (5 << 20) + 1, 0];
    let files =
        (0..).zip(lengths).map(|(at, length)| (format!("f{at}"), noise(length, at))).collect_vec();
    let folder = folder(&files.iter().map(|(name, bytes)| (&name[..], &bytes[..])).collect_vec());
    let mut last_progress = (0, 0);
    let path = |name| folder.path().join(name);
    let store = Packer::new()
        .pack(path("in"), path("store"), |done, total| last_progress = (done, total))
        .unwrap();
    store.verify(|_| {}).unwrap();
    assert!((0..).zip(&files).all(|(message, (_, bytes))| store.slice(message) == Some(bytes)));
    let total = store.manifest().total_bytes();
    assert_eq!(last_progress, (total, total));

    let bytes = &files[1].1;
    for size in [24, 64, 1000, 300_001, 5 << 20] {
        let store = pack(Packer::new().with_record_bytes(size as u64), &folder, "in/f1").unwrap();
        store.verify(|_| {}).unwrap();
        assert!(
            (0..)
                .zip(bytes.chunks(size))
                .all(|(message, record)| store.slice(message) == Some(record))
        );
    }
}

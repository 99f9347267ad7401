//! The readers of a catalog's pages and of its root.

use std::sync::LazyLock;

use memchr::memmem;
use pssr_catalog::{Builder, Catalog, Error, Found, Lookup, Root, Search};
use pssr_engine::{Answer, Source, Store};
use pssr_plan::{AnswerHeader, Digest, Field, Manifest, Threshold};

use crate::choices::{Choices, Seeded};
use crate::failure::{Failure, Must, ensure};
use crate::parsers::resealed;
use crate::store_file::store_file;

const KEYS: usize = 72;

/// Returns a key with a long common prefix, which gives even a small catalog an index.
fn key(number: usize) -> String {
    format!("{}{number:03}", "k".repeat(900))
}

pub(crate) fn build(
    fill: impl FnOnce(&mut Builder) -> Result<(), Error>,
) -> Result<Catalog, Error> {
    let folder = tempfile::tempdir().map_err(Error::Scratch)?;
    let mut builder = Builder::new(folder.path().join("catalog"))?;
    fill(&mut builder)?;
    Ok(builder.finish(|_, _| {})?.into_catalog())
}

fn sample() -> Result<&'static Catalog, Failure> {
    static SAMPLE: LazyLock<Result<Catalog, Error>> = LazyLock::new(|| {
        build(|builder| {
            (0..KEYS).try_for_each(|number| {
                builder.add(key(number), vec![1; 2000 + number * number % 3000])
            })
        })
    });
    SAMPLE.as_ref().must("building a catalog")
}

fn two_servers() -> Result<Threshold, Failure> {
    Threshold::basic(2).must("choosing the servers")
}

/// What was found, and the length of each query and answer.
pub(crate) fn look_up(
    catalog: &Catalog,
    search: Search,
) -> Result<(Result<Found, Error>, Vec<usize>), Failure> {
    let store = catalog.store();
    let lookup = Lookup::with_randomness(
        catalog.root(),
        store.manifest().id(),
        two_servers()?,
        search,
        &mut Seeded::new(0),
    );
    let mut lookup = lookup.must("starting a lookup")?;
    let mut sizes = Vec::new();
    while let Some(queries) = lookup.queries() {
        let answers = queries.iter().map(|query| Answer::new(store, query)?.to_vec());
        let answers = answers.collect::<Result<Vec<_>, _>>().must("answering a lookup")?;
        sizes.extend(
            queries.iter().map(|query| query.to_bytes().len()).chain(answers.iter().map(Vec::len)),
        );
        lookup.advance(&answers).must("taking sound answers")?;
    }
    Ok((lookup.finish(), sizes))
}

pub(crate) fn pages(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let sound = sample()?;
    let page_bytes = sound.root().page_bytes() as usize;
    let all = (0..sound.store().manifest().messages()).filter_map(|page| sound.store().slice(page));
    let original = all.collect::<Vec<_>>().concat();
    let root_start = sound.root().pages() as usize * page_bytes;

    let mut file = original.clone();
    for _ in 0..choices.within(1..=3) {
        // Offsets, lengths and the ends of keys are what a reader acts on, and few other bytes differ
        // from their neighbours.
        let from = choices.index(root_start / page_bytes) * page_bytes + choices.index(page_bytes);
        let edge = (from..root_start - 1).find(|&at| file[at] != file[at + 1]).unwrap_or(from);
        let at = (edge + choices.index(4)).min(root_start - 1);
        let byte = choices.byte();
        file[at] = choices.pick(&[0, 255, byte, file[at].wrapping_add(1)]);
    }
    mend_hashes(&mut file, &original, sound.root());

    let manifest =
        Manifest::describe_records(Field::GF256, page_bytes, &file).must("hashing pages")?;
    let (file_of_store, _) = store_file(&manifest, &file.chunks(page_bytes).collect::<Vec<_>>());
    let store = Store::from_bytes(file_of_store).must("packing pages")?;
    let Some(catalog) = Catalog::from_store(&store).must("reading a mended root")? else {
        return Err(Failure("a catalog was not known as one".into()));
    };
    let is_sound = catalog.verify().is_ok();
    ensure!(is_sound || file != original, "a sound catalog was refused");
    static SIZES: LazyLock<Result<Vec<usize>, Failure>> =
        LazyLock::new(|| Ok(look_up(sample()?, Search::key(""))?.1));
    let expected_sizes = SIZES.clone()?;
    let numbers = (choices.index(4)..=KEYS).step_by(4);
    for number in choices.some(numbers) {
        for search in choices.some([
            Search::key(key(number)),
            Search::prefix(key(number)),
            Search::range(key(number), key(KEYS)),
        ]) {
            let (found, sizes) = look_up(&catalog, search)?;
            ensure!(sizes == expected_sizes, "a malformed page changed the rounds of key {number}");
            ensure!(found.is_ok() || !is_sound, "a lookup failed in a catalog that passed verify");
        }
    }
    Ok(())
}

/// Gives each changed page its new hash in the pages above it, and the root its new checksum.
fn mend_hashes(file: &mut [u8], original: &[u8], root: &Root) {
    let page_bytes = root.page_bytes() as usize;
    let root_start = root.pages() as usize * page_bytes;
    for page in (0..root_start).step_by(page_bytes).map(|start| start..start + page_bytes) {
        if file[page.clone()] == original[page.clone()] {
            continue;
        }
        let old = Digest::of(&original[page.clone()]);
        let new = Digest::of(&file[page.clone()]);
        if let Some(at) = memmem::find(&original[page.end..], old.as_bytes()) {
            file[page.end + at..][..32].copy_from_slice(new.as_bytes());
        }
    }
    let body_end = root_start + root.as_bytes().len() - 32;
    let checksum = Digest::of(&file[root_start..body_end]);
    file[body_end..][..32].copy_from_slice(checksum.as_bytes());
}

pub(crate) fn root(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let sound = sample()?.root().as_bytes();
    // Nearly all of a root is slots, and the fields that are worth damaging come before those.
    let (front, slots) = sound[..sound.len() - 32].split_at(choices.pick(&[64, sound.len() - 32]));
    let front = resealed(&[front, &[0; 32]].concat(), choices);
    let body = [&front[..front.len() - 32], slots].concat();
    let Ok(root) = Root::from_bytes(&[&body[..], Digest::of(&body).as_bytes()].concat()) else {
        return Ok(());
    };
    _ = root.schema().cells(b"key", b"a\0b");
    if !choices.is_thorough && !choices.one_in(4) {
        return Ok(());
    }

    let search = Search::key(key(choices.index(KEYS))).with_window(root.window().min(1 << 16));
    let cost = Lookup::cost(&root, two_servers()?, &search)
        .must("pricing a lookup in an accepted root")?;
    let mut lookup = Lookup::new(&root, root.id(), two_servers()?, search)
        .must("starting a lookup in an accepted root")?;
    let mut rounds = 0;
    while let Some(queries) = lookup.queries() {
        let headers = queries.iter().map(|query| AnswerHeader::new(query, 0..u64::MAX));
        let blank = |header: AnswerHeader| {
            [&header.to_bytes()[..], &vec![0; header.body_bytes() as usize]].concat()
        };
        lookup.advance(&headers.map(blank).collect::<Vec<_>>()).must("taking blank answers")?;
        rounds += 1;
    }
    ensure!(rounds == cost.rounds(), "a lookup did not make the rounds that were stated");
    ensure!(lookup.finish().is_err(), "blank answers were accepted");
    Ok(())
}

//! From files to files, at lengths that take threads, jobs and the timing of strategies.
//!
//! The reference would be too slow here. Each answer is taken in a way of its own, and together they must
//! decode to the original bytes.

use std::fs;
use std::path::Path;

use pssr_engine::{
    Answer, AtomicFile, Cancel, Decoder, Error, Existing, Packer, Shard, Spaced, Store, Sum,
};
use pssr_plan::{Family, Generator, Plan, Query, Secret, ShardNumber};

use crate::case::Case;
use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};
use crate::plans::Planned;
use crate::spare::spoil;

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let planned =
        if choices.one_in(6) { any_few(choices)? } else { Planned::of_any_scheme(choices)? };
    let case = Case::large(planned, choices)?;
    let folder = tempfile::tempdir().must("making a folder")?;
    retrieve(&case, folder.path(), choices)
        .map_err(|failure| Failure(format!("{failure}, with {case}")))
}

/// Plans several classes that each cover nearly all of many rows, which the engine sums together.
fn any_few(choices: &mut Choices<'_>) -> Result<Planned, Failure> {
    let stored = choices.within(40..=300);
    let family = Family::generated(Generator::Full, stored as u32, choices.within(4..=6) as u32);
    let plan = family.and_then(|family| Plan::layered(family, 2)).must("planning")?;
    Ok(Planned { plan, stored })
}

fn retrieve(case: &Case, folder: &Path, choices: &mut Choices<'_>) -> Result<(), Failure> {
    let store = pack(case, folder, choices)?;
    ensure!(store.manifest().id() == case.manifest.id(), "the store has another manifest");
    store.verify(|_| {}).must("verifying a new store")?;

    let retrieval = case.draw(choices)?;
    let mut answers = Vec::new();
    for query in retrieval.queries() {
        answers.push(answer(case, &store, query, folder, choices).must("answering")?);
    }
    for _ in 0..case.plan.spare() {
        let server = choices.index(answers.len());
        spoil(&mut answers[server], choices);
    }

    let mut decoder = Decoder::new(retrieval.secret(), &answers).must("matching the answers")?;
    if choices.one_in(2) {
        decoder = decoder.with_strategy(choices.strategy());
    }
    let decoded = if choices.one_in(2) {
        decoder.to_vecs().must("decoding")?
    } else {
        through_folder(decoder, retrieval.secret(), &folder.join("fetched"), choices)?
    };
    ensure!(decoded == case.originals(&retrieval), "wrong bytes were decoded");
    Ok(())
}

fn pack(case: &Case, folder: &Path, choices: &mut Choices<'_>) -> Result<Store, Failure> {
    let input = folder.join("input");
    let output = folder.join("store");
    let packer = Packer::new().with_field(case.manifest.field());
    let Some(record_bytes) = case.manifest.record_bytes() else {
        fs::create_dir(&input).must("making a folder")?;
        for (message, bytes) in (0..).zip(&case.messages) {
            fs::write(input.join(&*case.manifest.name(message)), bytes).must("writing a file")?;
        }
        return packer.pack(input, output, |_, _| {}).must("packing a folder");
    };
    let packer = packer.with_record_bytes(record_bytes);
    let bytes = case.messages.iter().map(AsRef::as_ref).collect::<Vec<_>>().concat();
    if choices.one_in(2) {
        return packer.pack_reader(&bytes[..], output, |_, _| {}).must("packing a stream");
    }
    fs::write(&input, bytes).must("writing the records")?;
    packer.pack(input, output, |_, _| {}).must("packing records")
}

fn answer(
    case: &Case,
    store: &Store,
    query: &Query,
    folder: &Path,
    choices: &mut Choices<'_>,
) -> Result<Vec<u8>, Error> {
    let mut answer = Answer::new(store, query)?;
    if choices.one_in(4) {
        answer = answer.with_strategy(choices.strategy());
    }
    match (choices.index(5), &case.records) {
        (0, _) => {
            let mut streamed = Vec::new();
            answer.write_to(&mut streamed)?;
            Ok(streamed)
        }
        (1, _) => {
            let count = choices.pick(&[2, 5]);
            let mut outputs = vec![vec![0x5a; answer.total_bytes() as usize]; count];
            Answer::write_batch(&vec![&answer; count], &mut outputs)?;
            Ok(outputs.swap_remove(choices.index(count)))
        }
        (2, _) => from_shards(store, query, folder, choices.within(1..=3) as u32),
        (3, Some((bytes, stride))) => {
            Answer::new(Spaced::new(case.manifest.clone(), bytes, *stride)?, query)?.to_vec()
        }
        _ => answer.to_vec(),
    }
}

/// Each shard is cut into a file, and each part and their sum are streamed.
fn from_shards(store: &Store, query: &Query, folder: &Path, count: u32) -> Result<Vec<u8>, Error> {
    let count = count.min(store.manifest().messages());
    let path = folder.join("shard");
    let mut parts = vec![Vec::new(); count as usize];
    for (index, part) in (0..).zip(&mut parts) {
        let file = AtomicFile::create_private(&path)?;
        Shard::of(store, ShardNumber::new(index, count)?).write_to(file.file())?;
        file.commit_unsynced()?;
        Shard::open(&path)?.answer(query)?.write_to(part)?;
    }
    let mut sum = Vec::new();
    Sum::new(&parts)?.write_to(&mut sum)?;
    Ok(sum)
}

/// Writes the files, where one name may be taken, and reads them back. A refused or cancelled run changes nothing.
fn through_folder(
    decoder: Decoder<'_>,
    secret: &Secret,
    folder: &Path,
    choices: &mut Choices<'_>,
) -> Result<Vec<Vec<u8>>, Failure> {
    const EARLIER: &[u8] = b"what was there before";
    let paths: Vec<_> = secret.files().iter().map(|file| folder.join(file.name())).collect();
    let is_taken = choices.one_in(2);
    if is_taken {
        let taken = choices.pick(&paths);
        fs::create_dir(folder).and_then(|()| fs::write(&taken, EARLIER)).must("taking a name")?;
        let refused = decoder.write_files(folder, Existing::Refuse, |_| {});
        let entries = fs::read_dir(folder).must("listing the folder")?.count();
        let is_untouched = entries == 1 && fs::read(taken).is_ok_and(|bytes| bytes == EARLIER);
        ensure!(refused.is_err() && is_untouched, "a file was replaced without leave");
    }
    let existing = if is_taken { Existing::Replace } else { Existing::Refuse };
    decoder.write_files(folder, existing, |_| {}).must("decoding into a folder")?;
    if choices.one_in(4) {
        decoder.write_files(folder, Existing::Refuse, |_| {}).must("decoding the same again")?;
    }
    if choices.one_in(4) && secret.files().iter().any(|file| file.length() > 0) {
        let cancel = Cancel::new();
        cancel.trigger();
        let cancelled = decoder.with_cancel(cancel).write_files(folder, Existing::Replace, |_| {});
        ensure!(matches!(cancelled, Err(Error::Cancelled)), "a cancelled run went on");
    }
    let entries = fs::read_dir(folder).must("listing the folder")?.count();
    ensure!(entries == paths.len(), "the folder holds more than the files");
    paths.iter().map(fs::read).collect::<Result<_, _>>().must("reading the files")
}

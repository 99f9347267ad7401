//! Runs every reader on bytes that are nearly right. Their checksums are corrected, since a wrong checksum would
//! hide every other check.

use pssr_engine::{Answer, Decoder, Source, Store};
use pssr_plan::{AnswerHeader, Digest, Family, Field, Kind, Manifest, Plan, Query, Rate, Secret};

use crate::case::Case;
use crate::choices::{Choices, Seeded};
use crate::failure::{Failure, Must, ensure};
use crate::reference;
use crate::sound::Sound;
use crate::store_file::{seal_store, store_file};

/// What is accepted is also run, unless it would take more than this.
const MOST_BYTES: u64 = 1 << 18;

pub(crate) fn family_file(choices: &mut Choices<'_>) -> Result<(), Failure> {
    const PIECES: [&str; 36] = [
        "1", "2", "3", "0", "a", "b c", "é", "e\u{301}", ",", ", ", ";", "\t", " ", "\n", "\n",
        "\r\n", "\"", "{", "}", "[", "]", ": ", "#", "\u{feff}", "(", ")", "'", "-", "..", "@",
        "./", " = ", "\\{", "\\}", "$", "set(",
    ];
    let names = ["a", "b c", "é", "1", "x:y"].map(|name| (name, ""));
    let manifest = choices
        .one_in(2)
        .then(|| Manifest::describe(Field::GF256, &names))
        .transpose()
        .must("describing a store")?;
    let bytes = if choices.one_in(2) {
        let rest = choices.rest();
        rest[..rest.len().min(if choices.is_thorough { usize::MAX } else { 200 })].to_vec()
    } else {
        (0..choices.index(24)).flat_map(|_| choices.pick(&PIECES).bytes()).collect()
    };
    if !choices.is_thorough && may_have_long_run(&bytes) {
        return Ok(());
    }
    let text = String::from_utf8_lossy(&bytes);
    argument(if choices.is_thorough { &text } else { &text[..text.floor_char_boundary(32)] })?;
    let Ok((family, _)) = Family::from_file_bytes(&bytes, manifest.as_ref()) else { return Ok(()) };
    if let Some(manifest) = &manifest {
        family.resolve(manifest).must("resolving a family that was read with its manifest")?;
    }
    let plan = Plan::layered(family, 2).must("planning a family that was read")?;
    ensure!(
        Plan::from_bytes(&plan.to_bytes()).must("reading its plan")? == plan,
        "the family {text:?} changed in a plan's file"
    );
    Ok(())
}

/// Whether `text` may hold a run such as `1-5000`, which stands for a family far larger than its text. Runs with
/// numbers of eight digits or more are refused anyway.
fn may_have_long_run(text: &[u8]) -> bool {
    let mut numbers = text.split(|byte| !byte.is_ascii_digit());
    text.iter().any(|byte| b"-.".contains(byte))
        && numbers.any(|digits| (3..8).contains(&digits.len()))
}

/// Reads `text` as a family that was typed on a command line.
fn argument(text: &str) -> Result<(), Failure> {
    if let Ok(rate) = text.parse::<Rate>() {
        ensure!((0.0..=1.0).contains(&rate.to_f64()), "{text:?} was read as the rate {rate}");
    }
    if let Ok(family) = text.parse::<Family>() {
        ensure!(family.to_string().parse() == Ok(family), "{text:?} prints as another generator");
    }
    Ok(())
}

pub(crate) fn formats(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let kind = choices.pick(&[
        Kind::Plan,
        Kind::Query,
        Kind::Secret,
        Kind::Answer,
        Kind::Manifest,
        Kind::Store,
    ]);
    let sound = Sound::choose(choices)?;
    let Sound { case, retrieval, answers } = &*sound;
    let query = &retrieval.queries()[0];
    for _ in 0..choices.attempts() {
        match kind {
            Kind::Plan => {
                let file = resealed(&case.plan.to_bytes(), choices);
                if choices.is_thorough || !may_be_large_and_coded(&file) {
                    plan(case, &file)?;
                }
            }
            Kind::Query => self::query(case, &resealed(&query.to_bytes(), choices))?,
            Kind::Secret => secret(answers, &resealed(&retrieval.secret().to_bytes(), choices))?,
            Kind::Answer => answer(&resealed(&[&answers[0][..104], &[0; 32]].concat(), choices))?,
            Kind::Manifest => manifest(resealed(case.manifest.as_bytes(), choices))?,
            _ => store(case, query, choices)?,
        }
    }
    Ok(())
}

/// A sealed file with its body damaged or replaced, under a checksum that matches.
pub(crate) fn resealed(file: &[u8], choices: &mut Choices<'_>) -> Vec<u8> {
    let (prefix, body) = file[..file.len() - 32].split_at(Kind::PREFIX_BYTES);
    let mut body = body.to_vec();
    if choices.one_in(32) {
        body.truncate(choices.index(body.len()));
        body.extend(choices.rest());
    } else {
        choices.damage(&mut body);
    }
    let file = [prefix, &body].concat();
    [&file[..], Digest::of(&file).as_bytes()].concat()
}

/// Whether `file` may be a large coded plan. Such a plan has only a few bytes, but reading it checks up to a
/// million terms. Its last five bytes before the checksum are its generator, K, D, N and its scheme.
fn may_be_large_and_coded(file: &[u8]) -> bool {
    const CODED: u8 = 2;
    let body = &file[..file.len() - 32];
    body.ends_with(&[CODED]) && body.iter().rev().take(5).any(|&byte| byte > 5)
}

fn plan(case: &Case, bytes: &[u8]) -> Result<(), Failure> {
    let Ok(plan) = Plan::from_bytes(bytes) else { return Ok(()) };
    ensure!(plan.to_bytes() == bytes, "one plan has two files");
    if plan == case.plan {
        return Ok(());
    }
    let Some(bound) = plan.bind(&case.manifest).ok().filter(|_| plan.servers() < 10) else {
        return Ok(());
    };
    let demand = bound
        .demand_for_members(&plan.family().sets().next().unwrap_or_default())
        .must("naming a set of an accepted plan")?;
    let retrieval =
        bound.draw_with(&demand, &mut Seeded::new(0)).must("drawing from an accepted plan")?;
    let answers = case.answers(&retrieval)?;
    Decoder::new(retrieval.secret(), &answers)
        .and_then(|decoder| decoder.to_vecs())
        .must("decoding by an accepted plan")
        .map(drop)
}

fn query(case: &Case, bytes: &[u8]) -> Result<(), Failure> {
    let Ok(query) = Query::from_bytes(bytes) else { return Ok(()) };
    ensure!(query.to_bytes() == bytes, "one query has two files");
    let source = case.source()?;
    let Some(answer) =
        Answer::new(&source, &query).ok().filter(|_| query.cut().subpackets() < 1000)
    else {
        return Ok(());
    };
    let answer = answer.to_vec().must("answering an accepted query")?;
    ensure!(
        answer[AnswerHeader::BYTES..] == reference::answer(&query, &case.messages),
        "the answer to an accepted query differs from the reference"
    );
    Ok(())
}

fn secret(answers: &[Vec<u8>], bytes: &[u8]) -> Result<(), Failure> {
    let Ok(secret) = Secret::from_bytes(bytes) else { return Ok(()) };
    ensure!(secret.to_bytes() == bytes, "one secret has two files");
    if secret.files().iter().all(|file| file.length() < MOST_BYTES)
        && let Ok(files) = Decoder::new(&secret, answers).and_then(|decoder| decoder.to_vecs())
    {
        ensure!(
            files
                .iter()
                .map(|file| Digest::of(file))
                .eq(secret.files().iter().map(|file| file.hash())),
            "a file lacks its hash"
        );
    }
    Ok(())
}

fn answer(bytes: &[u8]) -> Result<(), Failure> {
    ensure!(
        AnswerHeader::from_bytes(bytes)
            .ok()
            .is_none_or(|header| bytes.starts_with(&header.to_bytes())),
        "one header has two forms"
    );
    Ok(())
}

fn manifest(bytes: Vec<u8>) -> Result<(), Failure> {
    let Ok(manifest) = Manifest::view(bytes) else { return Ok(()) };
    let messages = || 0..manifest.messages();
    let total = messages().map(|message| manifest.length(message)).fold(0, u64::saturating_add);
    let is_safe = |name: &str| {
        name == pssr_plan::printable(name)
            && name.split('/').all(|part| !matches!(part, "" | "." | ".."))
    };
    let is_sound = messages().all(|message| is_safe(&manifest.name(message)))
        && total == manifest.total_bytes();
    ensure!(is_sound || manifest.verify().is_err(), "an unsound manifest was accepted");
    Ok(())
}

fn store(case: &Case, query: &Query, choices: &mut Choices<'_>) -> Result<(), Failure> {
    let (sound, tables_end) = store_file(&case.manifest, &case.messages);
    let mut file = sound.clone();
    let mut front: Vec<_> = file.drain(..choices.pick(&[tables_end, 120, sound.len()])).collect();
    choices.damage(&mut front);
    file.splice(..0, front);
    if choices.one_in(2) {
        seal_store(&mut file, case.manifest.as_bytes().len());
    }
    let unchanged = file == sound;
    let Ok(store) = Store::from_bytes(file) else {
        ensure!(!unchanged, "a sound store was refused");
        return Ok(());
    };
    ensure!(
        store.verify(|_| {}).is_ok() == unchanged,
        "verify is wrong about a store of {} bytes",
        sound.len()
    );
    if let Ok(answer) = Answer::new(&store, query).and_then(|answer| answer.to_vec()) {
        let intact =
            (0..).zip(&case.messages).all(|(at, bytes)| store.slice(at) == Some(bytes.as_ref()));
        ensure!(
            !intact || answer[AnswerHeader::BYTES..] == reference::answer(query, &case.messages),
            "a store answers wrongly"
        );
    }
    Ok(())
}

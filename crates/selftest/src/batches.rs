//! Many lookups at once, compared with the same lookups one by one.

use std::sync::LazyLock;

use pssr_catalog::{BatchLookup, BatchOptions, Catalog, Error, Found, Search};
use pssr_engine::Answer;
use pssr_plan::{AnswerHeader, Query, Threshold};

use crate::catalogs::{build, look_up};
use crate::choices::{Choices, Seeded};
use crate::failure::{Failure, Must, ensure};

const KEYS: usize = 400;

/// The long common start of these keys gives even a small catalog an index.
fn key(number: usize) -> String {
    format!("{}{number:03}", "k".repeat(600))
}

/// Every other key. A few entries span pages, and are too long for some windows.
fn sample() -> Result<&'static Catalog, Failure> {
    static SAMPLE: LazyLock<Result<Catalog, Error>> = LazyLock::new(|| {
        build(|builder| {
            let length = |number| if number % 50 == 0 { 20 * number } else { 1000 };
            (0..KEYS).step_by(2).try_for_each(|at| builder.add(key(at), vec![at as u8; length(at)]))
        })
    });
    SAMPLE.as_ref().must("building a catalog")
}

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let catalog = sample()?;
    let (options, spare) = options(choices)?;
    let most = choices.pick(if choices.is_thorough { &[3, 12, 60] } else { &[2, 5, 12] });
    let searches: Vec<_> = (0..choices.index(most + 1)).map(|_| search(choices)).collect();
    let is_tampered = !searches.is_empty() && choices.one_in(4);

    let found = look_up_all(catalog, options, &searches, is_tampered, choices)?;
    if is_tampered && spare == 0 {
        ensure!(matches!(found, Err(Error::Tampered)), "a changed byte went unnoticed");
        return Ok(());
    }
    let found = found.must("finishing a batch")?;
    ensure!(found.len() == searches.len(), "a batch lost a search");
    for (search, found) in searches.into_iter().zip(found) {
        let alone = look_up(catalog, search)?.0.must("looking up one key")?;
        ensure!(found == alone, "a batch with {options:?} differs from a lookup by itself");
    }
    Ok(())
}

/// Also returns the number of spare servers.
fn options(choices: &mut Choices<'_>) -> Result<(BatchOptions, u32), Failure> {
    let [servers, collude, spare] = choices.pick(&[
        [2, 1, 0],
        [2, 1, 0],
        [3, 1, 0],
        [4, 1, 0],
        [3, 2, 0],
        [3, 1, 1],
        [5, 2, 1],
    ]);
    let mut options =
        BatchOptions::new(Threshold::new(servers, collude, spare).must("choosing servers")?)
            .with_buckets(!choices.one_in(8))
            .with_short_queries(servers == 2 && choices.one_in(2))
            .with_round_bytes(choices.pick(&[u64::MAX, 256 << 10, 40 << 10, 1]));
    // So small a catalog would seldom be fetched by buckets otherwise.
    if choices.one_in(2) {
        options = options
            .with_round_bytes(256 << 10)
            .with_buckets_per_table(choices.within(12..=20) as u32);
    }
    Ok((options, spare))
}

fn search(choices: &mut Choices<'_>) -> Search {
    let number = if choices.one_in(3) { choices.index(6) } else { choices.index(KEYS + 1) };
    let search = match choices.index(4) {
        0 => Search::prefix(&key(number)[..602]),
        1 => Search::range(key(number), key(number + 5)),
        _ => Search::key(key(number)),
    };
    search.with_window(choices.pick(&[1700, 1700, 5000])).allowing_undecided()
}

/// If `is_tampered`, one byte of one answer is changed.
fn look_up_all(
    catalog: &Catalog,
    options: BatchOptions,
    searches: &[Search],
    is_tampered: bool,
    choices: &mut Choices<'_>,
) -> Result<Result<Vec<Found>, Error>, Failure> {
    let store = catalog.store();
    let cost = BatchLookup::cost(catalog.root(), options, searches).must("pricing a batch")?;
    let tampered_round = is_tampered.then(|| choices.index(cost.rounds() as usize) as u32 + 1);
    let randomness = &mut Seeded::new(choices.byte());
    let mut batch = BatchLookup::with_randomness(
        catalog.root(),
        store.manifest().id(),
        options,
        searches.into(),
        randomness,
    )
    .must("starting a batch")?;

    let answer =
        |query: &Query| Answer::new(store, &Query::from_bytes(&query.to_bytes())?)?.to_vec();
    let mut kept = Vec::new();
    let mut symbol_bytes = 0;
    while batch.queries().len() > 0 {
        let answers = batch.queries().map(|queries| queries.iter().map(answer).collect());
        let mut answers: Vec<Vec<_>> =
            answers.collect::<Result<_, _>>().must("answering a batch")?;
        let mut bodies: Vec<_> =
            answers.iter_mut().flatten().map(|answer| &mut answer[AnswerHeader::BYTES..]).collect();
        bodies.retain(|body| !body.is_empty());
        symbol_bytes += bodies.iter().map(|body| body.len() as u64).sum::<u64>();
        if tampered_round == Some(batch.cost_so_far().rounds()) {
            let body = bodies.swap_remove(choices.index(bodies.len()));
            body[choices.index(body.len())] ^= 1;
        }
        kept.extend(batch.advance(&answers).must("taking a round's answers")?);
    }
    ensure!(batch.cost_so_far() == cost, "a batch did not cost what was stated");
    ensure!(
        batch.symbol_bytes() == symbol_bytes,
        "a batch's answers are not as long as was stated"
    );
    ensure!(
        batch.kept_bytes() == kept.len() as u64,
        "a batch's pages are not as many as was stated"
    );
    Ok(batch.finish(&kept))
}

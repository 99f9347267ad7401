//! Well-behaved clients, each of which does one kind of job again and again.

use std::thread::sleep;
use std::time::Duration;

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_catalog::{FetchMethod, Search};
use pssr_http::{Error, HttpClient, LookupResults};

use crate::data::{Content, KEYS, RECORDS};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Job {
    /// Two records, as one run of `pssr get` fetches them.
    Get,
    /// Three keys, as one run of `pssr lookup` looks them up.
    Lookup,
    /// So many keys that they share a pass.
    Batch,
    /// Three keys by short queries.
    ShortLookup,
    /// A batch by short queries.
    ShortBatch,
    /// Several lookups in an open session. Some of its pauses are so long that the server closes its connection.
    Session,
}

impl Job {
    pub(crate) fn all_for(content: Content) -> &'static [Self] {
        match content {
            Content::Records => &[Self::Get],
            Content::Catalog => {
                &[Self::Lookup, Self::Batch, Self::ShortLookup, Self::ShortBatch, Self::Session]
            }
        }
    }

    pub(crate) fn has_short_queries(self) -> bool {
        matches!(self, Self::ShortLookup | Self::ShortBatch)
    }

    /// Does the job once. Returns `true` if it succeeded and `false` if the servers refused or were down. Wrong
    /// bytes are an error.
    pub(crate) fn run(self, client: &HttpClient) -> Result<bool> {
        let outcome = match self {
            Self::Get => get(client),
            Self::Lookup | Self::ShortLookup => look_up(3, |searches| client.search(searches)),
            Self::Batch | Self::ShortBatch => {
                look_up(BATCH_KEYS, |searches| client.search(searches))
            }
            Self::Session => look_up_in_session(client),
        };
        match outcome {
            Ok(is_right) => {
                ensure!(is_right, "a client got wrong bytes in a job of the kind {self:?}");
                Ok(true)
            }
            Err(error @ (Error::Server { .. } | Error::TooManyFaults { .. })) => {
                eprintln!("{self:?} was refused: {error}");
                Ok(false)
            }
            Err(error) => Err(error.into()),
        }
    }
}

const BATCH_KEYS: usize = 60;

fn get(client: &HttpClient) -> Result<bool, Error> {
    let first = rand::random_range(0..RECORDS - 1);
    let names = [first + 1, first + 2].map(|position| position.to_string());
    let files = client.fetch(names)?.decoder()?.to_vecs()?;
    Ok(Content::Records.are_right(&[(first, &files[0]), (first + 1, &files[1])]))
}

fn look_up_in_session(client: &HttpClient) -> Result<bool, Error> {
    let session = client.open_catalog()?;
    let mut is_right = true;
    for _ in 0..4 {
        sleep(Duration::from_millis(rand::random_range(0..7000)));
        is_right &= look_up(1, |searches| session.search(searches))?;
    }
    Ok(is_right)
}

/// Has `search` look up `count` random keys, of which about half are absent. Returns whether all it found is right.
fn look_up(
    count: usize,
    search: impl FnOnce(&[Search]) -> Result<LookupResults, Error>,
) -> Result<bool, Error> {
    let keys = (0..count).map(|_| rand::random_range(0..KEYS)).collect_vec();
    let results = search(&keys.iter().map(|key| Search::key(key.to_string())).collect_vec())?;
    let used_buckets = results.methods().contains(&FetchMethod::Buckets);
    assert!(used_buckets || count < BATCH_KEYS, "a batch did not share a pass");

    let rows = results.rows().map(|row| (keys[row.search()], row.value())).collect_vec();
    let listed_keys = keys.iter().copied().filter(|key| key % 2 == 0);
    Ok(rows.iter().map(|&(key, _)| key).eq(listed_keys) && Content::Catalog.are_right(&rows))
}

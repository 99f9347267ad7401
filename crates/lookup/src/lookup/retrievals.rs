//! Makes the queries of one round: first its randomness, which looks at no key, and then the retrievals that fetch
//! each search's window.

use pssr_plan::{BucketRandomness, Digest, Query, QueryRandomness, Randomness, Runs, Secret};

use super::options::BatchOptions;
use super::position::Position;
use super::schedule::{Fetch, Round, runs};
use super::search::Search;
use crate::error::Result;
use crate::format::Root;

/// One query for each server, and the secret whose files are the pages that they fetch.
pub(super) struct Retrieval {
    pub(super) queries: Vec<Query>,
    pub(super) secret: Secret,
    /// Whether the hashes in the secret mean anything. They do not for a search that has missed a page above.
    pub(super) has_hashes: bool,
}

/// The randomness for one round.
pub(super) enum DrawnRound {
    OneByOne(Vec<QueryRandomness>),
    Buckets(BucketRandomness),
    Whole { randomness: QueryRandomness, first_page: u32 },
}

/// The hashes that a round's pages must have.
pub(super) struct Hashes {
    /// Once servers have tampered, they may have spoilt the hashes in some slots and not in others. A threshold
    /// decoder works longer when no answers match. So from then on this hash, which no page has, replaces all.
    replacement: Option<Digest>,
    page_bytes: u32,
    /// Those of the pages that the round downloads, if it does.
    of_whole: Vec<Digest>,
}

impl Hashes {
    pub(super) fn new(root: &Root, is_tampered: bool, of_whole: Vec<Digest>) -> Self {
        let replacement = is_tampered.then(|| Digest::of(b"no page"));
        Self { replacement, page_bytes: root.page_bytes(), of_whole }
    }

    fn expected(&self, hashes: &[Digest]) -> Vec<Digest> {
        hashes.iter().map(|&hash| self.replacement.unwrap_or(hash)).collect()
    }

    fn of_empty_bucket(&self) -> Digest {
        self.replacement.unwrap_or_else(|| Digest::of(&vec![0; self.page_bytes as usize]))
    }
}

impl DrawnRound {
    /// Draws from the operating system, unless `randomness` is given.
    pub(super) fn new(
        root: &Root,
        options: BatchOptions,
        round: &Round,
        searches: &[Search],
        mut randomness: Option<&mut dyn Randomness>,
    ) -> Result<Self> {
        let level = &root.levels()[round.level];
        let threshold = options.threshold;
        if let Fetch::Buckets(records) = &round.fetch {
            return Ok(Self::Buckets(match randomness {
                Some(randomness) => records.draw_with(threshold, randomness)?,
                None => records.draw(threshold)?,
            }));
        }
        let mut draw = |runs: Runs| -> Result<_> {
            Ok(match &mut randomness {
                Some(randomness) => runs.draw_with(threshold, *randomness)?,
                None => runs.draw(threshold)?,
            })
        };
        if let Fetch::Whole(pages) = &round.fetch {
            let records = level.pages.start + pages.start..level.pages.start + pages.end;
            let randomness = draw(Runs::whole(records, root.page_bytes())?)?;
            return Ok(Self::Whole { randomness, first_page: pages.start });
        }
        let windows = round.windows(root, searches);
        let drawn = windows.map(|pages| draw(runs(root, options, level, pages)?));
        drawn.collect::<Result<_>>().map(Self::OneByOne)
    }

    /// Makes the retrievals for the round's `positions`, and tells each where its pages will lie among those that the
    /// round fetches.
    pub(super) fn into_retrievals(
        self,
        root: &Root,
        store: Digest,
        round: &Round,
        positions: &mut [Position],
        hashes: &Hashes,
    ) -> Result<Vec<Retrieval>> {
        let level_start = root.levels()[round.level].pages.start;
        match self {
            Self::OneByOne(drawn) => {
                let mut retrievals = Vec::new();
                let mut next_place = 0..;
                for (randomness, position) in drawn.into_iter().zip(positions) {
                    let start = level_start + position.window.start;
                    let expected = hashes.expected(&std::mem::take(&mut position.hashes));
                    let (queries, secret) = randomness.into_queries(store, start, &expected)?;
                    retrievals.push(Retrieval {
                        queries,
                        secret,
                        has_hashes: !position.is_unfetched,
                    });
                    position.places = next_place.by_ref().take(expected.len()).collect();
                }
                Ok(retrievals)
            }
            Self::Buckets(randomness) => {
                Ok(vec![by_buckets(randomness, store, level_start, positions, hashes)?])
            }
            Self::Whole { randomness, first_page } => {
                for position in positions {
                    position.places = position.window.clone().map(u64::from).collect();
                }
                let expected = hashes.expected(&hashes.of_whole);
                let (queries, secret) =
                    randomness.into_queries(store, level_start + first_page, &expected)?;
                Ok(vec![Retrieval { queries, secret, has_hashes: true }])
            }
        }
    }
}

fn by_buckets(
    randomness: BucketRandomness,
    store: Digest,
    level_start: u32,
    positions: &mut [Position],
    hashes: &Hashes,
) -> Result<Retrieval> {
    let mut wanted = Vec::new();
    for position in positions.iter_mut().filter(|position| !position.is_unfetched) {
        let pages = position.window.clone().map(|page| level_start + page);
        wanted.extend(pages.zip(hashes.expected(&std::mem::take(&mut position.hashes))));
    }
    let (queries, secret, buckets) =
        randomness.into_queries(store, &wanted, hashes.of_empty_bucket())?;

    let mut buckets = buckets.into_iter();
    for position in positions {
        let was_asked_for = !position.is_unfetched;
        position.places = Vec::with_capacity(position.window.len());
        for _ in position.window.clone() {
            let bucket = if was_asked_for { buckets.next().flatten() } else { None };
            position.is_unfetched |= bucket.is_none();
            position.places.push(bucket.unwrap_or(0).into());
        }
    }
    Ok(Retrieval { queries, secret, has_hashes: true })
}

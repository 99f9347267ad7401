//! Queries and a secret, checked against each other.

use std::fmt;

use crate::arithmetic::Threshold;
use crate::basics::{Error, Result};
use crate::decoding::{Secret, Step, WantedFile};
use crate::scheme::Recipe;
use crate::store::Manifest;
use crate::wire::{Query, Term};

/// Queries and a secret that the checker has shown to decode to the wanted files.
///
/// Its queries together show the demand, so its `Debug` form shows none of them.
#[derive(Clone)]
pub struct Retrieval {
    queries: Vec<Query>,
    secret: Secret,
}

impl Retrieval {
    /// Checks queries and a secret from anywhere against each other and against the store.
    ///
    /// This shows only that they decode. Whether they are private depends on the [`Plan`](crate::Plan) that drew
    /// them.
    ///
    /// # Errors
    ///
    /// Fails if they do not belong together, or would not decode.
    pub fn new(manifest: &Manifest, queries: Vec<Query>, secret: Secret) -> Result<Self> {
        let wanted: Vec<_> = secret.files().iter().map(WantedFile::message).collect();
        let retrieval = match secret.threshold_decoding() {
            Some(decoding) => {
                Self::from_threshold(manifest, queries, &wanted, decoding.threshold())?
            }
            None => Self::from_steps(manifest, queries, &wanted, secret.steps().to_vec())?,
        };
        if retrieval.secret != secret {
            return Err(Error::Incorrect(
                "the secret belongs to other queries or to another store".into(),
            ));
        }
        Ok(retrieval)
    }

    /// Checks that `steps` decode the messages `wanted`, which are in ascending order, from the answers to
    /// `queries`.
    ///
    /// # Errors
    ///
    /// Fails if the queries are not for this store, or if the steps do not decode them.
    pub fn from_steps(
        manifest: &Manifest,
        queries: Vec<Query>,
        wanted: &[u32],
        steps: Vec<Step>,
    ) -> Result<Self> {
        Self::from_recipe(manifest, queries, wanted, Recipe::Steps(Box::new(|| Ok(steps))))
    }

    /// Checks that the messages `wanted`, which are in ascending order, can be decoded from the answers to any of
    /// `queries`, provided that there are as many as `threshold` needs.
    ///
    /// # Errors
    ///
    /// Fails if the queries are not for this store, or do not decode in that way.
    pub fn from_threshold(
        manifest: &Manifest,
        queries: Vec<Query>,
        wanted: &[u32],
        threshold: Threshold,
    ) -> Result<Self> {
        Self::from_recipe(manifest, queries, wanted, Recipe::BySymbol(threshold))
    }

    pub(super) fn from_recipe(
        manifest: &Manifest,
        queries: Vec<Query>,
        wanted: &[u32],
        recipe: Recipe<'_>,
    ) -> Result<Self> {
        check_queries(&queries, manifest)?;
        let describe = |message: &Option<u32>| match *message {
            Some(message) => WantedFile::in_store(manifest, message),
            None => Ok(WantedFile::nothing()),
        };
        let files = WantedFile::all_in(manifest, wanted)?;
        let secret = recipe.into_checked_secret(&queries, files, |carried| {
            carried.iter().map(describe).collect()
        })?;
        for query in &queries {
            check_symbols_hold_their_terms(query, manifest)?;
        }
        Ok(Self { queries, secret })
    }

    /// One query for each server. No server may see another's.
    pub fn queries(&self) -> &[Query] {
        &self.queries
    }

    /// What the client keeps.
    pub fn secret(&self) -> &Secret {
        &self.secret
    }
}

fn check_queries(queries: &[Query], manifest: &Manifest) -> Result<()> {
    for (server, query) in (0..).zip(queries) {
        query.check_store(manifest)?;
        if query.server() != server || query.cut() != queries[0].cut() {
            let cause = "the queries are out of order, or cut differently";
            return Err(Error::Incorrect(cause.into()));
        }
    }
    Ok(())
}

fn check_symbols_hold_their_terms(query: &Query, manifest: &Manifest) -> Result<()> {
    let cut = query.cut();
    let longest_subpacket = cut.subpacket_bytes(manifest.longest());
    // Buckets all have one length, so the first stands for them all.
    let distinct = if query.buckets().is_some() { 1 } else { usize::MAX };
    let symbols = query.symbols().iter().take(distinct);
    for symbol in symbols.filter(|symbol| symbol.length() < longest_subpacket) {
        let length = |message| manifest.length(message);
        let longest = match query.buckets() {
            Some(buckets) => buckets.messages().map(length).max(),
            None => symbol.terms().map(Term::message).map(length).max(),
        };
        if cut.subpacket_bytes(longest.unwrap_or(0)) > symbol.length() {
            return Err(Error::Incorrect("a symbol is shorter than one of its terms".into()));
        }
    }
    Ok(())
}

impl fmt::Debug for Retrieval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Retrieval").field("secret", &self.secret).finish_non_exhaustive()
    }
}

use std::fmt;

use crate::check::{self, Ring};
use crate::error::{Error, Result};
use crate::{Field, Manifest, Query, Secret, Step, WantedFile};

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
    /// This shows that they decode. Privacy belongs to the [`Plan`](crate::Plan) that drew them.
    pub fn new(manifest: &Manifest, queries: Vec<Query>, secret: Secret) -> Result<Self> {
        let wanted: Vec<_> = secret.files().iter().map(WantedFile::message).collect();
        let retrieval = Self::from_steps(manifest, queries, &wanted, secret.steps().to_vec())?;
        if retrieval.secret != secret {
            return Err(Error::Incorrect(
                "the secret belongs to other queries or to another store".into(),
            ));
        }
        Ok(retrieval)
    }

    /// Checks that `steps` decode the messages `wanted`, ascending, from the answers to `queries`.
    pub fn from_steps(
        manifest: &Manifest,
        queries: Vec<Query>,
        wanted: &[u32],
        steps: Vec<Step>,
    ) -> Result<Self> {
        let secret = Secret::new(manifest, &queries, wanted, steps)?;
        let cut = secret.cut();
        let full_length = cut.subpacket_bytes(manifest.longest());
        for (server, query) in (0..).zip(&queries) {
            query.check_store(manifest)?;
            if query.server() != server || query.cut() != cut {
                return Err(Error::Incorrect(
                    "the queries are out of order, or cut differently".into(),
                ));
            }
            for symbol in query.symbols().iter().filter(|symbol| symbol.length() < full_length) {
                let longest = symbol.terms().map(|term| manifest.length(term.message())).max();
                if cut.subpacket_bytes(longest.unwrap_or(0)) > symbol.length() {
                    return Err(Error::Incorrect(
                        "a symbol is shorter than one of its terms".into(),
                    ));
                }
            }
        }
        let terms = |server: usize, symbol: usize| queries[server].symbols()[symbol].terms();
        let ring = if cut.field() == Field::GF256 { Ring::Gf256 } else { Ring::Integers };
        check::identities(secret.steps(), ring, terms)?;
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

impl fmt::Debug for Retrieval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Retrieval").field("secret", &self.secret).finish_non_exhaustive()
    }
}

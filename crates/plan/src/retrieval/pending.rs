//! A retrieval between its two halves: the queries are drawn, and everything else is put off until the close.

use std::fmt;

use itertools::Itertools;

use super::checked::Retrieval;
use super::demand::Demand;
use super::prepared_demand::PreparedDemand;
use crate::basics::{Error, Result};
use crate::family::{Chosen, contains};
use crate::scheme::{Draft, Placement, Recipe};
use crate::wire::Query;

/// Queries that took the same work to draw whatever the demand was, even one that cannot be served.
///
/// Send them, take every answer, close every connection, and only then call [`finish`](Self::finish).
/// Its `Debug` form shows nothing.
pub struct Pending<'a> {
    pub(super) prepared: &'a PreparedDemand,
    pub(super) drawn: Drawn<'a>,
}

impl Pending<'_> {
    /// One query for each server. No server may see another's.
    pub fn queries(&self) -> &[Query] {
        &self.drawn.queries
    }

    /// Works out and checks the secret, or says what is wrong with the demand. How long this takes, and whether it
    /// fails, depend on the demand.
    ///
    /// # Errors
    ///
    /// Fails if the demand names something that the store lacks, or is not part of one set of the family.
    pub fn finish(self) -> Result<Retrieval> {
        let demand = self.prepared.demand(self.drawn.placement)?;
        self.drawn.finish(&demand)
    }
}

impl fmt::Debug for Pending<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pending").finish_non_exhaustive()
    }
}

/// The queries for one set, and the means to work out its steps.
pub(super) struct Drawn<'a> {
    placement: &'a Placement,
    set: Chosen,
    queries: Vec<Query>,
    recipe: Recipe<'a>,
}

impl<'a> Drawn<'a> {
    pub(super) fn new(placement: &'a Placement, set: Chosen, draft: Draft<'a>) -> Result<Self> {
        Ok(Self {
            placement,
            set,
            queries: placement.queries(draft.symbols)?,
            recipe: draft.recipe,
        })
    }

    pub(super) fn finish(self, demand: &Demand) -> Result<Retrieval> {
        if !contains(self.set.members(), &demand.wanted) {
            let cause = "the demand is written in more words than the largest set has members";
            return Err(Error::Demand(cause.into()));
        }
        let wanted = demand
            .wanted
            .iter()
            .map(|&member| self.placement.message_of(member))
            .sorted()
            .collect_vec();
        Retrieval::from_recipe(&self.placement.manifest, self.queries, &wanted, self.recipe)
    }
}

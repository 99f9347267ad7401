//! A plan on one store.

use std::borrow::Cow;

use super::checked::Retrieval;
use super::demand::Demand;
use super::pending::{Drawn, Pending};
use super::prepared_demand::PreparedDemand;
use super::traffic::Traffic;
use crate::arithmetic::{Cut, Threshold};
use crate::basics::{Error, Randomness, Result, SystemSeeded};
use crate::family::Chosen;
use crate::scheme::{Placement, Plan, Scheme, check_short_queries};
use crate::store::Manifest;
use crate::wire::{AnswerHeader, Query};

/// A plan whose members have been found in one store.
#[derive(Debug)]
pub struct BoundPlan<'a> {
    plan: Cow<'a, Plan>,
    placement: Placement,
}

impl Plan {
    /// Matches the family's members to a store's messages, ready to draw queries.
    ///
    /// # Errors
    ///
    /// Fails if the family does not fit the store, or if the scheme does not work in the store's field.
    pub fn bind<'a>(&'a self, manifest: &'a Manifest) -> Result<BoundPlan<'a>> {
        self.method().check_field(manifest.field())?;
        let cut = Cut::new(manifest.field(), self.subpackets(), cell_bytes(self))?;
        let placement = Placement::new(self.family(), manifest, cut)?;
        Ok(BoundPlan { plan: Cow::Borrowed(self), placement })
    }
}

impl BoundPlan<'_> {
    /// Returns the same binding with its own copy of the plan, so that it can outlive the original.
    pub fn into_owned(self) -> BoundPlan<'static> {
        BoundPlan { plan: Cow::Owned(self.plan.into_owned()), placement: self.placement }
    }

    /// Returns the same binding, whose queries have short keys in place of their digits. They then grow with the
    /// logarithm of the store, and privacy rests on AES-128. A plan that has no digits is left as it is.
    ///
    /// # Errors
    ///
    /// Fails unless the plan is for two servers, of which none is spare.
    pub fn with_short_queries(mut self) -> Result<Self> {
        let plan = self.plan();
        check_short_queries(Threshold::new(plan.servers(), plan.collude(), plan.spare())?)?;
        if plan.scheme() == Scheme::Threshold {
            let cause = "a threshold plan has no short queries; a layered one does";
            return Err(Error::Invalid(cause.into()));
        }
        self.placement.has_short_queries = true;
        Ok(self)
    }

    /// The plan.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The store's manifest.
    pub fn manifest(&self) -> &Manifest {
        &self.placement.manifest
    }

    /// For each member of the family, the message of the store that it stands for.
    pub fn messages(&self) -> &[u32] {
        self.placement.messages()
    }

    /// The demand for the messages with these `names`, in any order. They must be a set of the family, or part of
    /// one.
    ///
    /// A word that is a name in the store always means that message. Otherwise `@3` means the third message, and
    /// `5-14` a run of messages. A bare number means a position too, unless the other words are names, or it could
    /// be mistaken for a name.
    ///
    /// # Errors
    ///
    /// Fails if a name stands for no message, or if no set of the family holds them all.
    pub fn demand(&self, names: &[impl AsRef<str>]) -> Result<Demand> {
        Demand::of_names(&self.placement, names)
    }

    /// The demand for the set with this label.
    ///
    /// # Errors
    ///
    /// Fails if no set has that label.
    pub fn demand_for_label(&self, label: &str) -> Result<Demand> {
        Demand::of_label(&self.placement, label)
    }

    /// The demand for these members of the family, such as one of [`Family::sets`](crate::Family::sets).
    ///
    /// # Errors
    ///
    /// Fails if no set of the family holds them all.
    pub fn demand_for_members(&self, members: &[u32]) -> Result<Demand> {
        Demand::of_members(&self.placement, members)
    }

    /// Draws fresh queries for `demand`, with randomness from the operating system, and checks them.
    ///
    /// The time that this takes depends on the demand, and the sizes of the answers
    /// [may vary](Plan::has_varying_answers). Where a server could time the client or watch another
    /// server's traffic, as on any network, use [`begin`](Self::begin).
    ///
    /// # Errors
    ///
    /// Fails if the operating system gives no randomness, and otherwise as [`draw_with`](Self::draw_with) does.
    pub fn draw(&self, demand: &Demand) -> Result<Retrieval> {
        self.draw_with(demand, &mut SystemSeeded::new()?)
    }

    /// Draws with the caller's randomness. Use it only in tests: whoever can predict it learns the demand.
    ///
    /// # Errors
    ///
    /// Fails if `demand` is not one of this plan on this store, or if the queries would be past a limit.
    pub fn draw_with(&self, demand: &Demand, randomness: &mut dyn Randomness) -> Result<Retrieval> {
        let set = Chosen::of(self.plan.family(), &demand.set(&self.placement)?);
        let draft = self.plan.method().draw(&set, &self.placement, randomness)?;
        Drawn::new(&self.placement, set, draft)?.finish(demand)
    }

    /// Draws fresh queries for a client that a server can time. The work is the same for every demand, and no
    /// demand makes it fail, not even one that cannot be served. All that does depend on the demand waits for
    /// [`Pending::finish`].
    ///
    /// Each server's answer has the same size in every draw, so the rate is [`Plan::worst_rate`].
    ///
    /// # Errors
    ///
    /// Fails if the operating system gives no randomness, or if the answers would be past a limit.
    pub fn begin<'b>(&'b self, prepared: &'b PreparedDemand) -> Result<Pending<'b>> {
        self.begin_with(prepared, &mut SystemSeeded::new()?)
    }

    /// Begins with the caller's randomness. For tests: whoever can predict it learns the demand.
    ///
    /// # Errors
    ///
    /// Fails if the answers would be past a limit.
    pub fn begin_with<'b>(
        &'b self,
        prepared: &'b PreparedDemand,
        randomness: &mut dyn Randomness,
    ) -> Result<Pending<'b>> {
        let set = prepared.choose(&self.placement);
        let draft = self.plan.method().draw_fixed_size(&set, &self.placement, randomness)?;
        Ok(Pending { prepared, drawn: Drawn::new(&self.placement, set, draft)? })
    }

    /// Returns, for each server, a query that is at least as long as any real one, with at least as many terms and
    /// as long an answer. These are for setting a server's limits, and retrieve nothing.
    ///
    /// # Errors
    ///
    /// Fails if the queries would be past a limit.
    pub fn fullest_queries(&self) -> Result<Vec<Query>> {
        self.placement.queries(self.plan.method().fullest_symbols(&self.placement)?)
    }

    /// What a retrieval costs on this store. It is the same for every demand.
    ///
    /// # Errors
    ///
    /// Fails if the queries would be past a limit.
    pub fn traffic(&self) -> Result<Traffic> {
        let mut queries = 0;
        let mut fullest_answers = 0u64;
        for query in self.fullest_queries()? {
            queries += query.total_bytes();
            let body = AnswerHeader::new(&query, 0..u64::MAX).body_bytes();
            fullest_answers = fullest_answers.saturating_add(AnswerHeader::BYTES as u64 + body);
        }
        let unsent = self.plan.method().unsent_bytes(&self.placement);
        let worst_answers = fullest_answers.saturating_sub(unsent.in_every_draw);
        let mean_answers = worst_answers.saturating_sub(unsent.by_chance.round() as u64);
        Ok(Traffic { queries, mean_answers, worst_answers })
    }
}

/// Chooses the size of a cell. Long cells let the hardware prefetch. But the more symbols a plan has, the shorter
/// its cells are, so that the answers to one stripe stay in the cache while it is decoded, and so that a broken
/// download loses little.
fn cell_bytes(plan: &Plan) -> u32 {
    const STRIPE_OF_ANSWERS: u64 = 16 << 20;
    const SHORTEST: u64 = 64 << 10;
    const LONGEST: u64 = 256 << 10;
    let symbols = plan.symbols_per_server() * u64::from(plan.servers());
    let fitting = (STRIPE_OF_ANSWERS / symbols).clamp(SHORTEST, LONGEST);
    1 << fitting.ilog2()
}

//! What a compilation gives back.

use pssr_plan::{Plan, Scheme, Traffic};

use crate::error::{Error, Result};
use crate::optimum::Optimum;

/// A plan, with what it was chosen from.
#[derive(Debug, Clone)]
pub struct Compiled {
    pub(crate) plan: Plan,
    pub(crate) traffic: Option<Traffic>,
    pub(crate) minimal: bool,
    pub(crate) optimum: Option<Optimum>,
    pub(crate) cap: Option<u32>,
    pub(crate) candidates: Vec<Candidate>,
}

impl Compiled {
    /// The plan.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Its bytes on the wire, if the compiler had a manifest.
    pub fn traffic(&self) -> Option<Traffic> {
        self.traffic
    }

    /// Whether it is proved that no plan of its scheme has its rate with fewer subpackets.
    pub fn subpackets_are_minimal(&self) -> bool {
        self.minimal
    }

    /// The best rate of a balanced scheme, if that was solved on the way.
    pub fn optimum(&self) -> Option<&Optimum> {
        self.optimum.as_ref()
    }

    /// The most subpackets that balanced plans were sought with. It is below the compiler's cap where
    /// the tables of a larger plan could pass the limit on terms.
    pub fn subpackets_searched(&self) -> Option<u32> {
        self.cap
    }

    /// The best of each scheme that was tried.
    pub fn candidates(&self) -> &[Candidate] {
        &self.candidates
    }
}

/// What one scheme had to offer.
#[derive(Debug, Clone)]
pub struct Candidate {
    pub(crate) scheme: Scheme,
    pub(crate) offer: Result<PricedPlan>,
}

#[derive(Debug, Clone)]
pub(crate) struct PricedPlan {
    pub(crate) plan: Plan,
    pub(crate) traffic: Option<Traffic>,
}

impl Candidate {
    /// The scheme.
    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// Its best plan, or why it has none.
    ///
    /// # Errors
    ///
    /// The error says why the scheme does not suit the family or the options.
    pub fn plan(&self) -> Result<&Plan, &Error> {
        self.offer.as_ref().map(|offer| &offer.plan)
    }

    /// That plan's bytes on the wire, if the compiler had a manifest.
    pub fn traffic(&self) -> Option<Traffic> {
        self.offer.as_ref().ok()?.traffic
    }
}

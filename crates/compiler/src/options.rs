//! What a compiler has been asked for.

use pssr_plan::{Manifest, Rate, Scheme, Threshold};

use crate::frontier::Goal;

#[derive(Debug, Clone)]
pub(crate) struct Options {
    pub(crate) threshold: Threshold,
    pub(crate) scheme: Option<Scheme>,
    pub(crate) max_subpackets: u32,
    pub(crate) min_rate: Option<Rate>,
    pub(crate) manifest: Option<Manifest>,
}

impl Options {
    pub(crate) fn servers(&self) -> u32 {
        self.threshold.servers()
    }

    /// What a search for one plan is to find.
    pub(crate) fn goal(&self) -> Goal {
        self.min_rate.clone().map_or(Goal::BestRate, Goal::Reach)
    }
}

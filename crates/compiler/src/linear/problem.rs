//! One family with its solved linear program, and the figures that follow for any list.

use num_traits::ToPrimitive;
use pssr_plan::Family;

use super::matching::List;
use super::orbits::{Orbits, Symmetry};
use super::prices::Prices;
use super::subspaces::{MOST_MESSAGES, Subspaces};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::instance::Instance;
use crate::optimum::symbols_per_share;
use crate::rate_bound::RateBound;

/// How far the solver's optimum is trusted, in symbols for each slot.
pub(super) const PRECISION: f64 = 1e-8;

/// The family as the search takes it, unless the linear scheme cannot serve it.
pub(crate) fn instance_of(family: &Family, servers: u32) -> Result<Instance> {
    let beyond = |cause| Err(Error::BeyondLinear { cause });
    if servers != 2 {
        return beyond(format!("there are {servers} servers"));
    }
    match Instance::new(family, servers) {
        Some(instance) if instance.messages() <= MOST_MESSAGES => Ok(instance),
        Some(instance) => beyond(format!("the family has {}", instance.messages())),
        None => beyond(format!("the family has {} in all", family.messages())),
    }
}

pub(super) struct Problem {
    pub(super) instance: Instance,
    pub(super) subspaces: Subspaces,
    pub(super) symmetries: Vec<Symmetry>,
    /// The orbits under all the symmetries.
    pub(super) orbits: Orbits,
    pub(super) prices: Prices,
    /// The symbols that a server sends for each slot, which no list goes below.
    least_symbols: f64,
}

impl Problem {
    pub(super) fn solve(family: &Family, instance: Instance, deadline: Deadline) -> Result<Self> {
        let subspaces = Subspaces::new(instance.messages());
        let symmetries = Symmetry::generators(&instance);
        let orbits = Orbits::new(&subspaces, &instance.sets, &symmetries);
        let least_download = symbols_per_share(family, RateBound::new(family, 2).rate());
        let least_download = least_download.and_then(|download| download.to_f64()).unwrap_or(0.0);
        let bound = (least_download - instance.common.len() as f64) / 2.0;
        let prices = Prices::solve(&subspaces, &instance.sets, &orbits, bound, deadline)
            .ok_or(Error::OutOfTime)?;
        let least_symbols = if prices.is_complete { prices.symbols_per_slot } else { bound };
        Ok(Self { instance, subspaces, symmetries, orbits, prices, least_symbols })
    }

    /// A list's slots, and the symbols of both servers.
    pub(super) fn figures(&self, list: &List) -> (u64, u64) {
        let slots = list.iter().map(|&(_, slots)| slots).sum();
        let each = list.iter().map(|&(id, slots)| slots * self.subspaces[id].rank() as u64).sum();
        (slots, self.download(slots, each))
    }

    /// The symbols of both servers, if each sends `each` for the list. The members of every set add the rest.
    pub(super) fn download(&self, slots: u64, each: u64) -> u64 {
        2 * each + slots * self.instance.common.len() as u64
    }

    /// The fewest symbols that each server could send for a list of this length.
    pub(super) fn floor(&self, slots: u64) -> u64 {
        ((self.least_symbols - PRECISION) * slots as f64).ceil() as u64
    }

    /// By how many symbols for each slot a list of this length must pass the optimum.
    pub(super) fn excess(&self, slots: u64) -> f64 {
        self.floor(slots) as f64 / slots as f64 - self.least_symbols
    }
}

//! The best rate of a balanced scheme, by a construction, the program of a full family, or orbits.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;
use pssr_plan::{Family, Generator, Rate};

use crate::construction;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::instance::{Instance, full_sizes};
use crate::program::full::Full;
use crate::program::orbits::{Reduced, Symmetry};
use crate::rate_bound::RateBound;
use crate::solver::exact;

/// The best rate of a balanced scheme, and what it needs of the subpackets.
#[derive(Debug, Clone)]
pub struct Optimum {
    rate: Rate,
    subpackets_bound: Option<BigInt>,
}

impl Optimum {
    fn new(family: &Family, servers: u32, rate: Rate) -> Self {
        // Each server sends D L / (N R) symbols, which must be a whole number.
        let per_subpacket =
            symbols_per_share(family, &rate).map(|symbols| symbols / BigInt::from(servers));
        Self { rate, subpackets_bound: per_subpacket.map(|symbols| symbols.denom().clone()) }
    }

    /// `symbols` are those of one share, without the `common` members that are fetched directly.
    fn of_symbols(
        family: &Family,
        servers: u32,
        symbols: &BigRational,
        common: usize,
    ) -> Result<Self> {
        let rate = BigRational::from(BigInt::from(family.demand_size()))
            / (symbols + BigInt::from(common));
        Ok(Self::new(family, servers, rate.to_string().parse()?))
    }

    /// The paper's R_*.
    pub fn rate(&self) -> &Rate {
        &self.rate
    }

    /// The paper's L_*, which divides the subpackets of every plan with this rate, if it is below 2^64.
    pub fn subpackets_bound(&self) -> Option<u64> {
        self.subpackets_bound.as_ref()?.to_u64()
    }

    /// L_* in decimal, however long, unless the rate itself is known only rounded.
    pub fn subpackets_bound_digits(&self) -> Option<String> {
        self.subpackets_bound.as_ref().map(BigInt::to_string)
    }
}

/// What each server sends for each subpacket of a share, at this rate, if that is exact.
pub(crate) fn symbols_per_share(family: &Family, rate: &Rate) -> Option<BigRational> {
    Some(rate.fraction()?.parse::<BigRational>().ok()?.recip() * BigInt::from(family.demand_size()))
}

/// The optimum, with its proof if that came from the program over orbits.
pub(crate) fn solve(
    family: &Family,
    servers: u32,
    deadline: Deadline,
) -> Result<(Optimum, Option<exact::Optimum>)> {
    let bound = RateBound::new(family, servers);
    let runs = matches!(family.generator(), Some(Generator::Contiguous | Generator::Blocks));
    let construction_meets_bound = runs
        || family.demand_size() == 1
        || construction::best_rate(family, servers).as_ref() == Some(bound.rate());
    if construction_meets_bound {
        return Ok((Optimum::new(family, servers, bound.rate().clone()), None));
    }
    if let Some((messages, size)) = full_sizes(family) {
        let full = Full::new(messages, size, servers)?;
        let proof = exact::optimum(&full.program(), &full.multiplicities(), deadline)
            .ok_or(Error::OutOfTime)?;
        return Ok((Optimum::of_symbols(family, servers, &proof.symbols, 0)?, None));
    }
    let instance = Instance::within_reach(family, servers)?;
    let proof = prove(&Reduced::new(&instance, Symmetry::Whole)?, deadline)?;
    Ok((Optimum::of_symbols(family, servers, &proof.symbols, instance.common.len())?, Some(proof)))
}

pub(crate) fn prove(reduced: &Reduced, deadline: Deadline) -> Result<exact::Optimum> {
    exact::optimum(&reduced.program, &vec![1.0; reduced.variables.len()], deadline)
        .ok_or(Error::OutOfTime)
}

pub(crate) fn solve_earlier(family: &Family, servers: u32, deadline: Deadline) -> Result<Optimum> {
    let full = Full::new(family.messages(), family.demand_size(), servers)?;
    let proof = exact::optimum(&full.earlier_program(), &full.multiplicities(), deadline)
        .ok_or(Error::OutOfTime)?;
    Optimum::of_symbols(family, servers, &proof.symbols, 0)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use rand::prelude::*;

    use super::*;

    #[test]
    fn orbits_give_the_rate_of_the_unreduced_program() {
        let mut random = StdRng::seed_from_u64(1);
        let deadline = Deadline::after(Duration::from_secs(600));
        let mut reduced_some = 0;
        for _ in 0..60 {
            let messages = random.random_range(4..=6);
            let size = random.random_range(2..=3);
            let servers = random.random_range(2..=4);
            let sets: Vec<_> = (0..random.random_range(2..=6))
                .map(|_| (1..=messages).sample(&mut random, size))
                .collect();
            let instance = Instance::new(&Family::from_sets(&sets).unwrap(), servers).unwrap();
            if instance.messages() == 0 {
                continue;
            }
            let [whole, none] = [Symmetry::Whole, Symmetry::None]
                .map(|symmetry| Reduced::new(&instance, symmetry).unwrap());
            reduced_some += usize::from(whole.variables.len() < none.variables.len());
            assert_eq!(
                prove(&whole, deadline).unwrap().symbols,
                prove(&none, deadline).unwrap().symbols,
                "{sets:?}"
            );
        }
        assert!(reduced_some > 20);
    }
}

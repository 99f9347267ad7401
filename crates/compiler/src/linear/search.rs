//! Holds the best lists that have been found for one family, and gives their plans and their figures.

use num_bigint::BigInt;
use num_rational::BigRational;
use pssr_plan::{Family, Plan, Rate, Scheme};
use rand::prelude::*;

use super::attempts::Attempts;
use super::decoding::{Decoding, Fields};
use super::integer::Programs;
use super::lowering;
use super::matching::List;
use super::problem::{PRECISION, Problem, instance_of};
use super::subspaces::Subspaces;
use crate::construction;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::frontier::{Frontier, Goal, TradeOff};

pub(crate) struct LinearSearch<'a> {
    family: &'a Family,
    problem: Problem,
    most_slots: u64,
    /// By the number of slots, with the symbols of both servers.
    found: Frontier<'a, List>,
}

impl<'a> LinearSearch<'a> {
    /// Solves the linear program, and starts from the list that downloads everything.
    pub(crate) fn new(
        family: &'a Family,
        servers: u32,
        max_subpackets: u32,
        deadline: Deadline,
    ) -> Result<Self> {
        let instance = instance_of(family, servers)?;
        // No server sums a subpacket more often than there are messages, which bounds the terms of a plan.
        let within_limits =
            construction::most_subpackets(family, servers) / u64::from(instance.messages().max(1));
        let most_slots = within_limits.min(max_subpackets.into());
        if most_slots < 2 {
            return Err(Error::TooManySubpackets {
                scheme: Scheme::Linear,
                needed: 2,
                allowed: most_slots as u32,
            });
        }
        let problem = Problem::solve(family, instance, deadline)?;
        let mut found = Frontier::new(family);
        let everything = match problem.subspaces.whole() {
            Subspaces::ZERO => vec![(Subspaces::ZERO, 2)],
            whole => vec![(Subspaces::ZERO, 1), (whole, 1)],
        };
        let (slots, symbols) = problem.figures(&everything);
        found.keep(slots, symbols, everything);
        Ok(Self { family, problem, most_slots, found })
    }

    /// The rate of an optimal solution of the linear program, in exact arithmetic.
    pub(crate) fn optimal_rate(&self, deadline: Deadline) -> Result<Rate> {
        let problem = &self.problem;
        let decoding = Decoding::new(&problem.subspaces, Fields::Gf256);
        let programs = Programs { problem, decoding: &decoding, orbits: &problem.orbits };
        let random = &mut SmallRng::seed_from_u64(1);
        let survey =
            problem.prices.is_complete.then(|| programs.survey(random, deadline)).flatten();
        let vertex =
            survey.and_then(|survey| programs.optimal_vertex(&survey.pool(), random, deadline));
        let each = vertex.ok_or(Error::OutOfTime)?.symbols_per_slot;
        let download = each * BigInt::from(2) + BigInt::from(problem.instance.common.len());
        let rate = BigRational::from(BigInt::from(self.family.demand_size())) / download;
        Ok(rate.to_string().parse()?)
    }

    /// Whether the solver's optimum has a better rate than `rate`.
    pub(crate) fn may_beat(&self, rate: &Rate) -> bool {
        let each = self.problem.prices.symbols_per_slot + PRECISION;
        let download = 2.0 * each + self.problem.instance.common.len() as f64;
        f64::from(self.family.demand_size()) / download > rate.to_f64()
    }

    /// Whether the solver's optimum is over all subspaces.
    pub(crate) fn is_solved(&self) -> bool {
        self.problem.prices.is_complete
    }

    pub(crate) fn run(&mut self, goal: &Goal, fields: Fields, deadline: Deadline) {
        Attempts::new(&self.problem, fields, self.most_slots, goal, &mut self.found, deadline)
            .run();
    }

    /// The best rate among the lists that were found.
    pub(crate) fn best_rate(&self) -> Rate {
        self.found.rate(self.found.best_size(&Goal::BestRate))
    }

    /// The subpackets of each plan that was found.
    pub(crate) fn subpackets(&self) -> Vec<u64> {
        self.found.iter().map(|(slots, ..)| slots).collect()
    }

    /// The subpackets of the plan that serves the goal best, or else of the one with the best rate.
    pub(crate) fn best_subpackets(&self, goal: &Goal) -> u64 {
        self.found.best_size(goal)
    }

    pub(crate) fn plan(&self, subpackets: u64) -> Result<Plan> {
        let Problem { instance, subspaces, .. } = &self.problem;
        lowering::lower(self.family, instance, subspaces, self.found.get(subpackets))
    }

    /// Whether no shorter list can have the rate of this plan, which this search has found.
    pub(crate) fn is_minimal(&self, plan: &Plan) -> bool {
        let (slots, symbols) = self.problem.figures(self.found.get(plan.subpackets().into()));
        self.none_shorter_reaches(slots, symbols)
    }

    fn least_download(&self, slots: u64) -> u64 {
        self.problem.download(slots, self.problem.floor(slots))
    }

    fn none_shorter_reaches(&self, slots: u64, symbols: u64) -> bool {
        (2..slots).all(|fewer| self.least_download(fewer) * slots > symbols * fewer)
    }

    pub(crate) fn frontier(&self) -> Vec<TradeOff> {
        let point = |(slots, symbols, _)| TradeOff {
            subpackets: slots as u32,
            rate: self.found.rate(slots),
            proved: self.least_download(slots) >= symbols
                && self.none_shorter_reaches(slots, symbols),
        };
        self.found.iter().map(point).collect()
    }
}

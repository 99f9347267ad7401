//! Searches the shares for balanced schemes, for as long as there is time.
//!
//! Each share has a floor: the fewest symbols that are not ruled out. It is settled once the goal has
//! no use for that many. The open shares are tried in passes, each broader and more patient than the
//! last, so that one hard program cannot starve an easy one.
//!
//! For the paper's example, the linear program needs 13/4 symbols for each subpacket of a share. So the
//! floors of the shares 1, 2, 3 and 4 are 4, 7, 10 and 13, and only 4 and its multiples can be optimal.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::{ControlFlow, RangeInclusive};
use std::time::Duration;

use itertools::Itertools;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;
use pssr_plan::{Family, Plan, Rate, Scheme};

use super::diver::Diver;
use super::integer::{Level, LevelOutcome, Programs};
use super::lowering;
use crate::construction;
use crate::counts::Counts;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::frontier::{Frontier, Goal, TradeOff};
use crate::instance::Instance;
use crate::optimum::{self, Optimum, symbols_per_share};
use crate::rate_bound::RateBound;
use crate::solver::exact;

/// The time for one call of the solver in the first pass. It doubles with each pass.
const FIRST_SLICE: Duration = Duration::from_millis(40);
/// The number of such time slices that one level gets in the first pass. It doubles every second pass.
const FIRST_BREADTH: u32 = 4;
const MOST_PASSES: u32 = 24;
const DIVED_SHARES: usize = 32;

pub(crate) struct BalancedSearch<'a> {
    family: &'a Family,
    servers: u32,
    deadline: Deadline,
    most_share: u64,
    pub(crate) optimum: Option<Optimum>,
    proof: Option<exact::Optimum>,
    /// The symbols for each subpacket of a share that no scheme goes below.
    least_symbols: BigRational,
    /// By share, with the symbols that each server sends.
    found: Frontier<'a, Counts>,
    /// By share and level, where a solver has raised it. `None` stands for every level.
    floors: HashMap<(u64, Option<usize>), u64>,
}

impl<'a> BalancedSearch<'a> {
    /// Solves the linear program, and starts from the constructions.
    pub(crate) fn new(
        family: &'a Family,
        servers: u32,
        max_subpackets: u32,
        deadline: Deadline,
    ) -> Result<Self> {
        if max_subpackets < servers {
            return Err(Error::TooManySubpackets {
                scheme: Scheme::Balanced,
                needed: servers,
                allowed: max_subpackets,
            });
        }
        if !construction::fits(family, servers) {
            return Err(Instance::beyond_reach(family));
        }
        let (optimum, proof) = match optimum::solve(family, servers, deadline.part(0.85)) {
            Ok((optimum, proof)) => (Some(optimum), proof),
            Err(Error::OutOfTime) => (None, None),
            Err(error) => return Err(error),
        };
        let best_possible = match &optimum {
            Some(optimum) => optimum.rate().clone(),
            None => RateBound::new(family, servers).rate().clone(),
        };
        let most_subpackets =
            construction::most_subpackets(family, servers).min(max_subpackets.into());
        let mut search = Self {
            family,
            servers,
            deadline,
            most_share: most_subpackets / u64::from(servers),
            least_symbols: symbols_per_share(family, &best_possible).unwrap_or_default(),
            optimum,
            proof,
            found: Frontier::new(family),
            floors: HashMap::new(),
        };
        // Classes of m members need a share of N^(m - 1).
        for largest_class in 1..=search.most_share.ilog(servers.into()) + 1 {
            let Some(counts) = construction::counts(family, servers, largest_class) else { break };
            search.keep(counts);
        }
        Ok(search)
    }

    /// Searches until nothing is open or time is up. If the first pass leaves something open, `interlude` is called
    /// once with the search so far, and says whether to go on. The second thread keeps diving in the meantime.
    pub(crate) fn run(
        &mut self,
        goal: &Goal,
        interlude: &mut dyn FnMut(&BalancedSearch<'_>) -> ControlFlow<()>,
    ) {
        if self.open_shares(goal).is_empty() {
            return;
        }
        let Some(instance) = Instance::new(self.family, self.servers) else { return };
        let Some(programs) = Programs::new(&instance, self.proof.take(), self.deadline) else {
            return;
        };
        if let Some(counts) = programs.scaled_vertex(self.most_share) {
            self.keep(counts);
        }
        let mut diver = None;
        for pass in 0..MOST_PASSES {
            let has_more = self.run_pass(&programs, diver.as_ref(), goal, pass);
            if !has_more || self.deadline.has_passed() {
                break;
            }
            // Most families are settled by the first pass, and need no second thread.
            diver.get_or_insert_with(|| {
                Diver::start(programs.faces(), self.open_optimal_shares(goal), self.deadline)
            });
            if pass == 0 && interlude(self).is_break() {
                break;
            }
        }
        if let Some(diver) = &diver {
            self.exchange_with_diver(&programs, diver, goal);
        }
    }

    /// Collects the solutions that the diver has found, and tells it which shares are still open.
    fn exchange_with_diver(&mut self, programs: &Programs, diver: &Diver, goal: &Goal) {
        for counts in
            diver.take_candidates().into_iter().filter_map(|found| programs.checked(found))
        {
            self.keep(counts);
        }
        diver.narrow_to(self.open_optimal_shares(goal));
    }

    /// The smallest shares at which a scheme of the optimal rate is not ruled out, and would be of use.
    fn open_optimal_shares(&self, goal: &Goal) -> Vec<u64> {
        let Some(step) = self.least_symbols.denom().to_usize() else { return Vec::new() };
        let is_open = |&share: &u64| {
            let floor = self.floor(share);
            self.is_optimal(share, floor) && floor <= self.found.useful_symbols(share, goal)
        };
        (step as u64..=self.most_share).step_by(step).filter(is_open).take(DIVED_SHARES).collect()
    }

    /// Gives each level a turn at the open shares, and says whether another pass could find more.
    fn run_pass(
        &mut self,
        programs: &Programs,
        diver: Option<&Diver>,
        goal: &Goal,
        pass: u32,
    ) -> bool {
        let slice = FIRST_SLICE * 2u32.pow(pass);
        let open = self.open_shares(goal);
        let mut has_more = false;
        for (number, level) in programs.levels.iter().enumerate() {
            // A level whose programs are easy gets through many more shares than its breadth.
            let turn = self.deadline.within(slice * (FIRST_BREADTH << (pass / 2)));
            for &share in &open {
                if turn.has_passed() {
                    break;
                }
                // A frontier has many shares to serve, and giving up symmetry gains most at the small ones.
                let favours_small = number > 0 && matches!(goal, Goal::Frontier);
                let weight = if favours_small { (12.0 / share as f64).min(2.0) } else { 1.0 };
                has_more |= self.try_share(number, level, share, goal, slice.mul_f64(weight));
                if let Some(diver) = diver {
                    self.exchange_with_diver(programs, diver, goal);
                }
            }
            has_more |= turn.has_passed();
        }
        has_more
    }

    /// Asks a level for the optimal rate, which is the easier question, and then for the fewest
    /// symbols. Says whether there was anything to ask.
    fn try_share(
        &mut self,
        number: usize,
        level: &Level,
        share: u64,
        goal: &Goal,
        slice: Duration,
    ) -> bool {
        let mut asked = false;
        let useful = self.useful_at(number, share, goal);
        if !useful.is_empty() && self.is_optimal(share, *useful.start()) {
            let outcome = level.at_optimum(share, *useful.start(), self.deadline.within(slice));
            self.learn(number, level, share, outcome);
            asked = true;
        }
        let useful = self.useful_at(number, share, goal);
        // Otherwise nothing is of use, or only the optimum, which has just been asked for.
        if !useful.is_empty() && !self.is_optimal(share, *useful.end()) {
            let seed = slice.as_millis() as u64;
            let (outcome, rounded) =
                level.fewest_or_near(share, useful, seed, self.deadline.within(slice));
            if let Some(counts) = rounded {
                self.keep(counts);
            }
            self.learn(number, level, share, outcome);
            asked = true;
        }
        asked
    }

    /// The counts of symbols that a level has not ruled out, and that would serve the goal.
    fn useful_at(&self, level: usize, share: u64, goal: &Goal) -> RangeInclusive<u64> {
        let own_floor = self.floors.get(&(share, Some(level))).copied().unwrap_or(0);
        self.floor(share).max(own_floor)..=self.found.useful_symbols(share, goal)
    }

    fn learn(&mut self, number: usize, level: &Level, share: u64, outcome: LevelOutcome) {
        let holds_for = if level.is_complete { None } else { Some(number) };
        let floor = self.floors.entry((share, holds_for)).or_default();
        *floor = outcome.floor.max(*floor);
        if let Some(counts) = outcome.counts {
            self.keep(counts);
        }
    }

    /// The shares that could still serve the goal, the likeliest first.
    fn open_shares(&self, goal: &Goal) -> Vec<u64> {
        let is_open = |&share: &u64| self.floor(share) <= self.found.useful_symbols(share, goal);
        let open = (1..=self.most_share).filter(is_open).collect_vec();
        let has_optimum =
            self.found.iter().any(|(share, symbols, _)| self.is_optimal(share, symbols));
        // Large shares lose least to rounding, so they give good schemes while the small ones are hard.
        match goal {
            Goal::BestRate if has_optimum => open,
            Goal::BestRate => {
                let hoped_rate = |share: u64| share as f64 / self.floor(share) as f64;
                let hopeful = open
                    .iter()
                    .sorted_by_cached_key(|&&share| Reverse(hoped_rate(share).to_bits()));
                hopeful.interleave(open.iter().rev()).copied().unique().collect()
            }
            Goal::Reach(_) | Goal::Frontier => {
                // Counting with the bits reversed gives the middle, then the quarters, and so on.
                let probe = |turn: u32| {
                    &open[((u64::from(turn.reverse_bits()) * open.len() as u64) >> 32) as usize]
                };
                let probes = open.last().into_iter().chain((1..open.len() as u32).map(probe));
                open.iter().interleave(probes).copied().unique().collect()
            }
        }
    }

    fn is_optimal(&self, share: u64, symbols: u64) -> bool {
        &self.least_symbols * BigInt::from(share) == BigInt::from(symbols).into()
    }

    fn floor(&self, share: u64) -> u64 {
        let linear = (&self.least_symbols * BigInt::from(share)).ceil().to_u64().unwrap_or(0);
        linear.max(self.floors.get(&(share, None)).copied().unwrap_or(1))
    }

    fn keep(&mut self, counts: Counts) {
        self.found.keep(counts.share, counts.symbols_per_server(), counts);
    }

    /// The share of the scheme that serves the goal best, or else of the one with the best rate.
    pub(crate) fn best_share(&self, goal: &Goal) -> u64 {
        self.found.best_size(goal)
    }

    /// The optimal rate, if it shows that no plan within the cap reaches `rate`.
    pub(crate) fn optimum_short_of(&self, rate: &Rate) -> Option<Rate> {
        let optimum = self.optimum.as_ref()?;
        let fits =
            optimum.subpackets_bound().is_some_and(|least| least <= self.most_subpackets().into());
        (optimum.rate() < rate || (optimum.rate() == rate && !fits)).then(|| optimum.rate().clone())
    }

    /// The least that a scheme found so far puts on the wire for members of these lengths, and its share.
    pub(crate) fn fewest_bytes(&self, lengths: &[u64]) -> (u64, u64) {
        let bytes = |(share, _, counts): (u64, u64, &Counts)| {
            (counts.least_bytes(self.servers.into(), lengths), share)
        };
        self.found.iter().map(bytes).min().unwrap_or((0, 1))
    }

    pub(crate) fn rate(&self, share: u64) -> Rate {
        self.found.rate(share)
    }

    /// The subpackets and the rate of each scheme that has been found.
    pub(crate) fn figures(&self) -> impl Iterator<Item = (u32, Rate)> {
        self.found.iter().map(|(share, ..)| (share as u32 * self.servers, self.rate(share)))
    }

    pub(crate) fn plan(&self, share: u64) -> Result<Plan> {
        lowering::lower(self.family, self.servers, self.found.get(share))
    }

    pub(crate) fn most_subpackets(&self) -> u32 {
        self.most_share as u32 * self.servers
    }

    /// Whether no smaller share can have the plan's rate.
    pub(crate) fn is_minimal(&self, plan: &Plan) -> bool {
        self.none_smaller_reaches(
            (plan.subpackets() / self.servers).into(),
            plan.symbols_per_server(),
        )
    }

    fn none_smaller_reaches(&self, share: u64, symbols: u64) -> bool {
        (1..share).all(|smaller| self.floor(smaller) * share > symbols * smaller)
    }

    pub(crate) fn frontier(&self) -> Vec<TradeOff> {
        let point = |(share, symbols, _)| TradeOff {
            subpackets: share as u32 * self.servers,
            rate: self.found.rate(share),
            proved: self.floor(share) >= symbols && self.none_smaller_reaches(share, symbols),
        };
        self.found.iter().map(point).collect()
    }
}

//! Searches the shares for balanced schemes, for as long as there is time.
//!
//! Each share has a floor: the fewest symbols that are not ruled out. It is settled once the goal has
//! no use for that many. The open shares are tried in passes, each broader and more patient than the
//! last, so that one hard program cannot starve an easy one.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use itertools::Itertools;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;
use pssr_plan::{Family, Plan, Rate, Scheme};

use super::counts::Counts;
use super::integer::{Programs, Verdict};
use super::{TradeOff, construction, lowering};
use crate::choice::rate_of;
use crate::error::{Error, Result};
use crate::instance::Instance;
use crate::optimum::{self, Optimum, symbols_per_share};
use crate::solver::{Deadline, exact};

const FIRST_SLICE: Duration = Duration::from_millis(40);
const FIRST_BREADTH: u32 = 4;

pub(crate) enum Goal {
    /// The best rate, with the fewest subpackets.
    BestRate,
    /// The fewest subpackets for this rate.
    Reach(Rate),
    /// The best rate within each number of subpackets.
    Frontier,
}

pub(crate) struct Search<'a> {
    family: &'a Family,
    servers: u32,
    deadline: Deadline,
    most_share: u64,
    pub(crate) optimum: Option<Optimum>,
    proof: Option<exact::Optimum>,
    /// The symbols for each subpacket of a share that no scheme goes below.
    least_symbols: BigRational,
    /// By share, each scheme whose rate is better than that of any smaller one.
    found: BTreeMap<u64, (u64, Counts)>,
    /// By share and level, where a solver has raised it. `None` stands for every level.
    floors: HashMap<(u64, Option<usize>), u64>,
}

impl<'a> Search<'a> {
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
        let ceiling = optimum.as_ref().map_or_else(
            || crate::RateBound::new(family, servers).rate().clone(),
            |optimum| optimum.rate().clone(),
        );
        let mut search = Self {
            family,
            servers,
            deadline,
            most_share: construction::most_subpackets(family, servers).min(max_subpackets.into())
                / u64::from(servers),
            least_symbols: symbols_per_share(family, &ceiling).unwrap_or_default(),
            optimum,
            proof,
            found: BTreeMap::new(),
            floors: HashMap::new(),
        };
        let sizes = 1..=search.most_share.ilog(servers.into()) + 1;
        sizes
            .map_while(|largest| construction::counts(family, servers, largest))
            .for_each(|counts| search.keep(counts));
        Ok(search)
    }

    pub(crate) fn run(&mut self, goal: &Goal) {
        if self.open_shares(goal).is_empty() {
            return;
        }
        let instance = Instance::new(self.family, self.servers);
        let Some(programs) = instance
            .and_then(|instance| Programs::new(&instance, self.proof.take(), self.deadline))
        else {
            return;
        };
        if let Some(counts) = programs.scaled_vertex(self.most_share) {
            self.keep(counts);
        }
        for pass in 0..24 {
            let slice = FIRST_SLICE * 2u32.pow(pass);
            let open = self.open_shares(goal);
            let mut asked = false;
            for level in 0..programs.levels.len() {
                // A level whose programs are easy gets through many more shares than its breadth.
                let turn = self.deadline.within(slice * (FIRST_BREADTH << (pass / 2)));
                for &share in open.iter().take_while(|_| !turn.has_passed()) {
                    // A frontier has many shares to serve, and giving up symmetry gains most at the small ones.
                    let weight = if level > 0 && matches!(goal, Goal::Frontier) {
                        (12.0 / share as f64).min(2.0)
                    } else {
                        1.0
                    };
                    asked |= self.try_share(&programs, level, share, goal, slice.mul_f64(weight));
                }
                asked |= turn.has_passed();
            }
            if !asked || self.deadline.has_passed() {
                return;
            }
        }
    }

    /// Whether there was anything to ask.
    fn try_share(
        &mut self,
        programs: &Programs,
        at: usize,
        share: u64,
        goal: &Goal,
        slice: Duration,
    ) -> bool {
        let (level, optimal) = (&programs.levels[at], &self.least_symbols * BigInt::from(share));
        let mut asked = false;
        for at_optimum in [true, false] {
            let floor =
                self.floor(share).max(self.floors.get(&(share, Some(at))).copied().unwrap_or(0));
            let is_optimal = optimal == BigInt::from(floor).into();
            let most = self.useful_symbols(share, goal);
            let Verdict { counts, floor } = match (at_optimum, is_optimal) {
                _ if most < floor => break,
                (true, true) => level.at_optimum(share, floor, self.deadline.within(slice)),
                (false, _) if !is_optimal || most > floor => {
                    let (verdict, rounded) = level.fewest_or_near(
                        share,
                        floor..=most,
                        slice.as_millis() as u64,
                        self.deadline.within(slice),
                    );
                    rounded.into_iter().for_each(|counts| self.keep(counts));
                    verdict
                }
                _ => continue,
            };
            asked = true;
            let known = self.floors.entry((share, (!level.is_complete).then_some(at))).or_default();
            *known = floor.max(*known);
            counts.into_iter().for_each(|counts| self.keep(counts));
        }
        asked
    }

    /// The shares that could still serve the goal, the likeliest first.
    fn open_shares(&self, goal: &Goal) -> Vec<u64> {
        let open = (1..=self.most_share)
            .filter(|&share| self.floor(share) <= self.useful_symbols(share, goal))
            .collect_vec();
        let hope = |&&share: &&u64| Reverse((share as f64 / self.floor(share) as f64).to_bits());
        // Large shares lose least to rounding, so they give good schemes while the small ones are hard.
        let spread =
            |turn: u32| open[((u64::from(turn.reverse_bits()) * open.len() as u64) >> 32) as usize];
        let ordered = match goal {
            Goal::BestRate
                if self
                    .found
                    .values()
                    .any(|(symbols, counts)| self.is_optimal(counts.share, *symbols)) =>
            {
                open.clone()
            }
            Goal::BestRate => {
                open.iter().sorted_by_key(hope).interleave(open.iter().rev()).copied().collect()
            }
            Goal::Reach(_) | Goal::Frontier => {
                let probes =
                    open.last().copied().into_iter().chain((1..open.len() as u32).map(spread));
                open.iter().copied().interleave(probes).collect()
            }
        };
        ordered.into_iter().unique().collect()
    }

    fn is_optimal(&self, share: u64, symbols: u64) -> bool {
        &self.least_symbols * BigInt::from(share) == BigInt::from(symbols).into()
    }

    fn floor(&self, share: u64) -> u64 {
        let linear = (&self.least_symbols * BigInt::from(share)).ceil().to_u64().unwrap_or(0);
        linear.max(self.floors.get(&(share, None)).copied().unwrap_or(1))
    }

    /// The most symbols with which a scheme of this share would serve the goal better than any found.
    fn useful_symbols(&self, share: u64, goal: &Goal) -> u64 {
        let to_beat = |(&other, &(symbols, _)): (&u64, &(u64, Counts))| {
            (symbols * share - u64::from(share >= other)) / other
        };
        match goal {
            Goal::BestRate => self.found.last_key_value().map_or(0, to_beat),
            Goal::Frontier => self.found.range(..=share).next_back().map_or(0, to_beat),
            Goal::Reach(rate) if self.first_to_reach(rate).is_some_and(|found| found <= share) => 0,
            Goal::Reach(rate) => symbols_per_share(self.family, rate)
                .and_then(|symbols| (symbols * BigInt::from(share)).floor().to_u64())
                .unwrap_or(0),
        }
    }

    fn first_to_reach(&self, rate: &Rate) -> Option<u64> {
        self.found
            .iter()
            .find(|&(&share, &(symbols, _))| rate_of(self.family, share, symbols) >= *rate)
            .map(|(&share, _)| share)
    }

    fn keep(&mut self, counts: Counts) {
        let (share, symbols) = (counts.share, counts.symbols_per_server());
        if self.found.range(..=share).all(|(other, (theirs, _))| symbols * other < theirs * share) {
            self.found
                .retain(|&other, (theirs, _)| other < share || *theirs * share < symbols * other);
            self.found.insert(share, (symbols, counts));
        }
    }

    /// The share of the scheme that serves the goal best, or else of the one with the best rate.
    pub(crate) fn best_share(&self, goal: &Goal) -> u64 {
        let reaching = if let Goal::Reach(rate) = goal { self.first_to_reach(rate) } else { None };
        reaching.or(self.found.keys().next_back().copied()).unwrap_or(1)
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
        let bytes = |(&share, (_, counts)): (&u64, &(u64, Counts))| {
            (counts.least_bytes(self.servers.into(), lengths), share)
        };
        self.found.iter().map(bytes).min().unwrap_or((0, 1))
    }

    pub(crate) fn rate(&self, share: u64) -> Rate {
        rate_of(self.family, share, self.found[&share].0)
    }

    pub(crate) fn plan(&self, share: u64) -> Result<Plan> {
        lowering::lower(self.family, self.servers, &self.found[&share].1)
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
        let point = |(&share, &(symbols, _)): (&u64, &(u64, Counts))| TradeOff {
            subpackets: share as u32 * self.servers,
            rate: rate_of(self.family, share, symbols),
            proved: self.floor(share) >= symbols && self.none_smaller_reaches(share, symbols),
        };
        self.found.iter().map(point).collect()
    }
}

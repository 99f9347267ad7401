//! Builds a plan of each scheme, and picks one.
//!
//! The layered and coded plans are quick to build, so they come first. The search for a balanced plan
//! can take seconds, and is spared where it cannot beat them. The search for a linear plan takes a turn after
//! the first pass of that one, or else with the time that it leaves.
//!
//! Plans are compared by what they cost over the network, where every answer has a fixed size. The
//! better average of a layered plan counts for nothing, since reaching it shows the demand.

use std::cmp::Reverse;
use std::ops::ControlFlow;

use pssr_plan::{Buckets, Family, Generator, Plan, Rate, Scheme};

use crate::balanced::BalancedSearch;
use crate::classes;
use crate::compiled::{Candidate, Compiled, PricedPlan};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::frontier::Goal;
use crate::linear::LinearSearch;
use crate::linear_choice::{self, Rivals};
use crate::options::Options;

/// No balanced plan within the cap may reach a layered plan's average, and one may still beat its rate
/// over the network. The search for it takes the whole time limit, so it must promise this much.
const GAIN_WORTH_A_SEARCH: f64 = 1.01;

pub(crate) fn choose(options: &Options, family: &Family, deadline: Deadline) -> Result<Compiled> {
    let mut comparison = Comparison::new(options, family)?;
    if !options.threshold.is_basic() || options.scheme == Some(Scheme::Threshold) {
        return comparison.for_threshold();
    }
    if comparison.admits(Scheme::Layered) {
        let plan =
            Plan::layered_with_classes(family.clone(), options.servers(), comparison.assignment());
        comparison.add(Scheme::Layered, plan);
    }
    if comparison.admits(Scheme::Coded) {
        comparison.add(Scheme::Coded, Plan::coded(family.clone(), options.servers()));
    }
    comparison.add_buckets();
    let search =
        if comparison.admits(Scheme::Balanced) { comparison.add_balanced(deadline) } else { None };
    if options.scheme == Some(Scheme::Linear) {
        comparison.add_linear(linear_choice::search_alone(
            options,
            family,
            &options.goal(),
            deadline,
        ));
    }
    if comparison.admits(Scheme::Plain) && comparison.plain_may_win() {
        comparison.add(Scheme::Plain, Plan::plain(family.clone(), options.servers()));
    }
    comparison.finish(search.as_ref())
}

struct Comparison<'a> {
    options: &'a Options,
    family: &'a Family,
    /// The length of each member, if there is a manifest.
    lengths: Option<Vec<u64>>,
    candidates: Vec<Candidate>,
    /// The search that gave the linear candidate.
    linear: Option<LinearSearch<'a>>,
}

/// The key by which plans are compared. The fields count in this order, and the lowest key wins.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    min_rate_fit: Option<MinRateFit>,
    bytes: Option<u64>,
    rate: Reverse<Rate>,
    download_varies: bool,
    /// Plain sums are cheaper to compute, and suit a store over any field.
    multiplies: bool,
    subpackets: u32,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum MinRateFit {
    Reaches { subpackets: u32 },
    FallsShort(Reverse<Rate>),
}

impl<'a> Comparison<'a> {
    fn new(options: &'a Options, family: &'a Family) -> Result<Self> {
        let mut lengths = None;
        if let Some(manifest) = &options.manifest {
            let messages = family.resolve(manifest)?;
            lengths = Some(messages.iter().map(|&message| manifest.length(message)).collect());
        }
        Ok(Self { options, family, lengths, candidates: Vec::new(), linear: None })
    }

    fn admits(&self, scheme: Scheme) -> bool {
        self.options.scheme.is_none_or(|only| only == scheme)
    }

    fn add(&mut self, scheme: Scheme, plan: Result<Plan, pssr_plan::Error>) {
        let offer = plan.map_err(Error::from).and_then(|plan| self.offer(plan));
        self.candidates.push(Candidate { scheme, offer });
    }

    fn offer(&self, plan: Plan) -> Result<PricedPlan> {
        let allowed = self.options.max_subpackets;
        if plan.subpackets() > allowed {
            return Err(Error::TooManySubpackets {
                scheme: plan.scheme(),
                needed: plan.subpackets(),
                allowed,
            });
        }
        let traffic = match &self.options.manifest {
            Some(manifest) => Some(plan.bind(manifest)?.traffic()?),
            None => None,
        };
        Ok(PricedPlan { plan, traffic })
    }

    fn best(&self) -> Option<&PricedPlan> {
        let offers = self.candidates.iter().filter_map(|candidate| candidate.offer.as_ref().ok());
        offers.min_by_key(|offer| self.rank(offer))
    }

    fn rank(&self, PricedPlan { plan, traffic }: &PricedPlan) -> Rank {
        let rate = plan.worst_rate();
        let subpackets = plan.subpackets();
        let fit = |least: &Rate| {
            if rate >= *least {
                MinRateFit::Reaches { subpackets }
            } else {
                MinRateFit::FallsShort(Reverse(rate.clone()))
            }
        };
        Rank {
            min_rate_fit: self.options.min_rate.as_ref().map(fit),
            bytes: traffic.map(|traffic| traffic.network_bytes()),
            download_varies: rate != plan.rate(),
            rate: Reverse(rate),
            multiplies: plan.scheme() == Scheme::Coded,
            subpackets,
        }
    }

    /// The classes of a layered or a threshold plan.
    fn assignment(&self) -> Vec<Vec<u32>> {
        let family = self.family;
        let servers = self.options.servers();
        match &self.lengths {
            _ if family.generator().is_some() => Vec::new(),
            Some(lengths) => classes::assignment(family, servers, lengths),
            None => classes::assignment(family, servers, &vec![1; family.messages() as usize]),
        }
    }

    /// Buckets download more than a layered or a threshold plan, but their queries do not grow with the sets. So they
    /// can win by their bytes on the wire, or where those plans are past a limit.
    fn add_buckets(&mut self) {
        let family = self.family;
        // Four tables cost as much as the queries for four messages.
        let may_win =
            family.generator() == Some(Generator::Full) && family.demand_size() > Buckets::TABLES;
        if self.options.scheme.map_or(may_win, |only| only == Scheme::Buckets) {
            self.add(Scheme::Buckets, Plan::buckets(family.clone(), self.options.threshold));
        }
    }

    /// Only the threshold scheme and buckets survive servers that collude or fail. Among others, the former never
    /// beats the layered scheme, so it is built only when it is asked for.
    fn for_threshold(mut self) -> Result<Compiled> {
        if let Some(other) = self
            .options
            .scheme
            .filter(|scheme| !matches!(scheme, Scheme::Threshold | Scheme::Buckets))
        {
            let cause = format!(
                "a {other} plan survives no servers that collude or fail; the threshold scheme does"
            );
            return Err(pssr_plan::Error::Invalid(cause).into());
        }
        if self.admits(Scheme::Threshold) {
            let threshold = self.options.threshold;
            let plan =
                Plan::for_threshold_with_classes(self.family.clone(), threshold, self.assignment());
            self.add(Scheme::Threshold, plan);
        }
        self.add_buckets();
        self.finish(None)
    }

    /// Whether a plain plan is worth building. Its rate is never the best, so it can win only by its bytes on
    /// the wire, or where there is no other plan.
    fn plain_may_win(&self) -> bool {
        let Some(best) = self.best() else { return true };
        match (best.traffic, &self.lengths) {
            (Some(traffic), Some(lengths)) => {
                lengths.iter().sum::<u64>() <= traffic.network_bytes()
            }
            _ => false,
        }
    }

    /// Adds the best balanced plan, and returns its search if one could be started. This candidate is listed
    /// first, so it wins a tie.
    fn add_balanced(&mut self, deadline: Deadline) -> Option<BalancedSearch<'a>> {
        let servers = self.options.servers();
        let mut search =
            BalancedSearch::new(self.family, servers, self.options.max_subpackets, deadline);
        let mut linear_turn = None;
        let mut interlude = |balanced: &BalancedSearch<'_>| {
            linear_turn = self.linear_turn(Some(balanced), true, deadline);
            let is_outdone = match (&linear_turn, &balanced.optimum) {
                (Some(Ok(linear)), Some(optimum)) => linear.best_rate() > *optimum.rate(),
                _ => false,
            };
            // A balanced plan with a lower rate may still have fewer bytes, or reach a rate with fewer subpackets.
            let only_rate_counts = self.lengths.is_none() && self.options.min_rate.is_none();
            if is_outdone && only_rate_counts {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let offer = match &mut search {
            Ok(search) => self
                .balanced_share(search, &mut interlude)
                .and_then(|share| self.offer(search.plan(share)?)),
            Err(error) => Err(error.clone()),
        };
        let search = search.ok();
        let linear = linear_turn.or_else(|| self.linear_turn(search.as_ref(), false, deadline));
        self.candidates.insert(0, Candidate { scheme: Scheme::Balanced, offer });
        if let Some(linear) = linear {
            self.add_linear(linear);
        }
        search
    }

    fn linear_turn(
        &self,
        balanced: Option<&BalancedSearch<'_>>,
        is_searching: bool,
        deadline: Deadline,
    ) -> Option<Result<LinearSearch<'a>>> {
        let plans = self.candidates.iter().filter_map(|candidate| candidate.plan().ok()).collect();
        let rivals = Rivals { plans, balanced, is_searching };
        self.admits(Scheme::Linear)
            .then(|| linear_choice::take_turn(self.options, self.family, &rivals, deadline))?
    }

    /// Adds the best of the plans that a linear search has found. This candidate loses a tie.
    fn add_linear(&mut self, search: Result<LinearSearch<'a>>) {
        let offer = search.and_then(|search| {
            let mut best =
                self.offer(search.plan(search.best_subpackets(&self.options.goal()))?)?;
            // On short files, a plan with a lower rate and fewer subpackets may put fewer bytes on the wire.
            for subpackets in self.lengths.iter().flat_map(|_| search.subpackets()) {
                let other = self.offer(search.plan(subpackets)?)?;
                best = std::cmp::min_by_key(best, other, |offer| self.rank(offer));
            }
            self.linear = Some(search);
            Ok(best)
        });
        self.candidates.push(Candidate { scheme: Scheme::Linear, offer });
    }

    /// Runs the search, and picks the share to lower, unless the best plan so far is better anyway.
    fn balanced_share(
        &self,
        search: &mut BalancedSearch<'_>,
        interlude: &mut dyn FnMut(&BalancedSearch<'_>) -> ControlFlow<()>,
    ) -> Result<u64> {
        let rival = self.best();
        if let Some(least) = &self.options.min_rate {
            let goal = Goal::Reach(least.clone());
            // No balanced plan has fewer subpackets than there are servers.
            let is_unbeatable = |rival: &PricedPlan| {
                rival.plan.worst_rate() >= *least
                    && rival.plan.subpackets() < self.options.servers()
            };
            if !rival.is_some_and(is_unbeatable) {
                search.run(&goal, interlude);
            }
            return Ok(search.best_share(&goal));
        }
        let outdone = |rate: Rate| Err(Error::Outdone { rate: rate.into() });

        if let Some(traffic) = rival.and_then(|rival| rival.traffic)
            && let Some(lengths) = &self.lengths
        {
            search.run(&Goal::BestRate, interlude);
            // On short files, the padding and the queries of a large plan cost more than its rate saves.
            let (bytes, share) = search.fewest_bytes(lengths);
            return if bytes > traffic.network_bytes() {
                outdone(search.rate(share))
            } else {
                Ok(share)
            };
        }

        let to_beat = rival.map(|rival| rival.plan.worst_rate());
        if let Some(PricedPlan { plan, .. }) = rival
            && let Some(optimum) = search.optimum_short_of(&plan.rate())
            && optimum.to_f64() < plan.worst_rate().to_f64() * GAIN_WORTH_A_SEARCH
        {
            return outdone(optimum);
        }
        search.run(&Goal::BestRate, interlude);
        let share = search.best_share(&Goal::BestRate);
        let rate = search.rate(share);
        if to_beat.is_some_and(|theirs| rate < theirs) { outdone(rate) } else { Ok(share) }
    }

    fn finish(self, search: Option<&BalancedSearch<'_>>) -> Result<Compiled> {
        let Some(PricedPlan { plan, traffic }) = self.best().cloned() else {
            let unknown = || {
                pssr_plan::Error::Invalid("the compiler does not know this scheme".into()).into()
            };
            let first_error =
                self.candidates.into_iter().find_map(|candidate| candidate.offer.err());
            return Err(first_error.unwrap_or_else(unknown));
        };
        // Whoever asks for the layered scheme by name may mean its average.
        let rate = if self.options.scheme.is_some() { plan.rate() } else { plan.worst_rate() };
        if let Some(wanted) = &self.options.min_rate
            && rate < *wanted
        {
            return Err(Error::RateNotReached { wanted: wanted.clone().into(), best: rate.into() });
        }
        Ok(Compiled {
            minimal: match plan.scheme() {
                Scheme::Balanced => search.is_some_and(|search| search.is_minimal(&plan)),
                Scheme::Linear => self.linear.is_some_and(|search| search.is_minimal(&plan)),
                _ => true,
            },
            optimum: search.and_then(|search| search.optimum.clone()),
            cap: search.map(BalancedSearch::most_subpackets),
            plan,
            traffic,
            candidates: self.candidates,
        })
    }
}

//! Builds a plan of each scheme, and picks one.

use std::cmp::Reverse;

use itertools::Itertools;
use pssr_plan::{Family, Plan, Rate, Scheme, Traffic};

use crate::balanced::{Goal, Search};
use crate::error::{Error, Result};
use crate::{Compiler, Optimum, classes};

/// A plan, with what it was chosen from.
#[derive(Debug, Clone)]
pub struct Compiled {
    plan: Plan,
    traffic: Option<Traffic>,
    minimal: bool,
    optimum: Option<Optimum>,
    cap: Option<u32>,
    candidates: Vec<Candidate>,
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
    scheme: Scheme,
    offer: Result<Offer>,
}

#[derive(Debug, Clone)]
struct Offer {
    plan: Plan,
    traffic: Option<Traffic>,
}

impl Candidate {
    /// The scheme.
    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// Its best plan, or why it has none.
    pub fn plan(&self) -> Result<&Plan, &Error> {
        self.offer.as_ref().map(|offer| &offer.plan)
    }

    /// That plan's bytes on the wire, if the compiler had a manifest.
    pub fn traffic(&self) -> Option<Traffic> {
        self.offer.as_ref().ok()?.traffic
    }
}

pub(crate) fn choose(compiler: &Compiler, family: &Family) -> Result<Compiled> {
    let (servers, deadline) = (compiler.servers, compiler.deadline());
    let lengths = match &compiler.manifest {
        Some(manifest) => Some(
            family.resolve(manifest)?.iter().map(|&message| manifest.length(message)).collect_vec(),
        ),
        None => None,
    };
    let wanted = |scheme| compiler.scheme.is_none_or(|only| only == scheme);
    let candidate = |scheme, plan: Result<Plan, pssr_plan::Error>| Candidate {
        scheme,
        offer: plan.map_err(Error::from).and_then(|plan| compiler.offer(plan)),
    };
    let mut candidates = Vec::new();
    if wanted(Scheme::Layered) {
        candidates.push(candidate(Scheme::Layered, layered(family, servers, lengths.as_deref())));
    }
    if wanted(Scheme::Coded) {
        candidates.push(candidate(Scheme::Coded, Plan::coded(family.clone(), servers)));
    }

    let mut search = None;
    if wanted(Scheme::Balanced) {
        let offer =
            Search::new(family, servers, compiler.max_subpackets, deadline).and_then(|new| {
                compiler.balanced(
                    search.insert(new),
                    best(compiler, &candidates),
                    lengths.as_deref(),
                )
            });
        candidates.insert(0, Candidate { scheme: Scheme::Balanced, offer });
    }
    let plain_may_win = match best(compiler, &candidates).map(|offer| offer.traffic.zip(lengths)) {
        Some(Some((traffic, lengths))) => lengths.iter().sum::<u64>() <= traffic.total_bytes(),
        Some(None) => false,
        None => true,
    };
    if wanted(Scheme::Plain) && plain_may_win {
        candidates.push(candidate(Scheme::Plain, Plan::plain(family.clone(), servers)));
    }

    let Some(Offer { plan, traffic }) = best(compiler, &candidates).cloned() else {
        let error = candidates.into_iter().find_map(|candidate| candidate.offer.err());
        return Err(error.unwrap_or_else(|| {
            pssr_plan::Error::Invalid("the compiler does not know this scheme".into()).into()
        }));
    };
    if let Some(wanted) = compiler.min_rate.clone().filter(|wanted| plan.rate() < *wanted) {
        return Err(Error::RateNotReached { wanted: wanted.into(), best: plan.rate().into() });
    }
    Ok(Compiled {
        minimal: plan.scheme() != Scheme::Balanced
            || search.as_ref().is_some_and(|search| search.is_minimal(&plan)),
        optimum: search.as_ref().and_then(|search| search.optimum.clone()),
        cap: search.as_ref().map(Search::most_subpackets),
        plan,
        traffic,
        candidates,
    })
}

fn best<'a>(compiler: &Compiler, candidates: &'a [Candidate]) -> Option<&'a Offer> {
    candidates
        .iter()
        .filter_map(|candidate| candidate.offer.as_ref().ok())
        .min_by_key(|offer| compiler.rank(offer))
}

fn layered(
    family: &Family,
    servers: u32,
    lengths: Option<&[u64]>,
) -> Result<Plan, pssr_plan::Error> {
    let seats = match lengths {
        _ if family.generator().is_some() => Vec::new(),
        Some(lengths) => classes::seats(family, servers, lengths),
        None => classes::seats(family, servers, &vec![1; family.messages() as usize]),
    };
    Plan::layered_with_classes(family.clone(), servers, seats)
}

impl Compiler {
    fn offer(&self, plan: Plan) -> Result<Offer> {
        if plan.subpackets() > self.max_subpackets {
            return Err(Error::TooManySubpackets {
                scheme: plan.scheme(),
                needed: plan.subpackets(),
                allowed: self.max_subpackets,
            });
        }
        let traffic =
            self.manifest.as_ref().map(|manifest| plan.bind(manifest)?.traffic()).transpose()?;
        Ok(Offer { plan, traffic })
    }

    /// The better offer has the lower rank.
    fn rank(&self, Offer { plan, traffic }: &Offer) -> impl Ord + use<> {
        let rate = plan.rate();
        let asked = self.min_rate.as_ref().map(|least| {
            if rate >= *least { Ok(plan.subpackets()) } else { Err(Reverse(rate.clone())) }
        });
        let varies = rate != plan.worst_rate();
        // Plain sums are cheaper to compute, and suit a store over any field.
        let multiplies = plan.scheme() == Scheme::Coded;
        (
            asked,
            traffic.map(|traffic| traffic.total_bytes()),
            Reverse(rate),
            varies,
            multiplies,
            plan.subpackets(),
        )
    }

    /// Searching and lowering can take seconds, so neither is done for a plan that cannot beat `rival`.
    fn balanced(
        &self,
        search: &mut Search<'_>,
        rival: Option<&Offer>,
        lengths: Option<&[u64]>,
    ) -> Result<Offer> {
        let goal = self.min_rate.clone().map_or(Goal::BestRate, Goal::Reach);
        let by_bytes =
            rival.and_then(|rival| rival.traffic).zip(lengths).filter(|_| self.min_rate.is_none());
        let to_beat = rival
            .filter(|_| by_bytes.is_none() && self.min_rate.is_none())
            .map(|rival| rival.plan.rate());
        if let Some(best) = to_beat.as_ref().and_then(|rate| search.optimum_short_of(rate)) {
            return Err(Error::Outdone { rate: best.into() });
        }
        // No balanced plan has fewer subpackets than there are servers.
        let is_settled = |(least, rival): (&Rate, &Offer)| {
            rival.plan.rate() >= *least && rival.plan.subpackets() < self.servers
        };
        if !self.min_rate.as_ref().zip(rival).is_some_and(is_settled) {
            search.run(&goal);
        }
        // On short files, the padding and the queries of a large plan cost more than its rate saves.
        let cheapest = by_bytes
            .map(|(traffic, lengths)| (search.fewest_bytes(lengths), traffic.total_bytes()));
        let share = cheapest.map_or_else(|| search.best_share(&goal), |((_, share), _)| share);
        let rate = search.rate(share);
        if cheapest.is_some_and(|((ours, _), theirs)| ours > theirs)
            || to_beat.is_some_and(|theirs| rate < theirs)
        {
            return Err(Error::Outdone { rate: rate.into() });
        }
        self.offer(search.plan(share)?)
    }
}

/// The rate of a plan that gives `share` subpackets of each demanded message for `symbols`.
pub(crate) fn rate_of(family: &Family, share: u64, symbols: u64) -> Rate {
    Rate::new(u64::from(family.demand_size()) * share, symbols)
}

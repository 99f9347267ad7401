//! Decides whether a linear plan is worth a search, for how long, and in which fields it must work.
//!
//! When the compiler picks a scheme by itself, the linear search gets one turn, and only if the other schemes have left
//! something to gain. It interrupts the balanced search only if it can do what no balanced plan can.
//!
//! A plan that is made without a manifest may be used on any store. So a linear plan may replace
//! one that suits prime fields only if it suits them too.

use std::time::Duration;

use pssr_plan::{Family, Plan, Rate};

use crate::balanced::BalancedSearch;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::frontier::Goal;
use crate::linear::{self, Fields, LinearSearch};
use crate::options::Options;
use crate::rate_bound::RateBound;

/// The part of the time that the linear program may take when no other scheme is sought.
const PROGRAM_ALONE: f64 = 0.8;
/// The part of the remaining time that it may take during the search for a balanced plan.
const PROGRAM_IN_A_TURN: f64 = 0.25;
/// The part of the remaining time for a linear search that can beat every balanced plan.
const LONG_TURN: f64 = 0.8;
/// The same for one that must suit every field, and so seldom reaches the optimum, or that has less to gain.
const SHORT_TURN: f64 = 0.15;
/// The longest search for what a balanced plan could also reach. It can seldom prove that nothing is to be found, and would
/// otherwise hold up an easy family for minutes under a generous time limit.
const LONGEST_TURN_FOR_LITTLE: Duration = Duration::from_millis(1500);

/// Searches with all of the time, for a caller who has asked for the linear scheme.
pub(crate) fn search_alone<'a>(
    options: &Options,
    family: &'a Family,
    goal: &Goal,
    deadline: Deadline,
) -> Result<LinearSearch<'a>> {
    let mut search = LinearSearch::new(
        family,
        options.servers(),
        options.max_subpackets,
        deadline.part(PROGRAM_ALONE),
    )?;
    search.run(goal, fields_of_store(options), deadline);
    Ok(search)
}

/// What the other schemes have found so far.
pub(crate) struct Rivals<'a> {
    /// The plans that needed no search.
    pub(crate) plans: Vec<&'a Plan>,
    pub(crate) balanced: Option<&'a BalancedSearch<'a>>,
    /// Whether the balanced search would go on, so that a turn takes time from it.
    pub(crate) is_searching: bool,
}

impl Rivals<'_> {
    /// The subpackets and the rate of each.
    fn figures(&self) -> impl Iterator<Item = (u32, Rate)> {
        let of_plans = self.plans.iter().map(|plan| (plan.subpackets(), plan.worst_rate()));
        of_plans.chain(self.balanced.into_iter().flat_map(BalancedSearch::figures))
    }

    /// The best rate that a balanced plan could have, if that is known.
    fn balanced_optimum(&self) -> Option<&Rate> {
        Some(self.balanced?.optimum.as_ref()?.rate())
    }

    /// The best rate so far. A search that is under way may yet reach its optimum, so that counts too.
    fn rate_to_beat(&self) -> Option<Rate> {
        let hoped = self.balanced_optimum().filter(|_| self.is_searching).cloned();
        self.figures().map(|(_, rate)| rate).chain(hoped).max()
    }

    /// Whether a plan that needs GF(256) is sure to have the best rate, unless a linear one has.
    fn winner_needs_gf256(&self) -> bool {
        let best = self.plans.iter().max_by_key(|plan| (plan.worst_rate(), plan.suits_any_field()));
        let beats_balanced = |plan: &Plan| {
            self.balanced_optimum().is_some_and(|optimum| plan.worst_rate() > *optimum)
        };
        best.is_some_and(|plan| !plan.suits_any_field() && beats_balanced(plan))
    }
}

/// Gives the linear search its turn among the other schemes. Returns `None` if it has nothing to offer.
pub(crate) fn take_turn<'a>(
    options: &Options,
    family: &'a Family,
    rivals: &Rivals<'_>,
    deadline: Deadline,
) -> Option<Result<LinearSearch<'a>>> {
    let servers = options.servers();
    linear::instance_of(family, servers).ok()?;
    let bound = RateBound::new(family, servers);
    let goal = options.goal();
    let to_beat = rivals.rate_to_beat()?;
    let most_subpackets = match &goal {
        Goal::BestRate if to_beat < *bound.rate() => options.max_subpackets,
        Goal::Reach(least) if least <= bound.rate() => {
            let reaching = rivals.figures().filter(|(_, rate)| rate >= least);
            reaching.map(|(subpackets, _)| subpackets - 1).fold(options.max_subpackets, u32::min)
        }
        _ => return None,
    };
    let mut search =
        LinearSearch::new(family, servers, most_subpackets, deadline.part(PROGRAM_IN_A_TURN))
            .ok()?;
    let seeks_best_rate = matches!(goal, Goal::BestRate);
    if seeks_best_rate && !search.may_beat(&to_beat) {
        return None;
    }

    let fields = match options.manifest {
        Some(_) => fields_of_store(options),
        None if seeks_best_rate && rivals.winner_needs_gf256() => Fields::Gf256,
        None => Fields::Any,
    };
    let is_past_balanced = |optimum| {
        search.may_beat(optimum) && options.min_rate.as_ref().is_none_or(|least| least > optimum)
    };
    let beats_balanced = rivals.balanced_optimum().is_none_or(is_past_balanced);
    let part = if beats_balanced && fields == Fields::Gf256 { LONG_TURN } else { SHORT_TURN };
    let mut turn = deadline.part(part);
    if !beats_balanced {
        turn = turn.within(LONGEST_TURN_FOR_LITTLE);
    }
    search.run(&goal, fields, turn);

    // The caller may know that the store is over GF(256), and should then hear what that would allow.
    let field_may_matter = options.manifest.is_none() && fields == Fields::Any && beats_balanced;
    let has_failed = seeks_best_rate && search.best_rate() <= to_beat;
    if field_may_matter
        && has_failed
        && let Ok(rate) = search.optimal_rate(deadline.part(SHORT_TURN))
    {
        return Some(Err(Error::OnlyOverGf256 { rate: rate.into() }));
    }
    Some(Ok(search))
}

/// The fields that the manifest calls for. Without one, that is the default field.
fn fields_of_store(options: &Options) -> Fields {
    let modulus = options.manifest.as_ref().and_then(|manifest| manifest.field().modulus());
    if modulus.is_some() { Fields::Any } else { Fields::Gf256 }
}

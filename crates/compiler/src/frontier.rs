//! Rate against subpackets: the best schemes that a search has found, and what would improve on them.
//!
//! A scheme of some *size* gives that many subpackets of each demanded message for some number of symbols. A search
//! may count both for one server or for all. Rates are compared as cross products of the two, and so exactly.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_traits::ToPrimitive;
use pssr_plan::{Family, Rate};

use crate::optimum::symbols_per_share;

pub(crate) enum Goal {
    /// The best rate, with the fewest subpackets.
    BestRate,
    /// The fewest subpackets for this rate.
    Reach(Rate),
    /// The best rate within each number of subpackets.
    Frontier,
}

/// Each scheme whose rate is better than that of any smaller one.
pub(crate) struct Frontier<'a, T> {
    family: &'a Family,
    /// By size, the symbols and the scheme.
    found: BTreeMap<u64, (u64, T)>,
}

impl<'a, T> Frontier<'a, T> {
    pub(crate) fn new(family: &'a Family) -> Self {
        Self { family, found: BTreeMap::new() }
    }

    /// Each scheme's size, its symbols and the scheme itself, the smallest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (u64, u64, &T)> {
        self.found.iter().map(|(&size, (symbols, scheme))| (size, *symbols, scheme))
    }

    pub(crate) fn get(&self, size: u64) -> &T {
        &self.found[&size].1
    }

    pub(crate) fn rate(&self, size: u64) -> Rate {
        Rate::new(u64::from(self.family.demand_size()) * size, self.found[&size].0)
    }

    /// Whether a scheme with these figures would beat all those of no larger size.
    pub(crate) fn would_keep(&self, size: u64, symbols: u64) -> bool {
        self.found.range(..=size).all(|(other, (theirs, _))| symbols * other < theirs * size)
    }

    /// Keeps a scheme that beats all those of no larger size, and drops the larger ones that it matches.
    pub(crate) fn keep(&mut self, size: u64, symbols: u64, scheme: T) {
        if self.would_keep(size, symbols) {
            self.found
                .retain(|&other, (theirs, _)| other < size || *theirs * size < symbols * other);
            self.found.insert(size, (symbols, scheme));
        }
    }

    /// The most symbols with which a scheme of this size would serve the goal better than any found.
    pub(crate) fn useful_symbols(&self, size: u64, goal: &Goal) -> u64 {
        let to_beat = |(&other, (symbols, _)): (&u64, &(u64, T))| {
            // A smaller size wins with an equal rate, and any other needs a better one.
            let margin = u64::from(size >= other);
            (symbols * size - margin) / other
        };
        match goal {
            Goal::BestRate => self.found.last_key_value().map_or(0, to_beat),
            Goal::Frontier => self.found.range(..=size).next_back().map_or(0, to_beat),
            Goal::Reach(rate) if self.first_to_reach(rate).is_some_and(|found| found <= size) => 0,
            Goal::Reach(rate) => {
                let symbols = symbols_per_share(self.family, rate).unwrap_or_default();
                (symbols * BigInt::from(size)).floor().to_u64().unwrap_or(0)
            }
        }
    }

    fn first_to_reach(&self, rate: &Rate) -> Option<u64> {
        self.found.keys().copied().find(|&size| self.rate(size) >= *rate)
    }

    /// The size of the scheme that serves the goal best, or else of the one with the best rate.
    pub(crate) fn best_size(&self, goal: &Goal) -> u64 {
        let reaching = if let Goal::Reach(rate) = goal { self.first_to_reach(rate) } else { None };
        reaching.or(self.found.keys().next_back().copied()).unwrap_or(1)
    }
}

/// One point of the trade-off: a plan whose rate is better than that of every plan of its scheme that was found with
/// fewer subpackets.
#[derive(Debug, Clone)]
pub struct TradeOff {
    pub(crate) subpackets: u32,
    pub(crate) rate: Rate,
    pub(crate) proved: bool,
}

impl TradeOff {
    /// The subpackets.
    pub fn subpackets(&self) -> u32 {
        self.subpackets
    }

    /// The rate.
    pub fn rate(&self) -> &Rate {
        &self.rate
    }

    /// Whether it is proved that no plan of the scheme with this many subpackets has a better rate, and that none
    /// with fewer has as good a one.
    pub fn is_proved(&self) -> bool {
        self.proved
    }
}

//! The variables and constraints of the paper's first theorem, before any symmetry is used.
//!
//! For the demand `{a, c}`, the other messages are *interference*. A symbol on `b` can be a *side*: the
//! client subtracts it from a *target* on `a + b` at each other server, and so *gains* `a`. If the
//! gain is `a + c`, what is left is a sum of demanded messages. A *recovery* spends such a sum on `a`,
//! by cancelling a subpacket of `c` that an earlier round gave. The variables count these, for one
//! server, and each constraint is named for what it ensures.

use std::iter::once;

use crate::mask::{self, Mask};
use crate::symmetry::Permutation;

/// A variable or a constraint. All but the first two belong to one demand.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    /// T: symbols with this support, at each server.
    Symbols {
        support: Mask,
    },
    NoSubpacketTwice {
        message: Mask,
    },

    /// I: side symbols whose targets, one at every other server, also hold the demanded `gain`.
    Pairings {
        side: Mask,
        gain: Mask,
    },
    /// J: demand-only symbols that are spent in `round` on a subpacket of `message`.
    Recoveries {
        support: Mask,
        message: Mask,
        round: u32,
    },
    RolesFitSymbols {
        support: Mask,
    },
    EverySubpacketRecovered {
        message: Mask,
    },
    SpentOnlyOnceMade {
        support: Mask,
        round: u32,
    },
    CancelledOnlyOnceKnown {
        message: Mask,
        round: u32,
    },
}

impl Key {
    pub(crate) fn belongs_to_demand(self) -> bool {
        !matches!(self, Self::Symbols { .. } | Self::NoSubpacketTwice { .. })
    }

    pub(crate) fn is_single_term(self) -> bool {
        matches!(self, Self::Symbols { support } if support.count_ones() == 1)
    }

    pub(crate) fn relabelled(mut self, permutation: &Permutation) -> Self {
        match &mut self {
            Self::Pairings { side: a, gain: b }
            | Self::Recoveries { support: a, message: b, .. } => {
                *a = permutation.apply(*a);
                *b = permutation.apply(*b);
            }
            Self::Symbols { support: a }
            | Self::NoSubpacketTwice { message: a }
            | Self::RolesFitSymbols { support: a }
            | Self::EverySubpacketRecovered { message: a }
            | Self::SpentOnlyOnceMade { support: a, .. }
            | Self::CancelledOnlyOnceKnown { message: a, .. } => *a = permutation.apply(*a),
        }
        self
    }
}

type Terms = Vec<(Key, i64)>;

/// `terms >= shares * share`, or `=`.
pub(crate) struct Constraint {
    pub(crate) terms: Terms,
    pub(crate) shares: i64,
    pub(crate) is_equality: bool,
}

#[derive(Clone, Copy)]
struct Recovery {
    support: Mask,
    message: Mask,
    round: u32,
}

impl Recovery {
    fn key(self) -> Key {
        Key::Recoveries { support: self.support, message: self.message, round: self.round }
    }
}

/// The program as one demand sees it.
#[derive(Clone, Copy)]
pub(crate) struct Model {
    pub(crate) servers: i64,
    pub(crate) everything: Mask,
    pub(crate) demand: Mask,
}

impl Model {
    pub(crate) fn shared_variables(self) -> impl Iterator<Item = Key> {
        mask::parts(self.everything).map(|support| Key::Symbols { support })
    }

    pub(crate) fn shared_constraints(self) -> impl Iterator<Item = Key> {
        singletons(self.everything).map(|message| Key::NoSubpacketTwice { message })
    }

    pub(crate) fn own_variables(self) -> impl Iterator<Item = Key> {
        let pairings = mask::parts(self.demand)
            .flat_map(move |gain| self.sides(gain).map(move |side| Key::Pairings { side, gain }));
        pairings.chain(self.recoveries_by(self.rounds()).map(Recovery::key))
    }

    pub(crate) fn own_constraints(self) -> impl Iterator<Item = Key> {
        let rounds = self.rounds();
        let roles = self.sides(0).map(|support| Key::RolesFitSymbols { support });
        let recovered =
            singletons(self.demand).map(|message| Key::EverySubpacketRecovered { message });
        let spent = self.sums().flat_map(move |support| {
            (support.count_ones()..=rounds)
                .map(move |round| Key::SpentOnlyOnceMade { support, round })
        });
        let cancelled = singletons(self.demand).flat_map(move |message| {
            (2..=rounds).map(move |round| Key::CancelledOnlyOnceKnown { message, round })
        });
        roles.chain(recovered).chain(spent).chain(cancelled)
    }

    /// The constraint with this key. That of a variable says that it is not negative.
    pub(crate) fn constraint(self, key: Key) -> Constraint {
        let at_least = |shares, terms| Constraint { terms, shares, is_equality: false };
        match key {
            Key::NoSubpacketTwice { message } => {
                at_least(-self.servers, self.no_subpacket_twice(message))
            }
            Key::RolesFitSymbols { support } => at_least(0, self.roles_fit_symbols(support)),
            Key::EverySubpacketRecovered { message } => Constraint {
                terms: self.recovered(message, self.rounds()),
                shares: 1,
                is_equality: true,
            },
            Key::SpentOnlyOnceMade { support, round } => {
                at_least(0, self.spent_only_once_made(support, round))
            }
            Key::CancelledOnlyOnceKnown { message, round } => {
                at_least(0, self.cancelled_only_once_known(message, round))
            }
            Key::Symbols { .. } | Key::Pairings { .. } | Key::Recoveries { .. } => {
                at_least(0, vec![(key, 1)])
            }
        }
    }

    /// A server has at most L = N shares of symbols with `message`. This is their negative.
    fn no_subpacket_twice(self, message: Mask) -> Terms {
        mask::subsets(self.everything & !message)
            .map(|rest| (Key::Symbols { support: rest | message }, -1))
            .collect()
    }

    /// A symbol with interference is at most one of a side and a target.
    fn roles_fit_symbols(self, support: Mask) -> Terms {
        let sides = mask::parts(self.demand & !support)
            .map(|gain| (Key::Pairings { side: support, gain }, -1));
        let targets = mask::parts(self.demand & support)
            .map(|gain| (Key::Pairings { side: support & !gain, gain }, 1 - self.servers));
        once((Key::Symbols { support }, 1)).chain(sides).chain(targets).collect()
    }

    /// The paper states this once, over all rounds, which lets a solution spend a symbol in a round
    /// before the one that makes it.
    fn spent_only_once_made(self, support: Mask, by: u32) -> Terms {
        let spent = self.recoveries_by(by).filter(|recovery| recovery.support == support);
        self.made(support, by).chain(spent.map(|recovery| (recovery.key(), -1))).collect()
    }

    /// What a server's symbols need of `message` up to a round, the other servers gave before it.
    fn cancelled_only_once_known(self, message: Mask, by: u32) -> Terms {
        let mut terms = self.recovered(message, by - 1);
        for (_, factor) in &mut terms {
            *factor *= self.servers - 1;
        }
        // A server cancels it once in its own side, and once in a target for each other server's.
        for gain in mask::parts(self.demand & !message) {
            for side in self.sides(gain) {
                if side & message != 0 && self.round_of(side | gain) <= by {
                    terms.push((Key::Pairings { side, gain }, -self.servers));
                }
            }
        }
        for recovery in self.recoveries_by(by) {
            if recovery.support & message != 0 && recovery.message != message {
                terms.push((recovery.key(), -1));
            }
        }
        terms
    }

    /// The subpackets of `message` that one server has given by the end of a round.
    fn recovered(self, message: Mask, by: u32) -> Terms {
        let from_sums = self.recoveries_by(by).filter(|recovery| recovery.message == message);
        self.made(message, by).chain(from_sums.map(|recovery| (recovery.key(), 1))).collect()
    }

    /// The demand-only symbols on `support` that one server has given by the end of a round.
    fn made(self, support: Mask, by: u32) -> impl Iterator<Item = (Key, i64)> {
        let sides = self.sides(support).filter(move |side| self.round_of(side | support) <= by);
        once((Key::Symbols { support }, 1))
            .chain(sides.map(move |side| (Key::Pairings { side, gain: support }, self.servers - 1)))
    }

    /// The supports that hold interference and nothing of `gain`.
    fn sides(self, gain: Mask) -> impl Iterator<Item = Mask> {
        mask::parts(self.everything & !gain).filter(move |side| side & !self.demand != 0)
    }

    /// The supports of two or more demanded messages and nothing else.
    fn sums(self) -> impl Iterator<Item = Mask> {
        mask::parts(self.demand).filter(|support| support.count_ones() >= 2)
    }

    /// The recoveries up to a round. A sum of k messages can be spent from round k on.
    fn recoveries_by(self, by: u32) -> impl Iterator<Item = Recovery> {
        self.sums().flat_map(move |support| {
            singletons(support).flat_map(move |message| {
                (support.count_ones()..=by).map(move |round| Recovery { support, message, round })
            })
        })
    }

    fn round_of(self, target: Mask) -> u32 {
        (target & self.demand).count_ones()
    }

    fn rounds(self) -> u32 {
        self.demand.count_ones()
    }
}

fn singletons(mask: Mask) -> impl Iterator<Item = Mask> {
    mask::members(mask).map(|member| 1 << member)
}

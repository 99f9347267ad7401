//! The variables and constraints of the paper's first theorem, before any symmetry is used.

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
                (*a, *b) = (permutation.apply(*a), permutation.apply(*b));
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
        pairings.chain(self.recoveries().map(|(support, message, round)| Key::Recoveries {
            support,
            message,
            round,
        }))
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

    /// A constraint's terms, how many shares they must reach, and whether exactly.
    pub(crate) fn constraint(self, key: Key) -> (Terms, i64, bool) {
        match key {
            Key::NoSubpacketTwice { message } => {
                (self.no_subpacket_twice(message), -self.servers, false)
            }
            Key::RolesFitSymbols { support } => (self.roles_fit_symbols(support), 0, false),
            Key::EverySubpacketRecovered { message } => {
                (self.recovered(message, self.rounds()), 1, true)
            }
            Key::SpentOnlyOnceMade { support, round } => {
                (self.spent_only_once_made(support, round), 0, false)
            }
            Key::CancelledOnlyOnceKnown { message, round } => {
                (self.cancelled_only_once_known(message, round), 0, false)
            }
            Key::Symbols { .. } | Key::Pairings { .. } | Key::Recoveries { .. } => {
                (vec![(key, 1)], 0, false)
            }
        }
    }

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
        let spent = self.recoveries().filter(|&(spent, _, round)| spent == support && round <= by);
        let spent = spent
            .map(|(support, message, round)| (Key::Recoveries { support, message, round }, -1));
        self.made(support, by).chain(spent).collect()
    }

    /// What a server's symbols need of `message` up to a round, the other servers gave before it.
    fn cancelled_only_once_known(self, message: Mask, by: u32) -> Terms {
        let known = self
            .recovered(message, by - 1)
            .into_iter()
            .map(|(key, factor)| (key, factor * (self.servers - 1)));
        let in_pairings = mask::parts(self.demand & !message).flat_map(|gain| {
            let sides = self
                .sides(gain)
                .filter(move |side| side & message != 0 && self.round_of(side | gain) <= by);
            sides.map(move |side| (Key::Pairings { side, gain }, -self.servers))
        });
        let in_sums = self.recoveries().filter(|&(support, other, round)| {
            support & message != 0 && other != message && round <= by
        });
        let in_sums = in_sums
            .map(|(support, message, round)| (Key::Recoveries { support, message, round }, -1));
        known.chain(in_pairings).chain(in_sums).collect()
    }

    /// The subpackets of `message` that one server has given by the end of a round.
    fn recovered(self, message: Mask, by: u32) -> Terms {
        let from_sums =
            self.recoveries().filter(|&(_, recovered, round)| recovered == message && round <= by);
        let from_sums = from_sums
            .map(|(support, message, round)| (Key::Recoveries { support, message, round }, 1));
        self.made(message, by).chain(from_sums).collect()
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

    fn recoveries(self) -> impl Iterator<Item = (Mask, Mask, u32)> {
        self.sums().flat_map(move |support| {
            singletons(support).flat_map(move |message| {
                (support.count_ones()..=self.rounds()).map(move |round| (support, message, round))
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

//! Gives every term of every symbol its subpacket, for one demand.
//!
//! The counts say only how many symbols have each support, and what role each plays. Take two servers
//! that each send `a`, `b` and `a + b`, and the demand `{a}`. The counts pair each server's `b`, as a
//! *side*, with the other's `a + b`, as its *target*. Subpackets are then handed out in order:
//!
//! ```text
//!                                                 server 1      server 2
//! a lone demanded term gets a fresh subpacket     a1            a2
//! a side gets a new subpacket of interference     b1            b2
//! its target repeats that, and gains a fresh a    a4 + b2       a3 + b1
//! ```
//!
//! With larger demands, a symbol may also hold demanded terms that it does not recover. Those get a
//! *known* subpacket: one that another server gave in an earlier round.
//!
//! This is the paper's indexing with three changes, without which it sticks on valid counts. Each
//! occurrence of a demanded message takes its own known subpacket, demand-only symbols are pooled by
//! server and support, and whatever is left over is indexed last.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::Range;

use itertools::Itertools;
use pssr_plan::{Family, Plan, Table, Term};

use super::steps::derive_table;
use crate::counts::{Counts, DemandCounts, Pairing, Recovery};
use crate::error::{Error, Result};

/// The subpacket of a term that has none yet.
const UNSET: u32 = u32::MAX;

pub(super) fn lower(family: &Family, servers: u32, counts: &Counts) -> Result<Plan> {
    let blank = Server::blank(counts);
    let mut tables = Vec::new();
    for demand in &counts.demands {
        let lowering = Lowering {
            demand,
            share: counts.share,
            servers: vec![blank.clone(); servers as usize],
            givers: vec![Vec::new(); family.messages() as usize],
        };
        tables.push(lowering.into_table()?);
    }
    let subpackets = counts.share as u32 * servers;
    Ok(Plan::balanced(family.clone(), servers, subpackets, tables)?)
}

struct Lowering<'a> {
    demand: &'a DemandCounts,
    share: u64,
    servers: Vec<Server<'a>>,
    /// For each member, the server that gave each subpacket that is numbered so far.
    givers: Vec<Vec<usize>>,
}

#[derive(Clone, Default)]
struct Server<'a> {
    symbols: Vec<Vec<Term>>,
    /// By support, the symbols that have no role yet.
    free: HashMap<&'a [u32], Range<usize>>,
    /// By what remains of them, the targets that leave a sum of demanded messages.
    pooled: HashMap<&'a [u32], VecDeque<usize>>,
    /// For each demanded member, the first subpacket that it has not been asked to cancel.
    next_known: HashMap<u32, usize>,
    /// For each demanded member, how many subpackets it has given.
    given: HashMap<u32, u64>,
}

/// One symbol of one server.
#[derive(Clone, Copy)]
struct SymbolId {
    server: usize,
    symbol: usize,
}

impl<'a> Server<'a> {
    /// Every symbol, with no subpackets yet.
    fn blank(counts: &'a Counts) -> Self {
        let mut server = Self::default();
        // The order of lowering depends on the demand, so symbols go out in this one instead.
        for (support, count) in
            counts.symbols.iter().sorted_by_key(|(support, _)| (support.len(), support))
        {
            let first = server.symbols.len();
            let end = first + *count as usize;
            let terms = support.iter().map(|&member| Term::new(member, UNSET)).collect();
            server.symbols.resize(end, terms);
            server.free.insert(support, first..end);
        }
        server
    }

    /// Terms that play no part take the subpackets that this server has not been asked for.
    fn into_query(mut self, messages: usize) -> Vec<Vec<Term>> {
        let used: HashSet<_> = self.symbols.iter().flatten().copied().collect();
        let mut next_unused = vec![0; messages];
        for term in self.symbols.iter_mut().flatten().filter(|term| term.subpacket() == UNSET) {
            let message = term.message();
            let next = &mut next_unused[message as usize];
            // A subpacket asked for twice would mark its message as special.
            while used.contains(&Term::new(message, *next)) {
                *next += 1;
            }
            *term = Term::new(message, *next);
            *next += 1;
        }
        self.symbols
    }
}

impl<'a> Lowering<'a> {
    fn into_table(mut self) -> Result<Table> {
        self.index_lone_terms();
        for round in 1..=self.demand.set.len() {
            self.index_round(round)?;
        }
        let messages = self.givers.len();
        let queries = self.servers.into_iter().map(|server| server.into_query(messages)).collect();
        Ok(derive_table(self.demand.set.clone(), queries))
    }

    fn index_lone_terms(&mut self) {
        for &member in &self.demand.set {
            for server in 0..self.servers.len() {
                while let Some(place) = self.take(server, &[member]) {
                    self.give_fresh(place, member);
                }
            }
        }
    }

    fn index_round(&mut self, round: usize) -> Result<()> {
        let demand = self.demand;
        // A target comes in the round that has as many demanded messages as it holds.
        let round_of = |pairing: &Pairing| {
            pairing.gain.len() + pairing.side.iter().filter(|&&member| demand.holds(member)).count()
        };
        for pairing in demand.pairings.iter().filter(|pairing| round_of(pairing) == round) {
            for _ in 0..pairing.count {
                for server in 0..self.servers.len() {
                    self.pair(pairing, server)?;
                }
            }
        }
        for recovery in demand.recoveries.iter().filter(|recovery| recovery.round as usize == round)
        {
            for _ in 0..recovery.count {
                for server in 0..self.servers.len() {
                    self.recover(recovery, server)?;
                }
            }
        }
        Ok(())
    }

    /// A side at one server, and at each other a target with the same interference.
    fn pair(&mut self, Pairing { side, gain, .. }: &'a Pairing, side_server: usize) -> Result<()> {
        let target = side.iter().merge(gain).copied().collect_vec();
        let mut places = Vec::new();
        for server in 0..self.servers.len() {
            let support = if server == side_server { side } else { &target };
            places.push(self.take(server, support).ok_or_else(stuck)?);
        }
        for &member in side {
            if self.demand.holds(member) {
                for &place in &places {
                    self.give_known(place, member)?;
                }
            } else {
                let subpacket = self.number_next(member, side_server);
                for &place in &places {
                    self.set(place, member, subpacket);
                }
            }
        }
        for place in places.into_iter().filter(|place| place.server != side_server) {
            match gain[..] {
                [member] => self.give_fresh(place, member),
                _ => self.servers[place.server]
                    .pooled
                    .entry(gain)
                    .or_default()
                    .push_back(place.symbol),
            }
        }
        Ok(())
    }

    /// Spends a sum of demanded messages on one of them, so all the others in it must be known.
    fn recover(
        &mut self,
        Recovery { support, message, .. }: &Recovery,
        server: usize,
    ) -> Result<()> {
        let pooled =
            self.servers[server].pooled.get_mut(&support[..]).and_then(VecDeque::pop_front);
        let place = match pooled {
            Some(symbol) => SymbolId { server, symbol },
            None => self.take(server, support).ok_or_else(stuck)?,
        };
        for &member in support.iter().filter(|&member| member != message) {
            self.give_known(place, member)?;
        }
        self.give_fresh(place, *message);
        Ok(())
    }

    /// The next symbol on `support` that has no role yet.
    fn take(&mut self, server: usize, support: &[u32]) -> Option<SymbolId> {
        let symbol = self.servers[server].free.get_mut(support)?.next()?;
        Some(SymbolId { server, symbol })
    }

    /// The first subpacket of `member` that no server has been asked for.
    fn number_next(&mut self, member: u32, giver: usize) -> usize {
        let givers = &mut self.givers[member as usize];
        givers.push(giver);
        givers.len() - 1
    }

    /// Once a server has given its share, the term plays no part.
    fn give_fresh(&mut self, place: SymbolId, member: u32) {
        let given = self.servers[place.server].given.entry(member).or_default();
        if *given == self.share {
            return;
        }
        *given += 1;
        let subpacket = self.number_next(member, place.server);
        self.set(place, member, subpacket);
    }

    /// Gives the earliest subpacket that another server gave and this one has not seen.
    fn give_known(&mut self, place: SymbolId, member: u32) -> Result<()> {
        let givers = &self.givers[member as usize];
        let next = self.servers[place.server].next_known.entry(member).or_default();
        let subpacket =
            (*next..givers.len()).find(|&at| givers[at] != place.server).ok_or_else(stuck)?;
        *next = subpacket + 1;
        self.set(place, member, subpacket);
        Ok(())
    }

    fn set(&mut self, place: SymbolId, member: u32, subpacket: usize) {
        let terms = &mut self.servers[place.server].symbols[place.symbol];
        if let Some(term) = terms.iter_mut().find(|term| term.message() == member) {
            *term = Term::new(member, subpacket as u32);
        }
    }
}

fn stuck() -> Error {
    let cause = "the counts ask for a symbol or a subpacket that is not there";
    pssr_plan::Error::Incorrect(cause.into()).into()
}

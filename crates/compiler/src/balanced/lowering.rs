//! Gives every term of every symbol its subpacket, for one demand.
//!
//! This is the paper's indexing with three changes, without which it sticks on valid counts. Each
//! occurrence of a demanded message takes its own known subpacket, demand-only symbols are pooled by
//! server and support, and whatever is left over is indexed last.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;

use itertools::Itertools;
use pssr_plan::{Family, Plan, Term};

use super::counts::{Counts, DemandCounts, Pairing};
use super::derive_table;
use crate::error::Result;

const UNSET: u32 = u32::MAX;

pub(super) fn lower(family: &Family, servers: u32, counts: &Counts) -> Result<Plan> {
    // The order of lowering depends on the demand, so symbols go out in this one instead.
    let supports = counts.symbols.iter().sorted_by_key(|(support, _)| (support.len(), support));
    let (mut blank, mut slots) = (Vec::new(), HashMap::new());
    for (support, count) in supports {
        slots.insert(&support[..], blank.len()..blank.len() + *count as usize);
        let terms = support.iter().map(|&member| Term::new(member, UNSET)).collect_vec();
        blank.extend(std::iter::repeat_n(terms, *count as usize));
    }
    let subpackets = counts.share as u32 * servers;
    let table = |demand: &DemandCounts| {
        let server = Server { symbols: blank.clone(), free: slots.clone(), ..Server::default() };
        let mut lowering = Lowering {
            demand,
            share: counts.share,
            servers: vec![server; servers as usize],
            givers: vec![Vec::new(); family.messages() as usize],
        };
        let stuck = || {
            pssr_plan::Error::Incorrect(
                "the counts ask for a symbol or a subpacket that is not there".into(),
            )
        };
        lowering.index_rounds().ok_or_else(stuck)?;
        let queries = lowering
            .servers
            .into_iter()
            .map(|server| index_rest(server.symbols, family.messages()))
            .collect();
        Ok(derive_table(demand.set.clone(), queries))
    };
    let tables = counts.demands.iter().map(table).collect::<Result<_>>()?;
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

impl<'a> Lowering<'a> {
    fn index_rounds(&mut self) -> Option<()> {
        let DemandCounts { set, pairings, recoveries } = self.demand;
        for (&member, server) in set.iter().cartesian_product(0..self.servers.len()) {
            while let Some(symbol) = self.take(server, &[member]) {
                self.give_fresh(server, symbol, member);
            }
        }
        let round_of = |pairing: &Pairing| {
            pairing.gain.len()
                + pairing
                    .side
                    .iter()
                    .filter(|member| self.demand.set.binary_search(member).is_ok())
                    .count()
        };
        let pairings = pairings.iter().into_group_map_by(|pairing| round_of(pairing));
        for round in 1..=set.len() {
            for pairing in pairings.get(&round).into_iter().flatten() {
                for (_, server) in (0..pairing.count).cartesian_product(0..self.servers.len()) {
                    self.pair(pairing, server)?;
                }
            }
            for recovery in recoveries.iter().filter(|recovery| recovery.round as usize == round) {
                for (_, server) in (0..recovery.count).cartesian_product(0..self.servers.len()) {
                    let pooled = self.servers[server]
                        .pooled
                        .get_mut(&recovery.support[..])
                        .and_then(VecDeque::pop_front);
                    let symbol = pooled.or_else(|| self.take(server, &recovery.support))?;
                    for &member in
                        recovery.support.iter().filter(|&&member| member != recovery.message)
                    {
                        self.give_known(server, symbol, member)?;
                    }
                    self.give_fresh(server, symbol, recovery.message);
                }
            }
        }
        Some(())
    }

    /// A side at one server, and at each other a target with the same interference.
    fn pair(&mut self, Pairing { side, gain, .. }: &'a Pairing, at: usize) -> Option<()> {
        let target = side.iter().merge(gain).copied().collect_vec();
        let symbols = (0..self.servers.len())
            .map(|server| self.take(server, if server == at { side } else { &target }))
            .collect::<Option<Vec<_>>>()?;
        for &member in side {
            if self.demand.set.binary_search(&member).is_ok() {
                symbols
                    .iter()
                    .enumerate()
                    .try_for_each(|(server, &symbol)| self.give_known(server, symbol, member))?;
            } else {
                let subpacket = self.number(member, at);
                symbols
                    .iter()
                    .enumerate()
                    .for_each(|(server, &symbol)| self.set(server, symbol, member, subpacket));
            }
        }
        for (server, &symbol) in symbols.iter().enumerate().filter(|&(server, _)| server != at) {
            match gain[..] {
                [member] => self.give_fresh(server, symbol, member),
                _ => self.servers[server].pooled.entry(gain).or_default().push_back(symbol),
            }
        }
        Some(())
    }

    fn take(&mut self, server: usize, support: &[u32]) -> Option<usize> {
        self.servers[server].free.get_mut(support)?.next()
    }

    fn number(&mut self, member: u32, giver: usize) -> usize {
        self.givers[member as usize].push(giver);
        self.givers[member as usize].len() - 1
    }

    /// Once a server has given its share, the term plays no part.
    fn give_fresh(&mut self, server: usize, symbol: usize, member: u32) {
        let given = self.servers[server].given.entry(member).or_default();
        if *given == self.share {
            return;
        }
        *given += 1;
        let subpacket = self.number(member, server);
        self.set(server, symbol, member, subpacket);
    }

    /// Gives the earliest subpacket that another server gave and this one has not seen.
    fn give_known(&mut self, server: usize, symbol: usize, member: u32) -> Option<()> {
        let next = self.servers[server].next_known.entry(member).or_default();
        let subpacket = *next
            + self.givers[member as usize][*next..].iter().position(|&giver| giver != server)?;
        *next = subpacket + 1;
        self.set(server, symbol, member, subpacket);
        Some(())
    }

    fn set(&mut self, server: usize, symbol: usize, member: u32, subpacket: usize) {
        let terms = self.servers[server].symbols[symbol].iter_mut();
        terms
            .filter(|term| term.message() == member)
            .for_each(|term| *term = Term::new(member, subpacket as u32));
    }
}

/// Terms that play no part take the subpackets that their server has not been asked for.
fn index_rest(mut symbols: Vec<Vec<Term>>, messages: u32) -> Vec<Vec<Term>> {
    let used: std::collections::HashSet<_> =
        symbols.iter().flatten().copied().filter(|term| term.subpacket() != UNSET).collect();
    let mut next = vec![0; messages as usize];
    for term in symbols.iter_mut().flatten().filter(|term| term.subpacket() == UNSET) {
        let next = &mut next[term.message() as usize];
        *next += (*next..)
            .take_while(|&subpacket| used.contains(&Term::new(term.message(), subpacket)))
            .count() as u32;
        *term = Term::new(term.message(), *next);
        *next += 1;
    }
    symbols
}

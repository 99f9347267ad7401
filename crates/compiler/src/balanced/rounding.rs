//! Rounds an optimum of the linear program to a whole solution at any share, without a solver.
//!
//! Branch and bound can search a large program for minutes without meeting a single solution. This
//! always has one. Say that the linear optimum sends 1/2 of `a` and 3/4 of `a + b` for each subpacket
//! of a share, and that the share is 3:
//!
//! 1. The symbols, 1.5 and 2.25, are rounded up or down at random, perhaps to 1 and 2.
//! 2. They are given as many *roles*, pairings and recoveries, as fit.
//! 3. Subpackets that are still missing are fetched as single terms, which always works.
//! 4. Symbols that were left idle are dropped.
//!
//! It then holds the symbols to fewer than the best has, and swaps them about until nothing is missing.
//!
//! A solution may recover more than its share of a message. The lowering leaves the excess unused.

use rand::prelude::*;

use crate::deadline::Deadline;
use crate::program::model::Key;
use crate::program::orbits::Reduced;

/// Swaps without a gain after which the search starts again from the linear optimum.
const PATIENCE: usize = 2000;
/// The chance of taking a swap that leaves one more subpacket missing.
const SETBACK: f64 = 0.02;
/// Roundings that are compared for each start.
const STARTS: usize = 50;
const MOST_UNDONE: usize = 8;

pub(super) struct Rounding<'a> {
    reduced: &'a Reduced,
    columns: Vec<Vec<(usize, i64)>>,
    /// The linear optimum, for a share of 1.
    centre: &'a [f64],
    share: u64,
    symbols: Vec<usize>,
    /// The pairings and the recoveries.
    roles: Vec<usize>,
}

#[derive(Clone)]
struct State {
    values: Vec<u64>,
    /// By how much each row is met.
    slacks: Vec<i64>,
}

impl State {
    /// By how much the rows are missed, all together. A solution has none.
    fn gap(&self) -> i64 {
        self.slacks.iter().map(|&slack| (-slack).max(0)).sum()
    }
}

impl<'a> Rounding<'a> {
    pub(super) fn new(reduced: &'a Reduced, centre: &'a [f64], share: u64) -> Self {
        let is_symbol = |&at: &usize| reduced.program.costs[at] > 0;
        let (symbols, roles) = (0..centre.len()).partition(is_symbol);
        Self { reduced, columns: reduced.program.columns(), centre, share, symbols, roles }
    }

    /// The best solution that is found by the deadline, or once one costs `least`.
    pub(super) fn best(&self, least: u64, seed: u64, deadline: Deadline) -> Option<Vec<u64>> {
        let mut random = StdRng::seed_from_u64(seed);
        let mut best: Option<State> = None;
        loop {
            let mut next = self.best_start(&mut random, deadline.part(0.5));
            while let Some(state) = next {
                let cost = self.cost(&state);
                if best.as_ref().is_none_or(|best| cost < self.cost(best)) {
                    best = Some(state.clone());
                }
                if cost <= least {
                    return Some(state.values);
                }
                next = self.cheaper(state, &mut random, deadline);
            }
            if deadline.has_passed() {
                return best.map(|state| state.values);
            }
        }
    }

    /// Returns the cheapest of several roundings. It makes at least one, even after the deadline.
    fn best_start(&self, random: &mut StdRng, deadline: Deadline) -> Option<State> {
        let mut starts = vec![self.rounded(random)];
        while starts.len() < STARTS && !deadline.has_passed() {
            starts.push(self.rounded(random));
        }
        starts.into_iter().filter(|state| state.gap() == 0).min_by_key(|state| self.cost(state))
    }

    /// A solution with fewer symbols than `current`, by a random walk that narrows the gap.
    fn cheaper(
        &self,
        mut current: State,
        random: &mut StdRng,
        deadline: Deadline,
    ) -> Option<State> {
        let cost = self.cost(&current);
        let mut current_gap = i64::MAX;
        for _ in 0..PATIENCE {
            if deadline.has_passed() {
                break;
            }
            let mut state = self.disturbed(current.clone(), cost, random);
            self.assign_roles(&mut state, random, false);
            let gap = state.gap();
            if gap == 0 {
                return Some(self.trimmed(state));
            }
            if gap <= current_gap || random.random_bool(SETBACK.powf((gap - current_gap) as f64)) {
                current = state;
                current_gap = gap;
            }
        }
        None
    }

    fn rounded(&self, random: &mut StdRng) -> State {
        let slacks = self.reduced.program.rows.iter().map(|row| -row.shares * self.share as i64);
        let mut state = State { values: vec![0; self.centre.len()], slacks: slacks.collect() };
        // Where a message is asked for as often as it may be, only a smaller copy leaves room. So now
        // and then the optimum is shrunk, by up to a fifth.
        let shrinking = 0.2 * random.random::<f64>().powi(8);
        let scale = self.share as f64 * (1.0 - shrinking);
        for (at, value) in self.centre.iter().enumerate() {
            // Symbols round up with the chance of their fraction, and roles round down.
            let is_symbol = self.reduced.program.costs[at] > 0;
            let lift = if is_symbol { random.random() } else { 1e-6 };
            self.change(&mut state, at, (value * scale + lift) as i64);
        }
        self.assign_roles(&mut state, random, true);
        self.trimmed(state)
    }

    /// Undoes a few roles, perhaps adds a symbol, and drops symbols until it is below `cost`.
    fn disturbed(&self, mut state: State, cost: u64, random: &mut StdRng) -> State {
        let undone = random.random_range(0..=MOST_UNDONE);
        for &at in self.roles.iter().filter(|&&at| state.values[at] > 0).sample(random, undone) {
            self.change(&mut state, at, -1);
        }
        let added = match random.random_range(0..3) {
            0 => self.symbols.iter().filter(|&&at| self.centre[at] > 0.0).choose(random),
            1 => self.symbols.choose(random),
            _ => None,
        };
        if let Some(&at) = added {
            self.change(&mut state, at, 1);
        }
        while self.cost(&state) >= cost
            && let Some(&at) =
                self.symbols.iter().filter(|&&at| state.values[at] > 0).choose(random)
        {
            self.change(&mut state, at, -1);
        }
        state
    }

    /// With `tops_up`, single terms are added until nothing is missing.
    fn assign_roles(&self, state: &mut State, random: &mut StdRng, tops_up: bool) {
        self.drop_unsupported_roles(state, random);
        let mut roles = self.roles.clone();
        roles.shuffle(random);
        let shortfall = |state: &State, at: usize| {
            self.centre[at] * self.share as f64 - state.values[at] as f64
        };
        // Variables that are furthest below the optimum go first. Gaps are rounded to quarters, which leaves
        // ties for the shuffle to break.
        roles.sort_by_cached_key(|&at| -(shortfall(state, at) * 4.0).max(0.0) as i64);
        loop {
            while self.add_roles(state, &roles, |state, at| shortfall(state, at) > 0.5) {}
            // A pairing that leaves a sum recovers nothing itself, and may let a recovery do so.
            while self.add_roles(state, &roles, |state, at| self.supplies_spent_sum(state, at)) {}
            if !(tops_up && self.add_single_terms(state)) {
                return;
            }
        }
    }

    /// Drops whatever is not needed. Dropping one thing can free another, so it looks twice.
    fn trimmed(&self, mut state: State) -> State {
        for _ in 0..2 {
            for &at in self.roles.iter().chain(self.symbols.iter().rev()) {
                while state.values[at] > 0 && self.column_holds(&state, at, -1) {
                    self.change(&mut state, at, -1);
                }
            }
        }
        state
    }

    /// With no roles at all, every row that rations them holds, so this ends.
    fn drop_unsupported_roles(&self, state: &mut State, random: &mut StdRng) {
        let program = &self.reduced.program;
        let is_broken =
            |state: &State, row: usize| state.slacks[row] < 0 && program.rows[row].shares == 0;
        while let Some(row) = (0..state.slacks.len()).find(|&row| is_broken(state, row)) {
            let users = program.rows[row].terms.iter();
            let user =
                users.filter(|&&(at, factor)| factor < 0 && state.values[at] > 0).choose(random);
            let Some(&(at, _)) = user else { return };
            self.change(state, at, -1);
        }
    }

    /// Adds one of each role that fits, if it recovers something missing or `is_due`.
    fn add_roles(
        &self,
        state: &mut State,
        roles: &[usize],
        is_due: impl Fn(&State, usize) -> bool,
    ) -> bool {
        let mut added = false;
        for &at in roles {
            let helps = || {
                self.columns[at].iter().any(|&(row, factor)| factor > 0 && state.slacks[row] < 0)
            };
            if self.column_holds(state, at, 1) && (is_due(state, at) || helps()) {
                self.change(state, at, 1);
                added = true;
            }
        }
        added
    }

    /// Closes only a quarter of each gap, since the subpackets that become known make room for more roles.
    fn add_single_terms(&self, state: &mut State) -> bool {
        let mut added = false;
        for &at in self.symbols.iter().filter(|&&at| self.reduced.variables[at].1.is_single_term())
        {
            let gaps = self.columns[at].iter().filter(|&&(row, _)| self.recovers(row));
            let gap = gaps.map(|&(row, _)| -state.slacks[row]).fold(0, i64::max);
            self.change(state, at, (gap + 3) / 4);
            added |= gap > 0;
        }
        added
    }

    /// Whether this role makes a sum of demanded messages of which few are left to spend.
    fn supplies_spent_sum(&self, state: &State, at: usize) -> bool {
        self.columns[at].iter().any(|&(row, factor)| {
            factor > 0
                && state.slacks[row] < 2 * factor
                && matches!(self.reduced.constraints[row].1, Key::SpentOnlyOnceMade { .. })
        })
    }

    fn recovers(&self, row: usize) -> bool {
        matches!(self.reduced.constraints[row].1, Key::EverySubpacketRecovered { .. })
    }

    /// Whether a step in one variable breaks no row that it draws on.
    fn column_holds(&self, state: &State, at: usize, step: i64) -> bool {
        self.columns[at]
            .iter()
            .all(|&(row, factor)| factor * step > 0 || state.slacks[row] + factor * step >= 0)
    }

    fn change(&self, state: &mut State, at: usize, step: i64) {
        state.values[at] = state.values[at].saturating_add_signed(step);
        for &(row, factor) in &self.columns[at] {
            state.slacks[row] += factor * step;
        }
    }

    fn cost(&self, state: &State) -> u64 {
        self.symbols
            .iter()
            .map(|&at| self.reduced.program.costs[at] as u64 * state.values[at])
            .sum()
    }
}

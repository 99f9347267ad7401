//! Looks for lists of subspaces, for as long as there is time.
//!
//! The linear program gives each length of list a floor: the fewest symbols that are not ruled out. A length is open
//! while a list at its floor would serve the goal better than those found. The search makes short attempts at random
//! open lengths, by integer programs and by annealing in turn. Each proposal is checked by exact matching.

use std::time::{Duration, Instant};

use num_integer::Integer;
use rand::prelude::*;

use super::annealing::{self, Annealing};
use super::decoding::{Decoding, Fields};
use super::integer::{Programs, Solution};
use super::matching::{List, unpaired_slots};
use super::orbits::{Orbits, Symmetry};
use super::problem::{PRECISION, Problem};
use super::subspaces::Id;
use crate::deadline::Deadline;
use crate::frontier::{Frontier, Goal};

/// The time for one of the first attempts. Later ones get more.
const FIRST_SLICE: Duration = Duration::from_millis(40);
/// How many integer programs are tried on one pool of subspaces.
const PROGRAMS_A_POOL: usize = 2;
/// A vertex is given up after this many times the time of an attempt.
const PATIENCE: u32 = 20;
/// The part of the remaining time that a rounding may take. It solves a linear program for each count.
const PART_FOR_ROUNDING: f64 = 0.5;
/// The most orbits that a pool keeps although its vertex does not use them.
const MOST_OTHER_ORBITS: usize = 16;
/// The chance of a rounding under all the symmetries, and under a subgroup, where it is several times slower.
const CHANCES_OF_ROUNDING: [f64; 2] = [0.9, 0.25];

pub(super) struct Attempts<'a, 'b> {
    problem: &'a Problem,
    decoding: Decoding<'a>,
    most_slots: u64,
    goal: &'a Goal,
    found: &'a mut Frontier<'b, List>,
    /// The greatest common divisor of the lengths of all optimal vertices so far.
    common_factor: u64,
    random: SmallRng,
    deadline: Deadline,
}

impl<'a, 'b> Attempts<'a, 'b> {
    pub(super) fn new(
        problem: &'a Problem,
        fields: Fields,
        most_slots: u64,
        goal: &'a Goal,
        found: &'a mut Frontier<'b, List>,
        deadline: Deadline,
    ) -> Self {
        let decoding = Decoding::new(&problem.subspaces, fields);
        Self {
            problem,
            decoding,
            most_slots,
            goal,
            found,
            common_factor: 0,
            random: SmallRng::seed_from_u64(1),
            deadline,
        }
    }

    pub(super) fn run(&mut self) {
        let mut programs_took = Duration::ZERO;
        let mut annealing_took = Duration::ZERO;
        let mut attempts = 0.0f64;
        while !self.deadline.has_passed() && !self.open_lengths().is_empty() {
            attempts += 1.0;
            let slice = FIRST_SLICE.mul_f64(1.0 + attempts.sqrt() / 4.0);
            let start = Instant::now();
            // The two ways share the time, unless annealing has no length to try.
            if annealing_took <= programs_took && self.by_annealing(slice).is_some() {
                annealing_took += start.elapsed().mul_f64(self.preference_for_programs());
            } else {
                self.by_programs(slice);
                programs_took += start.elapsed();
            }
        }
    }

    /// How many times the time of annealing the programs get. The best rate seldom has a short list.
    fn preference_for_programs(&self) -> f64 {
        if matches!(self.goal, Goal::BestRate) { 3.0 } else { 0.5 }
    }

    /// The most symbols for each server with which a list of this length would serve the goal.
    fn useful_symbols(&self, slots: u64) -> Option<u64> {
        let direct = self.problem.download(slots, 0);
        Some(self.found.useful_symbols(slots, self.goal).checked_sub(direct)? / 2)
    }

    fn open_lengths(&self) -> Vec<u64> {
        let is_open = |&slots: &u64| self.useful_symbols(slots) >= Some(self.problem.floor(slots));
        (2..=self.most_slots).filter(is_open).collect()
    }

    /// Picks one of `lengths`, so that each doubling of its place among them is equally likely. For the best rate,
    /// they are first put in the order of the rates that they could have.
    fn pick(&mut self, mut lengths: Vec<u64>) -> Option<u64> {
        if matches!(self.goal, Goal::BestRate) {
            lengths.sort_by_key(|&slots| (self.problem.excess(slots) / PRECISION).round() as i64);
        } else if self.random.random() {
            return lengths.choose(&mut self.random).copied();
        }
        let place = (lengths.len() as f64 + 1.0).powf(self.random.random()) as usize;
        lengths.get(place - 1).copied()
    }

    /// Thins out the subspaces, first under all the symmetries and then under a random subgroup, since the shortest
    /// lists are often not symmetric.
    fn by_programs(&mut self, slice: Duration) -> Option<()> {
        let problem = self.problem;
        let subgroup = Symmetry::random_subgroup(&problem.symmetries, &mut self.random);
        let orbits = Orbits::new(&problem.subspaces, &problem.instance.sets, &subgroup);

        let programs = Programs { problem, decoding: &self.decoding, orbits: &problem.orbits };
        let survey = programs.survey(&mut self.random, self.deadline)?;
        self.offer_rounded(&survey);
        let mut pool = survey.pool();
        for (orbits, chance) in [&problem.orbits, &orbits].into_iter().zip(CHANCES_OF_ROUNDING) {
            pool = self.around_vertex(&pool, orbits, slice)?;
            if self.random.random_bool(chance) {
                self.round_near_optimum(&pool, orbits);
            }
        }
        Some(())
    }

    /// Finds a random optimal vertex on `pool`, and solves integer programs on the orbits that it uses, with a few
    /// others. Returns those orbits.
    fn around_vertex(&mut self, pool: &[Id], orbits: &Orbits, slice: Duration) -> Option<Vec<Id>> {
        let programs = Programs { problem: self.problem, decoding: &self.decoding, orbits };
        let start = Instant::now();
        let vertex = programs.optimal_vertex(
            pool,
            &mut self.random,
            self.deadline.within(slice * PATIENCE),
        )?;
        // Branch and bound needs the time of several linear programs to get anywhere.
        let slice = slice.max(start.elapsed() * 4);
        let length = vertex.list.as_ref().map(|list| self.problem.figures(list).0);
        self.common_factor = self.common_factor.gcd(&length.unwrap_or(0));
        match vertex.list {
            Some(list) if length <= Some(self.most_slots) => self.offer(list),
            _ => self.offer_rounded(&vertex.solution),
        }
        let used = vertex.solution.pool();
        let unused = orbits.split(pool).into_iter().filter(|orbit| !used.contains(&orbit[0]));
        let others = self.random.random_range(0..=MOST_OTHER_ORBITS);
        let pool = [unused.sample(&mut self.random, others).concat(), used].concat();

        for _ in 0..PROGRAMS_A_POOL {
            let Some(slots) = self.pick_optimal_length(length) else { break };
            let programs = Programs { problem: self.problem, decoding: &self.decoding, orbits };
            if let Some(list) = programs.optimal_list(&pool, slots, self.deadline.within(slice)) {
                self.offer(list);
            }
        }
        Some(pool)
    }

    /// Picks an open length at which a list could be optimal. One is likeliest at a length that divides that of the
    /// vertex, and that has the factor which all vertices have shared.
    fn pick_optimal_length(&mut self, vertex_length: Option<u64>) -> Option<u64> {
        let mut optimal = self.open_lengths();
        optimal.retain(|&slots| self.problem.excess(slots) < PRECISION);
        let weight = |&slots: &u64| {
            let divides_vertex = vertex_length.is_some_and(|length| length.is_multiple_of(slots));
            let has_common_factor = slots.is_multiple_of(self.common_factor);
            (if divides_vertex { 3 } else { 1 }) * (if has_common_factor { 10 } else { 1 })
        };
        optimal.choose_weighted(&mut self.random, weight).ok().copied()
    }

    /// Looks for a list that falls short of the optimum, at about some length where that could be of use.
    fn round_near_optimum(&mut self, pool: &[Id], orbits: &Orbits) -> Option<()> {
        let mut open = self.open_lengths();
        open.retain(|&slots| self.problem.excess(slots) >= PRECISION);
        let longest = match self.goal {
            // The longer a list is, the less its rate loses to rounding.
            Goal::BestRate => *open[open.len() / 2..].choose(&mut self.random)?,
            _ => self.pick(open)?,
        };
        let lengths = longest - longest.div_ceil(8)..=longest;
        let programs = Programs { problem: self.problem, decoding: &self.decoding, orbits };
        let deadline = self.deadline.part(PART_FOR_ROUNDING);
        self.offer(programs.nearby_list(pool, lengths, deadline)?);
        Some(())
    }

    /// Returns `None` if no open length is short enough.
    fn by_annealing(&mut self, slice: Duration) -> Option<()> {
        let mut open = self.open_lengths();
        open.retain(|&slots| slots <= annealing::MOST_SLOTS as u64);
        let slots = self.pick(open)?;
        let annealing = Annealing {
            sets: &self.problem.instance.sets,
            decoding: &self.decoding,
            favoured: self.problem.prices.optimal_subspaces(),
            slots: slots as usize,
            floor: self.problem.floor(slots) as usize,
        };
        if let Some(list) = annealing.run(&mut self.random, self.deadline.within(slice)) {
            self.offer(list);
        }
        Some(())
    }

    /// Rounds a solution to nearly the most slots. The slots that then lack a partner for some set get the whole space
    /// as one. That loses a few percent, but it needs no solver, and so works on the largest programs too.
    fn offer_rounded(&mut self, solution: &Solution) {
        let scale = self.most_slots as f64 * self.random.random_range(0.85..1.0);
        let mut list = solution.rounded(scale);
        let (slots, symbols) = self.problem.figures(&list);
        if slots == 0 || !self.found.would_keep(slots, symbols) {
            return;
        }
        let whole = self.problem.subspaces.whole();
        let lacking = self.most_unpaired(&list);
        match list.last_mut() {
            Some((id, slots)) if *id == whole => *slots += lacking,
            _ => list.extend((lacking > 0).then_some((whole, lacking))),
        }
        self.offer(list);
    }

    fn most_unpaired(&self, list: &List) -> u64 {
        let sets = self.problem.instance.sets.iter();
        sets.map(|&set| unpaired_slots(list, set, &self.decoding)).max().unwrap_or(0)
    }

    /// Keeps a list if it is better than those found, and does serve every set.
    fn offer(&mut self, list: List) {
        let (slots, symbols) = self.problem.figures(&list);
        let fits = (2..=self.most_slots).contains(&slots);
        if fits && self.found.would_keep(slots, symbols) && self.most_unpaired(&list) == 0 {
            self.found.keep(slots, symbols, list);
        }
    }
}

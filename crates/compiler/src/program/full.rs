//! The paper's reduced program for a full family, in which only the sizes of supports matter.
//!
//! A side has `outside` messages of interference and `inside` demanded ones. Each constraint is that
//! of the same name in `model`, with a binomial coefficient for the supports that one size stands for.

use std::collections::HashMap;
use std::iter::once;

use itertools::iproduct;
use num_integer::binomial;

use super::linear::{LinearConstraint, Program};
use crate::error::Error;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Variable {
    Symbols { size: i64 },
    Pairings { outside: i64, inside: i64, gain: i64 },
    Recoveries { size: i64, round: i64 },
}

pub(crate) struct Full {
    servers: i64,
    messages: i64,
    demand: i64,
    pub(crate) variables: Vec<Variable>,
    places: HashMap<Variable, usize>,
}

type Terms = Vec<(Variable, i64)>;

impl Full {
    pub(crate) fn new(messages: u32, demand_size: u32, servers: u32) -> Result<Self, Error> {
        let largest_coefficient = 2f64.powf((messages - demand_size).into())
            * 3f64.powf((demand_size - 1).into())
            * f64::from(servers).powi(2);
        if largest_coefficient > 2f64.powi(62) {
            return Err(Error::BeyondReach {
                size: format!("on {messages} messages its coefficients pass 64 bits"),
            });
        }
        let messages = i64::from(messages);
        let demand = i64::from(demand_size);
        let symbols = (1..=messages).map(|size| Variable::Symbols { size });
        let pairings = iproduct!(1..=messages - demand, 0..demand, 1..=demand)
            .filter(|(_, inside, gain)| inside + gain <= demand);
        let pairings =
            pairings.map(|(outside, inside, gain)| Variable::Pairings { outside, inside, gain });
        let recoveries =
            recoveries(demand).map(|(size, round)| Variable::Recoveries { size, round });
        let variables: Vec<_> = symbols.chain(pairings).chain(recoveries).collect();
        Ok(Self {
            servers: servers.into(),
            messages,
            demand,
            places: variables.iter().copied().zip(0..).collect(),
            variables,
        })
    }

    pub(crate) fn program(&self) -> Program {
        let demand = self.demand;
        let roles = iproduct!(self.outsides(), 0..=demand)
            .map(|(outside, inside)| self.roles_fit_symbols(outside, inside));
        let spent = recoveries(demand).map(|(size, by)| self.spent_only_once_made(size, by));
        let cancelled = (2..=demand).map(|by| self.cancelled_only_once_known(by));
        let mut rows: Vec<_> = roles
            .chain(spent)
            .chain(cancelled)
            .map(|terms| LinearConstraint::at_least(0, self.placed(terms)))
            .collect();
        rows.push(LinearConstraint::exactly(1, self.placed(self.recovered(demand))));
        rows.push(LinearConstraint::at_least(
            -self.servers,
            self.placed(self.no_subpacket_twice()),
        ));
        let cost = |variable: &Variable| {
            if let Variable::Symbols { size } = *variable {
                binomial(self.messages, size)
            } else {
                0
            }
        };
        Program { costs: self.variables.iter().map(cost).collect(), rows }
    }

    /// The program under the four restrictions that leave the scheme of Heidarzadeh, Wang and Sprintson.
    pub(crate) fn earlier_program(&self) -> Program {
        let mut program = self.program();
        for &variable in &self.variables {
            let fixed = match variable {
                // Sides hold interference alone, and every target is paired.
                Variable::Pairings { outside, inside: 0, gain } => vec![
                    (variable, self.servers - 1),
                    (Variable::Symbols { size: outside + gain }, -1),
                ],
                // A sum is spent in the round of its size, evenly on its messages.
                Variable::Recoveries { size, round } if size == round => {
                    let symbols = |outside| {
                        (Variable::Symbols { size: size + outside }, -self.sides(outside))
                    };
                    once((variable, size))
                        .chain(once(0).chain(self.outsides()).map(symbols))
                        .collect()
                }
                Variable::Pairings { .. } | Variable::Recoveries { .. } => vec![(variable, 1)],
                Variable::Symbols { .. } => continue,
            };
            program.rows.push(LinearConstraint::exactly(0, self.placed(fixed)));
        }
        program
    }

    /// How many of the paper's variables, for one demand, each of these stands for.
    pub(crate) fn multiplicities(&self) -> Vec<f64> {
        let count = |variable: &Variable| match *variable {
            Variable::Symbols { size } => binomial(self.messages, size) as f64,
            Variable::Pairings { outside, inside, gain } => {
                self.sides(outside) as f64
                    * binomial(self.demand, gain) as f64
                    * binomial(self.demand - gain, inside) as f64
            }
            Variable::Recoveries { size, .. } => (binomial(self.demand, size) * size) as f64,
        };
        self.variables.iter().map(count).collect()
    }

    fn roles_fit_symbols(&self, outside: i64, inside: i64) -> Terms {
        let sides = (1..=self.demand - inside).map(|gain| {
            (Variable::Pairings { outside, inside, gain }, -binomial(self.demand - inside, gain))
        });
        let targets = (1..=inside).map(|gain| {
            (
                Variable::Pairings { outside, inside: inside - gain, gain },
                (1 - self.servers) * binomial(inside, gain),
            )
        });
        once((Variable::Symbols { size: outside + inside }, 1))
            .chain(sides)
            .chain(targets)
            .collect()
    }

    fn spent_only_once_made(&self, size: i64, by: i64) -> Terms {
        self.made(size, by)
            .chain((size..=by).map(|round| (Variable::Recoveries { size, round }, -size)))
            .collect()
    }

    fn cancelled_only_once_known(&self, by: i64) -> Terms {
        let others = self.demand - 1;
        let mut terms = self.recovered(by - 1);
        for (_, factor) in &mut terms {
            *factor *= self.servers - 1;
        }
        for (outside, inside, gain) in iproduct!(self.outsides(), 1..by, 1..by) {
            if inside + gain <= by {
                // The side holds the message. The gain and the rest of the side are among the others.
                let ways = self.sides(outside)
                    * binomial(others, gain)
                    * binomial(others - gain, inside - 1);
                terms.push((Variable::Pairings { outside, inside, gain }, -ways * self.servers));
            }
        }
        for (size, round) in recoveries(by) {
            // Each sum with the message can be spent on any of its other members.
            let ways = binomial(others, size - 1) * (size - 1);
            terms.push((Variable::Recoveries { size, round }, -ways));
        }
        terms
    }

    fn no_subpacket_twice(&self) -> Terms {
        (1..=self.messages)
            .map(|size| (Variable::Symbols { size }, -binomial(self.messages - 1, size - 1)))
            .collect()
    }

    fn recovered(&self, by: i64) -> Terms {
        let from_sums = recoveries(by).map(|(size, round)| {
            (Variable::Recoveries { size, round }, binomial(self.demand - 1, size - 1))
        });
        self.made(1, by).chain(from_sums).collect()
    }

    fn made(&self, gain: i64, by: i64) -> impl Iterator<Item = (Variable, i64)> {
        let paired = iproduct!(self.outsides(), 0..=by - gain).map(move |(outside, inside)| {
            let sides = self.sides(outside) * binomial(self.demand - gain, inside);
            (Variable::Pairings { outside, inside, gain }, (self.servers - 1) * sides)
        });
        once((Variable::Symbols { size: gain }, 1)).chain(paired)
    }

    fn outsides(&self) -> std::ops::RangeInclusive<i64> {
        1..=self.messages - self.demand
    }

    /// The number of ways to choose a given number of messages from outside the demand.
    fn sides(&self, outside: i64) -> i64 {
        binomial(self.messages - self.demand, outside)
    }

    fn placed(&self, terms: Terms) -> impl Iterator<Item = (usize, i64)> {
        terms.into_iter().map(|(variable, factor)| (self.places[&variable], factor))
    }
}

/// Each size of sum with each round, up to `by`, in which it can be spent.
fn recoveries(by: i64) -> impl Iterator<Item = (i64, i64)> {
    (2..=by).flat_map(move |size| (size..=by).map(move |round| (size, round)))
}

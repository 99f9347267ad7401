use std::collections::HashSet;
use std::fmt;

use crate::error::{Error, Result};
use crate::symbol::{read_coefficient, write_coefficient, write_sum};
use crate::wire::{Reader, Writer};
use crate::{Field, Term};

/// What a step of decoding may use. It prints as `S2[5]` or as a term, counting from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Operand {
    /// A symbol of one server's answer.
    Answered {
        /// The server.
        server: u32,
        /// The symbol's place in that server's query.
        symbol: u32,
    },
    /// A subpacket that an earlier round recovered.
    Known {
        /// The message.
        message: u32,
        /// The subpacket.
        subpacket: u32,
    },
}

impl fmt::Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Answered { server, symbol } => {
                write!(f, "S{}[{}]", u64::from(server) + 1, u64::from(symbol) + 1)
            }
            Self::Known { message, subpacket } => Term::new(message, subpacket).fmt(f),
        }
    }
}

/// One cancellation: a subpacket, as a sum of operands with coefficients.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Step {
    round: u32,
    target: Term,
    operands: Vec<(Operand, i16)>,
}

impl Step {
    /// The step that recovers the subpacket of `target` in `round`, which counts from 1.
    pub fn new(round: u32, target: Term, operands: Vec<(Operand, i16)>) -> Self {
        Self { round, target: target.with_coefficient(1), operands }
    }

    /// The round, from 1.
    pub fn round(&self) -> u32 {
        self.round
    }

    /// The subpacket that it recovers.
    pub fn target(&self) -> Term {
        self.target
    }

    /// What it sums, each with its coefficient.
    pub fn operands(&self) -> &[(Operand, i16)] {
        &self.operands
    }

    /// The same step with every message and subpacket renamed.
    pub(crate) fn renamed(&self, rename: impl Fn(Term) -> Term) -> Self {
        let operands = self.operands.iter().map(|&(operand, coefficient)| match operand {
            Operand::Known { message, subpacket } => {
                let (message, subpacket) = rename(Term::new(message, subpacket)).place();
                (Operand::Known { message, subpacket }, coefficient)
            }
            answered => (answered, coefficient),
        });
        Self::new(self.round, rename(self.target), operands.collect())
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        [self.round, self.target.message(), self.target.subpacket()]
            .into_iter()
            .for_each(|n| writer.number(n));
        writer.list(&self.operands, |writer, &(operand, coefficient)| {
            let numbers = match operand {
                Operand::Answered { server, symbol } => [0, server, symbol],
                Operand::Known { message, subpacket } => [1, message, subpacket],
            };
            numbers.into_iter().for_each(|number| writer.number(number));
            write_coefficient(writer, coefficient);
        });
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let (round, target) = (reader.number()?, Term::new(reader.number()?, reader.number()?));
        let operands = reader.list(|reader| {
            let operand = match (reader.number::<u64>()?, reader.number()?, reader.number()?) {
                (0, server, symbol) => Operand::Answered { server, symbol },
                (1, message, subpacket) => Operand::Known { message, subpacket },
                (tag, ..) => {
                    return Err(
                        reader.damaged(format_args!("a step has the unknown operand {tag}"))
                    );
                }
            };
            Ok((operand, read_coefficient(reader)?))
        })?;
        Ok(Self { round, target, operands })
    }
}

/// `a3 = S1[11] - S2[1] - c4`
impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = ", self.target)?;
        write_sum(f, self.operands.iter().map(|&(operand, coefficient)| (coefficient, operand)))
    }
}

/// Checks that the steps can be run in order, on answers with so many `symbols` each, and that
/// they leave every subpacket of the `demand` recovered.
pub(crate) fn check_order(
    steps: &[Step],
    symbols: &[usize],
    demand: impl IntoIterator<Item = u32>,
    field: Field,
    subpackets: u32,
) -> Result<()> {
    let mut known = HashSet::with_capacity(steps.len());
    let mut last_round = 0;
    for round in steps.chunk_by(|a, b| a.round == b.round) {
        if round[0].round <= std::mem::replace(&mut last_round, round[0].round) {
            return Err(Error::Incorrect(format!("the step `{}` is out of order", round[0])));
        }
        for step in round {
            for &(operand, coefficient) in &step.operands {
                let fault = match operand {
                    _ if !field.has_coefficient(coefficient) => {
                        "with a coefficient outside the field"
                    }
                    Operand::Answered { server, symbol }
                        if symbols
                            .get(server as usize)
                            .is_none_or(|&count| symbol as usize >= count) =>
                    {
                        "which no server is asked for"
                    }
                    Operand::Known { message, subpacket }
                        if !known.contains(&(message, subpacket)) =>
                    {
                        "which no earlier round has recovered"
                    }
                    _ => continue,
                };
                return Err(Error::Incorrect(format!("the step `{step}` uses {operand}, {fault}")));
            }
        }
        for Step { target, .. } in round {
            if target.subpacket() >= subpackets || !known.insert(target.place()) {
                return Err(Error::Incorrect(format!(
                    "{target} is recovered twice, or does not exist"
                )));
            }
        }
    }
    let mut needed = demand
        .into_iter()
        .flat_map(|message| (0..subpackets).map(move |at| Term::new(message, at)));
    needed
        .find(|term| !known.contains(&term.place()))
        .map_or(Ok(()), |term| Err(Error::Incorrect(format!("no step recovers {term}"))))
}

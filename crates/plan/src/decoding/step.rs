//! One step of decoding, which recovers a subpacket by cancelling what was added to it.

use std::fmt;

use crate::basics::{Reader, Result, Writer};
use crate::wire::{Term, read_coefficient, write_coefficient, write_sum};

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

/// One step of decoding: it recovers a subpacket as a sum of operands with coefficients.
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
        writer.number(self.round);
        writer.number(self.target.message());
        writer.number(self.target.subpacket());
        writer.list(&self.operands, |writer, &(operand, coefficient)| {
            let numbers = match operand {
                Operand::Answered { server, symbol } => [0, server, symbol],
                Operand::Known { message, subpacket } => [1, message, subpacket],
            };
            for number in numbers {
                writer.number(number);
            }
            write_coefficient(writer, coefficient);
        });
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let round = reader.number()?;
        let target = Term::new(reader.number()?, reader.number()?);
        Ok(Self { round, target, operands: reader.list(read_operand)? })
    }

    /// Reads past a step without keeping it, and returns the number of its operands.
    pub(crate) fn skip(reader: &mut Reader<'_>) -> Result<usize> {
        for _round_message_and_subpacket in 0..3 {
            reader.number::<u32>()?;
        }
        Ok(reader.list(|reader| read_operand(reader).map(drop))?.len())
    }
}

fn read_operand(reader: &mut Reader<'_>) -> Result<(Operand, i16)> {
    let operand = match (reader.number::<u64>()?, reader.number()?, reader.number()?) {
        (0, server, symbol) => Operand::Answered { server, symbol },
        (1, message, subpacket) => Operand::Known { message, subpacket },
        (tag, ..) => {
            return Err(reader.damaged(format_args!("a step has the unknown operand {tag}")));
        }
    };
    Ok((operand, read_coefficient(reader)?))
}

/// `a3 = S1[11] - S2[1] - c4`
impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = ", self.target)?;
        write_sum(f, self.operands.iter().map(|&(operand, coefficient)| (coefficient, operand)))
    }
}

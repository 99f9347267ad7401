//! What a secret of the threshold scheme holds in place of steps.

use std::collections::HashMap;
use std::fmt;

use super::file::WantedFile;
use super::step::{Operand, Step};
use crate::arithmetic::{Cut, Field, Threshold};
use crate::basics::{Error, Kind, Reader, Result, Writer, limits};
use crate::wire::Term;

/// How to decode a threshold retrieval from whichever servers answer. Each symbol carries one message, and this
/// says which. Its `Debug` form shows none of them.
#[derive(Clone, PartialEq, Eq)]
pub struct ThresholdDecoding {
    threshold: Threshold,
    carried: Vec<WantedFile>,
}

impl ThresholdDecoding {
    pub(crate) fn new(threshold: Threshold, carried: Vec<WantedFile>) -> Self {
        Self { threshold, carried }
    }

    /// How many servers may collude or fail in this retrieval.
    pub fn threshold(&self) -> Threshold {
        self.threshold
    }

    /// The message that each symbol carries, wanted or not. A decoder must check them all, or whether it
    /// fails would depend on the demand.
    pub fn carried(&self) -> &[WantedFile] {
        &self.carried
    }

    /// For each of `files`, the first symbol that carries it.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Incorrect`] if no symbol carries one of them.
    pub fn symbols_of(&self, files: &[WantedFile]) -> Result<Vec<u32>> {
        let numbered = self.carried.iter().enumerate().rev();
        let first: HashMap<_, _> = numbered.map(|(at, file)| (file.message(), at)).collect();
        let symbol = |file: &WantedFile| match first.get(&file.message()) {
            Some(&symbol) if self.carried[symbol] == *file => Ok(symbol as u32),
            _ => Err(Error::Incorrect(format!("no symbol carries {:?}", file.name()))),
        };
        files.iter().map(symbol).collect()
    }

    /// Returns the steps that decode `files` from the answers of `servers`, which must be in ascending order and as
    /// many as are [needed](Threshold::needed).
    ///
    /// # Errors
    ///
    /// Fails if `servers` is not such a list, if no symbol carries one of `files`, or if the steps would be past a
    /// limit.
    pub fn steps(&self, files: &[WantedFile], servers: &[u32]) -> Result<Vec<Step>> {
        let recovery = self.threshold.recovery(servers)?;
        let terms = (files.len() * recovery.len()) as u64 * servers.len() as u64;
        limits::at_most("terms in the steps of a retrieval", terms, limits::TERMS)?;
        let mut steps = Vec::new();
        for (file, symbol) in files.iter().zip(self.symbols_of(files)?) {
            for (subpacket, factors) in (0..).zip(&recovery) {
                let used = servers.iter().zip(factors).filter(|&(_, &factor)| factor != 0);
                let operands = used.map(|(&server, &factor)| {
                    (Operand::Answered { server, symbol }, factor.into())
                });
                steps.push(Step::new(1, Term::new(file.message(), subpacket), operands.collect()));
            }
        }
        Ok(steps)
    }

    /// Checks that each server's symbols, which have these `lengths`, are long enough for the messages that they
    /// carry.
    pub(super) fn check(&self, cut: Cut, lengths: &[&[u64]]) -> Result<()> {
        let holds = |(file, &length): (&WantedFile, &u64)| {
            file.length() <= limits::MESSAGE_BYTES && cut.subpacket_bytes(file.length()) <= length
        };
        let fits = cut.field() == Field::GF256
            && cut.subpackets() == self.threshold.subpackets()
            && lengths.len() == self.threshold.servers() as usize
            && lengths.iter().all(|own| own == &lengths[0])
            && lengths[0].len() == self.carried.len()
            && self.carried.iter().zip(lengths[0]).all(holds);
        if fits {
            Ok(())
        } else {
            Err(Kind::Secret.damaged("its answers do not fit its threshold"))
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>, servers: usize) -> Result<Self> {
        let servers = u32::try_from(servers).unwrap_or(u32::MAX);
        let threshold = Threshold::new(servers, reader.number()?, reader.number()?)?;
        Ok(Self { threshold, carried: reader.list(WantedFile::read)? })
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.number(self.threshold.collude());
        writer.number(self.threshold.spare());
        writer.list(&self.carried, |writer, file| file.write(writer));
    }
}

impl fmt::Debug for ThresholdDecoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ThresholdDecoding")
            .field("threshold", &self.threshold)
            .finish_non_exhaustive()
    }
}

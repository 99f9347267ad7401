//! What a secret holds in place of steps if each symbol is decoded by itself, as those of the threshold scheme and
//! of buckets are.

use std::collections::HashMap;
use std::fmt;

use super::file::WantedFile;
use super::step::{Operand, Step};
use crate::arithmetic::{Cut, Field, Threshold};
use crate::basics::{Error, Kind, Reader, Result, Version, Writer, limits};
use crate::wire::Term;

/// How to decode a retrieval in which each symbol carries one message, from whichever servers answer. Its `Debug`
/// form shows none of those messages.
#[derive(Clone, PartialEq, Eq)]
pub struct ThresholdDecoding {
    threshold: Threshold,
    carried: Vec<WantedFile>,
    /// For dense symbols, the digit that each carried message has on the first server. Weighted ones need none.
    first_digits: Vec<u32>,
}

/// How the answers of one choice of servers sum to the subpackets that the symbols carry.
pub struct Recovery<'a> {
    /// For each subpacket, some servers with their coefficients. For dense symbols, a server is named by the digit
    /// that it has for the carried message.
    sums: Vec<Vec<(u32, i16)>>,
    decoding: &'a ThresholdDecoding,
}

impl Recovery<'_> {
    /// The servers whose answers to `symbol` sum to `subpacket` of its message, each with its coefficient.
    pub fn operands(&self, symbol: usize, subpacket: u32) -> impl Iterator<Item = (u32, i16)> {
        let servers = self.decoding.threshold.servers();
        let first_digit = self.decoding.first_digits.get(symbol).copied().unwrap_or(0);
        let sum = self.sums.get(subpacket as usize).into_iter().flatten();
        sum.map(move |&(named, factor)| ((named + servers - first_digit) % servers, factor))
    }
}

impl ThresholdDecoding {
    pub(crate) fn new(
        threshold: Threshold,
        carried: Vec<WantedFile>,
        first_digits: Vec<u32>,
    ) -> Self {
        Self { threshold, carried, first_digits }
    }

    /// How many servers may collude or fail in this retrieval.
    pub fn threshold(&self) -> Threshold {
        self.threshold
    }

    /// The message that each symbol carries, wanted or not. A decoder must check them all, or whether it
    /// fails would depend on the demand. An empty bucket carries a message of no bytes, so all of it is padding.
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

    /// Returns the way to decode from the answers of `servers`, which must be in ascending order and as many as are
    /// [needed](Threshold::needed).
    ///
    /// # Errors
    ///
    /// Fails if `servers` is not such a list.
    pub fn recovery(&self, servers: &[u32]) -> Result<Recovery<'_>> {
        let factors = self.threshold.recovery(servers)?;
        let sum = |(digit, factors): (u32, Vec<u8>)| {
            if !self.first_digits.is_empty() {
                // The server that has the digit 0 returns the interference alone.
                return vec![(digit, 1), (0, -1)];
            }
            let terms = servers.iter().copied().zip(factors.into_iter().map(i16::from));
            terms.filter(|&(_, factor)| factor != 0).collect()
        };
        Ok(Recovery { sums: (1..).zip(factors).map(sum).collect(), decoding: self })
    }

    /// Returns the steps that decode `files` from the answers of `servers`, which must be in ascending order and as
    /// many as are [needed](Threshold::needed).
    ///
    /// # Errors
    ///
    /// Fails if `servers` is not such a list, if no symbol carries one of `files`, or if the steps would be past a
    /// limit.
    pub fn steps(&self, files: &[WantedFile], servers: &[u32]) -> Result<Vec<Step>> {
        let recovery = self.recovery(servers)?;
        let subpackets = self.threshold.subpackets();
        let terms = files.len() as u64 * u64::from(subpackets) * servers.len() as u64;
        limits::at_most("terms in the steps of a retrieval", terms, limits::TERMS)?;
        let mut steps = Vec::new();
        for (file, symbol) in files.iter().zip(self.symbols_of(files)?) {
            for subpacket in 0..subpackets {
                let operands = recovery
                    .operands(symbol as usize, subpacket)
                    .map(|(server, factor)| (Operand::Answered { server, symbol }, factor));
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
        let form_fits = if self.first_digits.is_empty() {
            cut.field() == Field::GF256
        } else {
            self.threshold.is_basic()
                && self.first_digits.len() == self.carried.len()
                && self.first_digits.iter().all(|&digit| digit < self.threshold.servers())
        };
        let fits = form_fits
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
        let carried = reader.list(WantedFile::read)?;
        let has_digits = reader.version == Version::WithBuckets;
        let first_digits = if has_digits { reader.numbers()? } else { Vec::new() };
        let decoding = Self { threshold, carried, first_digits };
        reader.check_version(decoding.version())?;
        Ok(decoding)
    }

    pub(super) fn version(&self) -> Version {
        if self.first_digits.is_empty() { Version::WithThreshold } else { Version::WithBuckets }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.number(self.threshold.collude());
        writer.number(self.threshold.spare());
        writer.list(&self.carried, |writer, file| file.write(writer));
        if self.version() == Version::WithBuckets {
            writer.numbers(&self.first_digits);
        }
    }
}

impl fmt::Debug for ThresholdDecoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ThresholdDecoding")
            .field("threshold", &self.threshold)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Recovery<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recovery").finish_non_exhaustive()
    }
}

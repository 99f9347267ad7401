//! What the client keeps until the answers are in.

use std::fmt;

use itertools::Itertools;

use super::order::check_order;
use super::step::Step;
use crate::arithmetic::Cut;
use crate::basics::{Digest, Error, Kind, Reader, Result, Writer, limits, names};
use crate::store::Manifest;
use crate::wire::{Query, Symbol, check_answer_length};

/// What the client keeps of one retrieval: the files it wants, and the cancellations that give them.
///
/// Whoever reads a secret learns the demand, so its `Debug` form shows none of it.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret {
    store: Digest,
    cut: Cut,
    servers: Vec<Expected>,
    files: Vec<WantedFile>,
    steps: Vec<Step>,
}

/// What one server's answer must be.
#[derive(Clone, PartialEq, Eq)]
struct Expected {
    query: Digest,
    lengths: Vec<u64>,
}

/// A message that a [`Secret`] decodes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WantedFile {
    message: u32,
    name: String,
    length: u64,
    hash: Digest,
}

impl WantedFile {
    /// Its position in the store.
    pub fn message(&self) -> u32 {
        self.message
    }

    /// Its name: a relative path without `..` or control characters.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its true length.
    pub fn length(&self) -> u64 {
        self.length
    }

    /// Its hash.
    pub fn hash(&self) -> Digest {
        self.hash
    }
}

impl Secret {
    /// The secret that decodes the messages `wanted`, ascending, from the answers to `queries`.
    pub(crate) fn new(
        manifest: &Manifest,
        queries: &[Query],
        wanted: &[u32],
        steps: Vec<Step>,
    ) -> Result<Self> {
        let cut =
            queries.first().ok_or_else(|| Error::Invalid("there are no queries".into()))?.cut();
        let expected = |query: &Query| Expected {
            query: query.id(),
            lengths: query.symbols().iter().map(Symbol::length).collect(),
        };
        let file = |&message: &u32| {
            let missing =
                || Error::Invalid(format!("the store has no message {}", u64::from(message) + 1));
            let hash = manifest.hash(message).ok_or_else(missing)?;
            Ok(WantedFile {
                message,
                name: manifest.name(message).into(),
                length: manifest.length(message),
                hash,
            })
        };
        let files = wanted.iter().map(file).collect::<Result<_>>()?;
        Self {
            store: manifest.id(),
            cut,
            servers: queries.iter().map(expected).collect(),
            files,
            steps,
        }
        .checked()
    }

    /// Reads a secret, and checks that its steps are in order and complete.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::sealed(Kind::Secret, bytes)?;
        let secret = Self {
            store: reader.digest()?,
            cut: Cut::read(&mut reader)?,
            servers: reader.list(|reader| {
                Ok(Expected { query: reader.digest()?, lengths: reader.list(Reader::number)? })
            })?,
            files: reader.list(|reader| {
                let message = reader.number()?;
                let name = reader.text()?;
                Ok(WantedFile { message, name, length: reader.number()?, hash: reader.digest()? })
            })?,
            steps: reader.list(Step::read)?,
        };
        reader.finish()?;
        secret.checked()
    }

    fn checked(self) -> Result<Self> {
        limits::at_most("servers", self.servers.len() as u64, limits::SERVERS)?;
        let mut longest = 0;
        for Expected { lengths, .. } in &self.servers {
            for &length in lengths {
                self.cut.check_length(length)?;
                longest = longest.max(length);
            }
            check_answer_length(lengths.iter().copied())?;
        }
        for file in &self.files {
            names::check_path(&file.name).map_err(Error::Invalid)?;
            self.cut.check_length(file.length)?;
            if self.cut.subpacket_bytes(file.length) > longest {
                return Err(Error::Incorrect(format!(
                    "{:?} is longer than the answers can carry",
                    file.name
                )));
            }
        }
        if !self.files.is_sorted_by(|a, b| a.message < b.message)
            || !self.files.iter().map(WantedFile::name).all_unique()
        {
            return Err(Kind::Secret.damaged("a file is repeated or out of order"));
        }
        let symbols: Vec<_> = self.servers.iter().map(|server| server.lengths.len()).collect();
        let wanted = self.files.iter().map(WantedFile::message);
        check_order(&self.steps, &symbols, wanted, self.cut.field(), self.cut.subpackets())?;
        Ok(self)
    }

    /// The secret as a file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(Kind::Secret);
        writer.bytes(self.store.as_bytes());
        self.cut.write(&mut writer);
        writer.list(&self.servers, |writer, server| {
            writer.bytes(server.query.as_bytes());
            writer.list(&server.lengths, |writer, &length| writer.number(length));
        });
        writer.list(&self.files, |writer, file| {
            writer.number(file.message);
            writer.text(&file.name);
            writer.number(file.length);
            writer.bytes(file.hash.as_bytes());
        });
        writer.list(&self.steps, |writer, step| step.write(writer));
        writer.seal()
    }

    /// The identifier of the store.
    pub fn store(&self) -> Digest {
        self.store
    }

    /// How the queries cut the messages.
    pub fn cut(&self) -> Cut {
        self.cut
    }

    /// For each server, the identifier of its query and the length of each symbol of its answer.
    pub fn answers(&self) -> impl ExactSizeIterator<Item = (Digest, &[u64])> {
        self.servers.iter().map(|server| (server.query, &server.lengths[..]))
    }

    /// The files that it decodes, in the order of the store.
    pub fn files(&self) -> &[WantedFile] {
        &self.files
    }

    /// The cancellations, round by round.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").field("store", &self.store).finish_non_exhaustive()
    }
}

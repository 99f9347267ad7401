//! What the client keeps until the answers are in.

use std::fmt;

use itertools::Itertools;

use super::file::WantedFile;
use super::order::check_order;
use super::step::Step;
use super::threshold::ThresholdDecoding;
use crate::arithmetic::Cut;
use crate::basics::{Digest, Error, Kind, Reader, Result, Version, Writer, limits, names};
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
    decoding: Option<ThresholdDecoding>,
}

/// What one server's answer must look like.
#[derive(Clone, PartialEq, Eq)]
struct Expected {
    query: Digest,
    lengths: Vec<u64>,
}

impl Secret {
    /// The secret that decodes `files`, which are in ascending order, from the answers to `queries` by `steps`.
    pub(crate) fn with_steps(
        queries: &[Query],
        files: Vec<WantedFile>,
        steps: Vec<Step>,
    ) -> Result<Self> {
        Self { steps, ..Self::unchecked(queries, files)? }.checked()
    }

    /// The secret that decodes `files` from the answers to `queries`, as `decoding` says.
    pub(crate) fn with_threshold_decoding(
        queries: &[Query],
        files: Vec<WantedFile>,
        decoding: ThresholdDecoding,
    ) -> Result<Self> {
        Self::unchecked(queries, files)?.decoded_by(decoding)?.checked()
    }

    fn unchecked(queries: &[Query], files: Vec<WantedFile>) -> Result<Self> {
        let first = queries.first().ok_or_else(|| Error::Invalid("there are no queries".into()))?;
        let expected = |query: &Query| Expected {
            query: query.id(),
            lengths: query.symbols().iter().map(Symbol::length).collect(),
        };
        Ok(Self {
            store: first.store(),
            cut: first.cut(),
            servers: queries.iter().map(expected).collect(),
            files,
            steps: Vec::new(),
            decoding: None,
        })
    }

    fn decoded_by(self, decoding: ThresholdDecoding) -> Result<Self> {
        decoding.check(self.cut, &self.answers().map(|(_, lengths)| lengths).collect_vec())?;
        let first_servers = (0..decoding.threshold().needed()).collect_vec();
        let steps = decoding.steps(&self.files, &first_servers)?;
        Ok(Self { steps, decoding: Some(decoding), ..self })
    }

    /// Reads a secret, and checks that its steps are in order and complete.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not a secret of a known version, are damaged or past a limit, or fail those checks.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::sealed(Kind::Secret, bytes)?;
        let store = reader.digest()?;
        let cut = Cut::read(&mut reader)?;
        limits::at_most("servers", reader.peek_count()?, limits::SERVERS)?;
        let mut secret = Self {
            store,
            cut,
            servers: reader.list(|reader| {
                Ok(Expected { query: reader.digest()?, lengths: reader.list(Reader::number)? })
            })?,
            files: reader.list(WantedFile::read)?,
            steps: Vec::new(),
            decoding: None,
        };
        match reader.version {
            Version::First => secret.steps = reader.list(Step::read)?,
            Version::WithThreshold | Version::WithBuckets => {
                let decoding = ThresholdDecoding::read(&mut reader, secret.servers.len())?;
                secret = secret.decoded_by(decoding)?;
            }
        }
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
            names::check_path(file.name()).map_err(Error::Invalid)?;
            self.cut.check_length(file.length())?;
            if self.cut.subpacket_bytes(file.length()) > longest {
                return Err(Error::Incorrect(format!(
                    "{:?} is longer than the answers can carry",
                    file.name()
                )));
            }
        }
        if !self.files.is_sorted_by(|a, b| a.message() < b.message())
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
        let version = self.decoding.as_ref().map_or(Version::First, ThresholdDecoding::version);
        let mut writer = Writer::in_version(Kind::Secret, version);
        writer.bytes(self.store.as_bytes());
        self.cut.write(&mut writer);
        writer.list(&self.servers, |writer, server| {
            writer.bytes(server.query.as_bytes());
            writer.list(&server.lengths, |writer, &length| writer.number(length));
        });
        writer.list(&self.files, |writer, file| file.write(writer));
        match &self.decoding {
            Some(decoding) => decoding.write(&mut writer),
            None => writer.list(&self.steps, |writer, step| step.write(writer)),
        }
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

    /// The steps that decode the files, round by round. Where some servers are spare, these use the first ones.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// For a retrieval by the threshold scheme or by buckets, the means to decode from any choice of enough servers.
    pub fn threshold_decoding(&self) -> Option<&ThresholdDecoding> {
        self.decoding.as_ref()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").field("store", &self.store).finish_non_exhaustive()
    }
}

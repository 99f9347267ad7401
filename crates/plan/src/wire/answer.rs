//! The header of what a server sends back.

use std::ops::Range;

use super::query::Query;
use crate::basics::{Digest, Kind, Reader, Result, Writer};

/// What opens an answer: which query it answers, and which of its stripes follow.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AnswerHeader {
    server: u32,
    store: Digest,
    query: Digest,
    stripes: Range<u64>,
    body_bytes: u64,
}

impl AnswerHeader {
    /// The length of a header, which keeps the symbols behind it aligned.
    pub const BYTES: usize = 128;

    /// The header for these `stripes` of the answer to `query`. A range that goes past the last stripe is
    /// shortened.
    pub fn new(query: &Query, stripes: Range<u64>) -> Self {
        let cell = query.cut().cell_bytes();
        let lengths = || query.symbols().iter().map(|symbol| symbol.length());
        let end = stripes.end.min(lengths().max().unwrap_or(0).div_ceil(cell));
        let start = stripes.start.min(end);
        let body_bytes =
            lengths().map(|length| length.min(end * cell) - length.min(start * cell)).sum();
        Self {
            server: query.server(),
            store: query.store(),
            query: query.id(),
            stripes: start..end,
            body_bytes,
        }
    }

    /// Reads the header at the start of `bytes`.
    ///
    /// # Errors
    ///
    /// Fails if the bytes do not start an answer of a known version, or if the header is cut short or damaged.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::unsealed(Kind::Answer, bytes)?;
        let header = Self {
            server: reader.u32()?,
            store: reader.digest()?,
            query: reader.digest()?,
            stripes: reader.u64()?..reader.u64()?,
            body_bytes: reader.u64()?,
        };
        let _checksum = reader.bytes(24)?;
        if header.to_bytes() != bytes[..Self::BYTES] {
            return Err(reader.damaged("the checksum of its header does not match"));
        }
        Ok(header)
    }

    /// The header as it is sent.
    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        let mut writer = Writer::new(Kind::Answer);
        writer.bytes(&self.server.to_le_bytes());
        writer.bytes(self.store.as_bytes());
        writer.bytes(self.query.as_bytes());
        let numbers = [self.stripes.start, self.stripes.end, self.body_bytes];
        writer.bytes(numbers.map(u64::to_le_bytes).as_flattened());
        // The header holds as much of the checksum as it has room for.
        let sealed = writer.seal();
        std::array::from_fn(|at| sealed[at])
    }

    /// The server that the query was for.
    pub fn server(&self) -> u32 {
        self.server
    }

    /// The identifier of the store.
    pub fn store(&self) -> Digest {
        self.store
    }

    /// The identifier of the query.
    pub fn query(&self) -> Digest {
        self.query
    }

    /// The stripes that follow.
    pub fn stripes(&self) -> Range<u64> {
        self.stripes.clone()
    }

    /// The bytes that follow.
    pub fn body_bytes(&self) -> u64 {
        self.body_bytes
    }
}

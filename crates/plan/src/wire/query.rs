//! All that one server is sent.

use std::sync::Arc;

use super::memory::MemoryLimit;
use super::symbol::Symbol;
use crate::arithmetic::Cut;
use crate::basics::{Digest, Error, Kind, Reader, Result, Version, Writer, limits};
use crate::store::{Manifest, Outline};

/// One server's flat list of symbols. It is cheap to clone.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Query {
    id: Digest,
    store: Digest,
    server: u32,
    cut: Cut,
    symbols: Arc<[Symbol]>,
}

impl Query {
    /// A query for the store with the identifier `store`, to be sent to `server`.
    ///
    /// Only queries drawn from a [`Plan`](crate::Plan) are known to be private.
    ///
    /// # Errors
    ///
    /// Fails if a symbol does not fit `cut`, or if the query is past a limit.
    pub fn new(store: Digest, server: u32, cut: Cut, symbols: Vec<Symbol>) -> Result<Self> {
        // The identifier is the hash of the other fields, so it is filled in last.
        let query = Self { id: store, store, server, cut, symbols: symbols.into() }.checked()?;
        Ok(Self { id: Digest::closing(&query.to_bytes()), ..query })
    }

    /// Reads a query. A server should use [`from_bytes_within`](Self::from_bytes_within), since a crafted
    /// query can take far more memory than its length suggests.
    ///
    /// # Errors
    ///
    /// Fails if `bytes` are not a whole and valid query.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::from_bytes_within(bytes, u64::MAX)
    }

    /// Reads a query whose [`memory_bytes`](Self::memory_bytes) are at most `memory_limit`.
    ///
    /// # Errors
    ///
    /// Fails if `bytes` are not a whole and valid query. Returns [`Error::Limit`] for a query that needs
    /// more memory, before that memory is allocated.
    pub fn from_bytes_within(bytes: &[u8], memory_limit: u64) -> Result<Self> {
        let mut limit = MemoryLimit::new(memory_limit);
        let mut reader = Reader::sealed(Kind::Query, bytes)?;
        let store = reader.digest()?;
        let server = reader.number()?;
        let cut = Cut::read(&mut reader)?;
        let symbols = reader.list(|reader| Symbol::read(reader, cut.subpackets(), &mut limit))?;
        reader.check_version(version_for(&symbols))?;
        reader.finish()?;
        Self { id: Digest::closing(bytes), store, server, cut, symbols: symbols.into() }.checked()
    }

    fn checked(self) -> Result<Self> {
        limits::at_most("servers", u64::from(self.server) + 1, limits::SERVERS)?;
        for symbol in self.symbols.iter() {
            symbol.check(self.cut)?;
        }
        check_answer_length(self.symbols.iter().map(Symbol::length))?;
        Ok(self)
    }

    /// The query as a file: all that its server gets to see.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::in_version(Kind::Query, version_for(&self.symbols));
        writer.bytes(self.store.as_bytes());
        writer.number(self.server);
        self.cut.write(&mut writer);
        writer.list(&self.symbols, |writer, symbol| symbol.write(writer, self.cut.subpackets()));
        writer.seal()
    }

    /// Checks that the query is for this store, and asks for nothing outside it.
    ///
    /// # Errors
    ///
    /// Fails if either is not so.
    pub fn check_store(&self, manifest: &Manifest) -> Result<()> {
        self.check_outline(&Outline::of(manifest))
    }

    pub(super) fn check_outline(&self, store: &Outline) -> Result<()> {
        let refuse = |cause| Err(Error::Invalid(cause));
        if self.store != store.id {
            let wanted = self.store;
            let held = store.id;
            return refuse(format!(
                "the query is for another store ({wanted:.12}; this is {held:.12})"
            ));
        }
        if self.cut.field() != store.field {
            let wanted = self.cut.field();
            let held = store.field;
            return refuse(format!(
                "the query is over the field {wanted}, and the store over {held}"
            ));
        }
        let messages = store.messages;
        let longest = self.cut.subpacket_bytes(store.longest);
        for symbol in self.symbols.iter() {
            let end = symbol.message_end();
            let length = symbol.length();
            if end > messages {
                return refuse(format!(
                    "the query names message {end}, and the store has {messages}"
                ));
            }
            if length > longest {
                return refuse(format!(
                    "a symbol has {length} bytes, and no subpacket more than {longest}"
                ));
            }
        }
        Ok(())
    }

    /// An upper bound on the memory that this query takes while it is read and answered, in addition to the
    /// length of its file. It does not depend on the values of digits or weights.
    pub fn memory_bytes(&self) -> u64 {
        self.symbols.iter().map(Symbol::memory_bytes).sum()
    }

    /// The hash of the query, by which an answer names it.
    pub fn id(&self) -> Digest {
        self.id
    }

    /// The identifier of the store that it is for.
    pub fn store(&self) -> Digest {
        self.store
    }

    /// Which of the plan's servers it is for.
    pub fn server(&self) -> u32 {
        self.server
    }

    /// How it cuts the messages.
    #[inline]
    pub fn cut(&self) -> Cut {
        self.cut
    }

    /// Its symbols, in the order of the answer.
    #[inline]
    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols
    }
}

fn version_for(symbols: &[Symbol]) -> Version {
    let has_weights = symbols.iter().any(|symbol| symbol.weighted().is_some());
    if has_weights { Version::WithThreshold } else { Version::First }
}

/// Checks that an answer with symbols of these lengths is short enough that no offset into it can overflow.
pub(crate) fn check_answer_length(symbols: impl Iterator<Item = u64>) -> Result<()> {
    limits::at_most("bytes in an answer", symbols.fold(0, u64::saturating_add), 1 << 56)
}

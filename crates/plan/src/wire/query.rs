//! All that one server is sent.

use std::sync::Arc;

use super::buckets::{Bucket, Buckets};
use super::dense::Dense;
use super::memory::MemoryLimit;
use super::symbol::Symbol;
use crate::arithmetic::Cut;
use crate::basics::{Digest, Error, Kind, Reader, Result, Version, Writer, limits};
use crate::store::{Manifest, Outline};

/// One server's flat list of symbols. It is cheap to clone.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Query {
    id: Digest,
    /// The length of its file.
    total_bytes: u64,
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
    /// Fails if a symbol does not fit `cut`, if the symbols are some of the buckets of another query and not all of
    /// them in order, or if the query is past a limit.
    pub fn new(store: Digest, server: u32, cut: Cut, symbols: Vec<Symbol>) -> Result<Self> {
        // The identifier and the length follow from the other fields, so they are filled in last.
        let query = Self { id: store, total_bytes: 0, store, server, cut, symbols: symbols.into() }
            .checked()?;
        check_buckets(query.buckets(), &query.symbols)?;
        let bytes = query.to_bytes();
        Ok(Self { id: Digest::closing(&bytes), total_bytes: bytes.len() as u64, ..query })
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
        let buckets = read_buckets(&mut reader)?;
        let mut numbers = 0..;
        let symbols = reader.list(|reader| {
            let bucket =
                buckets.clone().zip(numbers.next()).map(|(all, number)| Bucket { all, number });
            Symbol::read(reader, bucket, cut.subpackets(), &mut limit)
        })?;
        check_buckets(buckets.as_deref(), &symbols)?;
        reader.check_version(version_for(&symbols))?;
        reader.finish()?;
        let total_bytes = bytes.len() as u64;
        Self {
            id: Digest::closing(bytes),
            total_bytes,
            store,
            server,
            cut,
            symbols: symbols.into(),
        }
        .checked()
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
        let version = version_for(&self.symbols);
        let mut writer = Writer::in_version(Kind::Query, version);
        writer.bytes(self.store.as_bytes());
        writer.number(self.server);
        self.cut.write(&mut writer);
        if version == Version::WithBuckets {
            writer.list(self.buckets().as_slice(), |writer, buckets| buckets.write(writer));
        }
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

    /// The length of the query as a file.
    pub fn total_bytes(&self) -> u64 {
        self.total_bytes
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

    /// How it deals the messages into buckets, if its symbols are buckets.
    #[inline]
    pub fn buckets(&self) -> Option<&Buckets> {
        Some(&self.symbols.first()?.bucket()?.all)
    }

    /// Whether any of its symbols has a short key in place of its digits.
    pub fn is_short(&self) -> bool {
        self.symbols.iter().any(has_key)
    }
}

fn has_key(symbol: &Symbol) -> bool {
    symbol.dense().is_some_and(Dense::is_short)
}

fn version_for(symbols: &[Symbol]) -> Version {
    if symbols.iter().any(|symbol| symbol.bucket().is_some() || has_key(symbol)) {
        Version::WithBuckets
    } else if symbols.iter().any(|symbol| symbol.weighted().is_some()) {
        Version::WithThreshold
    } else {
        Version::First
    }
}

fn read_buckets(reader: &mut Reader<'_>) -> Result<Option<Arc<Buckets>>> {
    if reader.version != Version::WithBuckets {
        return Ok(None);
    }
    match reader.number::<u64>()? {
        0 => Ok(None),
        1 => Ok(Some(Arc::new(Buckets::read(reader)?))),
        _ => Err(reader.damaged("it has more than one set of buckets")),
    }
}

/// Checks that `symbols` are all of `buckets` in order, or else that none is a bucket. Buckets must also be alike in
/// length and form, because the engine sums them together, and would otherwise deal every row again for each.
fn check_buckets(buckets: Option<&Buckets>, symbols: &[Symbol]) -> Result<()> {
    let Some(buckets) = buckets else {
        let has_bucket = symbols.iter().any(|symbol| symbol.bucket().is_some());
        return if has_bucket { Err(misplaced_buckets()) } else { Ok(()) };
    };
    let is_in_place = |(number, symbol): (u32, &Symbol)| {
        symbol.bucket().is_some_and(|bucket| bucket.number == number && *bucket.all == *buckets)
            && symbol.length() == symbols[0].length()
            && symbol.dense().is_some() == symbols[0].dense().is_some()
    };
    if symbols.len() == buckets.count() as usize && (0..).zip(symbols).all(is_in_place) {
        Ok(())
    } else {
        Err(misplaced_buckets())
    }
}

fn misplaced_buckets() -> Error {
    Error::Invalid("a query with buckets needs one symbol for each, in order and all alike".into())
}

/// Checks that an answer with symbols of these lengths is short enough that no offset into it can overflow.
pub(crate) fn check_answer_length(symbols: impl Iterator<Item = u64>) -> Result<()> {
    limits::at_most("bytes in an answer", symbols.fold(0, u64::saturating_add), 1 << 56)
}

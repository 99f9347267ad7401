//! A store that is a catalog, as its operator sees it.

use std::io::{self, Write};
use std::path::Path;

use pssr_engine::{Source, Store};
use pssr_lookup::format::Root;
use pssr_lookup::format::entries::Reader;

use super::writer::Writer;
use crate::error::{Error, Result};

/// An open catalog. It is cheap to clone.
#[derive(Debug, Clone)]
pub struct Catalog {
    store: Store,
    root: Root,
}

impl Catalog {
    /// Maps a catalog and reads its root, in a time that does not depend on its size.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be opened as a store, if that store is no catalog, or if its root is damaged.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let not_one = || Error::invalid("this store is not a catalog");
        Self::from_store(&Store::open(path)?)?.ok_or_else(not_one)
    }

    /// Returns the catalog that `store` holds, or `None` if it is another kind of store.
    ///
    /// # Errors
    ///
    /// Fails if the store ends like a catalog, and its root is damaged or of a later version.
    pub fn from_store(store: &Store) -> Result<Option<Self>> {
        Ok(Root::find_in(store)?.map(|root| Self { store: store.clone(), root }))
    }

    /// The store, from which queries are answered like any others.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// The root, which clients are given.
    pub fn root(&self) -> &Root {
        &self.root
    }

    /// Checks that the pages, the index and the root are exactly what a builder would write for these entries.
    /// [`Store::verify`] checks that they match the store's manifest too.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Malformed`] at the first difference.
    pub fn verify(&self) -> Result<()> {
        let pages = (0..self.store.manifest().messages()).filter_map(|page| self.store.slice(page));
        let mut comparison = Comparison { pages, rest: &[], is_equal: true };
        let mut writer = Writer::new(&mut comparison, self.root.page_bytes());
        let mut entries = self.entries()?;
        while let Some((key, body)) = entries.next()? {
            writer.add(key, body)?;
        }
        writer.finish(self.root.schema().clone(), self.root.contents().window)?;
        if !comparison.is_equal || comparison.pages.next().is_some() {
            return Err(Error::Malformed("its pages are not those that its entries give"));
        }
        Ok(())
    }

    pub(crate) fn entries(&self) -> Result<Entries<'_>> {
        let pages = 0..self.root.contents().data_pages;
        Entries::new(pages.map(|page| self.store.slice(page).unwrap_or_default()))
    }
}

type Pages<'a> = Box<dyn Iterator<Item = &'a [u8]> + 'a>;

/// Every entry of some data pages, in order.
pub(crate) struct Entries<'a> {
    reader: Reader<'a, Pages<'a>>,
    body: Vec<u8>,
}

impl<'a> Entries<'a> {
    pub(crate) fn new(pages: impl Iterator<Item = &'a [u8]> + 'a) -> Result<Self> {
        Ok(Self { reader: Reader::new(Box::new(pages) as Pages<'a>)?, body: Vec::new() })
    }

    /// The next key and its body.
    pub(crate) fn next(&mut self) -> Result<Option<(&'a [u8], &[u8])>> {
        let Some(head) = self.reader.head()? else { return Ok(None) };
        self.body.clear();
        if !self.reader.body(&head, |piece| self.body.extend_from_slice(piece)) {
            return Err(Error::Malformed("its last entry is cut short"));
        }
        Ok(Some((head.key, &self.body)))
    }
}

/// A sink that compares what it is given with stored pages.
struct Comparison<'a, P> {
    pages: P,
    rest: &'a [u8],
    is_equal: bool,
}

impl<'a, P: Iterator<Item = &'a [u8]>> Write for Comparison<'a, P> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.rest.is_empty() {
            self.rest = self.pages.next().unwrap_or_default();
        }
        if self.rest.is_empty() {
            self.is_equal = false;
            return Ok(bytes.len());
        }
        let stored;
        (stored, self.rest) = self.rest.split_at(bytes.len().min(self.rest.len()));
        self.is_equal &= bytes.starts_with(stored);
        Ok(stored.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

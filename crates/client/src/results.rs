//! What lookups have found.

use std::fmt;

use pssr_lookup::{Cost, FetchMethod, Format, Found, Root, Schema};

use crate::fault::{Fault, NewerVersion};

/// What some searches found, all in one version of a catalog, and all checked against its root.
#[derive(Debug)]
pub struct LookupResults {
    pub(crate) root: Root,
    pub(crate) found: Vec<Found>,
    pub(crate) lookups_made: usize,
    pub(crate) methods: Vec<FetchMethod>,
    pub(crate) cost: Cost,
    pub(crate) faults: Vec<Fault>,
    pub(crate) newer_versions: Vec<NewerVersion>,
}

impl LookupResults {
    /// Every row that was found, in the order of the searches. A key that has no row here is proved absent.
    ///
    /// For a prefix or a range, or a search that allows an undecided key, also look at [`found`](Self::found),
    /// which says whether there may be more.
    pub fn rows(&self) -> impl Iterator<Item = FoundRow<'_>> {
        let schema = self.root.schema();
        self.found.iter().enumerate().flat_map(move |(search, found)| {
            let rows = found.entries().iter().flat_map(|entry| entry.rows());
            rows.map(move |(key, value)| FoundRow { schema, search, key, value })
        })
    }

    /// What each search found, in the order of the searches.
    pub fn found(&self) -> &[Found] {
        &self.found
    }

    /// The root that everything was checked against. Its schema says what the values mean.
    pub fn root(&self) -> &Root {
        &self.root
    }

    /// The number of lookups that the servers saw, which includes those that filled the batch.
    pub fn lookups_made(&self) -> usize {
        self.lookups_made
    }

    /// How each level of the catalog was fetched, from the top down.
    pub fn methods(&self) -> &[FetchMethod] {
        &self.methods
    }

    /// The rounds, and the bytes of all queries and answers, counted as if every server had answered.
    pub fn cost(&self) -> Cost {
        self.cost
    }

    /// The spare servers that were down or faulty.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// The servers that list a newer version than the one that was searched. Tell the user of them, since a key
    /// that is absent here may be present there.
    pub fn newer_versions(&self) -> &[NewerVersion] {
        &self.newer_versions
    }
}

/// One row of a catalog. Its `Debug` form shows none of it.
#[derive(Clone, Copy)]
pub struct FoundRow<'a> {
    schema: &'a Schema,
    search: usize,
    key: &'a [u8],
    value: &'a [u8],
}

impl<'a> FoundRow<'a> {
    /// The position of the key or the search that found this row, counted from 0.
    pub fn search(&self) -> usize {
        self.search
    }

    /// The row's key, spelt as in the catalog's input.
    pub fn key(&self) -> &'a [u8] {
        self.key
    }

    /// The row's value: a file's bytes, a line of JSON, or whatever a program stored. For a table, use
    /// [`cell`](Self::cell).
    pub fn value(&self) -> &'a [u8] {
        self.value
    }

    /// The cell in the column with the name `column`. It is `None` if the catalog is not a table that has such a
    /// column, or if the row is malformed.
    pub fn cell(&self, column: &str) -> Option<&'a str> {
        if self.schema.format() != Format::Table {
            return None;
        }
        let position = self.schema.columns().iter().position(|name| name == column)?;
        self.schema.cells(self.key, self.value).ok()?.get(position).copied()
    }
}

impl fmt::Debug for FoundRow<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FoundRow").finish_non_exhaustive()
    }
}

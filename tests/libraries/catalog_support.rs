//! Small catalogs, and whole lookups in memory.

use pssr_catalog::{Builder, Built, Catalog, Error, Found, Lookup, Search};
use pssr_engine::Answer;
use pssr_plan::Query;

use crate::support::basic;

/// The catalog's file is gone when this returns, and its mapping lives on.
pub(crate) fn try_build(
    fill: impl FnOnce(Builder) -> Result<Builder, Error>,
) -> Result<Built, Error> {
    let folder = tempfile::tempdir().unwrap();
    let built = fill(Builder::new(folder.path().join("catalog"))?)
        .and_then(|builder| builder.finish(|_, _| {}));
    assert_eq!(folder.path().read_dir().unwrap().count(), usize::from(built.is_ok()));
    built
}

pub(crate) fn with_rows<K: AsRef<[u8]>, V: AsRef<[u8]>>(
    mut builder: Builder,
    rows: impl IntoIterator<Item = (K, V)>,
) -> Result<Builder, Error> {
    rows.into_iter().try_for_each(|(key, value)| builder.add(key, value)).map(|()| builder)
}

/// A key with so long a start that an index page holds only a few slots.
pub(crate) fn deep_key(number: usize) -> String {
    format!("{}{number:04}", "k".repeat(1000))
}

/// The even keys below 1200, in three levels. That of 600 is too long for the window.
pub(crate) fn deep_catalog() -> Catalog {
    let row =
        |number| (deep_key(number), vec![number as u8; if number == 600 { 20_000 } else { 100 }]);
    let built =
        try_build(|builder| with_rows(builder.with_window(2000)?, (0..1200).step_by(2).map(row)));
    let catalog = built.unwrap().into_catalog();
    assert_eq!(Lookup::cost(catalog.root(), basic(2), &Search::key("")).unwrap().rounds(), 3);
    catalog
}

pub(crate) fn answer_all(catalog: &Catalog, queries: &[Query]) -> Vec<Vec<u8>> {
    queries
        .iter()
        .map(|query| Answer::new(catalog.store(), query).unwrap().to_vec().unwrap())
        .collect()
}

pub(crate) fn look_up(catalog: &Catalog, servers: u32, search: Search) -> Result<Found, Error> {
    let mut lookup =
        Lookup::new(catalog.root(), catalog.store().manifest().id(), basic(servers), search)?;
    while let Some(queries) = lookup.queries() {
        lookup.advance(&answer_all(catalog, queries))?;
    }
    lookup.finish()
}

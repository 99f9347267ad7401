//! Builds a catalog, and looks up a key on two servers that are only function calls.

use pssr_catalog::{Builder, Lookup, Search};
use pssr_engine::Answer;
use pssr_engine::plan::Threshold;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let mut builder = Builder::new(folder.path().join("weather.store"))?;
    for (day, weather) in [("monday", "rain"), ("tuesday", "fog"), ("wednesday", "sun")] {
        builder.add(day, weather)?;
    }
    let catalog = builder.finish(|_, _| {})?.into_catalog();

    // The client knows only the root and the store's identifier.
    let store = catalog.store().manifest().id();
    let mut lookup =
        Lookup::new(catalog.root(), store, Threshold::basic(2)?, Search::key("tuesday"))?;
    while let Some(queries) = lookup.queries() {
        let answers = queries.iter().map(|query| Answer::new(catalog.store(), query)?.to_vec());
        lookup.advance(&answers.collect::<Result<Vec<_>, _>>()?)?;
    }
    for entry in lookup.finish()?.entries() {
        println!("{}", String::from_utf8_lossy(&entry.values()[0]));
    }
    Ok(())
}

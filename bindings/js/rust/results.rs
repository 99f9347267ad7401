//! Hands what a job has found to JavaScript, piece by piece, so that it builds ordinary objects of it.

use pssr_client::{Error, LookupResults};
use pssr_lookup::{Format, Undecided};
use wasm_bindgen::prelude::*;

#[wasm_bindgen(typescript_custom_section)]
const COLLECTOR: &str = "
export interface Collector {
    catalog(root: string, format: string, keys: number, columns: string[], keyColumn?: string): void;
    search(isComplete: boolean, undecided?: string, digestDigits?: number): void;
    row(key: Uint8Array, value: Uint8Array, cells: string[]): void;
    warning(server: number, kind: string, message: string): void;
}";

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(typescript_type = "Collector")]
    pub type Collector;

    #[wasm_bindgen(method)]
    fn catalog(
        this: &Collector,
        root: &str,
        format: &str,
        keys: f64,
        columns: Vec<String>,
        key_column: Option<&str>,
    );

    /// Starts the result of the next search. The rows that follow are its own.
    #[wasm_bindgen(method)]
    fn search(
        this: &Collector,
        is_complete: bool,
        undecided: Option<String>,
        digest_digits: Option<usize>,
    );

    #[wasm_bindgen(method)]
    fn row(this: &Collector, key: Vec<u8>, value: Vec<u8>, cells: Vec<String>);

    #[wasm_bindgen(method)]
    fn warning(this: &Collector, server: u32, kind: &str, message: &str);
}

pub(crate) fn hand_over(results: &LookupResults, collector: &Collector) -> Result<(), Error> {
    let root = results.root();
    let schema = root.schema();
    let format = schema.format();
    let columns = schema.columns().to_vec();
    collector.catalog(
        &root.id().to_string(),
        &format.to_string(),
        root.keys() as f64,
        columns,
        schema.key_column(),
    );

    for found in results.found() {
        let undecided = found.undecided();
        collector.search(
            found.is_complete(),
            undecided.map(|cause| cause.to_string()),
            undecided.and_then(digest_digits),
        );
        for (key, value) in found.entries().iter().flat_map(|entry| entry.rows()) {
            let cells =
                if format == Format::Table { schema.cells(key, value)? } else { Vec::new() };
            collector.row(key.into(), value.into(), cells.into_iter().map(String::from).collect());
        }
    }
    for fault in results.faults() {
        collector.warning(fault.server(), &fault.kind().to_string(), &fault.to_string());
    }
    for newer in results.newer_versions() {
        collector.warning(newer.server(), "newer-version", &newer.to_string());
    }
    Ok(())
}

/// The length of the catalog's digests, if a key was undecided for not being one of those.
fn digest_digits(cause: Undecided) -> Option<usize> {
    match cause {
        Undecided::NotADigest { catalog_digits, .. }
        | Undecided::OtherLength { catalog_digits, .. } => Some(catalog_digits),
        _ => None,
    }
}
